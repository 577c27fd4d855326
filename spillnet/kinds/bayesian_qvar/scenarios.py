"""Connectedness under scenarios, from a posterior's draws."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from functools import partial

import numpy as np

from spillnet.arrays import Array, Integers
from spillnet.engine.packing import Report
from spillnet.engine.seam import Piece
from spillnet.kinds.bayesian_qvar.posterior import Posterior, symmetric
from spillnet.kinds.bayesian_qvar.samples import asked_path, snapped
from spillnet.kinds.bayesian_qvar.spec import Scenario
from spillnet.measures.scenarios import scenario_shares
from spillnet.panels.preparing.prepare import Prepared
from spillnet.tables import DATE, TableSchema, grid_table, key, number
from spillnet.toolkit import network_tables as tables
from spillnet.toolkit.bands import Layout, band

SHOCKS = ("idiosyncratic", "common", "combined")
COMPANIONS = ("lower", "upper", "median")
PATHS = TableSchema(
    name="scenario_paths",
    description="Each series' quantile at each step: as asked, and the nearest fitted one, which is used.",
    columns=[
        DATE,
        key("scenario"),
        key("step", "integer"),
        key("series"),
        *number("asked", "quantile", unit="fraction"),
    ],
)


def schemas(groups: Mapping[str, object]) -> list[TableSchema]:
    keys = [key("scenario"), key("shock")]
    return [*(tables.extended(schema, keys, COMPANIONS) for schema in tables.network_schemas(groups)), PATHS]


def scenario_pieces(
    posterior: Posterior, scenarios: Sequence[Scenario], fitted: Sequence[float], data: Prepared, report: Report
) -> Iterator[Piece]:
    spec = posterior.spec
    batch = posterior.sample.batch
    layout = Layout(batch.nodes, data.spec.groups, pairs=True)
    draws = _Draws(posterior, fitted)
    for done, scenario in enumerate(scenarios):
        report(done / len(scenarios))
        asked = asked_path(scenario, posterior.sample, data, spec.horizon)
        path = snapped(asked, fitted)
        used = np.array(fitted)[path]
        if posterior.lags:
            shocks = draws.covariances(spec.grid_points if spec.covariance == "grid" else used.ravel().tolist())
            shares, by_draw = scenario_shares(partial(draws.slopes, path), shocks, spec.horizon, batch.n_nodes)
            point = layout.flatten(shares)
            statistics = np.ascontiguousarray(np.moveaxis(layout.flatten(by_draw), 0, -1))
            bands = band(statistics, spec.level, median=True)
        else:
            point = np.full((len(SHOCKS), layout.size), np.nan)
            bands = [point] * len(COMPANIONS)
        axes = {"date": batch.dates, "scenario": [scenario.name]}
        yield from layout.pieces({**axes, "shock": SHOCKS}, point, dict(zip(COMPANIONS, bands, strict=True)))
        if batch.names:
            steps = {"step": range(1, spec.horizon + 1), "series": batch.names}
            yield "scenario_paths", grid_table({**axes, **steps}, {"asked": asked, "quantile": used})


class _Draws:
    """A posterior's draws, all chains together, read once for many scenarios."""

    def __init__(self, posterior: Posterior, fitted: Sequence[float]) -> None:
        self._posterior = posterior
        self._fitted = fitted
        self._slopes: dict[int, Array] = {}
        self._averaged: Counter[float] = Counter()
        self._covariances = np.empty(0)

    def slopes(self, path: Integers, step: int) -> Array:
        """(draw, target, regressor). Each series' equation comes from the fit at its own quantile."""
        equations = []
        for series, position in enumerate(path[step].tolist()):
            if position not in self._slopes:
                self._slopes[position] = np.concatenate(self._posterior.slopes(self._fitted[position]))
            equations.append(self._slopes[position][:, series])
        return np.stack(equations, axis=1)

    def covariances(self, quantiles: Sequence[float]) -> Array:
        """(draw, shock, n, n): the mean over these quantiles, each counted as often as it is listed."""
        counts = Counter(quantiles)
        if counts != self._averaged:
            total = sum(self._posterior.covariances(q).astype(np.float64) * counts[q] for q in sorted(counts))
            parts = symmetric(np.concatenate(np.asarray(total)))
            combined = parts.sum(axis=1, keepdims=True)
            self._covariances = np.concatenate([parts, combined], axis=1) / len(quantiles)
            self._averaged = counts
        return self._covariances
