"""Kind `connectedness`: the tables of Diebold and Yilmaz (2009, 2012), in full or rolling."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from spillnet.analyses import network_tables as tables
from spillnet.analyses.fitting import (
    WINDOWS,
    Fits,
    fit_batch,
    fit_memory_bytes,
    fit_seconds,
    review_windows,
)
from spillnet.analyses.sample_checks import check_series_vary, level_warnings
from spillnet.analyses.seam import Analysis, Context, Outcome, Piece, Plan, Task, whole_table
from spillnet.analyses.windows import VarSpec, Windows
from spillnet.arrays import Array, Dates
from spillnet.measures.decompositions import generalized_shares, orthogonal_shares
from spillnet.specs import Spec
from spillnet.tables import TableSchema

DECOMPOSITIONS = {"generalized": generalized_shares, "orthogonal": orthogonal_shares}
UNSTABLE_HANDLING = {
    "flag": "Their values are shown, and left out of the average.",
    "carry_forward": "They show the previous stable window's values, where there is one.",
    "omit": "They appear in the windows table only.",
}
# A batch's arrays stay in the processor's cache, and a cancel is noticed between batches.
BATCH_SLOPES = 2**17
BATCH_SECONDS = 0.25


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


@dataclass(frozen=True)
class StableWindow:
    date: np.datetime64
    names: tuple[str, ...]
    shares: Array


class Connectedness(Analysis[ConnectednessSpec]):
    @cached_property
    def windows(self) -> Windows:
        return Windows(self.data, self.spec.window, self.spec.step)

    def schemas(self) -> list[TableSchema]:
        always = [WINDOWS, tables.TOTAL, tables.DIRECTIONAL, tables.PAIRWISE, tables.AVERAGE]
        return always + (tables.GROUP_TABLES if self.data.spec.groups else [])

    def plan(self, chunk_seconds: float) -> Plan:
        self.windows.check(self.spec.highest_order)
        check_series_vary(self.data)
        window_bytes = 18 * self._rows_per_window()
        return Plan(
            chunks=self.windows.chunks(self._window_seconds(), window_bytes, chunk_seconds),
            result_bytes=window_bytes * len(self.windows),
            memory_bytes=fit_memory_bytes(self.windows.most_series, self.windows.length, self.spec)
            + 8 * window_bytes,
            warnings=level_warnings(self.data) + self.windows.warnings(),
        )

    def run(self, task: Task, context: Context) -> Iterator[Piece]:
        first, stop = task["first"], task["stop"]
        sums = tables.ShareSums(self.data.nodes)
        carrying = self.spec.unstable == "carry_forward"
        last_stable = self._stable_before(first, context) if carrying else None
        for batch in self.windows.batches(first, stop, self._batch_size()):
            fits = fit_batch(batch, self.spec)
            dates, shares = batch.dates, self._shares(fits)
            sums.add(batch.nodes, shares[fits.stable])
            carried_from = None
            if carrying:
                carried_from, last_stable = _carry_forward(fits, shares, last_stable)
            elif self.spec.unstable == "omit":
                dates, shares = dates[~fits.unstable], shares[~fits.unstable]
            yield "windows", fits.windows_table(carried_from)
            yield from tables.network_pieces(dates, batch.nodes, shares, self.data.spec.groups)
            context.report((batch.positions.stop - first) / (stop - first))
        yield sums.piece()

    def combine(self, context: Context) -> Outcome:
        windows = whole_table(context, "windows")
        summary, warnings = review_windows(windows, UNSTABLE_HANDLING[self.spec.unstable])
        mean_shares = tables.ShareSums(self.data.nodes).merge(context.read(tables.SHARE_SUMS))
        summary["n_series"] = len(self.data.nodes)
        summary["total"] = _describe_total(whole_table(context, "total"), windows)
        return Outcome(summary, warnings, [tables.average_piece(self.data.nodes, mean_shares)])

    def _shares(self, fits: Fits) -> Array:
        decompose, fitted = DECOMPOSITIONS[self.spec.decomposition.type], fits.estimates
        return decompose(
            fitted.slopes, fitted.covariance, fitted.lags, self.spec.horizon, fits.batch.n_nodes
        )

    def _stable_before(self, stop: int, context: Context) -> StableWindow | None:
        """Look back past the chunk's start, so that chunks need not wait for one another."""
        size = 1
        while stop > 0:
            first = max(0, stop - size)
            for batch in reversed(list(self.windows.batches(first, stop, size))):
                fits = fit_batch(batch, self.spec)
                if fits.stable.any():
                    w = np.flatnonzero(fits.stable)[-1]
                    return StableWindow(batch.dates[w], batch.names, self._shares(fits)[w])
            context.report(0)
            stop, size = first, min(2 * size, self._batch_size())
        return None

    def _rows_per_window(self) -> int:
        sizes = (int(self.windows.node_counts.max()), len(self.data.spec.groups))
        return 4 + sum(size * (size + 2) for size in sizes)

    def _window_seconds(self) -> float:
        fitting = fit_seconds(self.windows.most_series, self.windows.length, self.spec)
        return fitting + 1.5e-7 * self._rows_per_window()

    def _batch_size(self) -> int:
        slopes = max(len(self.data.names) ** 2 * self.spec.highest_order, self._rows_per_window())
        return max(1, min(BATCH_SLOPES // slopes, int(BATCH_SECONDS / self._window_seconds())))


def _carry_forward(
    fits: Fits, shares: Array, last: StableWindow | None
) -> tuple[Dates, StableWindow | None]:
    """Overwrite unstable windows' shares; return their sources' dates and the last stable one."""
    batch = fits.batch
    carried_from = np.full_like(batch.dates, "NaT")
    for w, (stable, unstable) in enumerate(zip(fits.stable, fits.unstable, strict=True)):
        if stable:
            last = StableWindow(batch.dates[w], batch.names, shares[w])
        elif unstable and last is not None and last.names == batch.names:
            shares[w], carried_from[w] = last.shares, last.date
        elif unstable:
            shares[w] = np.nan
    return carried_from, last


def _describe_total(total: pa.Table, windows: pa.Table) -> dict[str, Any] | None:
    """The index over the stable windows."""
    stable_dates = windows.filter(pc.field("status") == "ok")["date"]
    stable = total.filter(pc.is_in(total["date"], stable_dates.combine_chunks()))
    if not len(stable):
        return None
    values = stable["total"].to_numpy()
    described: dict[str, Any] = {"mean": float(values.mean())}
    for name, row in (("last", -1), ("min", int(values.argmin())), ("max", int(values.argmax()))):
        described[name] = float(values[row])
        described[f"{name}_date"] = stable["date"][row].as_py().isoformat()
    return described
