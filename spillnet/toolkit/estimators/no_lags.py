"""Model `ols` with zero lags: each window's sample covariance."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from spillnet.engine import costs
from spillnet.engine.journal import Journal
from spillnet.models.estimates import CONSTANT, VarEstimates
from spillnet.models.var.placebo import standardised
from spillnet.panels.preparing.prepare import Prepared
from spillnet.toolkit.checks.sample import check_series_vary
from spillnet.toolkit.estimators.abilities import (
    FitsPlacebos,
)
from spillnet.toolkit.estimators.fits import Fits
from spillnet.toolkit.estimators.var_spec import FitOptions
from spillnet.toolkit.windows.sample import Batch, Windows
from spillnet.utils.arrays import Array


class NoLags(FitsPlacebos):
    name = "ols"
    causal = True
    has_lags = False
    less_noise = "more rows in a window, or fewer series"

    def __init__(self, data: Prepared, options: FitOptions) -> None:
        super().__init__(Windows(data, options.window, options.step, offset=options.offset), replace(options, lags=1))

    def check(self) -> None:
        may_be_singular = self.options.may_be_singular
        self.windows.check(0, modelled=1 if may_be_singular else None)
        check_series_vary(self.windows.data, together=not may_be_singular)

    def window_seconds(self) -> float:
        n = self.windows.most_series
        return 5 * costs.PYTHON_CALL + self.windows.length * n * (4 * costs.CELL + n * costs.MATRIX_PRODUCT)

    def memory_bytes(self) -> int:
        n = self.windows.most_series
        return 4 * costs.NUMBER_BYTES * n * (n + self.windows.length)

    def fit(self, batch: Batch) -> list[Fits]:
        estimates = VarEstimates.blank(len(batch.starts), len(batch.names), 1)
        for w, start in enumerate(batch.starts if batch.n_nodes > 1 else ()):
            rows = np.ascontiguousarray(batch.values[start : start + batch.length])
            spans = np.ptp(rows, axis=0)
            if spans.all():
                scaled = (rows - rows.mean(axis=0)) / spans
                estimates.covariance[w] = scaled.T @ scaled / (batch.length - 1)
                estimates.scale[w] = spans
                estimates.lags[w] = 1
            else:
                estimates.fault[w] = CONSTANT
                estimates.blamed[w] = spans == 0
        return [lagless_fits(batch, estimates)]

    def fit_placebos(self, orders: Mapping[int, int], count: int, journal: Journal) -> Iterator[list[Fits]]:
        (position,) = orders
        batch = self.windows.at(position)
        random = np.random.default_rng(position)
        for _ in journal.remaining(count, random):
            yield self.fit(batch.simulated(with_random_signs(standardised(batch.values), random)[None]))


def lagless_fits(batch: Batch, estimates: VarEstimates) -> Fits:
    return Fits(batch, estimates, np.where(estimates.lags > 0, 0.0, np.nan))


def with_random_signs(shocks: Array, random: np.random.Generator) -> Array:
    """That cuts every link, and each date keeps its size of shocks."""
    return np.asarray(shocks * (2 * random.integers(2, size=shocks.shape) - 1))
