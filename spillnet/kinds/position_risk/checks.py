"""What a book's data cannot bear, and what its reader should know before any forecast is made."""

from collections.abc import Iterator

import numpy as np

from spillnet.errors import InvalidInput
from spillnet.kinds.position_risk.book import Book
from spillnet.kinds.position_risk.spec import StressScenario
from spillnet.measures.value_at_risk import rows_before_a_forecast
from spillnet.measures.wealth import MADE_BY
from spillnet.panels.panel import frequency_of
from spillnet.panels.preparing.cleaning import within
from spillnet.panels.preparing.traits import like_percentages, present
from spillnet.specs import Notice, listed, quoted
from spillnet.utils.dates import earliest, latest

# Times a series' largest move on one row.
UNLIKELY_SHOCK = 5
# Correlations remember about so many rows.
SETTLED_ROWS = 250
STALE_ROWS = 5
USUALLY_STILL = 0.1
# Of the median size, as fractions.
SMALLEST_USUAL_RETURN = 0.0005
LARGEST_USUAL_RETURN = 0.15


def check(book: Book) -> list[Notice]:
    spec, data = book.spec, book.data
    if others := [name for name in data.nodes if data.spec.transform_of(name) not in (*MADE_BY, "none")]:
        message = (
            f"A position earns a return or a change, and {quoted(others)} would be neither. "
            "Set data.transform to log_return for prices, or to diff for yields and spreads."
        )
        raise InvalidInput("not_returns", message, "data.transform")
    if (rows := len(data.dates) - 1) < (needed := rows_before_a_forecast(spec.level, spec.horizon)):
        message = f"At this level and horizon a forecast needs {needed:,} rows, and the sample has {rows:,}."
        raise InvalidInput("too_few_rows", f"{message} {data.way_to_more_rows}".rstrip(), "analysis.level")
    if impossible := book.names(book.compounds & ((book.moves < -1) | (book.moves > 1e12)).any(axis=0)):
        message = (
            f"The values of {quoted(impossible)} cannot be returns in fractions. Set analysis.in_percent if they are "
            "in percent, or take the changes of a series that crosses zero."
        )
        raise InvalidInput("not_returns", message, "analysis.in_percent")
    _check_stated_type(book)
    found = [*_units(book), *_unlikely_units(book), *_short_histories(book), *_stale_prices(book)]
    for at, scenario in enumerate(spec.scenarios):
        found += _scenario(book, scenario, f"analysis.scenarios.{at}")
    return found


def _check_stated_type(book: Book) -> None:
    stated, transforms = book.spec.return_type, set(map(book.data.spec.transform_of, book.names(book.is_held)))
    if (
        stated
        and "none" not in transforms
        and any((MADE_BY[one] == "changes") != (stated == "changes") for one in transforms)
    ):
        message = (
            f"analysis.return_type is {stated}, but the held series are taken as {listed(sorted(transforms))}. Leave "
            "it out, and set data.transform to diff for amounts per unit of change, or to log_return for money."
        )
        raise InvalidInput("invalid_combination", message, "analysis.return_type")


def _unlikely_units(book: Book) -> Iterator[Notice]:
    """Of returns that the request declares, all together."""
    is_declared = np.array([book.data.spec.transform_of(name) == "none" for name in book.data.nodes])
    which = book.is_held & book.compounds & is_declared
    sizes = np.abs(present(book.moves[:, which].ravel()))
    if not sizes.any() or frequency_of(book.data.dates) == "intraday":
        return
    usual = float(np.median(sizes[sizes > 0]))
    if usual < SMALLEST_USUAL_RETURN if book.spec.in_percent else usual > LARGEST_USUAL_RETURN:
        message = (
            f"Read in {'percent' if book.spec.in_percent else 'fractions'}, the usual return of "
            f"{quoted(book.names(which), 4)} is {100 * usual:.2g}%. If that is wrong, change analysis.in_percent."
        )
        yield Notice(code="units_unlikely", message=message)


def _stale_prices(book: Book) -> Iterator[Notice]:
    """Long before the check that every kind gets, a few rows of no move have lowered the variance."""
    is_still = book.moves[-SETTLED_ROWS - 1 : -1] == 0
    is_stale = is_still[-STALE_ROWS:].all(axis=0) & (is_still[:-STALE_ROWS].mean(axis=0) < USUALLY_STILL)
    if stale := [name for name in book.names(is_stale & (book.positions[-1] != 0)) if name not in book.data.awaited]:
        message = f"The last {STALE_ROWS} rows or more have no move in {quoted(stale)}, which lowers its risk."
        yield Notice(code="stale_prices", message=message, series=stale)


def _units(book: Book) -> Iterator[Notice]:
    is_untold = book.is_held & np.array([one is None for one in book.types])
    if is_untold.any():
        values = present(book.moves[:, is_untold].ravel())
        message = (
            f"Nothing says what the values of {quoted(book.names(is_untold), 4)} are, so a profit is the amount times "
            "the value. Set analysis.return_type to changes for yields, or to simple or log for returns. Returns in "
            "percent need analysis.in_percent, or each figure is 100 times too large."
        )
        yield Notice(code="units_assumed", message=message).grave_if(bool(len(values)) and like_percentages(values))


def _short_histories(book: Book) -> Iterator[Notice]:
    counts = (~np.isnan(book.moves[-SETTLED_ROWS - 1 :])).sum(axis=0)
    if young := book.names((book.positions[-1] != 0) & ~np.isnan(book.moves[-2]) & (counts < 0.8 * counts.max())):
        message = (
            f"Many of the last {SETTLED_ROWS} rows have no value for {quoted(young)}. Such a series' correlations "
            "with the others come out too weak, and so do its part in the risk and what spreads to it."
        )
        yield Notice(code="short_history", message=message, series=young)


def _scenario(book: Book, scenario: StressScenario, field: str) -> Iterator[Notice]:
    dates = book.data.dates[:-1]
    if (span := scenario.replay) and span.start and span.end:
        step = np.median(np.diff(dates))
        begins, ends = np.datetime64(earliest(span.start)), np.datetime64(latest(span.end))
        slack = max(2 * step, np.timedelta64(5, "D"))
        if not within(dates, span).any() or begins < dates[0] - slack or ends > dates[-1] + slack:
            message = (
                f'Scenario "{scenario.name}" replays {span.start} to {span.end}, which the sample does not cover. '
                f"Its rows run from {dates[0]} to {dates[-1]}."
            )
            raise InvalidInput("date_outside_sample", message, f"{field}.replay")
    large = []
    for name, shock in (scenario.shocks or {}).items():
        series = book.data.nodes.index(name)
        if book.compounds[series] and shock < -1:
            message = f'"{name}" cannot fall by {-shock:.0%}. A shock is a fraction: give -0.2 for a fall of 20%.'
            raise InvalidInput("invalid_request", message, f"{field}.shocks")
        if abs(shock) > UNLIKELY_SHOCK * np.abs(present(book.moves[:, series])).max(initial=0):
            large.append(name)
    if large:
        message = (
            f'Scenario "{scenario.name}" moves {quoted(large)} by over {UNLIKELY_SHOCK} times the most that it ever '
            "moved on a row. Check the unit: a price's shock is a fraction. No past row tells how such a move spreads."
        )
        yield Notice(code="shock_beyond_history", message=message, series=large)
