"""The table `windows`, which says how each fit came out, and what a summary draws from it."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from spillnet.codes.thresholds import failed_windows_reason
from spillnet.errors import InvalidInput
from spillnet.models.estimates import COLLINEAR, CONSTANT, EXPLAINED, PREDICTABLE
from spillnet.models.var.least_squares import BLAME_WEIGHT, COLLINEARITY_FLOOR
from spillnet.specs import Notice, listed, quoted
from spillnet.tables import DATE, Column, TableSchema, date_array, grid_table, number_array, plain
from spillnet.toolkit.estimators.abilities import (
    Diagnosing,
)
from spillnet.toolkit.estimators.base import Estimator
from spillnet.toolkit.estimators.fits import Fits, Fitted
from spillnet.toolkit.estimators.lag_limit import lag_limit_warnings
from spillnet.toolkit.windows.axes import Axes
from spillnet.toolkit.windows.schemas import extended, with_columns
from spillnet.utils.arrays import Dates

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
N_EXOGENOUS = Column(name="n_exogenous", type="integer", unit="series")
UNSTABLE_HANDLING = {
    "flag": "Their values are shown, and left out of averages.",
    "carry_forward": "They show the previous stable window's values, where there is one.",
    "omit": "They appear in the windows table only.",
}
_OK = pa.scalar("ok")
_REASONS = {
    CONSTANT: "Constant in this window: {}.",
    COLLINEAR: "Collinear in this window: {}.",
    PREDICTABLE: "Collinear with lagged values in this window: {}.",
    EXPLAINED: "Wholly explained by the exogenous series in this window: {}.",
}


def window_rows(fits: Fits, carried_from: Dates | None = None, with_roots: bool = True) -> pa.Table:
    """with_roots: whether anyone can read `max_root`. If not, it stays empty."""
    batch = fits.batch
    roots = fits.roots if with_roots else np.full(len(batch.dates), np.nan)
    lags = fits.estimates.lags
    statuses, reasons = _statuses_and_reasons(fits)
    if carried_from is None:
        carried_from = np.full_like(batch.dates, "NaT")
    return pa.table(
        {
            "date": date_array(batch.dates),
            "start": date_array(batch.first_dates),
            "status": statuses,
            "reason": reasons,
            "lags": number_array(np.ma.MaskedArray(lags, lags == 0)),
            "n_series": number_array(np.full(len(lags), batch.n_nodes)),
            "max_root": number_array(roots),
            "carried_from": date_array(carried_from),
        }
    )


def estimator_schema(estimator: Estimator) -> TableSchema:
    """With the estimator's own keys and columns."""
    exogenous = [] if estimator.windows.data.exogenous is None else [N_EXOGENOUS]
    own = estimator.own_columns if isinstance(estimator, Diagnosing) else []
    return extended(with_columns(WINDOWS, [*exogenous, *own]), estimator.axes.columns)


def estimator_rows(estimator: Estimator, fits: Fits, carried_from: Dates | None, with_roots: bool = True) -> pa.Table:
    rows = window_rows(fits, carried_from, with_roots)
    if not estimator.has_lags:
        rows = rows.set_column(rows.column_names.index("lags"), "lags", pc.multiply(rows["lags"], 0))
    if fits.batch.exogenous is not None:
        used = np.array([len(Fitted(fits, w).exogenous) for w in range(len(rows))])
        rows = rows.append_column(N_EXOGENOUS.name, number_array(np.ma.MaskedArray(used, ~fits.fitted)))
    if isinstance(estimator, Diagnosing):
        for column, values in zip(estimator.own_columns, estimator.own_values(fits), strict=True):
            rows = rows.append_column(column.name, values if isinstance(values, pa.Array) else number_array(values))
    return rows


def review_model(estimator: Estimator, windows: pa.Table) -> tuple[dict[str, Any], list[Notice]]:
    """What the estimator's own columns, and its choices of lags, add to the summary and the warnings."""
    summary, warnings = estimator.review(windows) if isinstance(estimator, Diagnosing) else ({}, [])
    orders = windows["lags"].to_pylist() if estimator.options.criterion else []
    return summary, warnings + lag_limit_warnings(estimator.options, orders)


def interleaved(by_variant: list[pa.Table], dates: Dates, axes: Axes) -> pa.Table:
    """The variants' rows by date, with their keys."""
    if not axes.keys:
        return by_variant[0]
    order = np.arange(len(by_variant) * len(dates)).reshape(len(by_variant), -1).T.ravel()
    keys = plain(grid_table({"date": dates, **axes.labels}, {}))
    rows = pa.concat_tables(by_variant).take(order).drop_columns("date")
    return pa.table(keys.columns + rows.columns, names=keys.column_names + rows.column_names)


def _statuses_and_reasons(fits: Fits) -> tuple[pa.Array, pa.Array]:
    stable = fits.stable
    if stable.all():
        return pa.repeat(_OK, len(stable)), pa.nulls(len(stable), pa.string())
    statuses = ["ok"] * len(stable)
    reasons: list[str | None] = [None] * len(stable)
    for w in np.flatnonzero(~stable).tolist():
        statuses[w], reasons[w] = _trouble(fits, w)
    return pa.array(statuses, pa.string()), pa.array(reasons, pa.string())


def _trouble(fits: Fits, w: int) -> tuple[str, str]:
    """The status of a window that is not stable, and the reason."""
    if fits.batch.n_nodes < 2:
        return "too_few_series", "Fewer than two nodes are without gaps in this window."
    if fits.estimates.lags[w]:
        return "unstable", f"The largest root has modulus {fits.deciding_roots[w]:.4f}."
    blamed = [fits.batch.names[i] for i in np.flatnonzero(fits.estimates.blamed[w])]
    reason = _REASONS[fits.estimates.fault[w]].format(quoted(blamed))
    if fits.estimates.fault[w] != CONSTANT and (causes := _exogenous_causes(Fitted(fits, w))):
        reason += f" The cause is the exogenous {quoted(causes)}, which the series make up exactly."
    return "singular", reason


def _exogenous_causes(window: Fitted) -> list[str]:
    """Those that the blamed series, their last row and the other exogenous series leave nothing of."""
    batch = window.fits.batch
    if batch.exogenous is None:
        return []
    start = batch.starts[window.index]
    exogenous = batch.exogenous[start + 1 : start + batch.length]
    usable = np.flatnonzero(np.ptp(exogenous, axis=0) > 0)
    blamed = window.rows[:, window.fits.estimates.blamed[window.index]]
    series = np.hstack([blamed[1:], blamed[:-1]])
    columns = np.hstack([exogenous[:, usable], series[:, np.ptp(series, axis=0) > 0]])
    _, values, vectors = np.linalg.svd((columns - columns.mean(axis=0)) / columns.std(axis=0), full_matrices=False)
    relations = vectors[values**2 < COLLINEARITY_FLOOR * len(columns)]
    weights = np.abs(relations[:, : len(usable)]).max(axis=0, initial=0)
    return [batch.exogenous_names[at] for at in usable[weights > BLAME_WEIGHT]]


def check_some_fitted(windows: pa.Table) -> None:
    if windows["lags"].null_count == len(windows):
        raise InvalidInput("no_window_fitted", f"No window could be fitted. {windows['reason'][0].as_py()}")


def review_windows(
    windows: pa.Table, handling: str, around_events: bool = False
) -> tuple[dict[str, Any], list[Notice]]:
    """The summary and warnings of a whole `windows` table. Fails if no window has an estimate.

    handling: the sentence that says what became of the unstable windows.
    around_events: whether only the windows around some events were fitted.
    """
    check_some_fitted(windows)
    count = count_dates(windows)
    troubled = windows.filter(pc.not_equal(windows["status"], "ok"))
    unstable = troubled.filter(pc.equal(troubled["status"], "unstable"))
    unfitted = troubled.filter(troubled["lags"].is_null())
    warnings = []
    if len(unstable):
        message = f"Unstable: {_extent(unstable, count)}. {handling}"
        warnings.append(Notice(code="unstable_windows", message=message))
    for status in pc.unique(unfitted["status"]).to_pylist():
        some = unfitted.filter(pc.equal(unfitted["status"], status))
        message = f"Not fitted: {_extent(some, count)}. {some['reason'][0].as_py()}"
        warnings.append(Notice(code=f"{status}_windows", message=message))
    summary = {
        "windows": count,
        "stable_windows": count - count_dates(troubled),
        "unstable_windows": count_dates(unstable),
        "unfitted_windows": count_dates(unfitted),
        "start": windows["start"][0].as_py().isoformat(),
        "end": windows["date"][-1].as_py().isoformat(),
    }
    reason = failed_windows_reason(summary, "quantile" in windows.column_names, around_events)
    warnings = [warning.grave_if(reason is not None, reason) for warning in warnings]
    if count > 1 and not around_events and len(unstable) and unstable["date"][-1] == windows["date"][-1]:
        message = (
            f"The latest window, to {summary['end']}, is unstable{_at_quantiles(unstable)}: its shocks never die out, "
            "so it says little."
        )
        warnings.append(Notice(code="latest_unstable", message=message))
    return summary, warnings


def _at_quantiles(windows: pa.Table) -> str:
    """Those of the last date, if the model has any."""
    if "quantile" not in windows.column_names:
        return ""
    quantiles = windows.filter(pc.equal(windows["date"], windows["date"][-1]))["quantile"].to_pylist()
    return f" at {'quantile' if len(quantiles) == 1 else 'quantiles'} {listed(f'{one:g}' for one in quantiles)}"


def count_dates(windows: pa.Table) -> int:
    """A window may have several fits, such as one for each quantile. Dates must ascend."""
    dates = windows["date"]
    return 1 + int(pc.sum(pc.not_equal(dates[1:], dates[:-1]), min_count=0).as_py()) if len(dates) else 0


def stable_dates(windows: pa.Table) -> Dates:
    """Of the windows that have a stable fit, as often as they have one."""
    return np.asarray(windows["date"].filter(pc.equal(windows["status"], "ok")).to_numpy())


def _extent(some: pa.Table, count: int) -> str:
    return f"{count_dates(some):,} of {count:,} windows, the first on {some['date'][0].as_py().isoformat()}"


def describe_index(parts: Iterable[pa.Table], column: str, windows: pa.Table) -> dict[str, Any] | None:
    """Of an index with one row a window: its last value, and its mean and extremes over the stable windows."""
    dates = stable_dates(windows)
    kept = [rows for part in parts if len(rows := part.select(["date", column]).drop_null())]
    if not len(dates) or not kept:
        return None
    index = pa.concat_tables(kept)
    own = index["date"].to_numpy()
    stable = index.filter(dates.take(np.searchsorted(dates, own), mode="clip") == own)
    if not len(stable):
        return None
    values = stable[column].to_numpy()
    marks = [("last", index, -1), ("min", stable, int(values.argmin())), ("max", stable, int(values.argmax()))]
    described: dict[str, Any] = {"mean": float(values.mean()), "last_status": "ok"}
    if stable["date"][-1] != index["date"][-1]:
        described["last_status"] = windows["status"].filter(pc.equal(windows["date"], index["date"][-1]))[0].as_py()
        marks.append(("last_stable", stable, -1))
    for name, rows, row in marks:
        described[name] = float(rows[column][row].as_py())
        described[f"{name}_date"] = rows["date"][row].as_py().isoformat()
    return described
