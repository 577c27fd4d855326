"""What an estimator is. A kind holds one, and needs to know nothing of which it is."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from itertools import compress
from math import ceil
from typing import Any, ClassVar

import numpy as np
import pyarrow as pa

from spillnet.engine import costs
from spillnet.engine.journal import Journal
from spillnet.errors import InvalidInput
from spillnet.models.var.denoising import Denoised, denoised
from spillnet.models.var.exogenous import Exogenous
from spillnet.models.var.placebo import Placebo
from spillnet.models.var.simulation import Resampling, Simulator
from spillnet.panels.preparing.prepare import Prepared
from spillnet.specs import Notice, Spec, quoted
from spillnet.tables import Column
from spillnet.toolkit.estimators.fits import Fits, Fitted
from spillnet.toolkit.estimators.var_spec import FitOptions
from spillnet.toolkit.windows.axes import Axes
from spillnet.toolkit.windows.sample import BATCH_CELLS, Batch, Windows
from spillnet.utils.arrays import Array

ALL_VARIANTS = slice(None)


class Estimator(ABC):
    """A model at work on one sample's windows. It may carry a state from each batch to the next."""

    name: ClassVar[str]
    """Its model's `type` in a request."""
    causal: bool
    """Whether a window's estimate uses no later row, so that appending rows leaves it as it is."""
    has_lags: ClassVar[bool] = True
    """A model of the covariance alone has none. Its fits are VARs of order 1 whose slopes are all zero."""
    takes_exogenous: ClassVar[bool] = False
    """Whether its fits and its simulations hold `data.exogenous`. If not, a request with any is refused."""
    own_columns: ClassVar[list[Column]] = []
    """Further columns of the table `windows`."""
    placebo_windows: ClassVar[int] = 8
    """How many windows stand for all in the noise floor."""
    less_noise: ClassVar[str]
    """What lowers that floor, in words that follow "falls with"."""

    def __init__(self, windows: Windows, options: FitOptions, axes: Axes | None = None) -> None:
        """axes: the keys that tell apart the fits of one window, where there are several."""
        if windows.data.exogenous is not None and not self.takes_exogenous:
            model = self.name if self.has_lags else f"{self.name} with no lags"
            message = f"Model {model} cannot take exogenous series. Use ols or quantile with lags, or leave them out."
            raise InvalidInput("exogenous_unsupported", message, "data.exogenous")
        self.windows = windows
        self.options = options
        self.axes = axes or Axes()

    @abstractmethod
    def check(self) -> None:
        """Refuse a sample, or options, that the model cannot bear."""

    @property
    def covariance_rows(self) -> int:
        """How many rows stand behind the first covariance, and so bound its rank."""
        return self.windows.length

    @abstractmethod
    def window_seconds(self) -> float:
        """To fit the largest window, and find its largest root."""

    @abstractmethod
    def memory_bytes(self) -> int: ...

    @abstractmethod
    def fit(self, batch: Batch) -> list[Fits]:
        """One for each variant of the model, such as a quantile."""

    def refit(self, batch: Batch, lags: int, variants: slice = ALL_VARIANTS) -> list[Fits]:
        """The fits of simulated windows, at the order of the window that they imitate."""
        return self.fit(batch)[variants]

    def fit_with_pauses(self, batch: Batch, journal: Journal) -> list[Fits]:
        """As `fit`. A model whose fit can be divided pauses within it."""
        for _ in journal.remaining(1):
            for fits in self.fit(batch):
                journal.add(**fits.arrays)
        return [Fits.of_arrays(batch, arrays) for arrays in journal.entries()]

    def refit_with_pauses(
        self, batch: Batch, lags: int, journal: Journal, variants: slice = ALL_VARIANTS
    ) -> list[Fits]:
        """As `refit`. The caller notes the result."""
        return self.refit(batch, lags, variants)

    def refit_seconds(self) -> float:
        """For all variants of one such window, which has no neighbour to start from."""
        return self.window_seconds()

    def placebo_groups(self, orders: Mapping[int, int]) -> list[dict[int, int]]:
        """The windows, in the smallest groups whose placebos can be fitted apart."""
        return [{position: lags} for position, lags in orders.items()]

    def fit_placebos(self, orders: Mapping[int, int], count: int, journal: Journal) -> Iterator[list[Fits]]:
        """Fits of `count` placebos of each window of one group. orders: the lags of each, by position.

        Those that were yielded before a pause are left out. An empty list only lets a cancel be noticed.
        """
        ((position, lags),) = orders.items()
        batch = self.windows.at(position)
        placebo = Placebo.of(batch.values, lags, Exogenous.of(batch.exogenous, 0, batch.length, lags))
        random = np.random.default_rng(position)
        most = max(1, BATCH_CELLS // batch.values.size)
        for block, inner in journal.remaining(ceil(count / most), random):
            samples = placebo.samples(random, min(most, count - block * most))
            yield self.refit_with_pauses(batch.simulated(samples, exogenous=batch.exogenous), lags, inner)

    @property
    def placebo_rows(self) -> int:
        return self.windows.length

    def placebo_seconds(self, windows: int) -> float:
        """To fit one placebo of each of so many windows."""
        cells = self.windows.length * self.windows.most_series
        return windows * (
            self.refit_seconds() + cells * (50 * costs.CELL + self.windows.most_series * costs.LOOP_PRODUCT)
        )

    @abstractmethod
    def check_simulation(self, resampling: Resampling, adjust: bool) -> None:
        """Refuse a bootstrap that the model cannot bear."""

    def simulator(
        self, window: Fitted, resampling: Resampling, block_length: int, random: np.random.Generator
    ) -> Simulator:
        """What draws new samples from a window's fit."""
        return Simulator(window.values, window.slopes, resampling, block_length, random, exogenous=window.exogenous)

    def denoised(self, window: Fitted, variant: int) -> Denoised:
        """A VAR that could have made the window."""
        return denoised(window.values, window.lags, exogenous=window.exogenous)

    def warnings(self) -> list[Notice]:
        """What can be said before any fit."""
        return []

    def catch_up(self, position: int) -> Iterator[None]:
        """Bring the state up to this window, pausing now and then."""
        return iter(())

    def catch_up_seconds(self, position: int) -> float:
        return 0.0

    def keep_state_in(self, journal: Journal) -> None:  # noqa: B027
        """For a leg: the state that it carries from batch to batch is to outlast pauses."""

    def state_bytes(self) -> int:
        return 0

    def own_values(self, fits: Fits) -> list[Array | pa.Array]:
        """One array for each of `own_columns`."""
        return []

    def review(self, windows: pa.Table) -> tuple[dict[str, Any], list[Notice]]:
        """What the whole `windows` table adds to the summary and the warnings."""
        return {}, []


class Model(Spec):
    """The part of a request that chooses an estimator."""

    follows_dates: ClassVar[bool] = False
    """Whether it gives an estimate for each date without a window."""
    takes_lags: ClassVar[bool] = True
    takes_gaps: ClassVar[bool] = True
    forecasts: ClassVar[bool] = False
    """Whether a date's covariance is known on the row before it."""

    @classmethod
    def unused_options(cls) -> list[str]:
        """Those of `analysis` that it does not take, and `per_window` if it needs every series on every date."""
        unused = ["window"] if cls.follows_dates else []
        if not cls.takes_lags:
            unused += ["lags", "max_lags", "horizon"]
        if not cls.takes_gaps:
            unused.append("per_window")
        return unused

    @abstractmethod
    def estimator(self, data: Prepared, options: FitOptions) -> Estimator: ...


def need_fixed_lags(options: FitOptions, reason: str) -> None:
    if options.criterion:
        message = f"This model takes a number of lags, and not {options.criterion}: {reason}."
        raise InvalidInput("invalid_combination", message, "analysis.lags")


def need_no_window(options: FitOptions, name: str) -> None:
    if options.window:
        message = f"Model {name} takes no window: it gives an estimate for every date. Leave out analysis.window."
        raise InvalidInput("invalid_combination", message, "analysis.window")


def need_every_date(data: Prepared, name: str, instead: str) -> None:
    """instead: another model, which takes gaps."""
    if gapped := list(compress(data.names, np.isnan(data.values).sum(axis=0))):
        message = (
            f"Model {name} needs every series on every date, and there are gaps in {quoted(gapped)}. Leave those "
            f"out of data.series, set data.missing to drop_rows, or use {instead}."
        )
        raise InvalidInput("invalid_combination", message, "data.missing")
