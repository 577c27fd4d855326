"""Which columns are an instrument's open, high, low and close, told from their values.

Order alone does not show it, since a yield curve keeps an order too. In bars the range is about as wide as a
move from one row to the next, and the prices inside it wander all over it and keep changing places.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import permutations
from typing import NamedTuple, Protocol, Self

import numpy as np

from spillnet.utils.arrays import Array, Dates, Integers, Mask

# Real files have a few faulty bars.
MIN_ORDERLY_SHARE = 0.95
# A fixing or a settlement may lie outside the range more often. The other signs must then be clear.
MIN_LOOSE_SHARE = 0.85
SAMPLE_ROWS = 200
SAMPLE_SERIES = 10
MAX_COLUMNS = 4000
# Most pairs of columns are ruled out on a few rows, where one lies above the other by at most so many usual moves.
PROBE_ROWS = 16
MAX_PROBE_MISSES = 4
MAX_MOVES_APART = 12
MAX_NEIGHBOURS = 12
# The rows that it takes: where the open follows the last close, where there is no open, and where it does not follow.
MIN_ROWS = 12
MIN_ROWS_WITHOUT_OPEN = 40
MIN_ROWS_WITHOUT_LEAD = 50
# As shares of the range, the close's move from the row before and its distance from the open are both near a half.
MOVE_SHARES = (0.2, 3)
MIN_BODY_SHARE = 0.22
# Rising and falling bars alternate on about half of the rows.
MIN_TURNING_SHARE = 0.2
# The standard deviation of the close's place in the range, from 0 to 1. It is near 0.3, and a mean's is near 0.1.
MIN_PLACE_SPREAD = 0.2
# A close that has risen lies near the high, and the range moves with the prices in it.
MIN_PLACE_CORRELATION = 0.4
MIN_RANGE_CORRELATION = 0.5
# The open is nearer to the last close than the close is to the last open: clearly, or enough to tell which is which.
CLEAR_LEAD = 0.6
SLIGHT_LEAD = 0.9
TIED_LEAD = 1.15
# Rounding apart, an adjusted price has the same returns. Another price moves within this factor as much.
SAME_RETURN = 0.05
MIN_SAME_SHARE = 0.6
MAX_MOVE_RATIO = 6
# A price stays near its last value, as a turnover does not, and so does its distance from another instrument's.
MIN_PERSISTENCE = 0.7
# A ratio such as the dividend yield moves with its close, or against it, more closely than this.
MAX_OTHER_CORRELATION = 0.98
# A moving average moves by less than this share of its close's moves.
MAX_AVERAGE_MOVE = 0.5
# A range's width changes by about 0.4 of itself from row to row, and a spread between two quotes far less.
MIN_WIDTH_CHANGE = 0.15
# Wide bars have long bodies. The ranks' correlation is near 0.6, and may fall short of this by two standard errors.
MIN_BODY_CORRELATION = 0.3
# A printed change has been rounded.
CHANGE_TOLERANCE = 0.02


class Hints(Protocol):
    def __getitem__(self, position: int, /) -> str | None:
        """The field that a column's title suggests."""


class Bar(NamedTuple):
    """Positions among the columns."""

    open: int | None
    high: int
    low: int
    close: int

    @property
    def fields(self) -> dict[int, str]:
        return {position: field for field, position in zip(self._fields, self, strict=True) if position is not None}


@dataclass(frozen=True)
class Steps:
    """Some rows from all over a table, each with the row before it. Both are (column, row)."""

    now: Array
    before: Array

    @classmethod
    def of(cls, columns: Sequence[Array], dates: Dates, groups: Sequence[Integers] = ()) -> Self:
        """groups: the rows of each series of a long table."""
        chosen = [groups[at] for at in _spread(len(groups), SAMPLE_SERIES)] or [np.arange(len(dates))]
        pairs = []
        for rows in chosen:
            ordered = rows[np.argsort(dates[rows], kind="stable")]
            earlier = _spread(len(rows) - 1, SAMPLE_ROWS // len(chosen))
            pairs.append(ordered[np.array([earlier + 1, earlier])])
        taken = np.concatenate(pairs, axis=1)
        values = np.array([column[taken] for column in columns])
        values[values == 0] = np.nan  # Some vendors write that for a day with no trade.
        return cls(values[:, 0], values[:, 1])

    def repeat_earlier(self, columns: list[int]) -> list[bool]:
        """Whether each has an earlier one's returns on most rows, as an adjusted price has."""
        returns = self.now[columns] / self.before[columns] - 1
        shares = (
            (np.abs(returns[:at] - own) < SAME_RETURN * np.abs(own)).sum(axis=1) / max(1, _count(own))
            for at, own in enumerate(returns)
        )
        return [bool((share > MIN_SAME_SHARE).any()) for share in shares]

    def is_other_price(self, column: int, close: int) -> bool:
        """Whether the column moves as a price does, but not with this close."""
        own, reference = self.now[[column, close]] / self.before[[column, close]] - 1
        has_fractions = (self.now[column] % 1 > 0).any()
        is_price = has_fractions and _typical(own) < MAX_MOVE_RATIO * _typical(
            reference
        ) < MAX_MOVE_RATIO**2 * _typical(own)
        if not is_price or _correlation(self.now[column], self.before[column]) < MIN_PERSISTENCE:
            return False
        is_ratio = _count(own) >= MIN_ROWS and abs(_rank_correlation(own, reference)) > MAX_OTHER_CORRELATION
        return not (is_ratio or self.repeat_earlier([close, column])[1] or self._follows(column, close))

    def _follows(self, column: int, close: int) -> bool:
        """As the last close and a moving average do."""
        gap, earlier_gap = (values[column] - values[close] for values in (self.now, self.before))
        own_move, move = (_typical(self.now[one] - self.before[one]) for one in (column, close))
        wanders_off = _count(gap) >= MIN_ROWS and _correlation(gap, earlier_gap) >= MIN_PERSISTENCE
        return _typical(gap) < MAX_MOVES_APART * move and (own_move < MAX_AVERAGE_MOVE * move or not wanders_off)


def find_bars(steps: Steps, hints: Hints) -> list[Bar]:
    """From left to right."""
    if not (3 <= len(steps.now) <= MAX_COLUMNS and steps.now.size):
        return []
    found = []
    for high, below in _neighbours_below(steps):
        for low in below:
            inner = [one for one in below if one != low and _is_above(steps.now[one], steps.now[low])]
            if inner and (bar := _Range(steps, hints, high, low).bar(inner)):
                found.append(bar)
    bars = []
    taken: set[int] = set()
    # A price limit or a band encloses the prices too, but less tightly.
    for bar in sorted(found, key=lambda bar: (bar.open is None, _typical(steps.now[bar.high] - steps.now[bar.low]))):
        if taken.isdisjoint(bar.fields):
            bars.append(bar)
            taken.update(bar.fields)
    bars.sort(key=lambda bar: min(bar.fields))
    # The same prices may come again, adjusted.
    repeated = steps.repeat_earlier([bar.close for bar in bars])
    return [bar for bar, repeats in zip(bars, repeated, strict=True) if not repeats]


def _neighbours_below(steps: Steps) -> Iterator[tuple[int, list[int]]]:
    """Each column that has several others closely below it, and the closest of those."""
    now = steps.now
    moves = np.abs(now - steps.before)
    usual = np.fmax(_row_means(moves)[:, None], _row_means(np.minimum(moves / np.abs(now), 1))[:, None] * np.abs(now))
    # Returns move by as much as they measure, and are spared the search.
    levels = np.flatnonzero(_row_means(moves) < _row_means(np.abs(now)))
    misses = np.zeros((len(levels), len(levels)), np.uint8)
    for row in _spread(now.shape[1], PROBE_ROWS):
        misses += _are_out_of_reach(now[levels, row], MAX_MOVES_APART * usual[levels, row])
    may_be_below = misses <= MAX_PROBE_MISSES
    np.fill_diagonal(may_be_below, False)
    for place in np.flatnonzero(np.count_nonzero(may_be_below, axis=1) > 1):
        high = levels[place]
        others = levels[may_be_below[place]]
        gaps = now[high] - now[others]
        orderly = _are_orderly(gaps)
        closest = others[orderly][np.argsort(_row_means(gaps[orderly]))[:MAX_NEIGHBOURS]]
        if len(closest) > 1:
            yield int(high), sorted(closest.tolist())


def _are_out_of_reach(values: Array, reach: Array) -> Mask:
    """(upper, lower): whether both are known, and the lower is above the upper, or further below than it reaches."""
    ordered = np.sort(values)
    # Ranks are small, and so compare several times as fast.
    ranks = np.searchsorted(ordered, values).astype(np.int16)
    least = np.searchsorted(ordered, values - reach).astype(np.int16)
    apart = (ranks > ranks[:, None]) | (ranks < least[:, None])
    unknown = np.isnan(values)
    apart[unknown] = apart[:, unknown] = False
    return np.asarray(apart)


class _Range:
    """Two columns that may be a high and a low, on the rows where they differ."""

    def __init__(self, steps: Steps, hints: Hints, high: int, low: int) -> None:
        self.steps = steps
        self.hints = hints
        self.high = high
        self.low = low
        width = steps.now[high] - steps.now[low]
        self.width = np.where(width > 0, width, np.nan)

    def bar(self, inner: list[int]) -> Bar | None:
        titled = {self.hints[one]: one for one in reversed(inner)}
        if (self.hints[self.high], self.hints[self.low]) == ("high", "low") and "close" in titled:
            return Bar(titled.get("open"), self.high, self.low, titled["close"])
        if self._is_spread():
            return None
        moving = [one for one in inner if self._moves_across(one)]
        if pairs := [pair for pair in permutations(moving, 2) if self._is_body(*pair, len(inner) == 2)]:
            open, close = self._likeliest(pairs)
            return Bar(open, self.high, self.low, close)
        if len(inner) == len(moving) == 1 and self._is_lone_close(inner[0]):
            return Bar(None, self.high, self.low, inner[0])
        return None

    def _is_spread(self) -> bool:
        """As between a dealer's buying and selling prices, or between two yields."""
        earlier = self.steps.before[self.high] - self.steps.before[self.low]
        return _mean(np.minimum(np.abs(earlier / self.width - 1), 1)) < MIN_WIDTH_CHANGE

    def _widens_with(self, body: Array) -> bool:
        known = _count(body + self.width)
        least = MIN_BODY_CORRELATION - 2 / np.sqrt(known)
        return known < MIN_ROWS_WITHOUT_LEAD or not _rank_correlation(np.abs(body), self.width) < least

    def _moves_across(self, column: int) -> bool:
        shares = np.abs(self._change(column)) / self.width
        least, most = MOVE_SHARES
        return _count(shares) >= MIN_ROWS and _mean(np.minimum(shares, 1)) >= least and _typical(shares) <= most

    def _is_body(self, open: int, close: int, are_alone: bool) -> bool:
        """are_alone: nothing else lies in the range, as it would among many like series."""
        body = self.steps.now[close] - self.steps.now[open]
        turns = np.sign(body) * np.sign(self.steps.before[close] - self.steps.before[open])
        if _count(turns) < MIN_ROWS or _mean(np.minimum(np.abs(body) / self.width, 1)) < MIN_BODY_SHARE:
            return False
        if np.count_nonzero(turns < 0) <= MIN_TURNING_SHARE * np.count_nonzero(np.abs(turns) > 0):
            return False
        if not (self._moves_with(self._change(open) + self._change(close)) and self._widens_with(body)):
            return False
        lead = self._lead(open, close)
        is_long = _count(turns) >= MIN_ROWS_WITHOUT_LEAD or self.hints[open] == "open" or self.hints[close] == "close"
        if not (self._encloses(open) and self._encloses(close)):
            return is_long and lead < CLEAR_LEAD
        if not is_long:
            return lead < CLEAR_LEAD
        return lead < (1 / CLEAR_LEAD if are_alone else SLIGHT_LEAD)

    def _encloses(self, column: int) -> bool:
        prices, high, low = self.steps.now[[column, self.high, self.low]]
        return bool(
            np.count_nonzero((low <= prices) & (prices <= high)) >= MIN_ORDERLY_SHARE * _count(prices + high + low)
        )

    def _is_lone_close(self, column: int) -> bool:
        place = np.clip((self.steps.now[column] - self.steps.now[self.low]) / self.width, 0, 1)
        earlier = self.steps.before[[column, self.high, self.low]]
        was_nearer_high = np.sign(2 * earlier[0] - earlier[1] - earlier[2])
        return bool(
            _count(place) >= MIN_ROWS_WITHOUT_OPEN
            and self._encloses(column)
            and np.nanstd(place) >= MIN_PLACE_SPREAD
            and _correlation(place, np.sign(self._change(column))) >= MIN_PLACE_CORRELATION
            and _correlation(place, was_nearer_high) < MIN_PLACE_CORRELATION
            and self._moves_with(self._change(column))
            and self._widens_with(self._change(column))
        )

    def _moves_with(self, changes: Array) -> bool:
        own = self._change(self.high) + self._change(self.low)
        return _correlation(np.tanh(own / self.width), np.tanh(changes / self.width)) >= MIN_RANGE_CORRELATION

    def _likeliest(self, pairs: list[tuple[int, int]]) -> tuple[int, int]:
        """A bid or an adjusted close is as near to the next open as the close is, and stands further from the bar."""
        doubts = {pair: self._doubt(*pair) for pair in pairs}
        *signs, least = min(doubts.values())
        tied = [pair for pair, (*own, doubt) in doubts.items() if own == signs and doubt <= TIED_LEAD * least]
        return min(tied, key=lambda pair: (np.ptp([*pair, self.high, self.low]), doubts[pair]))

    def _doubt(self, open: int, close: int) -> tuple[float, ...]:
        """Least for the likeliest pair. Titles count first, then a column of changes, then the lead, then the order."""
        lead = self._lead(open, close)
        return (
            -(self.hints[close] == "close") - (self.hints[open] == "open"),
            not self._is_quoted_again(close),
            lead >= SLIGHT_LEAD,
            lead == 0,  # Then it is the last close, unless no other column is the open.
            lead if lead < SLIGHT_LEAD else close < open,
        )

    def _lead(self, open: int, close: int) -> float:
        now, before = self.steps.now, self.steps.before
        forward, backward = (
            _mean(np.minimum(np.abs(now[later] - before[earlier]) / self.width, 2))
            for later, earlier in ((open, close), (close, open))
        )
        return forward / backward if backward else np.inf

    def _is_quoted_again(self, close: int) -> bool:
        """Whether another column is its last value, or its change in points, as a fraction or in percent."""
        change = self._change(close)
        last = self.steps.before[close]
        if not (size := _mean(np.abs(change))):
            return False
        now = self.steps.now
        implied = (now[close] - now, now, now * last, now * last / 100)
        return any((_row_means(np.abs(one - change)) < CHANGE_TOLERANCE * size).any() for one in implied)

    def _change(self, column: int) -> Array:
        return np.asarray(self.steps.now[column] - self.steps.before[column])


def _is_above(upper: Array, lower: Array) -> bool:
    return bool(_are_orderly((upper - lower)[None])[0])


def _are_orderly(gaps: Array) -> Mask:
    """Whether each line of gaps is seldom negative, and is not just 0."""
    known = np.count_nonzero(~np.isnan(gaps), axis=1)
    return np.asarray((np.count_nonzero(gaps >= 0, axis=1) >= MIN_LOOSE_SHARE * known) & (gaps > 0).any(axis=1))


def _spread(length: int, count: int) -> Integers:
    return np.linspace(0, length - 1, min(length, count)).astype(np.int64)


# These pass over missing values, and give NaN where there are no others.
def _row_means(values: Array) -> Array:
    known = np.count_nonzero(~np.isnan(values), axis=1)
    return np.asarray(np.nansum(values, axis=1) / np.where(known, known, np.nan))


def _mean(values: Array) -> float:
    return float(_row_means(values[None])[0])


def _typical(values: Array) -> float:
    known = values[~np.isnan(values)]
    return float(np.median(np.abs(known))) if len(known) else np.nan


def _correlation(one: Array, other: Array) -> float:
    both = np.array([one, other])[:, ~np.isnan(one + other)]
    return float(np.corrcoef(both)[0, 1]) if both.size and (both.std(axis=1) > 0).all() else np.nan


def _rank_correlation(one: Array, other: Array) -> float:
    both = np.array([one, other])[:, ~np.isnan(one + other)]
    first, second = (np.searchsorted(np.sort(values), values).astype(np.float64) for values in both)
    return _correlation(first, second)


def _count(values: Array) -> int:
    return int(np.count_nonzero(~np.isnan(values)))
