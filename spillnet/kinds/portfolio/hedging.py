"""How each hedge did. All dates of all pairs need not fit in memory, so the long series come in groups."""

from collections.abc import Iterator, Sequence
from math import ceil
from typing import Any, ClassVar

import numpy as np
import pyarrow as pa

from spillnet.engine import costs
from spillnet.engine.journal import Journal
from spillnet.engine.protocol import Context, Piece, whole_table
from spillnet.engine.staging import WorkRange
from spillnet.kinds.portfolio.backtest import Backtest
from spillnet.kinds.portfolio.spec import PortfolioSpec
from spillnet.kinds.portfolio.tables import JUDGED_HEDGES
from spillnet.tables import grid_table
from spillnet.toolkit.estimators.window_table import check_some_fitted
from spillnet.toolkit.windows.axes import Axes, where
from spillnet.toolkit.windows.grids import read_grid
from spillnet.utils.arrays import Array

# Each group reads all ratios again, so groups are as large as a worker can bear. Their size is a stored format.
GROUP_BYTES = 320 * 1024**2
RATIOS = {"hedges": "ratio", "pairs": "pair_weight", "multiple_hedges": "multiple_ratio"}


class Hedging:
    """The runner's `LaterWork`, with an item for each group."""

    name: ClassVar[str] = "hedges"
    scratch_bytes = 0

    def __init__(self, spec: PortfolioSpec, backtest: Backtest, axes: Axes) -> None:
        self._spec = spec
        self._backtest = backtest
        self._axes = axes
        self._nodes = backtest.windows.data.nodes
        self.schemas = [schema for schema in JUDGED_HEDGES if spec.keeps(schema.name)]

    @property
    def count(self) -> int:
        """Of groups, over all variants of the model. Each reads the whole table of ratios."""
        return self._axes.size * ceil(len(self._nodes) / self._group_size) if self.schemas else 0

    @property
    def seconds(self) -> float:
        return self._axes.size * len(self._nodes) * self._long_seconds + self.count * self._reading_seconds

    @property
    def memory_bytes(self) -> int:
        n = len(self._nodes)
        judging = n * (8 * len(self._backtest.rows) + 5 * self._draws) + 2 * self._draws * self._backtest.layout.blocks
        return self._group_size * self._long_bytes * bool(self.schemas) + costs.NUMBER_BYTES * judging

    def remaining(self, context: Context) -> WorkRange | None:
        check_some_fitted(whole_table(context, "windows"))
        if not self.schemas or any(True for _ in context.read(self.schemas[0].name)):
            return None
        return WorkRange(work=self.name, stop=self.count, seconds_each=self.seconds / self.count)

    def pieces(self, item: int, context: Context, journal: Journal) -> Iterator[Piece]:
        variant, place = divmod(item, self.count // self._axes.size)
        labels = {key: [label] for key, label in self._axes.combinations()[variant].items()}
        longs = self._nodes[place * self._group_size : (place + 1) * self._group_size]
        grids = self._read(context, labels, longs)
        # Going on after a pause reads the ratios again, so a round does at least as much work as that.
        size = journal.marks.setdefault("round_size", self._round_size)
        rounds = journal.remaining(ceil(len(longs) / size))
        for at in (at for done, _ in rounds for at in range(len(longs))[done * size : (done + 1) * size]):
            long = self._nodes.index(longs[at])
            for schema, grid in zip(self.schemas, grids, strict=True):
                ratios = np.ascontiguousarray(grid[:, at])
                first, second = (column.name for column in schema.columns if column.key)
                rows = grid_table(
                    {**labels, first: [longs[at]], second: self._nodes}, self._judged(schema.name, long, ratios)
                )
                yield schema.name, rows.filter(np.arange(len(self._nodes)) != long)
            context.report(0)

    def _read(self, context: Context, labels: dict[str, list[Any]], longs: Sequence[str]) -> Array:
        """(table, window, long, short), with NaN where there is no ratio."""
        n = len(self._nodes)
        dates = self._backtest.windows.dates
        columns = [RATIOS[schema.name] for schema in self.schemas]
        grids = np.full((len(columns), len(dates), len(longs), n), np.nan)
        first = self._nodes.index(longs[0])
        is_pair = ~np.eye(len(longs), n, first, dtype=bool)
        for part in context.read("hedge_ratios"):
            context.report(0)
            if (matrices := _whole_matrices(part.select(["date", *labels]), n * (n - 1))) is None:
                start, last = np.searchsorted(dates, part["date"].to_numpy()[[0, -1]])
                keys = {**labels, "long": longs, "short": self._nodes}
                for grid, found in zip(
                    grids[:, start : last + 1],
                    read_grid([part], dates[start : last + 1], keys, columns).values(),
                    strict=True,
                ):
                    np.copyto(grid, found.reshape(grid.shape), where=~np.isnan(found).reshape(grid.shape))
                continue
            # Then a row's place tells its pair, which is far quicker than its names do.
            numbered = matrices.append_column("matrix", pa.array(np.arange(len(matrices))))
            wanted = where(numbered, {key: label for key, (label,) in labels.items()})
            windows = np.searchsorted(dates, wanted["date"].to_numpy())
            for grid, column in zip(grids, columns, strict=True):
                values = part[column].to_numpy().reshape(-1, n, n - 1)[:, first : first + len(longs)]
                for window, matrix in zip(windows, wanted["matrix"].to_numpy(), strict=True):
                    grid[window][is_pair] = values[matrix].ravel()
        return grids

    def _judged(self, table: str, long: int, ratios: Array) -> dict[str, Array]:
        """ratios: (window, short)."""
        backtest = self._backtest
        own = backtest.returns[:, long, None]
        held = backtest.held(ratios)
        if table == "hedges":
            portfolios = own - held * backtest.earned
        elif table == "pairs":
            portfolios = held * own + (1 - held) * backtest.earned
        else:
            portfolios = own - backtest.weighted_sums(held)
        return backtest.judged(ratios, portfolios, own)

    @property
    def _long_seconds(self) -> float:
        """To judge one long series."""
        cells = len(self._nodes) * (3 * len(self._backtest.rows) + 3 * len(self._backtest.windows) + 2 * self._draws)
        return len(self.schemas) * (150 * costs.PYTHON_CALL + cells * costs.CELL)

    @property
    def _reading_seconds(self) -> float:
        return self._axes.size * len(self._backtest.windows) * len(self._nodes) ** 2 * costs.STORED_ROW / 3

    @property
    def _round_size(self) -> int:
        return ceil(self._reading_seconds / self._long_seconds)

    @property
    def _draws(self) -> int:
        return self._spec.replications * self._backtest.layout.stretches

    @property
    def _long_bytes(self) -> int:
        return costs.NUMBER_BYTES * len(RATIOS) * len(self._backtest.windows) * len(self._nodes)

    @property
    def _group_size(self) -> int:
        return max(1, min(len(self._nodes), GROUP_BYTES // self._long_bytes))


class ReleasedHedging(Hedging):
    """The groups and rounds of jobs that an earlier release began to judge. It takes no time, so none begins anew."""

    name = "hedging"
    seconds = 0.0
    _round_size = 1

    @property
    def _group_size(self) -> int:
        return max(1, min(len(self._nodes), 128 * 1024**2 // self._long_bytes))


def _whole_matrices(keys: pa.Table, pairs: int) -> pa.Table | None:
    """The keys of each matrix, if the rows are nothing but whole ones of all the series."""
    if len(keys) % pairs:
        return None
    firsts = keys.take(np.arange(0, len(keys), pairs))
    return firsts if firsts.equals(keys.take(np.arange(pairs - 1, len(keys), pairs))) else None
