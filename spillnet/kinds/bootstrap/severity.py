"""When this kind's warnings are grave."""

import numpy as np
import pyarrow as pa

from spillnet.codes.thresholds import GRAVE_SHARE

SIGNIFICANT_PERCENT = 10
WIDE_POINTS = 50


def bands_say_little(total: pa.Table, has_events: bool) -> bool:
    """Of the table `total`. With events the verdicts are the findings, and they test the raw index."""
    is_narrow = total["adjusted_upper"].to_numpy() - total["adjusted_lower"].to_numpy() <= WIDE_POINTS
    return not has_events and bool(np.mean(~is_narrow) >= GRAVE_SHARE)


def no_event_passed(events: pa.Table) -> bool:
    """Of the table `events`."""
    return not (events["adjusted_p_value"].to_numpy() <= SIGNIFICANT_PERCENT).any()
