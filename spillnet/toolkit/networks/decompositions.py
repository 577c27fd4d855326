"""The decompositions that a request can name: how a fitted window becomes a table."""

from abc import abstractmethod
from collections.abc import Callable
from itertools import pairwise
from math import pi
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import Field, field_validator

from spillnet.engine import costs
from spillnet.errors import InvalidInput
from spillnet.markers import ChoiceLabels
from spillnet.measures import network
from spillnet.measures.decompositions import generalized_shares, orthogonal_shares
from spillnet.measures.frequency import band_shares, bands_of_bins
from spillnet.measures.joint import joint_shares
from spillnet.measures.r2 import COMPONENTS, r2_shares, same_day_shares, true_r2_shares
from spillnet.specs import Spec
from spillnet.tables import key
from spillnet.toolkit.estimators.base import Estimator
from spillnet.toolkit.estimators.fits import Dynamics, Fits, Fitted
from spillnet.toolkit.estimators.least_squares import LeastSquares
from spillnet.toolkit.estimators.var_spec import MAX_HORIZON
from spillnet.toolkit.windows.axes import Axes
from spillnet.utils.arrays import Array, Integers

Period = Annotated[float, Field(ge=2, le=MAX_HORIZON)]


class Decomposition(Spec):
    type: str
    own_totals: ClassVar[dict[str, Callable[[Array], Array]]] = {}
    """Further columns of `total`, each a function of the shares."""

    @property
    def needs_full_rank(self) -> bool:
        """Whether it factors the residual covariance."""
        return False

    @property
    def axes(self) -> Axes:
        """The keys that tell apart the tables of one fit."""
        return Axes()

    def suited_to(self, estimator: Estimator) -> "Decomposition":
        """The form of it that splits this model's fits."""
        if not estimator.has_lags:
            message = (
                f"Decomposition {self.type} follows shocks through a VAR's lags, and this model has none. "
                "Use r2, or leave analysis.decomposition out."
            )
            raise InvalidInput("invalid_combination", message, "analysis.decomposition.type")
        return self

    def check(self, estimator: Estimator, horizon: int) -> None:
        """Refuse a model or a horizon that does not suit it."""

    def check_rows(self, estimator: Estimator) -> None:
        """Refuse windows that the estimator can bear, and that are too short for this."""
        windows = estimator.windows
        least = windows.most_series + estimator.options.lags
        if self.needs_full_rank and estimator.has_lags and estimator.covariance_rows <= least:
            message = (
                f"Decomposition {self.type} inverts the residual covariance, which takes over "
                f"{least:,} rows for {windows.most_series:,} series, and there are {estimator.covariance_rows:,}. "
                "Use more rows, or generalized."
            )
            raise InvalidInput("invalid_combination", message, "analysis.decomposition.type")

    def summary(self, horizon: int) -> dict[str, Any]:
        return {}

    def seconds(self, n: int, lags: int, horizon: int) -> float:
        """To decompose one fit of n series."""
        return _response_seconds(n, lags, horizon)

    def sparse_seconds(self, n: int, lags: int, horizon: int) -> float:
        """The same where each series has only a few slopes."""
        return self.seconds(n, lags, horizon)

    def memory_bytes(self, n: int, horizon: int) -> int:
        return 0

    @abstractmethod
    def shares_of_vars(self, dynamics: Dynamics, horizon: int, nodes: int) -> Array:
        """(VAR, *axes, target, source), from the VARs alone."""

    def shares(self, fits: Fits, horizon: int, windows: slice) -> Array:
        """(window, *axes, target, source)."""
        return self.shares_of_vars(fits.dynamics(windows), horizon, fits.batch.n_nodes)

    def shares_of(self, window: Fitted, horizon: int) -> Array:
        """(*axes, target, source)."""
        return np.asarray(self.shares(window.fits, horizon, window.only)[0])

    def flows(self, shares: Array) -> network.Directional:
        return network.directional(shares)

    def own_shares(self, shares: Array) -> Array:
        return network.own_shares(shares)


class VarianceDecomposition(Decomposition):
    """Forecast error variance shares, with rows that sum to 100."""

    type: Annotated[Literal["generalized", "orthogonal"], ChoiceLabels({"orthogonal": "Orthogonal (Cholesky)"})]
    """`generalized` does not depend on the series' order. `orthogonal` uses Cholesky shocks."""

    @property
    def needs_full_rank(self) -> bool:
        return self.type == "orthogonal"

    def sparse_seconds(self, n: int, lags: int, horizon: int) -> float:
        return min(self.seconds(n, lags, horizon), 20 * costs.PYTHON_CALL + horizon * n**2 * costs.CELL / 2)

    def shares_of_vars(self, dynamics: Dynamics, horizon: int, nodes: int) -> Array:
        decompose = orthogonal_shares if self.type == "orthogonal" else generalized_shares
        return decompose(*dynamics, horizon, nodes)


class JointDecomposition(Decomposition):
    """`from` is what all other series' shocks explain together, so their common part counts once."""

    type: Literal["joint", "extended_joint"]
    """`joint` scales the whole generalized table by one factor, so a row need not add up to its `from`.
    `extended_joint` scales each row."""

    @property
    def needs_full_rank(self) -> bool:
        return True

    def seconds(self, n: int, lags: int, horizon: int) -> float:
        return 16 * costs.PYTHON_CALL + 3 * _response_seconds(n, lags, horizon) + 2 * n**3 * costs.LOOP_PRODUCT

    def shares_of_vars(self, dynamics: Dynamics, horizon: int, nodes: int) -> Array:
        return joint_shares(*dynamics, horizon, nodes, self.type == "extended_joint")

    def flows(self, shares: Array) -> network.Directional:
        return network.Directional(to=network.directional(shares).to, from_=100 - network.own_shares(shares))


class FrequencyDecomposition(Decomposition):
    """The generalized table, split into bands of periods. Band 0 holds the shortest."""

    own_totals = {"within": network.within}

    type: Annotated[Literal["frequency"], ChoiceLabels({"frequency": "By frequency: short and long run"})]
    """`frequency` tells short-lived spillovers from lasting ones. It needs a long `horizon`, such as 100."""
    periods: Annotated[list[Period], Field(min_length=1, max_length=50)] = [5, 22]
    """Where each band of periods ends, in rows, that end included. On daily rows, 5 and 22 give up to a week, up to a
    month, and a last band of all that is longer."""

    @field_validator("periods")
    @classmethod
    def _rise(cls, periods: list[float]) -> list[float]:
        if any(shorter >= longer for shorter, longer in pairwise(periods)):
            raise ValueError("list the periods from the shortest to the longest, each once")
        return periods

    @property
    def axes(self) -> Axes:
        return Axes.of(key("band", "integer"), list(range(len(self.periods) + 1)))

    def check(self, estimator: Estimator, horizon: int) -> None:
        bins = self._bins(horizon)
        if bins.all():
            return
        band = int(bins.argmin())
        needed = next((h for h in range(horizon, MAX_HORIZON + 1) if self._bins(h).all()), None)
        advice = f"The next horizon that fills every band is {needed}." if needed else "Widen the band."
        span = f"{self.periods[band - 1] if band else 2:g} to {self.periods[band]:g}"
        message = f"At horizon {horizon}, no frequency falls in band {band}, of periods {span}. {advice}"
        raise InvalidInput("empty_band", message, "analysis.horizon")

    def summary(self, horizon: int) -> dict[str, Any]:
        bins = self._bins(horizon).tolist()
        bounds = zip([2.0, *self.periods], [*self.periods, None], strict=True)
        bands = []
        for band, (shortest, longest) in enumerate(bounds):
            radians = [2 * pi / longest if longest else 0.0, 2 * pi / shortest]
            bands.append({"band": band, "periods": [shortest, longest], "radians": radians, "bins": bins[band]})
        return {"bands": bands}

    def seconds(self, n: int, lags: int, horizon: int) -> float:
        return 6 * costs.PYTHON_CALL + _response_seconds(n, lags, horizon) + 3 * horizon * n**2 * costs.CELL

    def memory_bytes(self, n: int, horizon: int) -> int:
        return 3 * costs.NUMBER_BYTES * horizon * n**2

    def shares_of_vars(self, dynamics: Dynamics, horizon: int, nodes: int) -> Array:
        return band_shares(*dynamics, horizon, nodes, self.periods)

    def _bins(self, horizon: int) -> Integers:
        """How many Fourier frequencies fall in each band."""
        return np.bincount(bands_of_bins(self.periods, horizon), minlength=len(self.periods) + 1)


class R2Decomposition(Decomposition):
    """Each series' R² on the others' current values and on all lags, split by source. It has no horizon."""

    type: Annotated[Literal["r2"], ChoiceLabels({"r2": "R²"})]
    """`r2` tells same-day links from lagged ones. It needs the model `ols` or `dcc`."""

    @property
    def axes(self) -> Axes:
        return Axes.of(key("component"), COMPONENTS)

    def suited_to(self, estimator: Estimator) -> Decomposition:
        return self if estimator.has_lags else SameDayR2(type="r2")

    def check(self, estimator: Estimator, horizon: int) -> None:
        if not isinstance(estimator, LeastSquares):
            message = (
                f"Decomposition r2 splits the fit of least-squares regressions, so it cannot use {estimator.name}."
            )
            raise InvalidInput("invalid_combination", message, "analysis.decomposition.type")
        if estimator.windows.data.exogenous is not None:
            message = "Decomposition r2 has no place for exogenous series. Use generalized, or make them controls."
            raise InvalidInput("exogenous_unsupported", message, "data.exogenous")

    def seconds(self, n: int, lags: int, horizon: int) -> float:
        return _r2_seconds(n, n * (lags + 1))

    def shares_of_vars(self, dynamics: Dynamics, horizon: int, nodes: int) -> Array:
        slopes, covariances, _ = dynamics
        return np.array([true_r2_shares(*one, nodes) for one in zip(slopes, covariances, strict=True)])

    def shares(self, fits: Fits, horizon: int, windows: slice) -> Array:
        """From the window's own rows."""
        nodes = fits.batch.n_nodes
        wanted = [Fitted(fits, index) for index in range(len(fits.fitted))[windows]]
        shares = np.full((len(wanted), len(COMPONENTS), nodes, nodes), np.nan)
        for w, window in enumerate(wanted):
            if window.lags:
                shares[w] = r2_shares(window.values, window.lags, nodes)
        return shares

    def own_shares(self, shares: Array) -> Array:
        """All that the others leave unexplained, since the diagonal holds own lags alone."""
        return 100 - self.flows(shares).from_


class SameDayR2(R2Decomposition):
    """What `r2` is to a model with no lags: it splits the covariance alone. No request names it."""

    @property
    def needs_full_rank(self) -> bool:
        return True

    def check(self, estimator: Estimator, horizon: int) -> None:
        """Any such model will do."""

    def seconds(self, n: int, lags: int, horizon: int) -> float:
        return _r2_seconds(n, n)

    def shares(self, fits: Fits, horizon: int, windows: slice) -> Array:
        estimates = fits.estimates
        fitted = fits.fitted[windows, None, None]
        return same_day_shares(np.where(fitted, estimates.covariance[windows], 0), fits.batch.n_nodes)


AnyDecomposition = Annotated[
    VarianceDecomposition | FrequencyDecomposition | JointDecomposition | R2Decomposition, Field(discriminator="type")
]


def generalized() -> VarianceDecomposition:
    return VarianceDecomposition(type="generalized")


def _response_seconds(n: int, lags: int, horizon: int) -> float:
    """To follow the responses to n shocks, a matrix product for each step."""
    return horizon * (costs.KERNEL_CALL + lags * n**3 * costs.MATRIX_PRODUCT)


def _r2_seconds(targets: int, variables: int) -> float:
    eigenvectors = 40 * variables**2 * costs.CELL + variables**3 * costs.LOOP_PRODUCT
    return 20 * costs.PYTHON_CALL + eigenvectors + targets * variables**2 * costs.CELL
