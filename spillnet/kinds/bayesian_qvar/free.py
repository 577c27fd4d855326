"""The posterior under `factors: free`, whose factors are drawn at each quantile from all the series' values."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from spillnet.engine.blobs import Arrays, blob, unblob
from spillnet.engine.journal import Journal
from spillnet.engine.packing import Report
from spillnet.engine.protocol import Piece
from spillnet.kinds.bayesian_qvar.posterior import Posterior
from spillnet.kinds.bayesian_qvar.tables import DIAGNOSTICS, FITS
from spillnet.measures.scenarios import count_effective, rotated_factors
from spillnet.models.quantile.chain import Chain
from spillnet.models.quantile.factors import State
from spillnet.models.quantile.regression import lagged_design, regress
from spillnet.tables import table_of_rows
from spillnet.toolkit.estimators.mcmc import Segments, diagnose, standardised
from spillnet.utils.arrays import Array, Dates


class FreePosterior(Posterior):
    @property
    def rank(self) -> int:
        return min(self.spec.max_factors, len(self.sample.batch.names) - 1)

    def run_segment(
        self, quantile: float, chain: int, segments: Segments, segment: int, report: Report, journal: Journal
    ) -> Iterator[Piece]:
        """Advance a chain. Its state goes on to the next segment with the sum of its common shocks."""
        sample = self.sample
        sampler = self._sampler(quantile, journal.part("plain"))
        purpose = ("qvar", sample.date, quantile, chain)

        def start() -> Arrays:
            if segment:
                return next(unblob(self.read(sample.table(f"state{segment - 1}", quantile, chain))))
            first = sampler.start(self.rank, self.spec.stream(*purpose, "start"))
            return {"common": np.zeros(sampler.model.targets.shape), **first._asdict()}

        working = journal.part("state").working(start)
        common = working["common"]
        state = State(*(working[field] for field in State._fields))
        lower = np.tril_indices(len(common))
        for sweeps in segments.steps(segment, journal, *purpose):
            sampler.advance(state, sweeps.number, sweeps.random)
            if sweeps.ends_in_draw:
                draw = sampler.observe(state)
                # Single precision is far finer than the sampling error, and halves what is stored.
                slopes = draw.weights[:, 1:].astype(np.float32)
                journal.add(slopes=slopes, covariances=draw.covariances[:, *lower].astype(np.float32))
                common += draw.common
            report(sweeps.progress)
        if draws := list(journal.entries()):
            for what in ("slopes", "covariances"):
                yield blob(sample.table(what, quantile, chain), draws=np.array([draw[what] for draw in draws]))
        name = "state" if segments.is_last(segment) else f"state{segment}"
        yield blob(sample.table(name, quantile, chain), common=common, **state._asdict())

    def shock_covariances(self, quantiles: Counter[float], journal: Journal) -> Array:
        running = journal.part("sum").working(lambda: {"total": np.zeros(())})
        ordered = sorted(quantiles)
        for at, _ in journal.remaining(len(ordered)):
            weighted = self._covariances(ordered[at]).astype(np.float64) * quantiles[ordered[at]]
            running["total"] = running["total"] + weighted
        parts = symmetric(np.concatenate(running["total"]))
        return np.concatenate([parts, parts.sum(axis=1, keepdims=True)], axis=1) / quantiles.total()

    def _sampler(self, quantile: float, journal: Journal) -> Chain:
        values = standardised(self.sample.batch.values)
        regressors, targets = lagged_design(values, self.lags)
        plain = journal.each(
            len(targets), lambda at, _: {"weights": regress(regressors, targets[at : at + 1], quantile)}
        )
        return Chain(values, self.lags, quantile, np.concatenate([found["weights"] for found in plain]))

    def _covariances(self, quantile: float) -> Array:
        """(chain, draw, shock, entry): the lower triangles of the idiosyncratic and the common one."""
        return self._draws("covariances", quantile)

    def describe(self, quantile: float, row_dates: Dates | None, report: Report, journal: Journal) -> Iterator[Piece]:
        labels = {"date": self.sample.date, "quantile": quantile}
        slopes = self.slopes(quantile)
        covariances = symmetric(self._covariances(quantile))
        yield from self._coefficients(quantile, slopes)
        factors, loadings = self._factors(quantile)
        yield from self._factor_pieces(quantile, factors, loadings, row_dates)

        effective = factors[:, : count_effective(loadings, covariances[:, :, 1].mean(axis=(0, 1)))]
        fit = {
            "max_root": self._largest_root(slopes),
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
        yield "diagnostics", table_of_rows(DIAGNOSTICS, diagnose(watched, journal, **labels))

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
