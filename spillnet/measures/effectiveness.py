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

    One of them may be a single column, which serves for all.
    draws_for: from a number of rows to what `Layout.drawn` gives.
    """
    shared = ~(np.isnan(portfolios) | np.isnan(series))
    found = {name: np.full(shared.shape[1], np.nan) for name in VERDICTS}
    alike: dict[bytes, list[int]] = {}
    for column, rows in enumerate(np.ascontiguousarray(shared.T)):
        alike.setdefault(rows.tobytes(), []).append(column)
    for columns in alike.values():
        rows = np.flatnonzero(shared[:, columns[0]])
        if len(rows) >= FEWEST_ROWS:
            own, other = (_squares(values, rows, columns) for values in (portfolios, series))
            for name, values in _verdicts(own, other, draws_for(len(rows)), level).items():
                found[name][columns] = values
    return found


def _squares(values: Array, rows: Integers, columns: list[int]) -> Array:
    """(column, row), where NumPy sums each column by itself, whatever stands beside it."""
    own = values.T[columns if values.shape[1] > 1 else [0]]
    own = np.ascontiguousarray(own if len(rows) == len(values) else own[:, rows])
    own -= own.mean(axis=1, keepdims=True)
    return np.square(own, out=own)


def _verdicts(own: Array, other: Array, draws: Array, level: float) -> dict[str, Array]:
    """own, other: (column, row), squared deviations."""
    rows = own.shape[1]
    stretches, replications, blocks = draws.shape
    with np.errstate(divide="ignore", invalid="ignore"):
        ratio = own.sum(axis=1) / other.sum(axis=1)
        below = scipy.special.fdtr(rows - 1, rows - 1, np.minimum(ratio, 1 / ratio))
        found = {"effectiveness": 100 * (1 - ratio), "p_value": 200 * below}
        if blocks < FEWEST_BLOCKS:
            return found
        x, y = (np.add.reduceat(squares, np.arange(blocks) * rows // blocks, axis=1) for squares in (own, other))
        log_ratio, error = _studentised(*(sums.reshape(len(sums), stretches, -1).sum(axis=2).T for sums in (x, y)))
        drawn_ratios, drawn_errors = _studentised(x @ draws.mT, y @ draws.mT)
        distances = np.abs(drawn_ratios - log_ratio[:, None]) / drawn_errors
        # A draw in which a return never moves must not count as evidence.
        if not np.isfinite(distances).all():
            distances = np.nan_to_num(distances, nan=np.inf)
        distances *= error[:, None]
    as_far = (distances >= np.abs(log_ratio[:, None]) - NO_ERROR).sum(axis=1)
    rank = min(ceil(level * (replications + 1)), replications) - 1
    reach = np.minimum(np.partition(distances, rank, axis=1)[:, rank], LARGEST_LOG)
    return found | {
        "lower": 100 * (1 - ratio * np.exp(reach)),
        "upper": 100 * (1 - ratio * np.exp(-reach)),
        "bootstrap_p_value": np.where(np.isfinite(log_ratio), 100 * (1 + as_far) / (1 + replications), np.nan),
    }


def _studentised(x: Array, y: Array) -> tuple[Array, Array]:
    """The log ratio and its error, from sums of squares by (stretch, ...)."""
    total_x = x.sum(axis=0)
    total_y = y.sum(axis=0)
    error = np.sqrt(sum(np.square(own / total_x - other / total_y) for own, other in zip(x, y, strict=True)))
    return np.log(total_x / total_y), np.maximum(error, NO_ERROR)
