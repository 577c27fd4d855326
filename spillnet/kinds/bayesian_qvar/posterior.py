"""Sampling one sample's posterior at one quantile, storing the draws, and describing them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa

from spillnet.arrays import Array, Dates
from spillnet.engine.blobs import blob, joined, unblob
from spillnet.engine.seam import Piece
from spillnet.kinds.bayesian_qvar.samples import Sample
from spillnet.kinds.bayesian_qvar.spec import QvarSpec
from spillnet.measures.scenarios import count_effective, rotated_factors
from spillnet.models.quantile.chain import Chain
from spillnet.models.quantile.factors import State
from spillnet.models.var.stability import largest_roots
from spillnet.tables import DATE, Column, TableSchema, grid_table, key, number, table_of_rows
from spillnet.toolkit.bands import band
from spillnet.toolkit.fitting import Fits, fit_batch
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
        return fit_batch(self.sample.batch, self.spec)

    @property
    def lags(self) -> int:
        return int(self.least_squares.estimates.lags[0])

    @property
    def rank(self) -> int:
        return min(self.spec.max_factors, len(self.sample.batch.names) - 1)

    def run_segment(
        self, quantile: float, chain: int, segments: Segments, segment: int, report: Callable[[float], None]
    ) -> Iterator[Piece]:
        values, sample = self.sample.batch.values, self.sample
        sampler = Chain(standardised(values), self.lags, quantile)
        purpose = ("qvar", sample.date, quantile, chain)
        if segment:
            (saved,) = unblob(self.read(sample.table(f"state{segment - 1}", quantile, chain)))
            common, state = saved.pop("common"), State(**saved)
        else:
            state = sampler.start(self.rank, self.spec.stream(*purpose, "start"))
            common = np.zeros(sampler.model.targets.shape)
        weights, covariances, lower = [], [], np.tril_indices(len(common))
        for random, sweeps, kept, done in segments.steps(segment, *purpose):
            sampler.advance(state, sweeps, random)
            if kept:
                draw = sampler.observe(state)
                # Single precision is far finer than the sampling error, and halves what is stored.
                weights.append(draw.weights[:, 1:].astype(np.float32))
                covariances.append(draw.covariances[:, *lower].astype(np.float32))
                common += draw.common
            report(done)
        if weights:
            yield blob(sample.table("slopes", quantile, chain), draws=np.array(weights))
            yield blob(sample.table("covariances", quantile, chain), draws=np.array(covariances))
        name = "state" if segment == segments.count - 1 else f"state{segment}"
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
        batch, spec = self.sample.batch, self.spec
        n, scale = len(batch.names), batch.values.std(axis=0)
        keys = {"date": batch.dates, "quantile": [quantile]}
        slopes, covariances = self.slopes(quantile), symmetric(self.covariances(quantile))
        by_source = slopes.reshape(-1, n, self.lags, n).transpose(2, 3, 1, 0) * (scale / scale[:, None])[..., None]
        columns = dict(
            zip(("mean", "lower", "upper"), [by_source.mean(axis=-1), *band(by_source, spec.level)], strict=True)
        )
        axes = {"lag": range(1, self.lags + 1), "source": batch.names, "target": batch.names}
        yield "coefficients", grid_table({**keys, **axes}, columns)

        states = (next(unblob(self.read(self.sample.table("state", quantile, c)))) for c in range(spec.chains))
        common = np.mean([state["common"] for state in states], axis=0) / spec.draws
        factors, loadings = rotated_factors(common - common.mean(axis=1, keepdims=True), self.rank)
        numbers = range(1, self.rank + 1)
        yield (
            "loadings",
            grid_table({**keys, "series": batch.names, "factor": numbers}, {"value": loadings * scale[:, None]}),
        )
        if with_factors:
            yield (
                "factors",
                grid_table({**keys, "date": row_dates[-len(factors) :], "factor": numbers}, {"value": factors}),
            )

        effective = count_effective(loadings, covariances[:, :, 1].mean(axis=(0, 1)))
        real, labels = factors[:, :effective], {"date": self.sample.date, "quantile": quantile}
        mean = slopes.mean(axis=(0, 1), dtype=np.float64)
        row = {
            "max_root": largest_roots(mean[None], np.array([self.lags]))[0],
            "effective_factors": effective,
            "factor_autocorrelation": max((real[1:] * real[:-1]).mean(axis=0), default=None),
        }
        yield "fits", table_of_rows(FITS, [labels | row])
        variances = np.diagonal(covariances, axis1=-2, axis2=-1)
        watched = {
            "slopes": slopes,
            "idiosyncratic_variance": variances[:, :, 0],
            "common_variance": variances[:, :, 1],
        }
        yield "diagnostics", table_of_rows(DIAGNOSTICS, diagnose(watched, **labels))


def symmetric(triangles: Array) -> Array:
    n = int(np.sqrt(2 * triangles.shape[-1]))
    rows, columns = np.tril_indices(n)
    matrices = np.empty((*triangles.shape[:-1], n, n))
    matrices[..., rows, columns] = matrices[..., columns, rows] = triangles
    return matrices
