"""Kind `granger`: the rolling benchmark of Geraci and Gnabo (2016)."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Literal

import pyarrow.compute as pc

from spillnet.engine.randomness import Level
from spillnet.engine.seam import AnalysisSpec, Context, Outcome, Piece, Plan, Task
from spillnet.models.var.granger import granger_tests
from spillnet.specs import Count, Notice
from spillnet.tables import TableSchema, percent
from spillnet.toolkit import link_tables
from spillnet.toolkit.network_tables import between_different, off_diagonal
from spillnet.toolkit.sample_checks import check_series_vary, level_warnings
from spillnet.toolkit.var_analysis import BATCH_CELLS, report_window
from spillnet.toolkit.windowed import WindowedAnalysis
from spillnet.toolkit.windows import Windows


class GrangerSpec(AnalysisSpec):
    """Rolling one-lag Granger tests, and the network of the significant slopes."""

    kind: Literal["granger"]
    mode: Literal["pairwise", "system"] = "pairwise"
    """Whether a regression holds the lags of the pair alone, or of every series."""
    window: Count | None = 36
    """Rows in each window, the lag included. Null for the full sample."""
    step: Count = 1
    significance: Level = 0.1


class Granger(WindowedAnalysis[GrangerSpec]):
    @cached_property
    def windows(self) -> Windows:
        return Windows(self.data, self.spec.window, self.spec.step)

    def schemas(self) -> list[TableSchema]:
        return link_tables.schemas(percent("p_value"), self.data.spec.groups)

    @property
    def window_tables(self) -> list[str]:
        return ["links", "singular"]

    def plan(self) -> Plan:
        n, controls = len(self.data.names), len(self.data.spec.controls)
        self.windows.check(1, 2 + controls if self.spec.mode == "pairwise" else None)
        check_series_vary(self.data, together=self.spec.mode == "system")
        sweeps = controls if self.spec.mode == "pairwise" else n
        seconds = 2e-5 + n * n * (1e-6 + 2e-8 * sweeps) + self.windows.length * n * (3e-8 + 3e-10 * n)
        return Plan(
            chunks=self.windows.chunks(seconds, 20 * n * n, self.chunk_seconds),
            result_bytes=len(self.windows) * 20 * n * (n + 2),
            memory_bytes=200 * n * n + 80 * n * (len(self.windows) + self.windows.length),
            warnings=level_warnings(self.data) + self.windows.warnings(),
        )

    def run(self, task: Task, context: Context) -> Iterator[Piece]:
        n = len(self.data.names)
        for batch in self.windows.batches(
            task["first"], task["stop"], max(1, BATCH_CELLS // (n * max(n, self.windows.length)))
        ):
            if batch.n_nodes > 1:
                found = granger_tests(
                    batch.values, batch.starts, batch.length, batch.n_nodes, self.spec.mode == "pairwise"
                )
                slopes, p = map(off_diagonal, found)
                columns = {"coefficient": slopes, "p_value": 100 * p, "linked": p < self.spec.significance}
                links = between_different(batch.dates, batch.nodes, columns)
                yield "links", links
                yield "singular", links.filter(pc.is_null(links["coefficient"])).slice(0, 1)
            report_window(context, task, batch.positions.stop)

    def combine(self, context: Context) -> Outcome:
        outcome = link_tables.summarise_links(
            context.read("links"), self.windows.dates, self.data.nodes, self.data.spec.groups
        )
        if first := next((part.to_pylist()[0] for part in context.read("singular")), None):
            message = (
                f'Links are null, first "{first["source"]}" to "{first["target"]}" on {first["date"].isoformat()}: '
                "a series is constant or collinear in the window."
            )
            return replace(outcome, warnings=[Notice(code="singular_windows", message=message)])
        return outcome
