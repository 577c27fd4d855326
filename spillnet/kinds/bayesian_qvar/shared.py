"""The posterior under `factors: shared`, in which no factor can serve one series alone.

Chains draw each equation's weights: on the lags, and on proxies W u of the factors, with u least squares' residuals.
Under other mean slopes B the residuals, and so the proxies, would differ. So with loadings l, a draw's slopes are

    the weights of the lags + l W (B - least squares' slopes),    with B a draw of `CommonFactors`

A draw's covariance is that of its whole residuals, with random weights on the dates for its sampling error (Rubin's
Bayesian bootstrap). All quantiles share each draw's B and weights, so neither averages away.
"""

from collections import Counter
from collections.abc import Callable, Iterator
from functools import cached_property, partial
from math import ceil
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spillnet.engine.blobs import Arrays, blob, unblob
from spillnet.engine.journal import Journal
from spillnet.engine.packing import Report
from spillnet.engine.protocol import KEPT, Piece
from spillnet.kinds.bayesian_qvar.limits import credible_limits
from spillnet.kinds.bayesian_qvar.posterior import Posterior
from spillnet.kinds.bayesian_qvar.tables import DIAGNOSTICS, SHARED_FITS
from spillnet.models.quantile.common_factors import CommonFactors, split_covariances
from spillnet.models.quantile.equations import (
    Equations,
    plain_weights,
    set_up,
    sweep,
    with_centred_intercepts,
    with_sampling_spread,
)
from spillnet.models.quantile.regression import lagged_design
from spillnet.tables import grid_table, table_of_rows
from spillnet.toolkit.estimators.mcmc import FEWEST_EFFECTIVE_DRAWS, Segments, diagnose, mixes_poorly, standardised
from spillnet.utils.arrays import Array, Dates

# Chains start this many standard errors from the plain fit, so that R-hat can show one that has not left its start.
START_ERRORS = 2
DRAWS_AT_A_TIME = 100


class SharedPosterior(Posterior):
    @cached_property
    def _values(self) -> Array:
        return standardised(self.sample.batch.values)

    @cached_property
    def _common(self) -> CommonFactors:
        def find() -> Arrays:
            return dict(vars(CommonFactors.of(self._values, self.lags, self.spec.max_factors)))

        return CommonFactors(**self._noted("factors", find))

    def _noted(self, name: str, find: Callable[[], Arrays]) -> Arrays:
        """Unlike `Journal.once`, it never pauses."""
        notes = self.notes.part(name)
        if not (found := next(notes.entries(), None)):
            notes.add(**(found := find()))
        return found

    @property
    def rank(self) -> int:
        """The number of common factors."""
        return self._common.rank

    @cached_property
    def _equations(self) -> dict[float, tuple[Equations, Array]]:
        """The latest quantile's alone."""
        return {}

    def _set_up(self, quantile: float, journal: Journal) -> tuple[Equations, Array]:
        if quantile not in self._equations:
            regressors, targets = lagged_design(self._values, self.lags)
            proxies = self._common.proxy_weights @ self._common.residuals

            def regress(series: int, _: Journal) -> Arrays:
                return {"weights": plain_weights(regressors, proxies[series], targets[series], quantile)}

            plain = np.array([found["weights"] for found in journal.part("plain").each(len(targets), regress)])
            self._equations.clear()
            self._equations[quantile] = set_up(regressors, proxies, targets, quantile, plain)
        return self._equations[quantile]

    def run_segment(
        self, quantile: float, chain: int, segments: Segments, segment: int, report: Report, journal: Journal
    ) -> Iterator[Piece]:
        sample = self.sample
        model, plain = self._set_up(quantile, journal)
        purpose = ("qvar", sample.date, quantile, chain)

        def start() -> Arrays:
            if segment:
                return {"weights": self._state(f"state{segment - 1}", quantile, chain)}
            return {"weights": self._first_weights(model, plain, chain)}

        weights = journal.part("state").working(start)["weights"]
        for sweeps in segments.steps(segment, journal, *purpose):
            sweep(model, weights, sweeps.number, sweeps.random)
            if sweeps.ends_in_draw:
                journal.add(weights=weights.astype(np.float32))
            report(sweeps.progress)
        draws = [draw["weights"] for draw in journal.entries()]
        if draws:
            yield blob(sample.table("weights", quantile, chain), draws=np.array(draws))
        name = "state" if segments.is_last(segment) else f"state{segment}"
        yield blob(sample.table(name, quantile, chain), weights=weights)

    def _first_weights(self, model: Equations, plain: Array, chain: int) -> Array:
        quantile = model.quantile
        errors = model.scales[:, None] / np.sqrt(quantile * (1 - quantile) * model.targets.shape[1])
        normals = self.spec.stream("qvar", self.sample.date, quantile, chain, "start").standard_normal(plain.shape)
        return np.asarray(plain + START_ERRORS * errors * normals)

    def describe(self, quantile: float, row_dates: Dates | None, report: Report, journal: Journal) -> Iterator[Piece]:
        """It also stores the slopes that scenarios will read."""
        model, _ = self._set_up(quantile, journal)
        common = self._common
        labels = {"date": self.sample.date, "quantile": quantile}
        weights, diagnostics, lengthening = self._converged(model, report, journal)
        weights = with_centred_intercepts(model, with_sampling_spread(model, weights))
        own = len(model.regressors)
        loadings = weights[..., own:]
        surprise = np.moveaxis(np.moveaxis(loadings, 2, 1) @ common.proxy_weights, 1, 2) @ self._mean_fit["errors"]
        # Single precision is far finer than the sampling error, and halves what is stored.
        slopes: NDArray[Any] = (weights[..., 1:own] + surprise).astype(np.float32)
        if not self._sum_early(quantile, slopes) or quantile in (self.followed or ()):
            for chain, draws in enumerate(slopes):
                yield blob(self.sample.table("slopes", quantile, chain), draws=draws)
        if quantile == self.spec.fitted_quantiles[0]:
            yield blob(self._factors_table, noise=common.noise, rank=np.array(common.rank))

        yield from self._coefficients(quantile, slopes)
        yield from self._factor_pieces(quantile, common.factors, loadings.mean(axis=(0, 1)), row_dates)
        below = 100 * (model.targets < model.fitted(weights.mean(axis=(0, 1)))).mean(axis=1)
        if self.spec.keeps("series_fits"):
            intercepts = weights[..., 0] - surprise @ model.regressors[1:].mean(axis=1)
            yield self._series_fits(quantile, below, intercepts, slopes)
        fit = {
            "max_root": self._largest_root(slopes),
            "effective_factors": common.rank,
            "factor_autocorrelation": max(self._mean_fit["persistence"], default=None),
            "below": below.mean(),
            "least_below": below.min(),
            "most_below": below.max(),
            "lengthening": lengthening,
        }
        yield "fits", table_of_rows(SHARED_FITS, [labels | fit])
        yield "diagnostics", table_of_rows(DIAGNOSTICS, [labels | row for row in diagnostics])

    def prepare(self, journal: Journal) -> None:
        """Begin the grid's covariances. Summed as each quantile ends, they spare holding most quantiles' slopes."""
        early = self.notes.part("grid")
        if self.followed is not None and "summed" not in early.marks:
            early.add(whole=self._reweighted(journal))
            early.marks["summed"] = 0

    def _sum_early(self, quantile: float, slopes: Array) -> bool:
        """Whether it was this quantile's turn. It never is after an older checkpoint, which holds all slopes."""
        early = self.notes.part("grid")
        grid = Counter(self.spec.grid_points)
        if quantile not in grid or early.marks.get("summed") != sorted(grid).index(quantile):
            return False
        early.working(dict)["whole"] += self._added_covariance(slopes, grid[quantile] / grid.total())
        early.marks["summed"] += 1
        return True

    def _added_covariance(self, slopes: Array, weight: float) -> Array:
        """(draw, n, n). Least squares' residuals are orthogonal to the lags, so other slopes add a quadratic form."""
        plain = self._plain
        moments = plain.regressors @ plain.regressors.T * (weight / plain.regressors.shape[1])
        apart = (slopes - plain.slopes).reshape(-1, *plain.slopes.shape)
        return np.asarray((apart.reshape(-1, len(moments)) @ moments).reshape(apart.shape) @ apart.mT)

    @cached_property
    def _plain(self) -> CommonFactors:
        return CommonFactors.of(self._values, self.lags, most=0)

    def shock_covariances(self, quantiles: Counter[float], journal: Journal) -> Array:
        (factors,) = unblob(self.read(self._factors_table))
        early = self.notes.part("grid")
        if early.marks.get("summed") == len(quantiles) and quantiles == Counter(self.spec.grid_points):
            whole = next(early.entries())["whole"]
        else:
            start = journal.part("reweighted")
            whole = journal.part("sum").working(lambda: {"whole": self._reweighted(start)})["whole"]
            ordered = sorted(quantiles)
            for at, _ in journal.remaining(len(ordered)):
                whole += self._added_covariance(self.slopes(ordered[at]), quantiles[ordered[at]] / quantiles.total())
        if not factors["rank"]:
            return np.stack([whole, np.full_like(whole, np.nan), whole], axis=1)
        return np.stack([*split_covariances(whole, factors["noise"], int(factors["rank"])), whole], axis=1)

    @property
    def _factors_table(self) -> str:
        return f"{KEPT}factors/{self.sample.date}"

    @cached_property
    def _mean_fit(self) -> Arrays:
        """errors (chain, draw, n, n * lags): B, less least squares' slopes. persistence: the factors'."""
        spec = self.spec
        common = self._common

        def find() -> Arrays:
            draws = common.draw_slopes(spec.stream("qvar means", self.sample.date), spec.chains * spec.draws)
            errors = (draws - common.slopes).reshape(spec.chains, spec.draws, *draws.shape[1:])
            return {"errors": errors, "persistence": common.persistence}

        return self._noted("means", find)

    def _state(self, name: str, quantile: float, chain: int) -> Array:
        (saved,) = unblob(self.read(self.sample.table(name, quantile, chain)))
        return saved["weights"]

    def _converged(self, model: Equations, report: Report, journal: Journal) -> tuple[Array, list[dict[str, Any]], int]:
        """The weights (chain, draw, series, any), their diagnostics, and how many times as thin they are as was asked.

        Chains that mix poorly run on, twice as thin each time. The new draws replace the old ones.
        """
        spec = self.spec
        quantile = model.quantile
        can_suffice = spec.chains * spec.draws >= 2 * FEWEST_EFFECTIVE_DRAWS
        states = journal.part("states").working(partial(self._last_states, quantile))
        for doublings, attempt in journal.remaining(None):
            lengthening = 2**doublings
            if doublings:
                weights = self._run_longer(model, states, lengthening, report, attempt)
            else:
                weights = self._draws("weights", quantile).astype(np.float64)
            diagnostics = diagnose(_watched(model, weights), attempt.part("diagnostics"))
            may_go_on = can_suffice and 2 * lengthening <= (spec.max_lengthening or 1)
            if not may_go_on or not any(mixes_poorly(row["r_hat"], row["ess_bulk"]) for row in diagnostics):
                break
        return weights, diagnostics, lengthening

    def _last_states(self, quantile: float) -> Arrays:
        return {str(chain): self._state("state", quantile, chain) for chain in range(self.spec.chains)}

    def _run_longer(
        self, model: Equations, states: Arrays, lengthening: int, report: Report, journal: Journal
    ) -> Array:
        """(chain, draw, series, any): the new draws. The states move on in place."""
        return np.array(
            [
                self._run_on(model, states[str(chain)], chain, lengthening, report, journal.part("chain", chain))
                for chain in range(self.spec.chains)
            ]
        )

    def _run_on(
        self, model: Equations, state: Array, chain: int, lengthening: int, report: Report, journal: Journal
    ) -> Array:
        """(draw, series, any): a chain's new draws."""
        spec = self.spec
        random = spec.stream("qvar longer", self.sample.date, model.quantile, chain, lengthening)
        for _ in journal.remaining(spec.draws, random):
            sweep(model, state, lengthening * spec.thin, random)
            journal.add(weights=state.copy())
            report(0)
        return np.array([draw["weights"] for draw in journal.entries()])

    def _series_fits(self, quantile: float, below: Array, intercepts: Array, slopes: Array) -> Piece:
        batch = self.sample.batch
        means = batch.values.mean(axis=0)
        scales = batch.values.std(axis=0)
        in_own_units = means + scales * (intercepts - slopes @ np.tile(means / scales, self.lags))
        draws = np.ascontiguousarray(np.concatenate(in_own_units).T)
        columns = {"below": below, "intercept": draws.mean(axis=1)}
        columns["intercept_lower"], columns["intercept_upper"] = credible_limits(draws, self.spec.level)
        return "series_fits", grid_table({"date": batch.dates, "quantile": [quantile], "series": batch.names}, columns)

    def _reweighted(self, journal: Journal) -> Array:
        """(draw, n, n): the residuals' covariance, with flat Dirichlet weights on the dates."""
        residuals = self._plain.residuals
        random = self.spec.stream("qvar dates", self.sample.date)
        count = self.spec.chains * self.spec.draws
        for block, _ in journal.remaining(ceil(count / DRAWS_AT_A_TIME), random):
            size = min(DRAWS_AT_A_TIME, count - block * DRAWS_AT_A_TIME)
            weights = random.dirichlet(np.ones(residuals.shape[1]), size)
            journal.add(block=np.stack([weights @ (residuals * own).T for own in residuals], axis=1))
        covariances = np.concatenate([entry["block"] for entry in journal.entries()])
        journal.clear()
        return covariances


def _watched(model: Equations, weights: Array) -> dict[str, Array]:
    """What must have converged. Each is (chain, draw, ...)."""
    own = len(model.regressors)
    variances = []
    for series, target in enumerate(model.targets):
        covariance = np.atleast_2d(np.cov(np.vstack([target, model.regressors[1:], model.proxies[series]])))
        signs = -weights[:, :, series]
        signs[..., 0] = 1  # The target takes the intercept's place.
        variances.append(np.einsum("cdk,cdk->cd", signs @ covariance, signs))
    watched = {
        "slopes": weights[..., 1:own],
        "intercepts": weights[..., 0],
        "idiosyncratic_variance": np.stack(variances, axis=-1),
    }
    if weights.shape[-1] > own:
        watched["common_variance"] = (weights[..., own:] ** 2).sum(axis=-1)
    return watched
