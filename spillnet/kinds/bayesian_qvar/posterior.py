"""Sampling one sample's posterior at one quantile, storing the draws, and describing them."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa

from spillnet.arrays import Array, Dates
from spillnet.engine.blobs import blob, joined, unblob
from spillnet.engine.packing import Report
from spillnet.engine.seam import Piece
from spillnet.kinds.bayesian_qvar.samples import Sample
from spillnet.kinds.bayesian_qvar.spec import QvarSpec
from spillnet.measures.scenarios import count_effective, rotated_factors
from spillnet.models.quantile.chain import Chain
from spillnet.models.quantile.factors import State
from spillnet.models.var.stability import largest_roots
from spillnet.tables import DATE, Column, TableSchema, grid_table, key, number, table_of_rows
from spillnet.toolkit.bands import band
from spillnet.toolkit.estimators.least_squares import fit_least_squares
from spillnet.toolkit.fits import Fits
from spillnet.toolkit.mcmc import Segments, diagnose, diagnostics_schema, standardised
from spillnet.toolkit.quantiles import QUANTILE

Reader = Callable[[str], Iterator[pa.Table]]
_BAND = number("mean", "lower", "upper", unit="the data's own")
_FACTOR = key("factor", "integer")
FITS = TableSchema(
    name="fits",
    description="Each quantile's posterior mean: its largest root, and its factors that are no noise.",
    columns=[
        DATE,
        QUANTILE,
        *number("max_root", unit="modulus"),
        Column(name="effective_factors", type="integer"),
        *number("factor_autocorrelation"),
    ],
)
DIAGNOSTICS = diagnostics_schema(DATE, QUANTILE)
SCHEMAS = [
    TableSchema(
        name="coefficients",
        description="The slope of the target on the source's lag.",
        columns=[DATE, QUANTILE, key("lag", "integer"), key("source"), key("target"), *_BAND],
    ),
    TableSchema(
        name="loadings",
        description="The rotated loadings of the posterior mean of the common shocks.",
        columns=[DATE, QUANTILE, key("series"), _FACTOR, *number("value", unit="the data's own")],
    ),
    TableSchema(
        name="factors",
        description="The rotated factors, on the rows of the last sample.",
        columns=[DATE, QUANTILE, _FACTOR, *number("value")],
    ),
    FITS,
    DIAGNOSTICS,
]


@dataclass(frozen=True)
class Posterior:
    sample: Sample
    spec: QvarSpec
    read: Reader

    @cached_property
    def least_squares(self) -> Fits:
        """It chooses the lag order, and finds a sample that cannot be fitted."""
        return fit_least_squares(self.sample.batch, self.spec.fit_options)

    @property
    def lags(self) -> int:
        return int(self.least_squares.estimates.lags[0])

    @property
    def rank(self) -> int:
        return min(self.spec.max_factors, len(self.sample.batch.names) - 1)

    def run_segment(
        self, quantile: float, chain: int, segments: Segments, segment: int, report: Report
    ) -> Iterator[Piece]:
        """Advance a chain. Its state goes on to the next segment with the sum of its common shocks."""
        sample = self.sample
        sampler = Chain(standardised(sample.batch.values), self.lags, quantile)
        purpose = ("qvar", sample.date, quantile, chain)
        if segment:
            (saved,) = unblob(self.read(sample.table(f"state{segment - 1}", quantile, chain)))
            common = saved.pop("common")
            state = State(**saved)
        else:
            common = np.zeros(sampler.model.targets.shape)
            state = sampler.start(self.rank, self.spec.stream(*purpose, "start"))
        slopes = []
        covariances = []
        lower = np.tril_indices(len(common))
        for sweeps in segments.steps(segment, *purpose):
            sampler.advance(state, sweeps.number, sweeps.random)
            if sweeps.ends_in_draw:
                draw = sampler.observe(state)
                # Single precision is far finer than the sampling error, and halves what is stored.
                slopes.append(draw.weights[:, 1:].astype(np.float32))
                covariances.append(draw.covariances[:, *lower].astype(np.float32))
                common += draw.common
            report(sweeps.progress)
        if slopes:
            yield blob(sample.table("slopes", quantile, chain), draws=np.array(slopes))
            yield blob(sample.table("covariances", quantile, chain), draws=np.array(covariances))
        name = "state" if segments.is_last(segment) else f"state{segment}"
        yield blob(sample.table(name, quantile, chain), common=common, **state._asdict())

    def slopes(self, quantile: float) -> Array:
        """(chain, draw, target, lag * n + source), between standardised series."""
        return self._draws("slopes", quantile)

    def covariances(self, quantile: float) -> Array:
        """(chain, draw, shock, entry): the lower triangles of the idiosyncratic and the common one."""
        return self._draws("covariances", quantile)

    def _draws(self, what: str, quantile: float) -> Array:
        names = (self.sample.table(what, quantile, chain) for chain in range(self.spec.chains))
        return np.array([joined(self.read(name))["draws"] for name in names])

    def describe(self, quantile: float, with_factors: bool, row_dates: Dates) -> Iterator[Piece]:
        batch = self.sample.batch
        keys = {"date": batch.dates, "quantile": [quantile]}
        labels = {"date": self.sample.date, "quantile": quantile}
        slopes = self.slopes(quantile)
        covariances = symmetric(self.covariances(quantile))
        yield "coefficients", self._coefficients(slopes, keys)

        factors, loadings = self._factors(quantile)
        numbers = range(1, self.rank + 1)
        in_own_units = loadings * batch.values.std(axis=0)[:, None]
        yield "loadings", grid_table({**keys, "series": batch.names, "factor": numbers}, {"value": in_own_units})
        if with_factors:
            axes = {**keys, "date": row_dates[-len(factors) :], "factor": numbers}
            yield "factors", grid_table(axes, {"value": factors})

        effective = factors[:, : count_effective(loadings, covariances[:, :, 1].mean(axis=(0, 1)))]
        mean_slopes = slopes.mean(axis=(0, 1), dtype=np.float64)
        fit = {
            "max_root": largest_roots(mean_slopes[None], np.array([self.lags]))[0],
            "effective_factors": effective.shape[1],
            "factor_autocorrelation": max((effective[1:] * effective[:-1]).mean(axis=0), default=None),
        }
        yield "fits", table_of_rows(FITS, [labels | fit])

        variances = np.diagonal(covariances, axis1=-2, axis2=-1)
        watched = {
            "slopes": slopes,
            "idiosyncratic_variance": variances[:, :, 0],
            "common_variance": variances[:, :, 1],
        }
        yield "diagnostics", table_of_rows(DIAGNOSTICS, diagnose(watched, **labels))

    def _coefficients(self, slopes: Array, keys: Mapping[str, Any]) -> pa.Table:
        batch = self.sample.batch
        n = len(batch.names)
        scale = batch.values.std(axis=0)
        # (lag, source, target, draw), in the data's own units.
        draws = slopes.reshape(-1, n, self.lags, n).transpose(2, 3, 1, 0) * (scale / scale[:, None])[..., None]
        mean = draws.mean(axis=-1)
        lower, upper = band(draws, self.spec.level)
        axes = {"lag": range(1, self.lags + 1), "source": batch.names, "target": batch.names}
        return grid_table({**keys, **axes}, {"mean": mean, "lower": lower, "upper": upper})

    def _factors(self, quantile: float) -> tuple[Array, Array]:
        """(date, factor) and (series, factor), from the posterior mean of the common shocks."""
        names = (self.sample.table("state", quantile, chain) for chain in range(self.spec.chains))
        sums = [next(unblob(self.read(name)))["common"] for name in names]
        common = np.mean(sums, axis=0) / self.spec.draws
        return rotated_factors(common - common.mean(axis=1, keepdims=True), self.rank)


def symmetric(triangles: Array) -> Array:
    """(..., entry) of lower triangles to (..., n, n)."""
    n = int(np.sqrt(2 * triangles.shape[-1]))
    rows, columns = np.tril_indices(n)
    matrices = np.empty((*triangles.shape[:-1], n, n))
    matrices[..., rows, columns] = matrices[..., columns, rows] = triangles
    return matrices
