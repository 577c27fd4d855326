"""Which windows are simulated for the adjusted index. Each such *anchor* lends its correction to the windows after it.

The windows are cut into cells, counted from the sample's first. A cell's first stable window is an anchor, and so is
each later one that is no longer like the last anchor. Its correction applies at once. Only a cell's first anchor that
is like the one before is phased in, over an eighth of a cell, so that the index does not step on a quiet date.

So a window's correction depends on the windows of at most two cells up to itself, and on nothing else: neither on
later rows nor on where a chunk begins.
"""

from collections.abc import Callable
from dataclasses import dataclass
from math import exp
from typing import NamedTuple

import numpy as np

from spillnet.engine.blobs import Arrays
from spillnet.measures.adjustment import Correction
from spillnet.models.var.noise_traits import noise_traits, own_residuals
from spillnet.toolkit.estimators.fits import Fitted
from spillnet.toolkit.windows.sample import Windows

# A cell spans this share of a window's rows.
CELL_SHARE = 0.4
PHASES_IN_A_CELL = 8
# How far the logarithms of the traits may move from the anchor's. A spread goes with the root of either.
MOST_UNEVENNESS_CHANGE = 0.3
MOST_PERSISTENCE_CHANGE = 0.2
# As a share of the band's reach. After a rise in volatility, the floor goes on rising when the unevenness has stopped.
MOST_INDEX_CHANGE = 0.5


def windows_in_a_cell(length: int, step: int) -> int:
    return max(1, int(CELL_SHARE * length) // step)


class Traits(NamedTuple):
    """What a window's noise mostly depends on."""

    lags: float
    odds: float
    """The log odds of the raw index."""
    unevenness: float
    persistence: float

    @classmethod
    def of(cls, window: Fitted, odds: float) -> "Traits":
        values = np.ascontiguousarray(window.values)
        residuals = window.exogenous.removed(own_residuals(values, window.lags))
        return cls(window.lags, odds, *noise_traits(values, residuals))

    def are_like(self, other: "Traits", reach: float) -> bool:
        """reach: of a band, in log odds. Where it is NaN, any index will do."""
        return not (
            self.lags != other.lags
            or abs(self.odds - other.odds) > MOST_INDEX_CHANGE * reach
            or abs(self.unevenness - other.unevenness) > MOST_UNEVENNESS_CHANGE
            or abs(self.persistence - other.persistence) > MOST_PERSISTENCE_CHANGE
        )


@dataclass(frozen=True)
class Followed:
    """A stable window."""

    position: int
    traits: Traits
    anchor: Traits
    lent: Correction
    """Its anchor's. NaN where too few samples were stable."""


class Anchors:
    """Follows stable windows in order."""

    def __init__(self, windows: Windows, cell: int, noted: Arrays | None = None) -> None:
        """noted: the `arrays` of one to go on from."""
        self._members = windows.members
        self._cell = cell
        self._phase = max(1, cell // PHASES_IN_A_CELL)
        # The windows of the last phase, since any sudden change.
        self._recent = [
            Followed(int(position), Traits(*traits), Traits(*anchor), Correction(*lent))
            for position, traits, anchor, lent in zip(*(noted[name] for name in _FIELDS) if noted else (), strict=True)
        ]

    @property
    def arrays(self) -> Arrays:
        return {name: np.array([getattr(one, name) for one in self._recent]) for name in _FIELDS}

    @property
    def last(self) -> int:
        """The position of the last window followed, or -1."""
        return self._recent[-1].position if self._recent else -1

    @property
    def correction(self) -> Correction:
        """That window's: the mean of what the recent windows were lent. A floor is in proportion to the unevenness."""
        now = self._recent[-1].traits.unevenness
        lent = [(one.lent.floor * exp(now - one.anchor.unevenness), *one.lent[1:]) for one in self._recent]
        return Correction(*(sum(part) / len(lent) for part in zip(*lent, strict=True)))

    def first_needed(self, position: int) -> int:
        """The first window that has a bearing on this one's correction, and is not yet followed."""
        oldest = max(0, position - self._phase + 1)
        return max(self.last + 1, oldest - oldest % self._cell)

    def follow(self, position: int, traits: Traits, simulate: Callable[[], Correction]) -> None:
        last = self._recent[-1] if self._recent else None
        if last and not np.array_equal(self._members[last.position], self._members[position]):
            last = None
        is_alike = last and traits.are_like(last.anchor, last.lent.below)
        if last and is_alike and last.position // self._cell == position // self._cell:
            now = Followed(position, traits, last.anchor, last.lent)
        else:
            now = Followed(position, traits, traits, simulate())
        is_gradual = last and is_alike and last.lent.is_known and now.lent.is_known
        self._recent = [*(one for one in self._recent if is_gradual and position - one.position < self._phase), now]


_FIELDS = ("position", "traits", "anchor", "lent")
