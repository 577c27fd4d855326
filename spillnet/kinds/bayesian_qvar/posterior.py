"""One sample's posterior, under either sampler: what is stored of it, and what scenarios read."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pyarrow as pa

from spillnet.engine.blobs import Arrays, joined
from spillnet.engine.journal import Journal
from spillnet.engine.packing import Report
from spillnet.engine.protocol import Piece
from spillnet.kinds.bayesian_qvar.limits import credible_limits
from spillnet.kinds.bayesian_qvar.samples import Sample
from spillnet.kinds.bayesian_qvar.spec import QvarSpec
from spillnet.models.quantile.common_factors import CommonFactors
from spillnet.models.quantile.regression import lagged_design
from spillnet.models.var.stability import largest_roots
from spillnet.tables import grid_table
from spillnet.toolkit.estimators.fits import Fits
from spillnet.toolkit.estimators.least_squares import fit_least_squares
from spillnet.toolkit.estimators.mcmc import Segments, standardised
from spillnet.utils.arrays import Array, Dates

Reader = Callable[[str], Iterator[pa.Table]]


@dataclass(frozen=True)
class Posterior(ABC):
    sample: Sample
    spec: QvarSpec
    read: Reader
    notes: Journal = field(default_factory=Journal)
    """For what all quantiles share, so that it need not be found again after a pause."""
    followed: Collection[float] | None = None
    """Where no one else will read the draws: the quantiles whose slopes this sample's scenarios follow."""

    @cached_property
    def least_squares(self) -> Fits:
        """It chooses the lag order, and finds a sample that cannot be fitted."""
        return fit_least_squares(self.sample.batch, self.spec.fit_options)

    @property
    def lags(self) -> int:
        return int(self.least_squares.estimates.lags[0])

    @property
    def residuals(self) -> Array:
        """(n, row): least squares', of standardised series."""
        return CommonFactors.of(standardised(self.sample.batch.values), self.lags, most=0).residuals

    @abstractmethod
    def run_segment(
        self, quantile: float, chain: int, segments: Segments, segment: int, report: Report, journal: Journal
    ) -> Iterator[Piece]:
        """Advance a chain, from the state that its last segment stored."""

    def prepare(self, journal: Journal) -> None:  # noqa: B027  (Only one sampler has anything to do.)
        """Before the first quantile of a sample that is one item of work."""

    def run_chains(self, quantile: float, report: Report, journal: Journal) -> Iterator[Piece]:
        """All of them, from start to end. Pieces that were yielded before a pause are left out."""
        for chain, inner in journal.remaining(self.spec.chains):
            yield from self.run_segment(quantile, chain, Segments(self.spec, 1), 0, report, inner)

    @abstractmethod
    def describe(self, quantile: float, row_dates: Dates | None, report: Report, journal: Journal) -> Iterator[Piece]:
        """The tables of one quantile, once its chains have ended. row_dates: those of `factors`, if it is wanted."""

    @abstractmethod
    def shock_covariances(self, quantiles: Counter[float], journal: Journal) -> Array:
        """(draw, shock, n, n): idiosyncratic, common and combined, as the mean over these quantiles."""

    def slopes(self, quantile: float) -> Array:
        """(chain, draw, target, lag * n + source), between standardised series."""
        return self._draws("slopes", quantile)

    def covariance_noise(self, quantiles: Counter[float], journal: Journal) -> Array:
        """(n, n): what the slopes' errors add to the residuals' covariance, as the mean over these quantiles.

        A draw's slopes are off twice: by their mean's error, and by their own distance from it, which is as large.
        """
        regressors, _ = lagged_design(standardised(self.sample.batch.values), self.lags)
        root = np.linalg.cholesky(np.cov(regressors[1:], bias=True))
        ordered = sorted(quantiles)

        def weighted_spread(at: int, _: Journal) -> Arrays:
            draws = np.concatenate(self.slopes(ordered[at]), dtype=np.float64)
            apart = (draws - draws.mean(axis=0)) @ root
            return {"spread": (apart @ apart.mT).mean(axis=0) * quantiles[ordered[at]]}

        spreads = [one["spread"] for one in journal.each(len(ordered), weighted_spread)]
        return np.asarray(2 * np.sum(spreads, axis=0) / quantiles.total())

    def _draws(self, what: str, quantile: float) -> Array:
        names = (self.sample.table(what, quantile, chain) for chain in range(self.spec.chains))
        return np.array([joined(self.read(name))["draws"] for name in names])

    def _largest_root(self, slopes: Array) -> float:
        """Of the posterior mean."""
        return float(largest_roots(slopes.mean(axis=(0, 1), dtype=np.float64)[None], np.array([self.lags]))[0])

    def _coefficients(self, quantile: float, slopes: Array) -> Iterator[Piece]:
        if not self.spec.keeps("coefficients"):
            return
        batch = self.sample.batch
        n = len(batch.names)
        scale = batch.values.std(axis=0)
        draws = slopes.reshape(-1, n * self.lags * n)
        # (lag, source, target), in the data's own units.
        mean, lower, upper = (
            values.reshape(n, self.lags, n).transpose(1, 2, 0) * (scale / scale[:, None])
            for values in (draws.mean(axis=0, dtype=np.float64), *credible_limits(draws.T, self.spec.level))
        )
        keys = {"date": batch.dates, "quantile": [quantile], "lag": range(1, self.lags + 1)}
        axes = {**keys, "source": batch.names, "target": batch.names}
        yield "coefficients", grid_table(axes, {"mean": mean, "lower": lower, "upper": upper})

    def _factor_pieces(
        self, quantile: float, factors: Array, loadings: Array, row_dates: Dates | None
    ) -> Iterator[Piece]:
        """factors: (row, factor). loadings: (series, factor), of standardised series."""
        batch = self.sample.batch
        numbers = range(1, loadings.shape[1] + 1)
        if not numbers:
            return
        axes = {"date": batch.dates, "quantile": [quantile], "series": batch.names, "factor": numbers}
        if self.spec.keeps("loadings"):
            yield "loadings", grid_table(axes, {"value": loadings * batch.values.std(axis=0)[:, None]})
        if row_dates is not None and self.spec.keeps("factors"):
            axes = {"date": row_dates[-len(factors) :], "quantile": [quantile], "factor": numbers}
            yield "factors", grid_table(axes, {"value": factors})
