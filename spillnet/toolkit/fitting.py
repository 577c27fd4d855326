"""Fitting the VARs of a batch of windows, and the `windows` table that reports on them."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from spillnet.arrays import Array, Dates, Integers, Mask
from spillnet.errors import InvalidInput
from spillnet.measures.decompositions import generalized_shares, orthogonal_shares
from spillnet.models import estimates as faults
from spillnet.models.estimates import VarEstimates
from spillnet.models.var.least_squares import fit_windows, reject_singular
from spillnet.models.var.stability import largest_roots
from spillnet.specs import Notice, quoted
from spillnet.tables import DATE, Column, TableSchema, date_array, number_array
from spillnet.toolkit.windows import Batch, VarSpec

WINDOWS = TableSchema(
    name="windows",
    description="How each window's VAR came out.",
    columns=[
        DATE,
        Column(name="start", type="date"),
        Column(name="status", type="text"),
        Column(name="reason", type="text"),
        Column(name="lags", type="integer", unit="rows"),
        Column(name="n_series", type="integer", unit="nodes"),
        Column(name="max_root", type="number", unit="modulus"),
        Column(name="carried_from", type="date"),
    ],
)
DECOMPOSITIONS = {"generalized": generalized_shares, "orthogonal": orthogonal_shares}
UNSTABLE_HANDLING = {
    "flag": "Their values are shown, and left out of averages.",
    "carry_forward": "They show the previous stable window's values, where there is one.",
    "omit": "They appear in the windows table only.",
}
_ALL = slice(None)
_REASONS = {
    faults.CONSTANT: "Constant in this window: {}.",
    faults.COLLINEAR: "Collinear in this window: {}.",
    faults.PREDICTABLE: "Collinear with lagged values in this window: {}.",
}


@dataclass(frozen=True)
class Fits:
    batch: Batch
    estimates: VarEstimates
    roots: Array

    @property
    def stable(self) -> Mask:
        return self.roots < 1

    @property
    def unstable(self) -> Mask:
        return self.roots >= 1

    def shares(self, decomposition: str, horizon: int, windows: slice = _ALL) -> Array:
        """(window, target, source)."""
        return DECOMPOSITIONS[decomposition](*self.dynamics(windows), horizon, self.batch.n_nodes)

    def dynamics(self, windows: slice) -> tuple[Array, Array, Integers]:
        """Slopes, covariances and orders."""
        return self.estimates.slopes[windows], self.estimates.covariance[windows], self.estimates.lags[windows]

    def of_full_rank(self) -> "Fits":
        """With no estimate for the windows whose residuals are collinear."""
        fitted = self.estimates
        reject_singular(fitted.covariance, fitted.lags, fitted.fault, fitted.blamed)
        return Fits(self.batch, fitted, np.where(fitted.lags > 0, self.roots, np.nan))

    def windows_table(self, carried_from: Dates | None = None) -> pa.Table:
        batch, lags = self.batch, self.estimates.lags

        outcomes: list[tuple[str, str | None]] = [("ok", None)] * len(lags)
        for w in np.flatnonzero(~self.stable):
            outcomes[w] = self._trouble(int(w))
        if carried_from is None:
            carried_from = np.full_like(batch.dates, "NaT")
        return pa.table(
            {
                "date": date_array(batch.dates),
                "start": date_array(batch.first_dates),
                "status": pa.array([status for status, _ in outcomes], pa.string()),
                "reason": pa.array([reason for _, reason in outcomes], pa.string()),
                "lags": pa.array(lags, mask=lags == 0),
                "n_series": pa.array(np.full(len(lags), batch.n_nodes)),
                "max_root": number_array(self.roots),
                "carried_from": date_array(carried_from),
            }
        )

    def _trouble(self, w: int) -> tuple[str, str]:
        if self.batch.n_nodes < 2:
            return "too_few_series", "Fewer than two nodes are without gaps in this window."
        if self.estimates.lags[w]:
            return "unstable", f"The largest root has modulus {self.roots[w]:.4f}."
        blamed = [self.batch.names[i] for i in np.flatnonzero(self.estimates.blamed[w])]
        return "singular", _REASONS[self.estimates.fault[w]].format(quoted(blamed))


class Estimator(ABC):
    """A model at work on one job's windows. It may carry a state from each batch to the next."""

    @abstractmethod
    def fit(self, batch: Batch) -> list[Fits]:
        """One for each variant of the model, such as a quantile."""

    def catch_up(self, position: int) -> Iterator[None]:
        """Bring the state up to this window, pausing now and then."""
        return iter(())

    def catch_up_seconds(self, position: int) -> float:
        return 0.0


def fit_batch(batch: Batch, spec: VarSpec) -> Fits:
    if batch.n_nodes < 2:
        estimates = VarEstimates.blank(len(batch.starts), len(batch.names), 1)
    else:
        estimates = fit_windows(batch.values, batch.starts, batch.length, spec.highest_order, spec.criterion)
    return with_roots(batch, estimates)


def with_roots(batch: Batch, estimates: VarEstimates) -> Fits:
    return Fits(batch, estimates, largest_roots(estimates.slopes, estimates.lags))


def fit_seconds(n: int, rows: int, spec: VarSpec) -> float:
    """About one core's time to fit a window of n series, find its root and decompose it."""
    lags = spec.highest_order
    products = (lags + 1) * rows * n**2 + 7 * (n * lags) ** 3 + spec.horizon * lags * n**3
    factoring = (n * (lags + 1)) ** 3 / 6 + n * (n * lags) ** 2 / 2
    passes = 2 if spec.criterion else 1
    return passes * (5e-6 + 2e-9 * rows * n + products / 3e10 + factoring / 3e9) + (2e-7 * spec.horizon)


def fit_memory_bytes(n: int, rows: int, spec: VarSpec) -> int:
    return 8 * (4 * (n * (spec.highest_order + 1)) ** 2 + 3 * rows * n)


def review_windows(windows: pa.Table, handling: str) -> tuple[dict[str, Any], list[Notice]]:
    """The summary and warnings of a whole `windows` table. Fails if no window has an estimate.

    handling: the sentence that says what became of the unstable windows.
    """
    count = _dates(windows)
    unstable = windows.filter(pc.field("status") == "unstable")
    unfitted = windows.filter(pc.field("lags").is_null())
    if len(unfitted) == len(windows):
        raise InvalidInput("no_window_fitted", f"No window could be fitted. {unfitted['reason'][0].as_py()}")
    warnings = []
    if len(unstable):
        message = f"Unstable: {_spread(unstable, count)}. {handling}"
        warnings.append(Notice(code="unstable_windows", message=message))
    for status in pc.unique(unfitted["status"]).to_pylist():
        some = unfitted.filter(pc.field("status") == status)
        message = f"Not fitted: {_spread(some, count)}. {some['reason'][0].as_py()}"
        warnings.append(Notice(code=f"{status}_windows", message=message))
    summary = {
        "windows": count,
        "stable_windows": count - _dates(windows.filter(pc.field("status") != "ok")),
        "unstable_windows": _dates(unstable),
        "unfitted_windows": _dates(unfitted),
        "start": windows["start"][0].as_py().isoformat(),
        "end": windows["date"][-1].as_py().isoformat(),
    }
    return summary, warnings


def _dates(windows: pa.Table) -> int:
    """A window may have several fits, such as one for each quantile."""
    return int(pc.count_distinct(windows["date"]).as_py())


def _spread(some: pa.Table, count: int) -> str:
    return f"{_dates(some):,} of {count:,} windows, the first on {some['date'][0].as_py().isoformat()}"


def describe_index(parts: list[pa.Table], column: str, windows: pa.Table) -> dict[str, Any] | None:
    """An index with one row a window, over the stable windows."""
    if not parts:
        return None
    index = pa.concat_tables(parts)
    stable_dates = windows.filter(pc.field("status") == "ok")["date"].combine_chunks()
    stable = index.filter(pc.and_(pc.is_in(index["date"], stable_dates), index[column].is_valid()))
    if not len(stable):
        return None
    values = stable[column].to_numpy()
    described: dict[str, Any] = {"mean": float(values.mean())}
    for name, row in (("last", -1), ("min", int(values.argmin())), ("max", int(values.argmax()))):
        described[name] = float(values[row])
        described[f"{name}_date"] = stable["date"][row].as_py().isoformat()
    return described
