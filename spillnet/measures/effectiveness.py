"""How much of a series' variance a portfolio takes away, and whether that could be chance.

    effectiveness = 100 (1 - var(portfolio) / var(series))

The F test takes the two for independent normal samples, which they are not. The bootstrap draws the same blocks of
rows for both, and compares each draw's log ratio with that draw's own standard error, much as Ledoit and Wolf (2011)
do. With X_k and Y_k the two sums of squares in block k, and X and Y their totals:

    ratio = log(X / Y),    error² = sum_k (X_k / X - Y_k / Y)²
"""

from dataclasses import dataclass
from math import ceil, sqrt

import numpy as np
import scipy

from spillnet.arrays import Array, Integers

FEWEST_ROWS = 3
FEWEST_BLOCKS = 8
# Below this a portfolio is the series itself, but for rounding.
NO_ERROR = 1e-10


def usual_block_length(rows: int) -> int:
    """Long enough for most of a cluster of volatility to stay in one block."""
    return max(1, round(sqrt(rows)))


@dataclass(frozen=True)
class Blocks:
    firsts: Integers
    """The first row of each block. They do not overlap."""
    counts: Array
    """(replication, block): how often each is drawn."""

    @classmethod
    def drawn(cls, rows: int, length: int, replications: int, random: np.random.Generator) -> "Blocks":
        count = max(1, rows // length)
        counts = random.multinomial(count, np.full(count, 1 / count), replications)
        return cls(np.arange(count) * rows // count, counts.astype(np.float64))


def effectiveness(portfolios: Array, series: Array, blocks: Blocks, level: float) -> dict[str, Array]:
    """Both are (row, column), and each column uses the rows on which both have a value. Results are in percent."""
    shared = ~np.isnan(portfolios + series)
    rows = shared.sum(axis=0)
    own, other = (_block_squares(values, shared, blocks) for values in (portfolios, series))
    with np.errstate(divide="ignore", invalid="ignore"):
        ratio = np.where(rows >= FEWEST_ROWS, own.sum(axis=0) / other.sum(axis=0), np.nan)
        below = scipy.special.fdtr(rows - 1, rows - 1, np.minimum(ratio, 1 / ratio))
        error, draws = _studentised_draws(own, other, blocks.counts)
        size = np.abs(np.log(ratio))
    is_testable = ((other > 0).sum(axis=0) >= FEWEST_BLOCKS) & np.isfinite(size)
    replications = len(draws)
    as_far = (draws * error >= size - NO_ERROR).sum(axis=0)
    rank = min(ceil(level * (replications + 1)), replications) - 1
    reach = np.where(is_testable, np.minimum(np.partition(draws, rank, axis=0)[rank] * error, 100), np.nan)
    return {
        "effectiveness": 100 * (1 - ratio),
        "lower": 100 * (1 - ratio * np.exp(reach)),
        "upper": 100 * (1 - ratio * np.exp(-reach)),
        "p_value": 200 * below,
        "bootstrap_p_value": np.where(is_testable, 100 * (1 + as_far) / (1 + replications), np.nan),
    }


def _block_squares(values: Array, shared: Array, blocks: Blocks) -> Array:
    """(block, column): the squared deviations from each column's mean."""
    means = np.where(shared, values, 0).sum(axis=0) / np.maximum(shared.sum(axis=0), 1)
    return np.add.reduceat(np.where(shared, values - means, 0) ** 2, blocks.firsts, axis=0)


def _studentised_draws(own: Array, other: Array, counts: Array) -> tuple[Array, Array]:
    """The sample's error, and (replication, column): each draw's distance from the sample, in its own errors."""
    x = own / own.sum(axis=0)
    y = other / other.sum(axis=0)
    error = np.maximum(np.sqrt(((x - y) ** 2).sum(axis=0)), NO_ERROR)
    total_x = counts @ x
    total_y = counts @ y
    variances = counts @ x**2 / total_x**2 - 2 * (counts @ (x * y)) / (total_x * total_y) + counts @ y**2 / total_y**2
    draws = np.abs(np.log(total_x / total_y)) / np.sqrt(np.maximum(variances, NO_ERROR**2))
    # A draw that holds none of a short series' rows must not count as evidence.
    return error, np.where(np.isnan(draws), np.inf, draws)
