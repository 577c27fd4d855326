"""Telling a vendor's slip, split or change of unit from a crash.

A crash comes with turbulence: before it, after it, or in the other series on that day. A fault comes out of calm, and
is either undone within days or has a round ratio. So each large move gets a score: its size over the series' deviation
around it, divided by how far the other series moved. `benchmarks/jumps.py` measures both error rates.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from spillnet.panels.preparing.moves import Moves, nearest_round_ratio
from spillnet.utils.arrays import Array, Dates
from spillnet.utils.statistics import median

Cause = Literal["tick", "unit", "split", "reverse_split", "unknown"]

FEWEST_MOVES = 8
# The usual deviation is that of so many moves before, and the turbulence that of so many on either side.
USUAL_MOVES = 60
NEAR_MOVES = 5
DEVIATION_OVER_MEDIAN = 1.48
DEVIATION_OVER_MEAN = 1.25
# In logs. A managed rate may hardly move for months, and still move for good reason.
LEAST_DEVIATION = 0.003
# The least ratio and score of a fault. They are higher where the request does not say that the values are prices.
OF_PRICES = (1.15, 9.0)
OF_OTHERS = (1.9, 20.0)
# A score that nothing in the other series can explain.
CERTAIN = 27.0
MOST_MARKET_SHOCK = 3.0
# Of a jump: a neighbour as large is another fault, and not turbulence. A move back as large undoes it.
ALIKE = 0.7
# A jump lies this near to its round ratio, in deviations, and as a share of that ratio's log.
ROUND_DEVIATIONS = 3.5
ROUND_SHARE = 0.15
# A jump that stays, and is no split, is named from this ratio and score on. A rate can halve for good reason.
UNKNOWN_IN_PRICES = ((1.3, 25.0), (3.0, 20.0))
UNKNOWN_IN_RETURNS = ((3.0, 20.0),)
UNKNOWN_IN_LEVELS = ((8.0, 20.0),)
LEAST_UNIT = 100
# A fall can be a collapse, and a doubling a takeover, which only the next days tell. Nor can a round ratio be seen in
# a wild series.
LEAST_RISE_SURE_AT_ONCE = 2.5
MOVES_TO_BE_SURE = 3
CALM = 0.06
# However wild a price is. Lehman's rose 4.4 times on one day after its failure.
MOST_DAILY_RISE = float(np.log(5))


@dataclass(frozen=True)
class Jump:
    row: int
    size: float
    cause: Cause
    back: int | None = None
    """For a tick: the row on which it comes back."""
    ratio: float | None = None
    """The round one, or for a tick its own. Below 1 for a fall."""
    is_sure: bool = False
    """Enough to be repaired."""
    may_become_sure: bool = False
    """Once calm rows have followed."""


def find_jumps(series: Sequence[Moves], dates: Dates) -> list[list[Jump]]:
    market = _Market(series, len(dates))
    return [list(_Search(moves, dates, market, position).jumps()) for position, moves in enumerate(series)]


class _Market:
    """What the other series did."""

    def __init__(self, series: Sequence[Moves], rows: int) -> None:
        self._series = series
        self._rows = rows

    def shock(self, position: int, row: int) -> float:
        """How many of their usual deviations the others moved, in the median."""
        others = np.delete(self._sizes[max(0, row - USUAL_MOVES) : row + 1], position, axis=1)
        if min(others.shape) < 1 or row < FEWEST_MOVES:
            return 1.0
        medians = np.median(others, axis=1)
        usual = DEVIATION_OVER_MEDIAN * np.median(medians[:-1])
        return float(np.clip(medians[-1] / usual, 1, MOST_MARKET_SHOCK)) if usual else 1.0

    def is_shared(self, position: int, row: int) -> bool:
        """Whether another series moved half as far."""
        return bool((self._sizes[row] >= self._sizes[row, position] / 2).sum() > 1)

    @cached_property
    def _sizes(self) -> Array:
        """(row, series), each in its own median move."""
        sizes = np.zeros((self._rows, len(self._series)))
        for column, moves in zip(sizes.T, self._series, strict=True):
            if len(moves.sizes):
                column[moves.rows] = np.abs(moves.sizes) / median(np.abs(moves.sizes))
        return sizes


class _Search:
    """Of one series. `at` is a position among its moves."""

    def __init__(self, moves: Moves, dates: Dates, market: _Market, position: int) -> None:
        self._moves = moves
        self._sizes = moves.sizes
        self._dates = dates
        self._market = market
        self._position = position
        self._has_ratios = moves.form != "differences"
        self._least_ratio, self._least_score = OF_PRICES if moves.form == "prices" else OF_OTHERS
        self._always_examined = MOST_DAILY_RISE if moves.form == "prices" else np.inf

    def jumps(self) -> Iterator[Jump]:
        done = -1
        for at, usual in self._large_moves():
            if at <= done:
                continue
            back = self._move_back(at, usual)
            deviation = max(usual, self._turbulence(at, back or at))
            score = self._score(at, deviation, stays=not back)
            is_too_steep = self._rises_too_steeply(at) or (back and self._rises_too_steeply(back))
            if score < self._least_score and not is_too_steep:
                continue
            if back:
                done = back
                ratio = _ratio(self._sizes[at]) if self._has_ratios else None
                yield Jump(self._row(at), self._sizes[at], "tick", self._row(back), ratio, is_sure=True)
            elif self._has_ratios and score >= self._least_score and (step := self._step(at, deviation, score)):
                yield step
            elif is_too_steep:
                yield Jump(self._row(at), self._sizes[at], "unknown", ratio=_ratio(self._sizes[at]))

    def _rises_too_steeply(self, at: int) -> bool:
        is_rise = self._moves.form == "prices" and not self._moves.are_returns and self._sizes[at] > 0
        if not (is_rise and self._steps[at] > MOST_DAILY_RISE):
            return False
        return bool(np.median(np.diff(self._dates)) <= np.timedelta64(1, "D"))

    @cached_property
    def _steps(self) -> Array:
        return self._moves.in_one_step(self._dates)

    def _row(self, at: int) -> int:
        return int(self._moves.rows[at])

    def _large_moves(self) -> Iterator[tuple[int, float]]:
        """Each with the usual deviation before it."""
        sizes = np.abs(self._sizes)
        if len(sizes) < FEWEST_MOVES:
            return
        least = np.log(self._least_ratio) if self._has_ratios else self._least_score * median(sizes)
        if not len(large := np.flatnonzero(sizes >= least)):
            return
        before = sliding_window_view(self._steps, min(USUAL_MOVES, len(sizes)))[np.maximum(large - USUAL_MOVES, 0)]
        usual = np.maximum(DEVIATION_OVER_MEDIAN * np.median(before, axis=1), LEAST_DEVIATION * self._has_ratios)
        stands_out = self._steps[large] >= np.minimum(self._least_score * usual, self._always_examined)
        yield from zip(large[stands_out].tolist(), usual[stands_out].tolist(), strict=True)

    def _move_back(self, at: int, usual: float) -> int | None:
        size = self._sizes[at]
        for back in range(at + 1, min(at + NEAR_MOVES + 1, len(self._sizes))):
            left = abs(self._sizes[at : back + 1].sum())
            drift = max(ROUND_DEVIATIONS * usual * np.sqrt(back - at + 1), ROUND_SHARE * abs(size))
            if -self._sizes[back] / size > ALIKE and left <= min(drift, (1 - ALIKE) * abs(size)):
                return back
        return None

    def _turbulence(self, first: int, last: int) -> float:
        sides = self._steps[max(0, first - NEAR_MOVES) : first], self._steps[last + 1 : last + 1 + NEAR_MOVES]
        smaller = [side[side < ALIKE * self._steps[first]] for side in sides]
        return DEVIATION_OVER_MEAN * max((float(side.mean()) for side in smaller if len(side)), default=0.0)

    def _score(self, at: int, deviation: float, stays: bool) -> float:
        score = float(self._steps[at] / deviation)
        if not self._least_score <= score < CERTAIN * self._least_score / OF_PRICES[1]:
            return score
        row = self._row(at)
        if stays and self._market.is_shared(self._position, row):
            return 0.0
        return score / self._market.shock(self._position, row)

    def _step(self, at: int, deviation: float, score: float) -> Jump | None:
        """A jump that stays."""
        size = float(self._sizes[at])
        form = self._moves.form
        if form == "ranges":  # Only the bar that widens can be wrong.
            is_absurd = size > np.log(UNKNOWN_IN_LEVELS[0][0])
            return Jump(self._row(at), size, "tick", ratio=_ratio(size), is_sure=is_absurd) if size > 0 else None
        ratio = nearest_round_ratio(size)
        steps = abs(size) / self._steps[at]
        off = abs(abs(size) - np.log(ratio))
        is_round = off <= min(ROUND_DEVIATIONS * deviation * steps, ROUND_SHARE * np.log(ratio))
        is_possible = ratio >= LEAST_UNIT if form == "levels" else size < 0 or ratio % 1 == 0
        if not (is_round and is_possible):
            limits = {"prices": UNKNOWN_IN_PRICES, "levels": UNKNOWN_IN_LEVELS}.get(form, UNKNOWN_IN_RETURNS)
            is_named = any(abs(size) >= np.log(least) and score >= least_score for least, least_score in limits)
            return Jump(self._row(at), size, "unknown", ratio=_ratio(size)) if is_named else None
        cause: Cause = "unit" if ratio >= LEAST_UNIT else "split" if size < 0 else "reverse_split"
        is_plain = cause == "unit" or (size > 0 and ratio >= LEAST_RISE_SURE_AT_ONCE)
        is_confirmed = is_plain or len(self._sizes) - at > MOVES_TO_BE_SURE
        # Hardly a price quadruples in a day. What passes for a return may be a rate's change.
        is_clear = (deviation <= CALM or score >= CERTAIN or size > np.log(4)) and not self._moves.are_returns
        return Jump(
            self._row(at),
            size,
            cause,
            ratio=ratio ** np.sign(size),
            is_sure=is_clear and is_confirmed,
            may_become_sure=is_clear and not is_confirmed,
        )


def _ratio(size: float) -> float:
    """Finite, since a return of -999 passes for a log."""
    return float(np.exp(np.clip(size, -100, 100)))
