"""Years, quarters, months and days in one column. One of them is the series, and the coarser ones summarise it."""

from collections.abc import Callable
from typing import get_args

import numpy as np

from spillnet.errors import InvalidInput
from spillnet.panels.reading.dates.arrays import all_start_months, distinct
from spillnet.panels.reading.dates.spellings import Grain
from spillnet.panels.reading.options import Findings, ReadOptions
from spillnet.specs import counted
from spillnet.utils.arrays import Dates, Integers, Mask

GRAINS: tuple[Grain, ...] = get_args(Grain)
"""From fine to coarse. A row's rank is a position here."""
DAY = GRAINS.index("day")
MONTHS_IN = {"month": 1, "quarter": 3, "year": 12}
# Fewer dates than this, among coarser ones, are typos.
MIN_FINE_DATES = 3


def rows_of_one_grain(
    moments: Dates,
    ranks: Integers,
    has_values: Callable[[], Mask],
    cite: Callable[[int], str],
    options: ReadOptions,
    findings: Findings,
) -> Mask:
    """The rows of the periods that the options name, or else of the finest that have values."""
    if ranks.min() == ranks.max() and options.dated_by is None:
        return np.ones(len(ranks), bool)
    ranks = _as_meant(moments, ranks)
    if options.dated_by:
        chosen = ranks == GRAINS.index(options.dated_by.removesuffix("s"))
        if not chosen.any():
            raise InvalidInput("invalid_option", f"No row is dated by {options.dated_by}.", "dated_by")
        findings.detected["dated_by"] = options.dated_by
        return np.asarray(chosen)
    if ranks.min() == ranks.max():
        return np.ones(len(ranks), bool)

    finest = int(ranks[filled].min() if (filled := has_values()).any() else ranks.min())
    chosen = np.asarray(ranks == finest)
    other = int((~chosen).argmax())
    periods = f"{GRAINS[finest]}s"
    if (ranks > finest).any() and not _are_summaries(moments[ranks > finest], moments[chosen], finest):
        coarse = int((ranks > finest).argmax())
        raise InvalidInput(
            "bad_date",
            f"{cite(coarse)} is a whole {GRAINS[ranks[coarse]]}, among finer dates such as "
            f"{cite(int(chosen.argmax()))}. Correct the wrong one, or set dated_by to {periods} or "
            f"{GRAINS[ranks[coarse]]}s to read only those rows.",
        )
    findings.detected["dated_by"] = periods
    findings.warn(
        "several_periods",
        f"Read the {periods}, and passed over {counted(int((~chosen).sum()), 'row')} of other periods, first "
        f"{cite(other)}. The option dated_by chooses.",
    )
    return chosen


def _as_meant(moments: Dates, ranks: Integers) -> Integers:
    """A spreadsheet turns some of a column's months into their first days, which still mean months."""
    are_days = ranks == DAY
    if not are_days.any() or not all_start_months(moments[are_days]):
        return ranks
    months = moments[are_days].astype("datetime64[M]").astype(np.int64)
    fitting = [rank for rank in range(DAY + 1, len(GRAINS)) if not (months % MONTHS_IN[GRAINS[rank]]).any()]
    written = [rank for rank in fitting if rank in ranks]
    # Beside 2020Q1, a row of 1 April 2020 is a quarter too, unless it repeats one.
    meant = next((rank for rank in written if not np.isin(moments[are_days], moments[ranks == rank]).all()), None)
    if meant is None:
        meant = max(fitting)
    return np.where(are_days, meant, ranks)


def _are_summaries(coarse: Dates, fine: Dates, rank: int) -> bool:
    """A lone year may be a month that lost its end, which would leave a hole among the months."""
    fine = distinct(fine)
    coarse_dates = len(distinct(coarse))
    if len(fine) < MIN_FINE_DATES:
        return False
    steps = np.diff(fine.astype("datetime64[M]").astype(np.int64))
    is_whole = bool((steps == MONTHS_IN.get(GRAINS[rank], 1)).all())  # Days may be the months' ends.
    return is_whole or 1 < coarse_dates < len(fine)
