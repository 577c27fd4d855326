"""What an estimator is. A kind holds one, and needs to know nothing of which it is."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any, ClassVar

import numpy as np
import pyarrow as pa

from spillnet.arrays import Array
from spillnet.errors import InvalidInput
from spillnet.models.var.simulation import Resampling, Simulator
from spillnet.panels.preparing.prepare import Prepared
from spillnet.specs import Notice, Spec
from spillnet.tables import Column
from spillnet.toolkit.axes import Axes
from spillnet.toolkit.fits import Fits, Fitted
from spillnet.toolkit.var_spec import FitOptions
from spillnet.toolkit.windows import Batch, Windows


class Estimator(ABC):
    """A model at work on one sample's windows. It may carry a state from each batch to the next."""

    name: ClassVar[str]
    """Its model's `type` in a request."""
    causal: ClassVar[bool]
    """Whether a window's estimate uses no later row, so that appending rows leaves it as it is."""
    own_columns: ClassVar[list[Column]] = []
    """Further columns of the table `windows`."""

    def __init__(self, windows: Windows, options: FitOptions, axes: Axes | None = None) -> None:
        """axes: the keys that tell apart the fits of one window, where there are several."""
        self.windows = windows
        self.options = options
        self.axes = axes or Axes()

    @abstractmethod
    def check(self) -> None:
        """Refuse a sample, or options, that the model cannot bear."""

    @abstractmethod
    def window_seconds(self) -> float:
        """To fit the largest window, and find its largest root."""

    @abstractmethod
    def memory_bytes(self) -> int: ...

    @abstractmethod
    def fit(self, batch: Batch) -> list[Fits]:
        """One for each variant of the model, such as a quantile."""

    def simulator(
        self, window: Fitted, resampling: Resampling, block_length: int, random: np.random.Generator
    ) -> Simulator:
        """What draws new samples from a window's fit."""
        message = f"Model {self.name} cannot simulate from its fit."
        raise InvalidInput("invalid_combination", message, "analysis.model.type")

    def warnings(self) -> list[Notice]:
        """What can be said before any fit."""
        return []

    def catch_up(self, position: int) -> Iterator[None]:
        """Bring the state up to this window, pausing now and then."""
        return iter(())

    def catch_up_seconds(self, position: int) -> float:
        return 0.0

    def own_values(self, fits: Fits) -> list[Array]:
        """One array for each of `own_columns`."""
        return []

    def review(self, windows: pa.Table) -> tuple[dict[str, Any], list[Notice]]:
        """What the whole `windows` table adds to the summary and the warnings."""
        return {}, []


class Model(Spec):
    """The part of a request that chooses an estimator."""

    follows_dates: ClassVar[bool] = False
    """Whether it gives an estimate for each date without a window."""

    @abstractmethod
    def estimator(self, data: Prepared, options: FitOptions) -> Estimator: ...


def need_fixed_lags(options: FitOptions, reason: str) -> None:
    if options.criterion:
        message = f"This model takes a number of lags, and not {options.criterion}: {reason}."
        raise InvalidInput("invalid_combination", message, "analysis.lags")
