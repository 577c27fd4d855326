"""How much of a series' variance a portfolio takes away, and whether that could be chance.

    effectiveness = 100 (1 - var(portfolio) / var(series))

The F test takes the two for independent normal samples, which they are not. The bootstrap measures the log ratio in
its own standard errors. With X_g and Y_g the two sums of squares in stretch g of the rows, and X and Y their totals:

    ratio = log(X / Y),    error² = sum_g (X_g / X - Y_g / Y)²

Volatility stays high or low for hundreds of rows, so the stretches are few and long. A replicate fills each of them
with short blocks of rows, the same for both returns, and so shows how erratic that error is.
"""

from collections.abc import Callable
from dataclasses import dataclass
from math import ceil, sqrt

import numpy as np
import scipy

from spillnet.utils.arrays import Array, Integers

VERDICTS = ("effectiveness", "lower", "upper", "p_value", "bootstrap_p_value")
FEWEST_ROWS = 3
FEWEST_BLOCKS = 8
# Below this a portfolio is the series itself, but for rounding.
NO_ERROR = 1e-10
LARGEST_LOG = 100


@dataclass(frozen=True)
class Layout:
    """Of some rows. Blocks do not overlap."""

    stretches: int
    blocks_in_each: int

    @classmethod
    def of(cls, rows: int, stretches: int | None, block_length: int | None) -> "Layout":
        """By default, 250 rows have 2 stretches, 1,000 have 3, and 2,500 have 5."""
        stretches = min(stretches or max(2, round(sqrt(rows) / 10)), max(1, rows))
        blocks = rows / block_length if block_length else sqrt(rows)
        return cls(stretches, max(1, min(round(blocks / stretches), rows // stretches)))

    @property
    def blocks(self) -> int:
        return self.stretches * self.blocks_in_each

    def drawn(self, replications: int, random: np.random.Generator) -> Array:
        """(stretch, replication, block): how often each block is drawn."""
        chances = np.full(self.blocks, 1 / self.blocks)
        return random.multinomial(self.blocks_in_each, chances, (self.stretches, replications)).astype(np.float64)


def effectiveness(
    portfolios: Array, series: Array, draws_for: Callable[[int], Array], level: float
) -> dict[str, Array]:
    """Both are (row, column), and each column uses the rows on which both have a value. Results are in percent.

    draws_for: from a number of rows to what `Layout.drawn` gives.
    """
    found = {name: np.full(portfolios.shape[1], np.nan) for name in VERDICTS}
    shared = ~np.isnan(portfolios + series).T
    alike: dict[bytes, list[int]] = {}
    for column, rows in enumerate(shared):
        alike.setdefault(rows.tobytes(), []).append(column)
    for columns in alike.values():
        rows = np.flatnonzero(shared[columns[0]])
        if len(rows) >= FEWEST_ROWS:
            own, other = (_squares(values, rows, columns) for values in (portfolios, series))
            for name, values in _verdicts(own, other, draws_for(len(rows)), level).items():
                found[name][columns] = values
    return found


def _squares(values: Array, rows: Integers, columns: list[int]) -> Array:
    own = values[rows][:, columns]
    return np.asarray((own - own.mean(axis=0)) ** 2)


def _verdicts(own: Array, other: Array, draws: Array, level: float) -> dict[str, Array]:
    """own, other: (row, column), squared deviations."""
    rows = len(own)
    stretches, replications, blocks = draws.shape
    with np.errstate(divide="ignore", invalid="ignore"):
        ratio = own.sum(axis=0) / other.sum(axis=0)
        below = scipy.special.fdtr(rows - 1, rows - 1, np.minimum(ratio, 1 / ratio))
        found = {"effectiveness": 100 * (1 - ratio), "p_value": 200 * below}
        if blocks < FEWEST_BLOCKS:
            return found
        x, y = (np.add.reduceat(squares, np.arange(blocks) * rows // blocks, axis=0) for squares in (own, other))
        log_ratio, error = _studentised(*(sums.reshape(stretches, -1, len(ratio)).sum(axis=1) for sums in (x, y)))
        drawn_ratios, drawn_errors = _studentised(draws @ x, draws @ y)
        # A draw in which a return never moves must not count as evidence.
        distances = np.nan_to_num(np.abs(drawn_ratios - log_ratio) / drawn_errors, nan=np.inf) * error
    as_far = (distances >= np.abs(log_ratio) - NO_ERROR).sum(axis=0)
    rank = min(ceil(level * (replications + 1)), replications) - 1
    reach = np.minimum(np.partition(distances, rank, axis=0)[rank], LARGEST_LOG)
    return found | {
        "lower": 100 * (1 - ratio * np.exp(reach)),
        "upper": 100 * (1 - ratio * np.exp(-reach)),
        "bootstrap_p_value": np.where(np.isfinite(log_ratio), 100 * (1 + as_far) / (1 + replications), np.nan),
    }


def _studentised(x: Array, y: Array) -> tuple[Array, Array]:
    """The log ratio and its error, from sums of squares by (stretch, ...)."""
    total_x = x.sum(axis=0)
    total_y = y.sum(axis=0)
    error = np.sqrt(((x / total_x - y / total_y) ** 2).sum(axis=0))
    return np.log(total_x / total_y), np.maximum(error, NO_ERROR)
