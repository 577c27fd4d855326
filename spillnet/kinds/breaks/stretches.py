"""Consecutive rows, fitted as kind `connectedness` fits a full sample."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa

from spillnet.engine.protocol import Context
from spillnet.kinds.breaks.spec import BreaksSpec
from spillnet.panels.preparing.prepare import Prepared
from spillnet.specs import Notice
from spillnet.toolkit.estimators.fits import ALL_WINDOWS, Fits
from spillnet.toolkit.estimators.least_squares import LeastSquares
from spillnet.toolkit.estimators.window_table import window_rows
from spillnet.toolkit.networks.fitter import NetworkFitter
from spillnet.toolkit.networks.noise_floor import NoiseFloor


class Stretch:
    """Under `per_window` it holds the series that are whole in it, so none enters or leaves inside it."""

    def __init__(self, data: Prepared, spec: BreaksSpec) -> None:
        self.data = data
        self._spec = spec
        self._estimator = LeastSquares(data, spec.fit_options)
        self.windows = self._estimator.windows
        self.networks = NetworkFitter(self._estimator, spec.decomposition, spec.horizon, "flag")
        self.floor = NoiseFloor(self.networks, self._estimator)

    def part(self, first: int, stop: int) -> "Stretch":
        return Stretch(self.data.on(slice(first, stop)), self._spec)

    def fit(self, full_rank: bool) -> Fits:
        (fits,) = self._estimator.fit(self.windows.only)
        return fits.of_full_rank() if full_rank else fits

    @property
    def total(self) -> float:
        """NaN without a fit."""
        if not self._fits.fitted[0]:
            return np.nan
        decomposition = self.networks.decomposition
        return float(decomposition.flows(decomposition.shares(self._fits, self._spec.horizon, ALL_WINDOWS)).total[0])

    def total_beside(self, other: "Stretch") -> float:
        """On the series that both have, since an index moves with their number."""
        own = self.windows.members[0]
        shared = own & other.windows.members[0]
        if shared[: self.data.n_nodes].sum() < 2:
            return np.nan
        data = self.data if np.array_equal(own, shared) else self.data.only(shared)
        if data.exogenous is not None and other.data.exogenous is not None:
            data = replace(data, exogenous=np.where(np.isnan(other.data.exogenous).any(axis=0), np.nan, data.exogenous))
        return self.total if data is self.data else Stretch(data, self._spec).total

    def described(self, context: Context) -> tuple[dict[str, Any], list[Notice]]:
        """Its row of the table `segments`, and the warning if its noise floor is high."""
        window: pa.Table = window_rows(self._fits)
        total = self.total
        floor, warnings = (None, []) if np.isnan(total) else self.floor.review({"mean": total}, window, context)
        dates = self.data.dates
        own = {"start": dates[0], "end": dates[-1], "rows": len(dates), "total": total, "noise_floor": floor}
        return window.select(["n_series", "lags", "status", "reason"]).to_pylist()[0] | own, warnings

    @cached_property
    def _fits(self) -> Fits:
        return self.fit(self._spec.decomposition.needs_full_rank)
