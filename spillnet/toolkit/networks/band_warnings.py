"""The warnings about an adjusted index, from the table `total`."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from spillnet.codes.thresholds import GRAVE_SHARE
from spillnet.specs import Notice, counted
from spillnet.toolkit.estimators.window_table import count_dates

WIDE_POINTS = 50


def band_warnings(total: pa.Table, has_events: bool = False) -> list[Notice]:
    found = _unadjusted_warnings(total) + _wide_band_warnings(total)
    return [warning.grave_if(bands_say_little(total, has_events)) for warning in found]


def bands_say_little(total: pa.Table, has_events: bool) -> bool:
    """With events the verdicts are the findings, and they test the raw index."""
    is_narrow = total["adjusted_upper"].to_numpy() - total["adjusted_lower"].to_numpy() <= WIDE_POINTS
    return not has_events and bool(np.mean(~is_narrow) >= GRAVE_SHARE)


def _wide_band_warnings(total: pa.Table) -> list[Notice]:
    wide = total.filter(pc.greater(pc.subtract(total["adjusted_upper"], total["adjusted_lower"]), WIDE_POINTS))
    if not len(wide):
        return []
    message = (
        f"In {counted(count_dates(wide), 'window')}, the first on {wide['date'][0]}, the adjusted index has a band "
        f"of over {WIDE_POINTS} points, so it says little. A few extreme rows, or too few for the model, do that."
    )
    return [Notice(code="wide_band", message=message)]


def _unadjusted_warnings(total: pa.Table) -> list[Notice]:
    lacking = total.filter(pc.and_(total["total"].is_valid(), total["adjusted"].is_null()))
    if not len(lacking):
        return []
    message = (
        f"In {counted(count_dates(lacking), 'window')}, the first on {lacking['date'][0]}, too few simulated samples "
        "had a stable fit, so the adjusted values are null. Use more rows, fewer lags, or changes in place of levels."
    )
    return [Notice(code="not_adjusted", message=message)]
