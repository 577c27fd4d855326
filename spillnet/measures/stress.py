"""What a book makes when some series move by given amounts, and the others follow as their covariance says.

With J the shocked series and x their moves, the others move by S_.J S_JJ⁻¹ x. The band comes from that forecast's own
errors on the past rows that were most like the shock, each over the scale that a Student's t would give it.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from spillnet.measures.ewma import Ewma, ratio
from spillnet.utils.arrays import Array, Integers, Mask

BAND_ROWS = 1000
# A 90% band runs between the k-th errors from each end, among 20 k - 1. Those are about a tenth of the rows, or fewer.
ERRORS_FOR_EACH_ORDER = 20
ROWS_FOR_EACH_ORDER = 190
HIGHEST_ORDER = 3
FEWEST_ROWS = 60
DEGREES_OF_FREEDOM = 4
MOST_SHOCKS_IN_A_BAND = 50
# Added to the shocked series' correlations for each further one, since near copies would have huge slopes.
RIDGE = 0.002
BAD_SHARE = 0.01
FIRST_TESTED_ROW = 500
MOST_TESTED_DAYS = 100


@dataclass(frozen=True)
class Stressed:
    moves: Array
    """Of every series."""
    direct: float
    spread: float
    band: tuple[float, float] = (np.nan, np.nan)

    @property
    def profit(self) -> float:
        return self.direct + self.spread


@dataclass(frozen=True)
class BadDays:
    """How the stress of one series did on its real worst rows."""

    rows: Integers
    is_missed: Mask
    errors: Array
    errors_without_spread: Array


@dataclass(frozen=True)
class _Forecasts:
    """For each of some rows: the other holdings' profit, its forecast from the shocked series, and that one's scale."""

    profits: Array
    expected: Array
    scales: Array

    @cached_property
    def errors(self) -> Array:
        return (self.profits - self.expected) / np.where(self.scales > 0, self.scales, np.nan)

    def bands(self, rows: Integers, likeness: Array) -> Array:
        """(row, side): around these rows' forecasts. likeness: of each row to them."""
        usable = np.flatnonzero(~np.isnan(self.errors + likeness))
        errors, likeness = self.errors[usable], likeness[usable]
        found = np.full((len(rows), 2), np.nan)
        for at, (first, stop) in enumerate(np.searchsorted(usable, np.stack([rows - BAND_ROWS, rows], 1)).tolist()):
            if stop - first >= FEWEST_ROWS:
                order = min(HIGHEST_ORDER, max(1, (stop - first) // ROWS_FOR_EACH_ORDER))
                size = ERRORS_FOR_EACH_ORDER * order - 1
                nearest = errors[first:stop][likeness[first:stop].argpartition(-size)[-size:]]
                nearest.sort()
                found[at] = nearest[order - 1], nearest[-order]
        return np.asarray(found * self.scales[rows, None])


@dataclass(frozen=True)
class Stress:
    """The last row of `ewma` is the one to come."""

    ewma: Ewma
    book: Array
    """(series,), taken as held on every row. It has only series that are known on the last."""
    compounds: Mask

    def under(self, series: Integers, shocks: Array, has_band: bool = True) -> Stressed:
        others = self.book.copy()
        others[series] = 0
        last = len(self.ewma.returns) - 1
        slopes = _solved(self._covariance[np.ix_(series, series)][None], shocks[None])[0]
        moves = np.where(self.ewma.is_known[last], self._covariance[:, series] @ slopes, np.nan)
        moves[self.compounds] = np.maximum(moves[self.compounds], -1)
        moves[series] = shocks
        direct, spread = float(self.book[series] @ shocks), float(others @ np.nan_to_num(moves))
        if not others.any():
            return Stressed(moves, direct, spread, (direct, direct))
        if not has_band or len(series) > MOST_SHOCKS_IN_A_BAND:
            return Stressed(moves, direct, spread)
        first = max(0, last - BAND_ROWS)
        given = np.vstack([self._returns[first:last, series], shocks])
        direction = shocks / self.ewma.deviations[last, series] ** 2
        ((low, high),) = self._forecasts(series, given).bands(np.array([last - first]), given @ direction).tolist()
        # Long holdings lose no more than they are worth.
        floor = -others.sum() if (others >= 0).all() and self.compounds[others > 0].all() else -np.inf
        lower = direct + float(np.maximum(spread + low, floor))
        return Stressed(moves, direct, spread, (lower, direct + spread + high))

    def harmful_sign(self, series: int) -> int:
        """Which way the series moves when the book loses."""
        return -1 if self._products[-1, series] >= 0 else 1

    def bad_move(self, series: int, level: float) -> float:
        """The harmful move that the series exceeds on 1 - level of its rows, at its present volatility."""
        sign, deviations = self.harmful_sign(series), self.ewma.deviations[-BAND_ROWS - 1 :, series]
        shocks = sign * self._returns[-BAND_ROWS - 1 :, series] / np.where(deviations > 0, deviations, np.nan)
        if np.isnan(shocks).all():
            return np.nan
        move = sign * float(np.quantile(shocks[~np.isnan(shocks)], level, method="weibull") * deviations[-1])
        return max(move, -1) if self.compounds[series] else move

    def bad_days(self, series: int) -> BadDays:
        """Each is forecast from the rows before it, given only this series' move."""
        forecasts = self._forecasts(np.array([series]), self._returns[:, [series]])
        harm = self.harmful_sign(series) * self._returns[:, series]
        usable = np.flatnonzero(~np.isnan(forecasts.errors))[FIRST_TESTED_ROW:]
        count = min(MOST_TESTED_DAYS, round(BAD_SHARE * len(usable)))
        rows = np.sort(usable[np.argsort(-harm[usable], kind="stable")[:count]])
        low, high = forecasts.bands(rows, harm).T
        errors = (forecasts.profits - forecasts.expected)[rows]
        return BadDays(rows, (errors < low) | (errors > high), errors, forecasts.profits[rows])

    def _forecasts(self, series: Integers, given: Array) -> _Forecasts:
        """given: (row, shocked series), for the last rows."""
        rows = slice(-len(given), None)
        among = self.ewma.among(series, len(self._books) - len(given))
        own = self._books[rows][:, series]
        products, within = self._products[rows][:, series], np.einsum("tij,tj->ti", among, own)
        with_others = products - within
        variances = self._variances[rows] - ((products + with_others) * own).sum(axis=1)
        slopes = _solved(among, with_others)
        unexplained = np.maximum(variances - (slopes * with_others).sum(axis=1), 0)
        distances = (given * _solved(among, given)).sum(axis=1)
        scales = np.sqrt(unexplained * (DEGREES_OF_FREEDOM + distances) / (DEGREES_OF_FREEDOM + len(series)))
        has_others = self._counts[rows] > np.count_nonzero(own, axis=1)
        profits = self._profits[rows] - (own * given).sum(axis=1)
        return _Forecasts(profits, (slopes * given).sum(axis=1), np.where(has_others, scales, 0.0))

    @cached_property
    def _returns(self) -> Array:
        return np.where(self.ewma.is_known, self.ewma.returns, np.nan)

    @cached_property
    def _books(self) -> Array:
        return np.where(self.ewma.is_known, self.book, 0.0)

    @cached_property
    def _counts(self) -> Integers:
        return np.asarray(np.count_nonzero(self._books, axis=1))

    @cached_property
    def _products(self) -> Array:
        return self.ewma.times(self._books)

    @cached_property
    def _variances(self) -> Array:
        return np.asarray((self._books * self._products).sum(axis=1))

    @cached_property
    def _profits(self) -> Array:
        return np.asarray(np.nansum(self._books * self._returns, axis=1))

    @cached_property
    def _covariance(self) -> Array:
        return np.asarray(self.ewma.among(np.arange(len(self.book)), len(self._books) - 1)[0])


def _solved(covariances: Array, vectors: Array) -> Array:
    """(row, series): each row's S⁻¹ v. A series with no variance gets 0."""
    size = vectors.shape[1]
    variances = np.einsum("tii->ti", covariances)
    if size == 1:
        return ratio(vectors, variances)
    scales = ratio(np.ones(1), np.sqrt(variances))
    correlations = covariances * scales[:, :, None] * scales[:, None, :] + RIDGE * (size - 1) * np.eye(size)
    return np.asarray(scales * np.linalg.solve(correlations, (scales * vectors)[..., None])[..., 0])
