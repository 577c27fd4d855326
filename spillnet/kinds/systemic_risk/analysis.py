"""The firms' measures and ranks in each window, and then how stable the ranks are."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow.compute as pc

from spillnet.engine import costs
from spillnet.engine.protocol import Context, Inputs, Outcome, Piece, whole_table
from spillnet.kinds.systemic_risk.checks import check_request
from spillnet.kinds.systemic_risk.full_sample import full_sample_pieces
from spillnet.kinds.systemic_risk.roles import Roles
from spillnet.kinds.systemic_risk.rolling_windows import RollingBatch
from spillnet.kinds.systemic_risk.spec import SystemicRiskSpec
from spillnet.kinds.systemic_risk.tables import RANK, STABILITY_TABLE, rankings_of, schemas_of
from spillnet.measures.rankings import stability
from spillnet.specs import Notice, quoted
from spillnet.tables import TableSchema, table_of_rows
from spillnet.toolkit.estimators.garch import convergence_warnings, dcc_seconds, garch_seconds
from spillnet.toolkit.windows.grids import read_grid
from spillnet.toolkit.windows.membership import Membership
from spillnet.toolkit.windows.monitoring import Rolling
from spillnet.toolkit.windows.planning import Staging, WindowCost
from spillnet.toolkit.windows.runner import WindowAnalysis
from spillnet.toolkit.windows.runs import BatchContext
from spillnet.toolkit.windows.sample import BATCH_CELLS, BATCH_SECONDS, Batch, Windows
from spillnet.utils.arrays import Array

NAMED_LEADERS = 3
# A row of firms' measures has as many numbers as this many plain ones.
ROW_WIDTH = 4


class SystemicRisk(WindowAnalysis):
    def __init__(self, inputs: Inputs[SystemicRiskSpec]) -> None:
        self._spec = inputs.spec
        self._data = inputs.data
        self._roles = Roles(inputs.data, inputs.spec)
        super().__init__(inputs, Windows(inputs.data, inputs.spec.window, inputs.spec.step))
        self._schemas = {schema.name: schema for schema in schemas_of(inputs.spec)}

    def schemas(self) -> list[TableSchema]:
        return list(self._schemas.values())

    def check(self) -> list[Notice]:
        return check_request(self._roles, self.windows)

    def cost(self) -> WindowCost:
        n = len(self._roles.names)
        cells = n * self.windows.length
        copies = 8 if self._spec.has("covar") else 3
        stored_rows = self._stored_rows
        all_ranks = len(self.windows) * stored_rows
        return WindowCost(
            seconds=self._window_seconds,
            stored_bytes=stored_rows * costs.STORED_ROW_BYTES,
            memory_bytes=costs.NUMBER_BYTES * (copies * self.batch_size * cells + 3 * all_ranks),
            final_seconds=all_ranks * 20 * costs.CELL,
            staging=Staging(window_bytes=n * 2 * costs.BLOB_BYTES + stored_rows * costs.STORED_ROW_BYTES),
        )

    @property
    def batch_size(self) -> int:
        fitting = BATCH_CELLS // (len(self._roles.names) * self.windows.length)
        return max(1, min(fitting, int(BATCH_SECONDS / self._window_seconds), len(self.windows)))

    def compute(self, batch: Batch, context: BatchContext) -> Iterator[Piece]:
        # Stored checkpoints have the firms' fits in these two places.
        if not self.windows.rolling:
            return full_sample_pieces(self._roles, self._schemas, context.report, context.run.journal)
        journal = context.journal.part("round")
        return RollingBatch(self._roles, self.windows, batch.positions).pieces(self._schemas, journal)

    def finish(self, context: Context) -> Outcome:
        ranks = self._read_ranks(context)
        leaders = {name: self._leaders(ranked) for name, ranked in ranks.items()}
        summary: dict[str, Any] = {"n_firms": len(self._roles.names), "windows": len(self.windows), "leaders": leaders}
        if self._spec.has("absorption"):
            summary["absorption"] = whole_table(context, "absorption")["ratio"][-1].as_py()
        rows = [{"ranking": name, **_stability(ranked)} for name, ranked in ranks.items() if len(ranked) > 1]
        pieces = [("stability", table_of_rows(STABILITY_TABLE, rows))] if self._spec.needs_market else []
        return Outcome(summary, [*self._null_warnings(context), *self._convergence_warnings(context)], pieces)

    def membership(self) -> Membership:
        members = self.windows.members[:, self._roles.positions]
        return Membership(self.windows.dates, tuple(self._roles.names), members, self.windows.data)

    def rolling(self) -> Rolling:
        dated = [name for name in self._schemas if name != "stability"]
        return Rolling(self.windows, dated, causal=True, keys={"series": self._roles.names})

    @property
    def _stored_rows(self) -> int:
        """Of each window."""
        dates = 1 if self.windows.rolling else self.windows.length
        by_table = {"systemic": 1, "covar": dates, "shortfall": dates}
        return 1 + ROW_WIDTH * len(self._roles.names) * sum(by_table.get(name, 0) for name in self._schemas)

    @property
    def _window_seconds(self) -> float:
        spec = self._spec
        n = len(self._roles.names)
        rows = self.windows.length
        one_firm = 2 * rows * costs.CELL + (0 if self.windows.rolling else 50 * costs.PYTHON_CALL)
        if spec.has("covar"):
            one_firm += costs.PYTHON_CALL / 2 + 5 * rows * costs.CELL
        if spec.states:
            one_firm += (20 + 4 * len(spec.states)) * (costs.PYTHON_CALL + rows * costs.CELL)
        if spec.has("lrmes", "srisk"):
            one_firm += garch_seconds(rows) + dcc_seconds(rows, 2, "full")
        side = min(n, rows)
        absorbing = side**2 * (40 * costs.CELL + max(n, rows) * costs.MATRIX_PRODUCT) if spec.has("absorption") else 0
        return n * one_firm + absorbing + self._stored_rows * costs.STORED_ROW

    def _read_ranks(self, context: Context) -> dict[str, Array]:
        """(date, firm) for each ranking. A path over all rows takes the place of its last value in `systemic`."""
        ranks: dict[str, Array] = {}
        for schema in self._schemas.values():
            if rankings := rankings_of(schema):
                has_every_row = not self.windows.rolling and schema.name != "systemic"
                dates = self._data.dates if has_every_row else self.windows.dates
                columns = [name + RANK for name in rankings]
                grids = read_grid(context.read(schema.name), dates, {"series": self._roles.names}, columns)
                ranks |= dict(zip(rankings, grids.values(), strict=True))
        return ranks

    def _leaders(self, ranked: Array) -> list[str]:
        dated = ranked[~np.isnan(ranked).all(axis=1)]
        last = dated[-1] if len(dated) else np.array([])
        return [self._roles.names[firm] for firm in np.argsort(last)[:NAMED_LEADERS] if not np.isnan(last[firm])]

    def _null_warnings(self, context: Context) -> Iterator[Notice]:
        if "systemic" not in self._schemas:
            return
        ranking = rankings_of(self._schemas["systemic"])[0]
        for part in context.read("systemic"):
            for row in part.filter(part[ranking].is_null()).slice(0, 1).to_pylist():
                message = (
                    f"Some values are null, first {ranking} of {quoted([row['series']])} on {row['date'].isoformat()}: "
                    "the firm or the market is constant there, or lacks the rows."
                )
                yield Notice(code="singular_windows", message=message)
                return

    def _convergence_warnings(self, context: Context) -> list[Notice]:
        failed: set[str] = set()
        for part in context.read("shortfall"):
            failed.update(part["series"].filter(pc.invert(part["converged"])).unique().to_pylist())
        names = [name for name in self._roles.names if name in failed]
        return convergence_warnings(quoted(names), "The column converged of the table shortfall says where.")


def _stability(ranked: Array) -> dict[str, float]:
    """A top that holds every firm cannot change, which is no sign of stability."""
    most = np.nan_to_num(ranked).max()
    return stability(ranked) | {f"top{size}_change": np.nan for size in (5, 10) if most <= size}
