"""Which of day, month and year comes first in a column of dates such as 01/02/24."""

from collections.abc import Callable
from datetime import date
from typing import NamedTuple

import numpy as np

from spillnet.errors import InvalidInput
from spillnet.panels.reading.dates.arrays import all_start_months, reversals
from spillnet.panels.reading.dates.spellings import FIXED, Spelling
from spillnet.panels.reading.options import Findings, ReadOptions
from spillnet.utils.arrays import Dates

ORDERS = ("dmy", "mdy", "ymd")
# Firsts of months make a series if they lie at most half a year apart.
MAX_MONTHS_APART = 6


def choose_order(
    spellings: list[Spelling],
    under: Callable[[str], Dates],
    cite: Callable[[int], str],
    options: ReadOptions,
    findings: Findings,
) -> str:
    """One of ORDERS, or FIXED where no spelling leaves the order open.

    under: the whole column, read in an order. cite: names the spelling at a position, for messages.
    """
    undecided = {position: spelling for position, spelling in enumerate(spellings) if FIXED not in spelling.readings}
    if not undecided:
        return FIXED
    readings = {order: under(order) for order in _possible_orders(undecided, cite, options)}
    if "ymd" in readings and len(readings) > 1:
        readings = _place_year(readings, cite(0), findings)

    # What is left is one order, or day against month.
    first, *rest = readings
    if not rest or np.array_equal(readings[first], readings[rest[0]]):
        return first
    monthly = [order for order, moments in readings.items() if _is_series_of_months(moments)]
    if len(monthly) == 1:
        message = f"The dates were read as {monthly[0]}, which makes each the first of a month."
        findings.warn("date_order_inferred", f"{message} Set date_order if that is wrong.")
        return monthly[0]
    doubtful = next(
        position for position, spelling in undecided.items() if spelling.readings["dmy"] != spelling.readings["mdy"]
    )
    raise InvalidInput(
        "ambiguous_dates",
        f"{cite(doubtful)} may have its day or its month first, and no other date tells which. "
        "Set the option date_order to dmy or mdy.",
        "date_order",
    )


def _possible_orders(undecided: dict[int, Spelling], cite: Callable[[int], str], options: ReadOptions) -> list[str]:
    """Those under which every spelling is a date."""
    possible: list[str] = []
    misfits = {}
    for order in [options.date_order] if options.date_order else ORDERS:
        misfit = next((position for position, spelling in undecided.items() if order not in spelling.readings), None)
        if misfit is None:
            possible.append(order)
        else:
            misfits[order] = misfit
    if not possible:
        faults = [f"{cite(position)} is not {order}" for order, position in misfits.items()]
        # Naming dmy and mdy is enough.
        raise InvalidInput("bad_date", f"The dates follow no one order: {', and '.join(faults[:2])}.", "date_order")
    return possible


def _place_year(readings: dict[str, Dates], example: str, findings: Findings) -> dict[str, Dates]:
    """The reading with the year first, or else those with the year last."""
    best = min(readings, key=lambda order: _oddness(readings[order]))
    if best != "ymd":
        return {order: moments for order, moments in readings.items() if order != "ymd"}
    in_sequence = [order for order, moments in readings.items() if reversals(moments) == 0]
    if len(in_sequence) > 1:
        message = f"{example} was read with its year first. Set date_order if that is wrong."
        findings.warn("date_order_inferred", message)
    return {"ymd": readings["ymd"]}


class _Oddness(NamedTuple):
    """The signs of a year in the wrong place. An earlier field outweighs all later ones."""

    reversals: int
    lies_ahead: bool
    misses_month_edges: bool
    weeks_spanned: int


def _oddness(moments: Dates) -> _Oddness:
    days = moments.astype("datetime64[D]")
    at_month_edges = all_start_months(days) or all_start_months(days + np.timedelta64(1, "D"))
    return _Oddness(
        reversals=reversals(moments),
        lies_ahead=bool(days.min() > np.datetime64(date.today())),
        misses_month_edges=not at_month_edges,
        weeks_spanned=int(np.ptp(days.astype(np.int64))) // 7,
    )


def _is_series_of_months(moments: Dates) -> bool:
    """Evenly spaced firsts of months, for over a year. Swapped, they would all lie in January."""
    steps = np.diff(np.unique(moments).astype("datetime64[M]")).astype(np.int64)
    return bool(all_start_months(moments) and steps.sum() > 12 and np.median(steps) <= MAX_MONTHS_APART)
