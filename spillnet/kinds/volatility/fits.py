"""From the fitted parameters to the tables `parameters` and `fits`, the summary and the warnings."""

from collections.abc import Iterator
from math import log, sqrt
from typing import Any

import numpy as np

from spillnet.engine.protocol import Outcome
from spillnet.kinds.volatility.spec import VolatilitySpec
from spillnet.kinds.volatility.tables import FITS, PARAMETERS
from spillnet.models.volatility import garch
from spillnet.models.volatility.dcc import Dynamics
from spillnet.panels.preparing.prepare import Prepared
from spillnet.panels.preparing.traits import present
from spillnet.specs import Notice, quoted
from spillnet.tables import table_of_rows
from spillnet.toolkit.estimators.dcc import DccModel, failures
from spillnet.toolkit.estimators.garch import NOT_FITTED, GarchOptions, MarginFits, convergence_warnings, tail_warnings
from spillnet.utils.arrays import Array

REASONS = {
    NOT_FITTED: "The series has too few rows, or is constant in them.",
    garch.STALLED: "The search stopped before it reached a maximum.",
    garch.COLLAPSED: "The variance collapses to nothing on some rows, so the likelihood has no maximum.",
}
AT_BOUND = "The persistence is at its upper bound, so there is no long-run volatility."


def outcome_of(spec: VolatilitySpec, data: Prepared, margins: MarginFits, dynamics: Dynamics | None) -> Outcome:
    model = spec.model
    fits = []
    parameters: list[dict[str, Any]] = []
    for position, name in enumerate(data.names):
        returns = present(data.values[:, position])[: model.training]
        fit = margins[position]
        fits.append({"series": name, "observations": len(returns), **_fit_row(fit, len(returns), model)})
        if fit.outcome != NOT_FITTED and spec.keeps("parameters"):
            parameters += ({"series": name, **row} for row in _parameter_rows(fit, returns, model))
    summary: dict[str, Any] = {
        "n_series": int((margins.outcomes != NOT_FITTED).sum()),
        "not_converged": margins.failed(data.names),
        "median_persistence": float(np.nanmedian(garch.persistence(margins.parameters))),
    }
    if dynamics and isinstance(model, DccModel):
        parameters += [{"parameter": "a", "value": dynamics.a}, {"parameter": "b", "value": dynamics.b}]
        summary["dcc"] = {"a": dynamics.a, "b": dynamics.b, "likelihood": model.likelihood_of(len(data.names))}
    warnings = convergence_warnings(failures(margins, dynamics, data.names), "The table fits says more.")
    warnings += _bound_warnings([row["series"] for row in fits if row["reason"] == AT_BOUND], spec.horizon)
    warnings += tail_warnings(*margins.fat_tails(data.names))
    pieces = [("parameters", table_of_rows(PARAMETERS, parameters)), ("fits", table_of_rows(FITS, fits))]
    return Outcome(summary, warnings, pieces)


def _fit_row(fit: garch.GarchFit, rows: int, model: GarchOptions) -> dict[str, Any]:
    persistence = float(garch.persistence(fit.parameters))
    count = len(fit.parameters) - (model.margins != "gjr")
    row = {
        "converged": fit.outcome == garch.CONVERGED,
        "reason": REASONS.get(fit.outcome),
        "persistence": persistence,
        "log_likelihood": fit.log_likelihood,
        "aic": 2 * count - 2 * fit.log_likelihood,
        "bic": log(max(rows, 1)) * count - 2 * fit.log_likelihood,
    }
    if fit.outcome != garch.CONVERGED:
        return row
    if persistence > garch.HIGHEST_PERSISTENCE[model.start] - garch.ON_BOUND:
        return row | {"reason": AT_BOUND}
    half_life = log(0.5) / log(persistence) if persistence > 0 else 0.0
    return row | {"half_life": half_life, "long_run_volatility": sqrt(fit.parameters[1] / (1 - persistence))}


def _parameter_rows(fit: garch.GarchFit, returns: Array, model: GarchOptions) -> Iterator[dict[str, Any]]:
    errors = garch.standard_errors(fit, returns, model.margins, model.start)
    for name, value, error in zip(garch.PARAMETERS[model.distribution], fit.parameters, errors, strict=True):
        if name != "gamma" or model.margins == "gjr":
            yield {"parameter": name, "value": value, "standard_error": error}


def _bound_warnings(names: list[str], horizon: int | None) -> list[Notice]:
    if not names:
        return []
    message = (
        f"The persistence is at its upper bound for {quoted(names)}: shocks to volatility hardly fade. Each date's "
        "value holds, but there is no long-run level to return to. A break in the level of volatility often does this."
    )
    if horizon and horizon > 1:
        message += " Forecasts far ahead then follow from that bound, more than from the data."
    return [Notice(code="persistence_at_bound", message=message)]
