"""Kind `connectedness`: the tables of Diebold and Yilmaz (2009, 2012), in full or rolling."""

from collections.abc import Iterator
from typing import Literal

import numpy as np

from spillnet.analyses import network_tables as tables
from spillnet.analyses.fitting import (
    UNSTABLE_HANDLING,
    WINDOWS,
    describe_index,
    review_windows,
)
from spillnet.analyses.seam import Context, Outcome, Piece, Plan, Task, whole_table
from spillnet.analyses.var_analysis import Carrier, VarAnalysis, report_window
from spillnet.analyses.windows import VarSpec
from spillnet.specs import Spec
from spillnet.tables import TableSchema


class OlsModel(Spec):
    """Least squares with an intercept."""

    type: Literal["ols"] = "ols"


class Decomposition(Spec):
    type: Literal["generalized", "orthogonal"] = "generalized"
    """`generalized` does not depend on the series' order. `orthogonal` uses Cholesky shocks."""


class ConnectednessSpec(VarSpec):
    """Forecast error variance shares, and the totals built on them."""

    kind: Literal["connectedness"]
    model: OlsModel = OlsModel()
    decomposition: Decomposition = Decomposition()
    unstable: Literal["flag", "carry_forward", "omit"] = "flag"
    """For a window with a root of modulus 1 or more: show its own values, show the previous
    stable window's, or leave its rows out."""


class Connectedness(VarAnalysis[ConnectednessSpec]):
    def schemas(self) -> list[TableSchema]:
        return [WINDOWS, *tables.network_schemas(self.data.spec.groups), tables.AVERAGE]

    def plan(self, chunk_seconds: float) -> Plan:
        warnings = self.check_sample()
        rows = tables.rows_per_network(
            int(self.windows.node_counts.max()), len(self.data.spec.groups)
        )
        return Plan(
            chunks=self.windows.chunks(self.fit_seconds + 1.5e-7 * rows, 18 * rows, chunk_seconds),
            result_bytes=18 * rows * len(self.windows),
            memory_bytes=self.fit_bytes + 150 * rows,
            warnings=warnings,
        )

    def run(self, task: Task, context: Context) -> Iterator[Piece]:
        sums = tables.ShareSums(self.data.nodes)
        decomposition = (self.spec.decomposition.type, self.spec.horizon)
        carrying = self.spec.unstable == "carry_forward"
        carrier = Carrier(self.stable_before(task["first"], context)) if carrying else None
        for fits in self.fitted_batches(task):
            batch, shares, carried_from = fits.batch, fits.shares(*decomposition), None
            dates = batch.dates
            sums.add(batch.nodes, shares[fits.stable])
            if carrier:
                sources, carried_from = carrier.sources(fits)
                for w in np.flatnonzero(fits.unstable):
                    source = sources[w]
                    shares[w] = source.shares(*decomposition) if source else np.nan
            elif self.spec.unstable == "omit":
                dates, shares = dates[~fits.unstable], shares[~fits.unstable]
            yield "windows", fits.windows_table(carried_from)
            for measure in tables.measures(shares, batch.nodes, self.data.spec.groups):
                yield measure.piece({"date": dates})
            report_window(context, task, batch.positions.stop)
        yield sums.piece()

    def combine(self, context: Context) -> Outcome:
        windows = whole_table(context, "windows")
        summary, warnings = review_windows(windows, UNSTABLE_HANDLING[self.spec.unstable])
        mean_shares = tables.ShareSums(self.data.nodes).merge(context.read(tables.SHARE_SUMS))
        summary["n_series"] = len(self.data.nodes)
        summary["total"] = describe_index(list(context.read("total")), "total", windows)
        return Outcome(summary, warnings, [tables.average_piece(self.data.nodes, mean_shares)])
