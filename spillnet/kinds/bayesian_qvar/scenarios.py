"""Connectedness under scenarios, from a posterior's draws."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from spillnet.engine.journal import Journal
from spillnet.engine.packing import Report
from spillnet.engine.protocol import Piece
from spillnet.kinds.bayesian_qvar.changes import Compared, Estimate, compared_groups
from spillnet.kinds.bayesian_qvar.limits import credible_limits
from spillnet.kinds.bayesian_qvar.period_noise import noise_stretch, resampled_covariances, tail_stretch
from spillnet.kinds.bayesian_qvar.posterior import Posterior
from spillnet.kinds.bayesian_qvar.samples import asked_path, snapped
from spillnet.kinds.bayesian_qvar.side_by_side import SIDE_BY_SIDE, is_needed
from spillnet.kinds.bayesian_qvar.spec import QvarSpec, Scenario, quantile_name
from spillnet.kinds.bayesian_qvar.tables import PERIOD_GROUP_TABLES, PERIOD_TABLES, SHOCKS
from spillnet.measures import network
from spillnet.measures.scenarios import net_of_noise, scenario_shares
from spillnet.models.matrices import matrix_power
from spillnet.panels.preparing.prepare import Prepared
from spillnet.tables import DATE, TableSchema, grid_table, key, number, percent
from spillnet.toolkit.networks import tables
from spillnet.toolkit.networks.bands import Layout
from spillnet.toolkit.windows.schemas import extended, with_columns
from spillnet.utils.arrays import Array, Integers

IDIOSYNCRATIC, COMMON, COMBINED = range(len(SHOCKS))
COMPANIONS = ("lower", "upper", "median")
MEDIAN = 0.5
FLOOR_DRAWS = 250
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
DIFFERENCES = TableSchema(
    name="differences",
    description="A scenario's total less the median's on the same sample, and an upper tail's less the lower one's.",
    columns=[
        DATE,
        key("scenario"),
        key("against"),
        key("shock"),
        *number("difference", *COMPANIONS, unit="percentage points"),
    ],
)
BUILD_UP = TableSchema(
    name="build_up",
    description="The total of a path or a replay, if it ended after this step.",
    columns=[DATE, key("scenario"), key("step", "integer"), key("shock"), *percent("total", *COMPANIONS)],
)


class _Statistics(NamedTuple):
    point: Array
    """(shock, statistic), the total first."""
    draws: Array
    """(shock, statistic, draw)."""


def schemas(groups: Mapping[str, object], spec: QvarSpec) -> list[TableSchema]:
    keys = [key("scenario"), key("shock")]
    total, *others = (extended(schema, keys, COMPANIONS) for schema in tables.network_schemas(groups))
    if spec.factors == "shared":
        total = with_columns(total, percent("noise_floor"))
    changes = [one for one in PERIOD_TABLES.values() if spec.periods and (groups or one not in PERIOD_GROUP_TABLES)]
    return [total, *map(spec.thinning.described, others), PATHS, DIFFERENCES, BUILD_UP, *changes, SIDE_BY_SIDE]


def scenario_pieces(
    posterior: Posterior,
    scenarios: Sequence[Scenario],
    fitted: Sequence[float],
    data: Prepared,
    periods: Sequence[Array],
    report: Report,
    journal: Journal,
) -> Iterator[Piece]:
    """Those that were yielded before a pause are left out. periods: the residuals of each that can be fitted."""
    spec = posterior.spec
    batch = posterior.sample.batch
    needs = partial(is_needed, spec=spec, has_groups=bool(data.spec.groups))
    groups = tables.kept_groups(data.spec.groups, needs) or compared_groups(data.spec.groups, spec)
    evaluator = _Evaluator(posterior, fitted, periods, journal.part("covariances"))
    for done, noted in journal.remaining(len(scenarios)):
        scenario = scenarios[done]
        pause = partial(report, done / len(scenarios))
        pause()
        asked = asked_path(scenario, posterior.sample, data, spec.horizon)
        path = snapped(asked, fitted)
        axes = {"date": batch.dates, "scenario": [scenario.name]}
        layout = Layout(batch.nodes, groups, pairs=_has_pairs(scenario, posterior))
        for _ in noted.remaining(1):
            # It may pause, so it comes before anything is noted.
            dilution = evaluator.dilution(path, layout) if spec.periods else None
            found = evaluator.evaluate(path, layout)
            noted.add(point=found.point[:, :1], draws=found.draws[:, :1].copy())  # A view would hold all the draws.
            floor = evaluator.floor(path) if spec.factors == "shared" else None
            if dilution is not None and floor is not None:
                position = posterior.sample.scenarios.index(scenario)
                estimate = Estimate(found.point, evaluator.comparable(found, dilution, floor, path, layout), floor)
                yield from Compared(layout, spec).notes(posterior.sample, position, estimate)
            bands = _bands(found.draws, spec, layout)
            for name, rows in layout.pieces({**axes, "shock": SHOCKS}, found.point, bands):
                if name == "total" and floor is not None:
                    rows = rows.append_column("noise_floor", grid_table({}, {"floor": floor})["floor"])
                if name == "pairwise":
                    rows = spec.thinning.thinned(rows, [0], batch.n_nodes)
                # The summary reads `total`.
                if name == "total" or needs(name):
                    yield name, rows
            if batch.names and spec.keeps("scenario_paths"):
                steps = {"step": range(1, spec.horizon + 1), "series": batch.names}
                used = np.array(fitted)[path]
                yield "scenario_paths", grid_table({**axes, **steps}, {"asked": asked, "quantile": used})

        totals = _Statistics(**next(noted.entries()))
        rivals = _rivals(scenario, path, fitted) if spec.keeps("differences") else []
        for at, _ in noted.part("rivals").remaining(len(rivals)):
            other = rivals[at]
            rival = evaluator.steady_totals(other)
            columns = {"difference": totals.point - rival.point, **_bands(totals.draws - rival.draws, spec)}
            yield (
                "differences",
                grid_table({**axes, "against": [quantile_name(fitted[other])], "shock": SHOCKS}, columns),
            )
        builds_up = scenario.quantile is None and spec.keeps("build_up")
        for before, _ in noted.part("steps").remaining(spec.horizon if builds_up else 0):
            step = before + 1
            pause()
            so_far = evaluator.totals(path[:step], path)
            columns = {"total": so_far.point, **_bands(so_far.draws, spec)}
            bounded = {name: np.clip(values, 0, 100) for name, values in columns.items()}
            yield "build_up", grid_table({**axes, "step": [step], "shock": SHOCKS}, bounded)


def followed_quantiles(posterior: Posterior, fitted: Sequence[float], data: Prepared) -> set[float]:
    """Those of the sample's scenarios, and of their rivals."""
    positions: set[int] = set()
    for scenario in posterior.sample.scenarios:
        path = snapped(asked_path(scenario, posterior.sample, data, posterior.spec.horizon), fitted)
        positions.update(path.ravel().tolist(), _rivals(scenario, path, fitted))
    return {fitted[position] for position in positions}


def _has_pairs(scenario: Scenario, posterior: Posterior) -> bool:
    """A replay has one date, which no thinning leaves out."""
    spec = posterior.spec
    if scenario.replay or spec.window is None:
        return spec.has_pairwise
    position = (posterior.sample.stop - spec.window) // spec.step
    return spec.has_pairwise and bool(spec.thinning.is_due([position]).all())


def _bands(draws: Array, spec: QvarSpec, layout: Layout | None = None) -> dict[str, Array]:
    limits = credible_limits(draws, spec.level, median=True)
    if layout and spec.factors == "shared":
        limits = [layout.clip(limit) for limit in limits]
    return dict(zip(COMPANIONS, limits, strict=True))


def _rivals(scenario: Scenario, path: Integers, fitted: Sequence[float]) -> list[int]:
    """The positions of the quantiles that a scenario is held against: the middle one, and its mirror image."""
    middle = int(snapped(np.array(MEDIAN), fitted))
    rivals = [] if (path == middle).all() else [middle]
    if isinstance(scenario.quantile, float) and scenario.quantile > MEDIAN and path.size:
        mirrored = np.flatnonzero(np.isclose(fitted, 1 - fitted[path[0, 0]])).tolist()
        rivals += [position for position in mirrored if position not in (middle, path[0, 0])]
    return rivals


class _Evaluator:
    """A posterior's draws, all chains together, read once for many scenarios. A path is (step, series) of positions."""

    def __init__(
        self, posterior: Posterior, fitted: Sequence[float], periods: Sequence[Array], journal: Journal
    ) -> None:
        """journal: for the latest covariances."""
        self._journal = journal
        self._posterior = posterior
        self._spec = posterior.spec
        self._batch = posterior.sample.batch
        self._fitted = fitted
        self._periods = periods
        self._slopes: dict[int, Array] = {}
        self._steady: dict[int, _Statistics] = {}
        self._averaged: Counter[float] = Counter()
        self._covariances = np.empty(0)

    def evaluate(self, path: Integers, layout: Layout) -> _Statistics:
        if not self._posterior.lags:
            return _unknown(layout.size)
        found = self._statistics(path, path, layout.flatten)
        if self._spec.factors == "shared":
            return _Statistics(found.point, np.stack([layout.with_corrected(draws) for draws in found.draws]))
        return found

    def totals(self, path: Integers, whole_path: Integers) -> _Statistics:
        """whole_path: the one whose quantiles give the covariances."""
        if not self._posterior.lags:
            return _unknown(1)
        return self._statistics(path, whole_path, lambda shares: network.directional(shares).total[..., None])

    def steady_totals(self, position: int) -> _Statistics:
        """With every series at this quantile throughout."""
        if position not in self._steady:
            path = np.full((self._spec.horizon, len(self._batch.names)), position)
            self._steady[position] = self.totals(path, path)
        return self._steady[position]

    def floor(self, path: Integers) -> Array:
        """(shock,): the mean total of draws that are as scattered as these, but about no links at all."""
        if not self._posterior.lags:
            return np.full(len(SHOCKS), np.nan)
        floors = np.array(network.directional(self._unlinked_shares(path, path)).total.mean(axis=0))
        floors[COMMON] = np.nan
        return floors

    def dilution(self, path: Integers, layout: Layout) -> Array:
        """(statistic,): how the slopes' errors move each statistic of combined shocks through the covariances.

        Each equation errs by itself, which adds to the variances and so weakens the correlations. The effect is
        found by adding as much again.
        """
        if not self._posterior.lags:
            return np.zeros(layout.size)
        mean = self._shocks(path).mean(axis=0)[COMBINED]
        noise = self._posterior.covariance_noise(self._averaged, self._journal.part("noise"))
        plain, noisier = self._at_mean_slopes(path, np.array([mean, mean + noise]), layout)
        return np.asarray(noisier - plain)

    def comparable(self, found: _Statistics, dilution: Array, floor: Array, path: Integers, layout: Layout) -> Array:
        """(shock, statistic, draw): a period's draws, made fit to hold against those of a period of another length."""
        if not self._posterior.lags:
            return found.draws
        shocks = self._shocks(path)
        draws = found.draws.copy()
        has_factor = not np.isnan(shocks[:, COMMON]).all()
        if has_factor:
            # A factor keeps the total far from zero, where the floor overstates the noise. So only the lift comes off.
            _, shares = scenario_shares(partial(self._at, path), shocks[:, [COMBINED]], len(path), self._batch.n_nodes)
            plain = layout.flatten(shares[:, 0]).T
            lift = plain.mean(axis=-1) - found.point[COMBINED]
            draws[COMBINED] = plain - 2 * lift[:, None]
        root = matrix_power(shocks[:, COMBINED].mean(axis=0), 0.5)
        resampled = self._at_mean_slopes(path, root @ self._resampled @ root, layout)
        stretch = np.outer(noise_stretch(floor, self._batch.n_nodes), np.ones(layout.size))
        # Shocks that have had the factors taken out have little correlation to weaken, or to misjudge.
        for shock in [COMBINED] if has_factor else [IDIOSYNCRATIC, COMBINED]:
            # A total that is all noise has no correlation to restore.
            draws[shock] = np.where(draws[shock] == 0, 0, draws[shock] - dilution[:, None])
            stretch[shock] *= tail_stretch(draws[shock], resampled)
        median = np.median(draws, axis=-1, keepdims=True)
        return np.asarray(median + (draws - median) * stretch[..., None])

    @cached_property
    def _resampled(self) -> Array:
        random = self._spec.stream("qvar pooled dates", self._posterior.sample.date)
        return resampled_covariances(self._posterior.residuals, self._periods, random)

    def _at_mean_slopes(self, path: Integers, covariances: Array, layout: Layout) -> Array:
        """(..., statistic), from covariances (..., n, n)."""
        shares, _ = scenario_shares(
            lambda step: self._at(path, step).mean(axis=0, keepdims=True),
            covariances.reshape(1, -1, *covariances.shape[-2:]),
            len(path),
            self._batch.n_nodes,
        )
        return layout.flatten(shares).reshape(*covariances.shape[:-2], -1)

    def _unlinked_shares(self, path: Integers, whole_path: Integers) -> Array:
        """(draw, shock, target, source)."""
        own = np.eye(len(self._batch.names))

        def unlinked(draws: Array) -> Array:
            some = draws[:: max(1, len(draws) // FLOOR_DRAWS)]
            return np.asarray(some - draws.mean(axis=0) * (1 - np.tile(own, draws.shape[-1] // len(own))))

        covariances = unlinked(self._shocks(whole_path))
        steady = unlinked(self._at(path, 0)) if (path == path[0]).all() else None
        _, by_draw = scenario_shares(
            lambda step: unlinked(self._at(path, step)) if steady is None else steady,
            covariances,
            len(path),
            self._batch.n_nodes,
        )
        return by_draw

    def _statistics(self, path: Integers, whole_path: Integers, measure: Callable[[Array], Array]) -> _Statistics:
        """measure: from shares to (..., statistic), the total first."""
        shares = scenario_shares(partial(self._at, path), self._shocks(whole_path), len(path), self._batch.n_nodes)
        point, by_draw = map(measure, shares)
        draws = np.ascontiguousarray(np.moveaxis(by_draw, 0, -1))
        if self._spec.factors == "shared":
            # A mean of covariances of few factors has more, so it is no such covariance.
            point[COMMON] = draws[COMMON].mean(axis=-1)
            # Noise is what such draws read beyond no links at all, where each series' own share is 100.
            unlinked = measure(self._unlinked_shares(path, whole_path)) - measure(100 * np.eye(self._batch.n_nodes))
            # Common shocks move all series at once, so noise does not lift their shares.
            for shock in (IDIOSYNCRATIC, COMBINED):
                draws[shock] = net_of_noise(point[shock], draws[shock], unlinked[:, shock].T, self._spec.level)
        return _Statistics(point, draws)

    def _at(self, path: Integers, step: int) -> Array:
        """(draw, target, regressor). Each series' equation comes from the fit at its own quantile."""
        positions = path[step].tolist()
        for position in set(positions) - self._slopes.keys():
            self._slopes[position] = np.concatenate(self._posterior.slopes(self._fitted[position]))
        if len(set(positions)) == 1:
            return self._slopes[positions[0]]
        return np.stack([self._slopes[position][:, series] for series, position in enumerate(positions)], axis=1)

    def _shocks(self, path: Integers) -> Array:
        """(draw, shock, n, n). Under `own`, a quantile counts as often as the path has it."""
        spec = self._spec
        counts = Counter(
            spec.grid_points if spec.covariance == "grid" else np.array(self._fitted)[path].ravel().tolist()
        )
        if counts != self._averaged:
            wanted = repr(sorted(counts.items()))
            if self._journal.marks.get("quantiles") != wanted:
                self._journal.clear()
                self._journal.marks["quantiles"] = wanted
            noted = self._journal.once(lambda inner: {"shocks": self._posterior.shock_covariances(counts, inner)})
            self._covariances = noted["shocks"]
            self._averaged = counts
        return self._covariances


def _unknown(statistics: int) -> _Statistics:
    return _Statistics(np.full((len(SHOCKS), statistics), np.nan), np.full((len(SHOCKS), statistics, 1), np.nan))
