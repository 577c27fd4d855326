"""Each window's links and degrees, and then the ranks' stability and the tests of the whole network."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Literal

import numpy as np
import pyarrow.compute as pc

from spillnet.engine import costs
from spillnet.engine.allowance import Allowance
from spillnet.engine.protocol import Context, Inputs, NextStage, Outcome, Piece, Plan
from spillnet.engine.staging import StageTask
from spillnet.kinds.granger.spec import GrangerSpec
from spillnet.models.synchronising import synchronised
from spillnet.panels.preparing.prepare import Prepared
from spillnet.specs import Notice
from spillnet.tables import TableSchema, percent, plain
from spillnet.toolkit.checks.sample import check_series_vary
from spillnet.toolkit.links import tables as link_tables
from spillnet.toolkit.links.degrees import DATED_TABLES, LINK_SUMS, conclude, dated_pieces, summarise_links
from spillnet.toolkit.links.evidence import (
    Testing,
    testing_bytes,
    testing_chunks,
    testing_seconds,
    tests_piece,
    with_tests,
)
from spillnet.toolkit.links.granger import GrangerTests
from spillnet.toolkit.windows.monitoring import Rolling
from spillnet.toolkit.windows.planning import WindowCost, plan_windows
from spillnet.toolkit.windows.runner import WindowAnalysis
from spillnet.toolkit.windows.runs import BatchContext
from spillnet.toolkit.windows.sample import Batch, WindowRun, Windows

BAND_LEVEL = 0.9
SINGULAR = "singular"
"""Scratch: each batch's first link without a coefficient."""


class LinkRun(WindowRun):
    """With the windows' degrees. A plain `WindowRun` was planned before version 0.4, and leaves those to `combine`."""

    with_degrees: Literal[True]


class Granger(WindowAnalysis):
    def __init__(self, inputs: Inputs[GrangerSpec]) -> None:
        self._spec = inputs.spec
        self._data = inputs.data
        self._keeps = inputs.spec.keeps
        self._level = BAND_LEVEL if self._weighs_links else None
        super().__init__(inputs, Windows(inputs.data, inputs.spec.window, inputs.spec.step))
        spec = inputs.spec
        sureness = self._weighs_links or (not spec.planned_earlier and spec.keeps("links"))
        self._tests = GrangerTests(self.windows, spec.mode == "pairwise", spec.significance, spec.link_rule, sureness)

    def schemas(self) -> list[TableSchema]:
        return link_tables.schemas(percent("p_value"), self._data.spec.groups, not self._spec.planned_earlier)

    def check(self) -> list[Notice]:
        self._tests.check()
        check_series_vary(self._data, together=not self._tests.pairwise)
        return self.windows.warnings()

    def cost(self) -> WindowCost:
        n = len(self._data.names)
        return WindowCost(
            seconds=self._tests.seconds(4 if self._keeps("links") else 2),
            stored_bytes=costs.STORED_ROW_BYTES * n * (n * self._rows_per_link + 6),
            memory_bytes=self._tests.memory_bytes + testing_bytes(self._data),
            final_seconds=testing_seconds(self._data),
            staging=None,
        )

    @property
    def batch_size(self) -> int:
        return self._tests.batch_size

    def compute(self, batch: Batch, context: BatchContext) -> Iterator[Piece]:
        links = [self._tests.links(batch)] if batch.n_nodes > 1 else []
        for rows in links:
            if self._keeps("links"):
                yield "links", rows
            yield SINGULAR, rows.filter(pc.is_null(rows["coefficient"])).slice(0, 1)
        if isinstance(context.run.task, LinkRun):
            yield from dated_pieces(map(plain, links), batch.dates, self._data, self._level, self._keeps)

    def run(self, task: WindowRun | StageTask | Testing, context: Context) -> Iterator[Piece]:
        if isinstance(task, Testing):
            yield tests_piece(task, self._tested, context)
        else:
            yield from super().run(task, context)

    def finish(self, context: Context) -> Outcome | NextStage:
        data = self._data
        if context.stage == 0 and testing_seconds(data) > self._chunk_seconds:
            return NextStage(testing_chunks(data, self._chunk_seconds))
        if next(context.read(LINK_SUMS), None):
            outcome = conclude(context.read, self.windows.dates, data.nodes)
        else:
            outcome = summarise_links(context.read("links"), self.windows.dates, data, self._level)
        outcome = with_tests(outcome, self._tested, context)
        singular = next(context.read(SINGULAR), None)
        if singular is None:
            return outcome
        first = singular.to_pylist()[0]
        message = (
            f'Links are null, first "{first["source"]}" to "{first["target"]}" on {first["date"].isoformat()}: '
            "a series is constant or collinear in the window."
        )
        return replace(outcome, warnings=[Notice(code="singular_windows", message=message), *outcome.warnings])

    def rolling(self) -> Rolling:
        def reusable(unchanged: int, _: Windows, context: Context) -> int:
            """None of a run that left its degrees to `combine`."""
            return unchanged if next(context.read_source(LINK_SUMS), None) else 0

        tables = ["links", SINGULAR, *DATED_TABLES]
        return Rolling(self.windows, tables, causal=True, reusable=reusable, once_combined=DATED_TABLES)

    def _plan_windows(self, allowance: Allowance) -> Plan:
        task = partial(LinkRun, with_degrees=True)
        return plan_windows(self.windows, self.cost(), self._chunk_seconds, allowance, task)

    @property
    def _tested(self) -> Prepared:
        """For the tests on all rows, in which a gap counts as no move while the returns are synchronised."""
        data = self._data
        if not data.zones:
            return data
        zones = np.array([data.zones[name] for name in data.names])
        (values,) = synchronised(np.nan_to_num(data.values)[None], zones)
        return replace(data, values=np.where(np.isnan(data.values), np.nan, values))

    @property
    def _weighs_links(self) -> bool:
        return not self._spec.planned_earlier and (self._keeps("network") or self._keeps("centrality"))

    @property
    def _rows_per_link(self) -> int:
        """In rows of two numbers. For `network`, the links that are drawn wait in scratch."""
        if self._keeps("links"):
            return 3
        return 1 if self._keeps("network") else 0
