"""The options of every kind that fits a VAR to windows."""

from dataclasses import dataclass
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from spillnet.engine.protocol import AnalysisSpec
from spillnet.markers import Flag, Label
from spillnet.specs import Count

MAX_LAGS = 100
LagOrder = Annotated[int, Field(strict=True, ge=1, le=MAX_LAGS)]
Criterion = Literal["aic", "bic", "hq"]
DEFAULT_MAX_LAGS = 4
MAX_HORIZON = 10_000


@dataclass(frozen=True)
class FitOptions:
    """What every estimator is told, whichever kind holds it."""

    lags: int
    """The order or, with a criterion, the highest that it may choose."""
    criterion: Criterion | None = None
    window: int | None = None
    step: int = 1
    may_be_singular: bool = False
    """Whether the caller can use a covariance that has no inverse, as one that shrinks it can."""
    offset: int = 0
    """How many rows later than usual the first window ends, so that a step meets the dates of other windows."""


class VarSpec(AnalysisSpec):
    lags: Annotated[LagOrder | Criterion, Flag("A number, or {choices}.")] = 1
    """How many past rows each equation uses. Give a number, or `aic`, `bic` or `hq` to let that criterion choose in
    each window."""
    max_lags: Annotated[LagOrder | None, Label("Most lags"), Flag("For aic, bic and hq.")] = None
    """The most lags that a criterion may choose: 4 by default. Only for `lags` of `aic`, `bic` or `hq`."""
    horizon: Annotated[
        int, Field(strict=True, ge=1, le=MAX_HORIZON), Label("Forecast horizon"), Flag("For a VAR, 10 by default.")
    ] = 10
    """How many rows ahead a shock is followed. At a horizon of H, the moving-average terms 0 to H - 1 are summed."""
    window: Annotated[Count | None, Label("Rolling window, in rows"), Flag("Rows. By default the full sample.")] = None
    """Rows in each rolling window, lags included. Leave it out for one estimate on the full sample."""
    step: Annotated[Count, Label("Rows between windows"), Flag("Rows between windows.")] = 1
    """Rows from one rolling window to the next, counted from the first full one. A larger step is quicker."""

    @model_validator(mode="after")
    def _no_option_is_idle(self) -> Self:
        if self.max_lags is not None and self.criterion is None:
            raise ValueError("max_lags applies only when lags is aic, bic or hq")
        if self.step != 1 and not self.moves:
            raise ValueError("step applies only to rolling windows: set window too")
        return self

    @property
    def moves(self) -> bool:
        """Whether there is an estimate for each date."""
        return self.window is not None

    @property
    def reports_latest(self) -> bool:
        """Whether the latest index is among the findings."""
        return True

    @property
    def criterion(self) -> Criterion | None:
        return None if isinstance(self.lags, int) else self.lags

    @property
    def highest_order(self) -> int:
        if isinstance(self.lags, int):
            return self.lags
        return self.max_lags or DEFAULT_MAX_LAGS

    @property
    def fit_options(self) -> FitOptions:
        return FitOptions(self.highest_order, self.criterion, self.window, self.step)

    def resolved(self) -> Self:
        resolved = super().resolved()
        if self.criterion:
            return resolved.model_copy(update={"max_lags": self.highest_order})
        return resolved
