"""Rolling Granger tests of the model's own series: the benchmark of the paper's Figures 1, 3 and 4.

They run in chunks of the first stage, beside the chains, and leave their degrees in scratch.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pyarrow as pa

from spillnet.engine import costs
from spillnet.engine.protocol import Chunk, Context, Piece
from spillnet.errors import InvalidInput
from spillnet.kinds.bayesian_tvp.spec import TvpSpec
from spillnet.panels.preparing.prepare import Prepared
from spillnet.tables import DATE, TableSchema, key, plain
from spillnet.toolkit.links.degrees import LINK_SUMS, dated_pieces
from spillnet.toolkit.links.granger import GrangerTests
from spillnet.toolkit.links.tables import CENTRALITY, NETWORK
from spillnet.toolkit.windows.sample import WindowRun, Windows

FIELD = "analysis.granger_windows"
WINDOW = key("window", "integer")
GRANGER_NETWORK = TableSchema(
    name="granger_network",
    description="The density of `network`, by Granger tests in the rolling window of so many rows that ends there.",
    columns=[DATE, WINDOW, *(column for column in NETWORK.columns if column.name in ("density", "n_series"))],
)
GRANGER_CENTRALITY = TableSchema(
    name="granger_centrality",
    description="The degrees and ranks of `centrality`, by those tests.",
    columns=[DATE, WINDOW, *CENTRALITY.columns[1:]],
)
# In rows of two numbers.
ROWS_PER_SERIES = 4


class GrangerRun(WindowRun):
    window: int
    """Their length."""


class RollingTests:
    def __init__(self, data: Prepared, spec: TvpSpec) -> None:
        self._data = data
        self._tests = {
            rows: GrangerTests(
                Windows(data, rows, 1), spec.mode == "pairwise", spec.granger_significance, spec.link_rule
            )
            for rows in spec.granger_windows
        }

    def schemas(self) -> list[TableSchema]:
        return [GRANGER_NETWORK, GRANGER_CENTRALITY] if self._tests else []

    def check(self) -> None:
        for rows, tests in self._tests.items():
            if rows > len(self._data.dates):
                message = f"{FIELD} has {rows:,} rows, but the sample has only {len(self._data.dates):,}."
                raise InvalidInput("too_few_rows", message, FIELD)
            try:
                tests.check()
            except InvalidInput as error:
                raise InvalidInput(error.code, error.message.replace("analysis.window", FIELD), FIELD) from None

    def chunks(self, chunk_seconds: float) -> list[Chunk]:
        chunks = []
        for rows, tests in self._tests.items():
            each = tests.seconds(rows_per_link=2)
            runs = tests.windows.runs(each, self._window_bytes, chunk_seconds, task=partial(GrangerRun, window=rows))
            chunks += [Chunk(run, run.count * each) for run in runs]
        return chunks

    @property
    def result_bytes(self) -> int:
        """With the scratch."""
        return 2 * self._window_bytes * sum(len(tests.windows) for tests in self._tests.values())

    @property
    def memory_bytes(self) -> int:
        return sum(tests.memory_bytes for tests in self._tests.values())

    def pieces(self, task: GrangerRun, context: Context) -> Iterator[Piece]:
        tests = self._tests[task.window]
        for batch in tests.windows.batches(task.first, task.stop, tests.batch_size):
            links = [plain(tests.links(batch))] if batch.n_nodes > 1 else []
            for name, rows in dated_pieces(links, batch.dates, self._data, None, lambda name: name == "centrality"):
                yield _scratch(name, task.window), rows
            context.report((batch.positions.stop - task.first) / task.count)

    def sums(self, window: int, context: Context) -> pa.Table:
        """A row for each of its dates, with the `density`."""
        return pa.concat_tables(context.read(_scratch(LINK_SUMS, window)))

    def centrality(self, window: int, context: Context) -> Iterator[pa.Table]:
        return map(plain, context.read(_scratch("centrality", window)))

    def tables(self, context: Context) -> Iterator[Piece]:
        """All window lengths together, in the order of the dates."""
        for schema, name in ((GRANGER_NETWORK, LINK_SUMS), (GRANGER_CENTRALITY, "centrality")):
            parts = [
                plain(part).append_column("window", pa.array(np.full(len(part), window)))
                for window in self._tests
                for part in context.read(_scratch(name, window))
            ]
            if parts:
                rows = pa.concat_tables(parts).select([column.name for column in schema.columns])
                yield schema.name, rows.sort_by("date")

    @property
    def _window_bytes(self) -> int:
        return costs.STORED_ROW_BYTES * ROWS_PER_SERIES * (1 + self._data.n_nodes)


def _scratch(name: str, window: int) -> str:
    return f"granger/{window}/{name}"
