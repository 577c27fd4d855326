"""What an estimator may do besides fitting. It inherits those that it has, and callers ask by `isinstance`."""

from abc import abstractmethod
from collections.abc import Iterator, Mapping
from math import ceil
from typing import Any, ClassVar

import numpy as np
import pyarrow as pa

from spillnet.engine import costs
from spillnet.engine.journal import Journal
from spillnet.models.var.denoising import Denoised, denoised
from spillnet.models.var.exogenous import Exogenous
from spillnet.models.var.placebo import Placebo
from spillnet.models.var.simulation import Resampling, Simulator
from spillnet.specs import Notice
from spillnet.tables import Column
from spillnet.toolkit.estimators.base import Estimator
from spillnet.toolkit.estimators.fits import Fits, Fitted
from spillnet.toolkit.windows.sample import BATCH_CELLS, Batch
from spillnet.utils.arrays import Array

ALL_VARIANTS = slice(None)


class TakesExogenous(Estimator):
    """Its fits and its simulations hold `data.exogenous`. Any other refuses a request with such series."""


class Diagnosing(Estimator):
    """It says more of each fit than the table `windows` does."""

    own_columns: list[Column]

    @abstractmethod
    def own_values(self, fits: Fits) -> list[Array | pa.Array]:
        """One array for each of `own_columns`."""

    @abstractmethod
    def review(self, windows: pa.Table) -> tuple[dict[str, Any], list[Notice]]:
        """What the whole table adds to the summary and the warnings."""


class Pausing(Estimator):
    """One fit can take long, and can be divided."""

    @abstractmethod
    def fit_with_pauses(self, batch: Batch, journal: Journal) -> list[Fits]:
        """As `fit`, to the bit."""


class Stateful(Pausing):
    """It carries a state from each window to the next, as a filter does."""

    def catch_up(self, position: int) -> Iterator[None]:
        """Bring the state up to this window, yielding now and then. Else `fit` does so in one go."""
        return iter(())

    @abstractmethod
    def catch_up_seconds(self, position: int) -> float: ...

    @abstractmethod
    def keep_state_in(self, journal: Journal) -> None:
        """So that the state outlasts pauses."""

    @abstractmethod
    def state_bytes(self) -> int: ...


class FitsPlacebos(Estimator):
    """It can fit samples like the data in which nothing spills over. Without that, there is no noise floor."""

    placebo_windows: ClassVar[int] = 8
    """How many windows stand for all."""
    less_noise: ClassVar[str]
    """What lowers the floor, in words that follow "falls with"."""

    @property
    def floor_advice(self) -> str:
        return f"That noise floor falls with {self.less_noise}."

    def placebo_groups(self, orders: Mapping[int, int]) -> list[dict[int, int]]:
        """The windows, in the smallest groups whose placebos can be fitted apart."""
        return [{position: lags} for position, lags in orders.items()]

    @abstractmethod
    def fit_placebos(self, orders: Mapping[int, int], count: int, journal: Journal) -> Iterator[list[Fits]]:
        """Fits of `count` placebos of each window of one group. orders: the lags of each, by position.

        Those that were yielded before a pause are left out. An empty list only lets a cancel be noticed.
        """

    @property
    def placebo_rows(self) -> int:
        return self.windows.length

    def placebo_seconds(self, windows: int) -> float:
        """To make and fit one placebo of each of so many windows."""
        n = self.windows.most_series
        return windows * (self.refit_seconds() + self.windows.length * n * (50 * costs.CELL + n * costs.LOOP_PRODUCT))

    def refit_seconds(self) -> float:
        """For all variants of one simulated window, which has no neighbour to start from."""
        return self.window_seconds()


class Simulating(FitsPlacebos):
    """One window's fit could have made its rows, so it can draw further samples. The bootstrap needs that."""

    @property
    def floor_advice(self) -> str:
        return f"{super().floor_advice} Kind bootstrap adjusts for it, as does the option `adjust` where it applies."

    def check_simulation(self, resampling: Resampling, adjust: bool) -> None:
        """Refuse a bootstrap that the model cannot bear."""

    def simulator(
        self, window: Fitted, resampling: Resampling, block_length: int, random: np.random.Generator
    ) -> Simulator:
        return Simulator(window.values, window.slopes, resampling, block_length, random, exogenous=window.exogenous)

    def denoised(self, window: Fitted, variant: int) -> Denoised:
        """A VAR that could have made the window."""
        return denoised(window.values, window.lags, exogenous=window.exogenous)

    def refit(
        self, batch: Batch, lags: int, variants: slice = ALL_VARIANTS, journal: Journal | None = None
    ) -> list[Fits]:
        """The fits of simulated windows, at the order of the one that they imitate.

        journal: lets a slow model pause. The caller notes the result.
        """
        return self.fit(batch)[variants]

    def fit_placebos(self, orders: Mapping[int, int], count: int, journal: Journal) -> Iterator[list[Fits]]:
        ((position, lags),) = orders.items()
        batch = self.windows.at(position)
        placebo = Placebo.of(batch.values, lags, Exogenous.of(batch.exogenous, 0, batch.length, lags))
        random = np.random.default_rng(position)
        most = max(1, BATCH_CELLS // batch.values.size)
        for block, inner in journal.remaining(ceil(count / most), random):
            samples = placebo.samples(random, min(most, count - block * most))
            yield self.refit(batch.simulated(samples, exogenous=batch.exogenous), lags, journal=inner)


def fit_and_note(estimator: Estimator, batch: Batch, journal: Journal) -> list[Fits]:
    """The fits in one go, noted so that a later pause does not repeat them."""
    for _ in journal.remaining(1):
        for fits in estimator.fit(batch):
            journal.add(**fits.arrays)
    return [Fits.of_arrays(batch, arrays) for arrays in journal.entries()]
