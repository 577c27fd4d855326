"""What every estimator does: it checks a sample, says what a window costs, and fits it. `abilities` has the rest."""

from abc import ABC, abstractmethod
from itertools import compress
from typing import ClassVar

import numpy as np

from spillnet.errors import InvalidInput
from spillnet.panels.preparing.prepare import Prepared
from spillnet.specs import Notice, Spec, quoted
from spillnet.toolkit.estimators.fits import Fits
from spillnet.toolkit.estimators.var_spec import FitOptions
from spillnet.toolkit.windows.axes import Axes
from spillnet.toolkit.windows.sample import Batch, Windows


class Estimator(ABC):
    """A model at work on one sample's windows."""

    name: ClassVar[str]
    """Its model's `type` in a request."""
    causal: bool
    """Whether a window's estimate uses no later row, so that appending rows leaves it as it is."""
    has_lags: ClassVar[bool] = True
    """A model of the covariance alone has none. Its fits are VARs of order 1 whose slopes are all zero."""

    def __init__(self, windows: Windows, options: FitOptions, axes: Axes | None = None) -> None:
        """axes: the keys that tell apart the fits of one window, where there are several."""
        self.windows = windows
        self.options = options
        self.axes = axes or Axes()

    @abstractmethod
    def check(self) -> None:
        """Refuse a sample, or options, that the model cannot bear."""

    def warnings(self) -> list[Notice]:
        """What can be said before any fit."""
        return []

    @property
    def covariance_rows(self) -> int:
        """How many rows stand behind the first covariance, and so bound its rank."""
        return self.windows.length

    @property
    def expects_sparse_slopes(self) -> bool:
        """Whether a series is likely to keep only a few slopes. It only guides the estimate of the cost."""
        return False

    @abstractmethod
    def window_seconds(self) -> float:
        """To fit the largest window, and find its largest root."""

    @abstractmethod
    def memory_bytes(self) -> int: ...

    @abstractmethod
    def fit(self, batch: Batch) -> list[Fits]:
        """One for each variant of the model, such as a quantile."""


class Model(Spec):
    """The part of a request that chooses an estimator."""

    follows_dates: ClassVar[bool] = False
    """Whether it gives an estimate for each date without a window."""
    takes_lags: ClassVar[bool] = True
    takes_gaps: ClassVar[bool] = True
    takes_returns: ClassVar[bool] = False
    """Whether every series must be returns."""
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
