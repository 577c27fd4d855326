"""The decompositions that kind `connectedness` offers: how a fitted window becomes a table."""

from abc import abstractmethod
from collections.abc import Callable
from itertools import pairwise
from math import pi
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import Field, field_validator

from spillnet.arrays import Array
from spillnet.errors import InvalidInput
from spillnet.measures import network
from spillnet.measures.frequency import band_shares, bands_of_bins
from spillnet.measures.joint import joint_shares
from spillnet.measures.r2 import COMPONENTS, r2_shares
from spillnet.specs import Spec
from spillnet.tables import key
from spillnet.toolkit.estimators.models import Axes
from spillnet.toolkit.fitting import Fits
from spillnet.toolkit.windows import MAX_HORIZON, VarSpec


class Decomposition(Spec):
    own_totals: ClassVar[dict[str, Callable[[Array], Array]]] = {}
    """Further columns of `total`, each a function of the shares."""

    @property
    def needs_full_rank(self) -> bool:
        """Whether it factors the residual covariance."""
        return False

    @property
    def axes(self) -> Axes:
        """The keys that tell apart the tables of one fit."""
        return []

    def check(self, spec: VarSpec) -> None:
        """Refuse options that do not suit it."""

    def summary(self, spec: VarSpec) -> dict[str, Any]:
        return {}

    def seconds(self, n: int, spec: VarSpec) -> float:
        """About one core's time for a window, beyond that of a generalized table."""
        return 0.0

    def memory_bytes(self, n: int, spec: VarSpec) -> int:
        return 0

    @abstractmethod
    def shares(self, fits: Fits, horizon: int, windows: slice) -> Array:
        """(window, *axes, target, source)."""

    def flows(self, shares: Array) -> network.Directional:
        return network.directional(shares)

    def own_shares(self, shares: Array) -> Array:
        return network.own_shares(shares)


class VarianceDecomposition(Decomposition):
    """Forecast error variance shares, with rows that sum to 100."""

    type: Literal["generalized", "orthogonal"]
    """`generalized` does not depend on the series' order. `orthogonal` uses Cholesky shocks."""

    @property
    def needs_full_rank(self) -> bool:
        return self.type == "orthogonal"

    def shares(self, fits: Fits, horizon: int, windows: slice) -> Array:
        return fits.shares(self.type, horizon, windows)


class JointDecomposition(Decomposition):
    """`from` is what all other series' shocks explain together, so their common part counts once."""

    type: Literal["joint", "extended_joint"]
    """`joint` scales the whole generalized table by one factor, so a row need not add up to its `from`.
    `extended_joint` scales each row."""

    @property
    def needs_full_rank(self) -> bool:
        return True

    def seconds(self, n: int, spec: VarSpec) -> float:
        return 8e-5 + (spec.horizon * spec.highest_order + 5) * n**3 / 1e10

    def shares(self, fits: Fits, horizon: int, windows: slice) -> Array:
        return joint_shares(*fits.dynamics(windows), horizon, fits.batch.n_nodes, self.type == "extended_joint")

    def flows(self, shares: Array) -> network.Directional:
        return network.Directional(to=network.directional(shares).to, from_=100 - network.own_shares(shares))


class FrequencyDecomposition(Decomposition):
    """The generalized table, split into bands of periods. Band 0 holds the shortest."""

    own_totals = {"within": network.within}

    type: Literal["frequency"]
    periods: Annotated[list[Annotated[float, Field(ge=2, le=MAX_HORIZON)]], Field(min_length=1, max_length=50)] = [
        5,
        22,
    ]
    """The bands' inclusive upper bounds, in rows. A last band holds all longer periods."""

    @field_validator("periods")
    @classmethod
    def _rise(cls, periods: list[float]) -> list[float]:
        if any(shorter >= longer for shorter, longer in pairwise(periods)):
            raise ValueError("list the periods from the shortest to the longest, each once")
        return periods

    @property
    def axes(self) -> Axes:
        return [(key("band", "integer"), list(range(len(self.periods) + 1)))]

    def check(self, spec: VarSpec) -> None:
        if (bins := self._bins(spec.horizon)).all():
            return
        band = int(bins.argmin())
        needed = next((h for h in range(spec.horizon, MAX_HORIZON + 1) if self._bins(h).all()), None)
        advice = f"The next horizon that fills every band is {needed}." if needed else "Widen the band."
        span = f"{self.periods[band - 1] if band else 2:g} to {self.periods[band]:g}"
        message = f"At horizon {spec.horizon}, no frequency falls in band {band}, of periods {span}. {advice}"
        raise InvalidInput("empty_band", message, "analysis.horizon")

    def summary(self, spec: VarSpec) -> dict[str, Any]:
        bounds, bins = pairwise([2.0, *self.periods, None]), self._bins(spec.horizon).tolist()
        return {
            "bands": [
                {
                    "band": band,
                    "periods": [shortest, longest],
                    "radians": [2 * pi / longest if longest else 0.0, 2 * pi / (shortest or 2)],
                    "bins": bins[band],
                }
                for band, (shortest, longest) in enumerate(bounds)
            ]
        }

    def seconds(self, n: int, spec: VarSpec) -> float:
        return 3e-5 + 6e-9 * spec.horizon * n**2

    def memory_bytes(self, n: int, spec: VarSpec) -> int:
        return 24 * spec.horizon * n**2

    def shares(self, fits: Fits, horizon: int, windows: slice) -> Array:
        return band_shares(*fits.dynamics(windows), horizon, fits.batch.n_nodes, self.periods)

    def _bins(self, horizon: int) -> Any:
        return np.bincount(bands_of_bins(self.periods, horizon), minlength=len(self.periods) + 1)


class R2Decomposition(Decomposition):
    """Each series' R² on the others' current values and on all lags, split by source. It has no horizon."""

    type: Literal["r2"]

    @property
    def axes(self) -> Axes:
        return [(key("component"), COMPONENTS)]

    def seconds(self, n: int, spec: VarSpec) -> float:
        size = n * (spec.highest_order + 1)
        return 1e-4 + n * (5e-5 + 8e-8 * size**2 + 4e-10 * size**3)

    def shares(self, fits: Fits, horizon: int, windows: slice) -> Array:
        batch, lags = fits.batch, fits.estimates.lags[windows]
        starts, scales = batch.starts[windows], fits.estimates.scale[windows]
        shares = np.full((len(lags), len(COMPONENTS), batch.n_nodes, batch.n_nodes), np.nan)
        for w in np.flatnonzero(lags):
            shares[w] = r2_shares(
                batch.values[starts[w] : starts[w] + batch.length] / scales[w], lags[w], batch.n_nodes
            )
        return shares

    def own_shares(self, shares: Array) -> Array:
        """All that the others leave unexplained, since the diagonal holds own lags alone."""
        return 100 - self.flows(shares).from_


AnyDecomposition = Annotated[
    VarianceDecomposition | FrequencyDecomposition | JointDecomposition | R2Decomposition, Field(discriminator="type")
]


def generalized() -> VarianceDecomposition:
    return VarianceDecomposition(type="generalized")
