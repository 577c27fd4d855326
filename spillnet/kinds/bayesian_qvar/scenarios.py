"""Connectedness under scenarios, from a posterior's draws."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cache, partial

import numpy as np

from spillnet.arrays import Array, Integers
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


def price(
    posterior: Posterior,
    scenarios: Sequence[Scenario],
    fitted: Sequence[float],
    data: Prepared,
    report: Callable[[float], None],
) -> Iterator[Piece]:
    spec, batch = posterior.spec, posterior.sample.batch
    layout = Layout(batch.nodes, data.spec.groups, pairs=True)

    @cache
    def slopes(position: int) -> Array:
        return np.concatenate(posterior.slopes(fitted[position]))

    def slopes_at(path: Integers, step: int) -> Array:
        """Each series' equation comes from the fit at its own quantile."""
        return np.stack([slopes(position)[:, i] for i, position in enumerate(path[step].tolist())], axis=1)

    @cache
    def covariances(weights: tuple[tuple[float, int], ...]) -> Array:
        total = sum(posterior.covariances(quantile).astype(np.float64) * times for quantile, times in weights)
        pair = symmetric(np.concatenate(np.asarray(total)))
        return np.concatenate([pair, pair.sum(axis=1, keepdims=True)], axis=1) / sum(times for _, times in weights)

    for number_done, scenario in enumerate(scenarios):
        report(number_done / len(scenarios))
        asked = asked_path(scenario, posterior.sample, data, spec.horizon)
        path = snapped(asked, fitted)
        used, axes = np.array(fitted)[path], {"date": batch.dates, "scenario": [scenario.name]}
        point, companions = np.full((len(SHOCKS), layout.size), np.nan), None
        if posterior.lags:
            averaged = Counter(spec.grid_points if spec.covariance == "grid" else used.ravel().tolist())
            shocks = covariances(tuple(sorted(averaged.items())))
            shares, draws = scenario_shares(partial(slopes_at, path), shocks, spec.horizon, batch.n_nodes)
            statistics = np.ascontiguousarray(np.moveaxis(layout.flatten(draws), 0, -1))
            point, companions = layout.flatten(shares), band(statistics, spec.level, median=True)
            if spec.covariance == "own":
                covariances.cache_clear()
        bands = dict(zip(COMPANIONS, companions or [point] * len(COMPANIONS), strict=True))
        yield from layout.pieces({**axes, "shock": SHOCKS}, point, bands)
        if batch.names:
            steps = {"step": range(1, spec.horizon + 1), "series": batch.names}
            yield ("scenario_paths", grid_table({**axes, **steps}, {"asked": asked, "quantile": used}))
