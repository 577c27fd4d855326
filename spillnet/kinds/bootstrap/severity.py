"""When this kind's warnings are grave."""

from collections.abc import Callable

import numpy as np
import pyarrow as pa

from spillnet.codes.thresholds import GRAVE_SHARE
from spillnet.resources import Result

SIGNIFICANT_PERCENT = 10
WIDE_POINTS = 50


def bands_say_little(total: pa.Table, has_events: bool) -> bool:
    """Of the table `total`. With events the verdicts are the findings, and they test the raw index."""
    is_narrow = total["adjusted_upper"].to_numpy() - total["adjusted_lower"].to_numpy() <= WIDE_POINTS
    return not has_events and bool(np.mean(~is_narrow) >= GRAVE_SHARE)


def no_event_passed(events: pa.Table) -> bool:
    """Of the table `events`."""
    return not (events["adjusted_p_value"].to_numpy() <= SIGNIFICANT_PERCENT).any()


def was_grave(code: str, result: Result, read: Callable[[str], pa.Table]) -> bool:
    filled = {table.name for table in result.tables if table.rows}
    if code in ("not_adjusted", "wide_band") and "total" in filled:
        return bands_say_little(read("total"), has_events=bool(result.request["analysis"]["events"]))
    return code == "too_many_tests" and "events" in filled and no_event_passed(read("events"))
