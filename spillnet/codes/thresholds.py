"""When a shared warning whose severity depends on the case is grave. Its record's `grave_when` says so in words."""

from collections.abc import Mapping
from typing import Any

# Of the windows, or of a series' values.
GRAVE_SHARE = 0.25
GRAVE_NOISE_SHARE = 0.75
GRAVE_R_HAT = 1.2


def failed_windows_reason(summary: Mapping[str, Any], by_quantile: bool, around_events: bool) -> str | None:
    """None if too few windows lack a stable fit to matter."""
    windows = summary["windows"]
    failed = windows - summary["stable_windows"]
    # Around events there are only a few windows, and each verdict uses the stable ones alone.
    if failed < (1 if around_events else GRAVE_SHARE) * windows:
        return None
    where = " at some quantile" if by_quantile else ""
    if windows == 1:
        return f"the model has no stable fit{where}"
    return f"{failed:,} of the {windows:,} windows have no stable fit{where}"


def is_mostly_noise(floors: Any, totals: Any) -> bool:
    """Of a summary's `noise_floor` and `total`: one of each, or one for each network by its name."""
    pairs = [(floors[name], totals.get(name)) for name in floors] if isinstance(floors, dict) else [(floors, totals)]
    is_noise = [floor >= GRAVE_NOISE_SHARE * total["mean"] for floor, total in pairs if floor and total]
    return bool(is_noise) and all(is_noise)


def is_much_filled(filled: Mapping[str, int], rows: int) -> bool:
    """filled: how many values, by series."""
    return max(filled.values(), default=0) >= GRAVE_SHARE * rows


def chains_disagree(r_hat: float | None) -> bool:
    return (r_hat or 0) > GRAVE_R_HAT
