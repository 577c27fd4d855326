"""Which windows are simulated for the adjusted index. Each such *anchor* lends its correction to the windows after it.

The windows are cut into cells, counted from the sample's first. A cell's first stable window is an anchor, and so is
each later one that is no longer like the last anchor. So a window's correction depends on the windows of its own cell
up to itself, and on nothing else: neither on later rows nor on where a chunk begins.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from spillnet.engine.blobs import Arrays
from spillnet.measures.adjustment import Correction, log_odds
from spillnet.models.var.experiments import lagged, reversed_lags
from spillnet.toolkit.estimators.fits import Fitted

# A cell spans this share of a window's rows.
CELL_SHARE = 0.2
# How far the logarithms of the traits may move from the anchor's. A spread goes with the root of either.
MOST_UNEVENNESS_CHANGE = 0.2
MOST_PERSISTENCE_CHANGE = 0.15
_TINY = np.finfo(float).tiny


def windows_in_a_cell(length: int, step: int) -> int:
    return max(1, int(CELL_SHARE * length) // step)


class Traits(NamedTuple):
    """What a window's noise mostly depends on."""

    lags: float
    index: float
    """The raw one, in log odds."""
    unevenness: float
    """The log of how far large shocks meet other series' large shocks and lags. A crash raises it at once."""
    persistence: float
    """The log of the mean factor by which own autocorrelation raises a correlation's variance."""

    @classmethod
    def of(cls, window: Fitted, total: float) -> "Traits":
        lags = window.lags
        values = window.values
        values = values - values.mean(axis=0)
        residuals = values[lags:] - lagged(values, lags) @ reversed_lags(window.slopes).T
        shocks = window.exogenous.removed(residuals - residuals.mean(axis=0)) ** 2
        shocks /= np.maximum(shocks.sum(axis=0), _TINY)
        squares = values**2
        energies = squares.sum(axis=0)
        met = shocks + squares[lags - 1 : -1] * (lags / energies)
        unevenness = shocks.sum(axis=1) @ met.sum(axis=1) - np.einsum("rs,rs->", shocks, met)
        own = (np.einsum("rs,rs->s", values[1:], values[:-1]) / energies) ** 2
        persistence = ((1 + own) / (1 - own)).mean()
        return cls(lags, float(log_odds(total)), np.log(max(unevenness, _TINY)), np.log(persistence))


@dataclass(frozen=True)
class Anchor:
    position: int
    traits: Traits
    correction: Correction
    """NaN where too few samples were stable."""

    def is_like(self, traits: Traits) -> bool:
        """Given the same series. The raw index must also lie within the reach of this band."""
        own = self.traits
        return not (
            traits.lags != own.lags
            or abs(traits.index - own.index) > self.correction.below
            or abs(traits.unevenness - own.unevenness) > MOST_UNEVENNESS_CHANGE
            or abs(traits.persistence - own.persistence) > MOST_PERSISTENCE_CHANGE
        )

    @property
    def arrays(self) -> Arrays:
        return {name: np.array(value) for name, value in vars(self).items()}

    @classmethod
    def of_arrays(cls, arrays: Arrays) -> "Anchor":
        return cls(int(arrays["position"]), Traits(*arrays["traits"]), Correction(*arrays["correction"]))
