"""Value at risk and expected shortfall of a book, by filtered historical simulation.

Each past loss is divided by the deviation that was forecast for it. The tail of those ratios, times the next deviation,
is the forecast. All that a row's forecast uses comes from earlier rows.
"""

from dataclasses import dataclass
from functools import cached_property
from math import ceil

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from spillnet.measures.ewma import BLOCK_ROWS, FEWEST_VALUES, Ewma, earlier_sums, in_blocks, ratio
from spillnet.utils.arrays import Array, Mask

# The book's own last surprises scale its variance, as in a GJR with fixed parameters. Without that, breaches cluster.
AFTER_A_LOSS = 0.225
AFTER_A_GAIN = 0.075
SURPRISE_DECAY = 0.6
LARGEST_SURPRISE = 6.0
FEWEST_LOSSES = 100
HISTORICAL_ROWS = 250
CELLS_AT_A_TIME = 2**18


def losses_needed(level: float) -> int:
    """With fewer, the quantile would lie beyond the largest."""
    return max(FEWEST_LOSSES, ceil(round(level / (1 - level), 6)))


def rows_before_a_forecast(level: float, horizon: int) -> int:
    return FEWEST_VALUES + losses_needed(level) + horizon - 1


def compounded(moves: Array, compounds: Mask) -> Array:
    """Over the last axis. moves: (..., series, row). compounds: for each series, whether its moves are returns."""
    if moves.shape[-1] == 1:
        return np.asarray(moves[..., 0])
    growth = np.prod(1 + moves, axis=-1, where=compounds[:, None])
    return np.asarray(np.where(compounds, growth - 1, moves.sum(axis=-1)))


def tails(losses: Array, level: float, history: int, delay: int = 1) -> tuple[Array, Array]:
    """For each row, Weibull's quantile of the `history` losses that end `delay` rows before, and the mean beyond it."""
    padded = np.append(np.full(history + delay - 1, -np.inf), np.where(np.isnan(losses), -np.inf, losses))
    pasts = sliding_window_view(padded, history)[: len(losses)]
    kept = min(history, int((1 - level) * (history + 1)) + 2)
    quantiles, means = np.full((2, len(losses)), np.nan)
    size = max(1, CELLS_AT_A_TIME // history)
    for start in range(0, len(losses), size):
        counts = np.isfinite(pasts[start : start + size]).sum(axis=1)
        rows = np.flatnonzero(counts >= losses_needed(level))
        largest = np.sort(np.partition(pasts[start + rows], -kept)[:, -kept:])[:, ::-1]
        rank = np.maximum(1, np.round((1 - level) * (counts[rows] + 1), 9))
        beyond, each = rank.astype(np.int64), np.arange(len(rows))
        above, below = largest[each, beyond - 1], largest[each, beyond]
        quantiles[start + rows] = above + (rank - beyond) * (below - above)
        # A loss that is itself the quantile is not beyond it, and would pull the mean down.
        running = largest.cumsum(axis=1) / np.arange(1, kept + 1)
        without, including = running[each, np.maximum(beyond - 2, 0)], running[each, beyond - 1]
        means[start + rows] = without + (rank - beyond) * (including - without)
    return quantiles, means


@dataclass(frozen=True)
class BookRisk:
    ewma: Ewma
    positions: Array
    """(row, series): what is held as each row begins."""
    compounds: Mask
    level: float
    horizon: int
    history: int

    @cached_property
    def covered(self) -> Array:
        """The positions whose risk is known. The others count as 0."""
        return np.where(self.ewma.is_known, self.positions, 0.0)

    @cached_property
    def is_held(self) -> Mask:
        return np.asarray(self.positions.any(axis=1))

    @cached_property
    def moves(self) -> Array:
        """(row, series): over the `horizon` rows that begin with each. NaN where one is missing, or still to come."""
        returns = np.pad(self.ewma.returns, [(0, self.horizon - 1), (0, 0)], constant_values=np.nan)
        return compounded(sliding_window_view(returns, self.horizon, axis=0), self.compounds)

    @cached_property
    def profits(self) -> Array:
        """Of the positions that have a move, covered or not."""
        return np.where(self.is_held, _profits(self.positions, self.moves), np.where(self._is_over, 0.0, np.nan))

    @cached_property
    def is_left_out(self) -> Mask:
        """(row, series): a position that the forecast or the profit lacks."""
        is_unpriced = np.isnan(self.moves) & self._is_over[:, None]
        return np.asarray((self.positions != 0) & (~self.ewma.is_known | is_unpriced))

    @cached_property
    def forecasts(self) -> tuple[Array, Array]:
        """The value at risk and the expected shortfall."""
        next_row, whole = self._deviations(1), self._deviations(self.horizon)
        found = np.array(tails(-_profits(self._books, self.ewma.returns) / next_row, self.level, self.history))
        if self.horizon > 1:
            # The root of time misses trends, and spans that overlap have few distinct tails. Their mean does best.
            spans = tails(-_profits(self._books, self.moves) / whole, self.level, self.history, self.horizon)
            found = (np.sqrt(self.horizon) * found + spans) / 2
        value_at_risk, shortfall = np.where(self.is_held, np.minimum(found * whole, self.most_lost), 0.0)
        return value_at_risk, shortfall

    @cached_property
    def most_lost(self) -> Array:
        """Long positions in prices lose no more than they are worth. Any other book has no such limit."""
        is_limited = ((self.covered == 0) | ((self.covered > 0) & self.compounds)).all(axis=1)
        return np.where(is_limited, self.covered.sum(axis=1), np.inf)

    @cached_property
    def shares(self) -> Array:
        """(row, series): each position's share of the book's variance, and so of either forecast (Euler's rule)."""
        return ratio(self._parts, self._variances[:, None])

    @cached_property
    def historical(self) -> Array:
        """The value at risk by plain historical simulation: each row's positions on the last 250 rows' moves."""
        lead = HISTORICAL_ROWS + self.horizon - 1
        moves, books = in_blocks(np.nan_to_num(self.moves), lead), in_blocks(self.covered)
        steps = np.arange(BLOCK_ROWS)[:, None]
        values = np.empty(len(books))
        for start in range(0, len(books), BLOCK_ROWS):
            profits = books[start : start + BLOCK_ROWS] @ moves[start : start + BLOCK_ROWS + HISTORICAL_ROWS].T
            own = profits[steps, steps + np.arange(HISTORICAL_ROWS)]
            values[start : start + BLOCK_ROWS] = np.quantile(-own, self.level, axis=1)
        values[:lead] = np.nan
        return values[: len(self.positions)]

    @cached_property
    def _is_over(self) -> Mask:
        """Whether a row's horizon lies in the data. The last row is the one to come."""
        return np.arange(len(self.positions)) < len(self.positions) - self.horizon

    @cached_property
    def _books(self) -> Array:
        """Where nothing is held, the last book or else the first stands in, so that a new book has a history."""
        rows = np.arange(len(self.positions))
        latest = np.maximum.accumulate(np.where(self.is_held, rows, -1))
        books = self.positions[np.where(latest < 0, self.is_held.argmax(), latest)]
        return np.where(self.ewma.is_known, books, 0.0)

    @cached_property
    def _parts(self) -> Array:
        return self._books * self.ewma.times(self._books)

    @cached_property
    def _variances(self) -> Array:
        return np.asarray(np.maximum(self._parts.sum(axis=1), 0))

    def _deviations(self, horizon: int) -> Array:
        """Of one row's profit, on average over so many rows. NaN where it is 0."""
        surprises = ratio(np.nan_to_num(_profits(self._books, self.ewma.returns)), np.sqrt(self._variances))
        squares = np.minimum(surprises**2, LARGEST_SURPRISE**2)
        usual = (AFTER_A_LOSS + AFTER_A_GAIN) / 2
        excess = earlier_sums(np.where(surprises < 0, AFTER_A_LOSS, AFTER_A_GAIN) * squares - usual, SURPRISE_DECAY)
        lasting = np.mean((usual + SURPRISE_DECAY) ** np.arange(horizon))
        return np.asarray(np.sqrt(np.where(self._variances > 0, self._variances, np.nan) * (1 + lasting * excess)))


def _profits(books: Array, moves: Array) -> Array:
    """NaN where no position has a move."""
    is_priced = (books != 0) & ~np.isnan(moves)
    return np.where(is_priced.any(axis=1), np.where(is_priced, books * moves, 0.0).sum(axis=1), np.nan)
