"""The posterior under `factors: shared`, in which no factor can serve one series alone.

Chains draw each equation's weights: on the lags, and on proxies W u of the factors, with u least squares' residuals.
Under other mean slopes B the residuals, and so the proxies, would differ. So with loadings l, a draw's slopes are

    the weights of the lags + l W (B - least squares' slopes),    with B a draw of `CommonFactors`

A draw's covariance is that of its whole residuals, with random weights on the dates for its sampling error (Rubin's
Bayesian bootstrap). All quantiles share each draw's B and weights, so neither averages away.
"""

from collections import Counter
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from spillnet.arrays import Array, Dates
from spillnet.engine.blobs import blob, unblob
from spillnet.engine.packing import Report
from spillnet.engine.seam import KEPT, Piece
from spillnet.kinds.bayesian_qvar.posterior import Posterior
from spillnet.kinds.bayesian_qvar.tables import DIAGNOSTICS, SHARED_FITS
from spillnet.models.quantile.common_factors import CommonFactors, split_covariances
from spillnet.models.quantile.equations import Equations, set_up, sweep, with_sampling_spread
from spillnet.models.quantile.regression import lagged_design
from spillnet.tables import grid_table, table_of_rows
from spillnet.toolkit.bands import band
from spillnet.toolkit.mcmc import FEWEST_EFFECTIVE_DRAWS, Segments, diagnose, mixes_poorly, standardised

# Chains start this many standard errors from the plain fit, so that R-hat can show one that has not left its start.
START_ERRORS = 2
DRAWS_AT_A_TIME = 100


class SharedPosterior(Posterior):
    @cached_property
    def _values(self) -> Array:
        return standardised(self.sample.batch.values)

    @cached_property
    def _common(self) -> CommonFactors:
        return CommonFactors.of(self._values, self.lags, self.spec.max_factors)

    @cached_property
    def _equations(self) -> dict[float, tuple[Equations, Array]]:
        """The latest quantile's alone."""
        return {}

    def _set_up(self, quantile: float) -> tuple[Equations, Array]:
        if quantile not in self._equations:
            regressors, targets = lagged_design(self._values, self.lags)
            proxies = self._common.proxy_weights @ self._common.residuals
            self._equations.clear()
            self._equations[quantile] = set_up(regressors, proxies, targets, quantile)
        return self._equations[quantile]

    def run_segment(
        self, quantile: float, chain: int, segments: Segments, segment: int, report: Report
    ) -> Iterator[Piece]:
        sample = self.sample
        model, plain = self._set_up(quantile)
        purpose = ("qvar", sample.date, quantile, chain)
        if segment:
            weights = self._state(f"state{segment - 1}", quantile, chain)
        else:
            errors = model.scales[:, None] / np.sqrt(quantile * (1 - quantile) * model.targets.shape[1])
            weights = plain + START_ERRORS * errors * self.spec.stream(*purpose, "start").standard_normal(plain.shape)
        draws = []
        for sweeps in segments.steps(segment, *purpose):
            sweep(model, weights, sweeps.number, sweeps.random)
            if sweeps.ends_in_draw:
                draws.append(weights.astype(np.float32))
            report(sweeps.progress)
        if draws:
            yield blob(sample.table("weights", quantile, chain), draws=np.array(draws))
        name = "state" if segments.is_last(segment) else f"state{segment}"
        yield blob(sample.table(name, quantile, chain), weights=weights)

    def describe(self, quantile: float, row_dates: Dates | None, report: Report) -> Iterator[Piece]:
        """It also stores the slopes, for scenarios."""
        model, _ = self._set_up(quantile)
        common = self._common
        labels = {"date": self.sample.date, "quantile": quantile}
        weights, diagnostics, lengthening = self._converged(quantile, report)
        weights = with_sampling_spread(model, weights)
        own = len(model.regressors)
        loadings = weights[..., own:]
        surprise = np.einsum("cdif,ifj->cdij", loadings, common.proxy_weights) @ self._mean_errors
        # Single precision is far finer than the sampling error, and halves what is stored.
        slopes = (weights[..., 1:own] + surprise).astype(np.float32)
        for chain, draws in enumerate(slopes):
            yield blob(self.sample.table("slopes", quantile, chain), draws=draws)
        if quantile == self.spec.fitted_quantiles[0]:
            yield blob(self._factors_table, noise=common.noise, rank=np.array(common.rank))

        yield self._coefficients(quantile, slopes)
        yield from self._factor_pieces(quantile, common.factors, loadings.mean(axis=(0, 1)), row_dates)
        below = 100 * (model.targets < model.fitted(weights.mean(axis=(0, 1)))).mean(axis=1)
        intercepts = weights[..., 0] - surprise @ model.regressors[1:].mean(axis=1)
        yield self._series_fits(quantile, below, intercepts, slopes)
        fit = {
            "max_root": self._largest_root(slopes),
            "effective_factors": common.rank,
            "factor_autocorrelation": max(common.persistence, default=None),
            "below": below.mean(),
            "least_below": below.min(),
            "most_below": below.max(),
            "lengthening": lengthening,
        }
        yield "fits", table_of_rows(SHARED_FITS, [labels | fit])
        yield "diagnostics", table_of_rows(DIAGNOSTICS, [labels | row for row in diagnostics])

    def shock_covariances(self, quantiles: Counter[float]) -> Array:
        """Least squares' residuals are orthogonal to the lags, so other slopes add a quadratic form."""
        (factors,) = unblob(self.read(self._factors_table))
        plain = CommonFactors.of(self._values, self.lags, most=0)
        root = np.linalg.cholesky(plain.regressors @ plain.regressors.T / plain.regressors.shape[1])
        whole = self._reweighted(plain.residuals)
        for quantile in sorted(quantiles):
            apart = (np.concatenate(self.slopes(quantile)) - plain.slopes) @ root
            whole += apart @ apart.mT * (quantiles[quantile] / quantiles.total())
        if not factors["rank"]:
            return np.stack([whole, np.full_like(whole, np.nan), whole], axis=1)
        return np.stack([*split_covariances(whole, factors["noise"], int(factors["rank"])), whole], axis=1)

    @property
    def _factors_table(self) -> str:
        return f"{KEPT}factors/{self.sample.date}"

    @cached_property
    def _mean_errors(self) -> Array:
        """(chain, draw, n, n * lags): B, less least squares' slopes."""
        spec = self.spec
        draws = self._common.draw_slopes(spec.stream("qvar means", self.sample.date), spec.chains * spec.draws)
        return (draws - self._common.slopes).reshape(spec.chains, spec.draws, *draws.shape[1:])

    def _state(self, name: str, quantile: float, chain: int) -> Array:
        (saved,) = unblob(self.read(self.sample.table(name, quantile, chain)))
        return saved["weights"]

    def _converged(self, quantile: float, report: Report) -> tuple[Array, list[dict[str, Any]], int]:
        """The weights (chain, draw, series, any), their diagnostics, and how many times as thin they are as was asked.

        Chains that mix poorly run on, twice as thin each time. The new draws replace the old ones.
        """
        spec = self.spec
        model, _ = self._set_up(quantile)
        weights = self._draws("weights", quantile).astype(np.float64)
        diagnostics = diagnose(_watched(model, weights))
        states = [self._state("state", quantile, chain) for chain in range(spec.chains)]
        can_suffice = spec.chains * spec.draws >= 2 * FEWEST_EFFECTIVE_DRAWS
        lengthening = 1
        while can_suffice and 2 * lengthening <= (spec.max_lengthening or 1):
            if not any(mixes_poorly(row["r_hat"], row["ess_bulk"]) for row in diagnostics):
                break
            lengthening *= 2
            for chain, state in enumerate(states):
                random = spec.stream("qvar longer", self.sample.date, quantile, chain, lengthening)
                for draw in range(spec.draws):
                    sweep(model, state, lengthening * spec.thin, random)
                    weights[chain, draw] = state
                    report(0)
            diagnostics = diagnose(_watched(model, weights))
        return weights, diagnostics, lengthening

    def _series_fits(self, quantile: float, below: Array, intercepts: Array, slopes: Array) -> Piece:
        batch = self.sample.batch
        means = batch.values.mean(axis=0)
        scales = batch.values.std(axis=0)
        in_own_units = means + scales * (intercepts - slopes @ np.tile(means / scales, self.lags))
        draws = np.ascontiguousarray(np.concatenate(in_own_units).T)
        columns = {"below": below, "intercept": draws.mean(axis=1)}
        columns["intercept_lower"], columns["intercept_upper"] = band(draws, self.spec.level)
        return "series_fits", grid_table({"date": batch.dates, "quantile": [quantile], "series": batch.names}, columns)

    def _reweighted(self, residuals: Array) -> Array:
        """(draw, n, n): the residuals' covariance, with flat Dirichlet weights on the dates."""
        random = self.spec.stream("qvar dates", self.sample.date)
        count = self.spec.chains * self.spec.draws
        blocks = []
        for done in range(0, count, DRAWS_AT_A_TIME):
            weights = random.dirichlet(np.ones(residuals.shape[1]), min(DRAWS_AT_A_TIME, count - done))
            blocks.append(np.stack([weights @ (residuals * own).T for own in residuals], axis=1))
        return np.concatenate(blocks)


def _watched(model: Equations, weights: Array) -> dict[str, Array]:
    """What must have converged. Each is (chain, draw, ...)."""
    own = len(model.regressors)
    variances = []
    for series, target in enumerate(model.targets):
        covariance = np.atleast_2d(np.cov(np.vstack([target, model.regressors[1:], model.proxies[series]])))
        signs = np.insert(-weights[:, :, series, 1:], 0, 1, axis=-1)
        variances.append((signs @ covariance * signs).sum(axis=-1))
    watched = {
        "slopes": weights[..., 1:own],
        "intercepts": weights[..., 0],
        "idiosyncratic_variance": np.stack(variances, axis=-1),
    }
    if weights.shape[-1] > own:
        watched["common_variance"] = (weights[..., own:] ** 2).sum(axis=-1)
    return watched
