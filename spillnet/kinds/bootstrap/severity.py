"""When this kind's warnings are grave."""

from collections.abc import Callable

import pyarrow as pa

from spillnet.resources import Result
from spillnet.toolkit.networks.band_warnings import bands_say_little

SIGNIFICANT_PERCENT = 10


def no_event_passed(events: pa.Table) -> bool:
    """Of the table `events`."""
    return not (events["adjusted_p_value"].to_numpy() <= SIGNIFICANT_PERCENT).any()


def was_grave(code: str, result: Result, read: Callable[[str], pa.Table]) -> bool:
    filled = {table.name for table in result.tables if table.rows}
    if code in ("not_adjusted", "wide_band") and "total" in filled:
        return bands_say_little(read("total"), has_events=bool(result.request["analysis"]["events"]))
    return code == "too_many_tests" and "events" in filled and no_event_passed(read("events"))
