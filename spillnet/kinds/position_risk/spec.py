"""The request."""

from typing import Annotated, Literal, Self

from pydantic import Field, StrictBool, model_validator

from spillnet.engine.protocol import AnalysisSpec
from spillnet.markers import FieldName, ImpliesKind, Label, Role, SeriesName
from spillnet.measures.value_at_risk import losses_needed
from spillnet.measures.wealth import ReturnType
from spillnet.panels.preparing.spec import Span
from spillnet.specs import Count, Name, Spec, check_distinct
from spillnet.utils.dates import Moment

Amount = Annotated[float, Field(strict=True, ge=-1e18, le=1e18)]
DatedAmounts = Annotated[dict[Moment, Amount | None], Field(min_length=1)]
Positions = Annotated[dict[SeriesName, Amount | SeriesName | DatedAmounts], Field(min_length=1)] | FieldName


class StressScenario(Spec):
    """Moves to hold the latest positions against. Give exactly one of `shocks` and `replay`."""

    name: Name
    """What the tables and the report call it. No two scenarios may share one."""
    shocks: Annotated[dict[SeriesName, Amount], Field(min_length=1)] | None = None
    """The moves of some series, held or not. A price's is a fraction, so -0.2 is a fall of 20%. A yield's is in the
    unit of its changes. The other series follow."""
    replay: Span | None = None
    """A past span, whose moves happen again: those of the rows from `start` to `end`."""

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if (self.shocks is None) == (self.replay is None):
            raise ValueError("give exactly one of shocks and replay")
        if self.replay and not (self.replay.start and self.replay.end):
            raise ValueError("a replay needs both start and end")
        return self


class PositionRiskSpec(AnalysisSpec):
    """Value at risk, expected shortfall and stress losses of your own positions, each with its backtest."""

    kind: Literal["position_risk"]
    """`position_risk` asks what a book could lose, and whose bad day would hurt it most."""
    positions: Annotated[Positions, Role("position", transformed=False), ImpliesKind()]
    """Amounts of money by series, negative where short. For a yield or a spread, give the profit for each unit of its
    rise. Positions that change are amounts by date, the name of a series that holds them, or a field that every series
    has. Each is held from its date's close until the next."""
    level: Annotated[float, Field(ge=0.8, le=0.999), Label("Confidence level")] = 0.99
    """The share of losses that should stay within the value at risk, as a fraction."""
    horizon: Annotated[Count, Field(le=25)] = 1
    """The rows over which a loss is taken, with the positions left as they are. Stress is not affected."""
    history: Annotated[Count, Field(le=5000), Label("Past losses that set the tail")] = 1000
    """How many of the latest losses, each over its forecast deviation, give the shape of the tail."""
    scenarios: list[StressScenario] = Field(default_factory=list, max_length=200)
    """Shocks, or past spans, to hold the latest positions against."""
    return_type: ReturnType | None = None
    """For series that `data` does not transform: they are `log` or `simple` returns, or `changes` of a yield. By
    default a profit is the amount times the value."""
    in_percent: StrictBool | None = None
    """For series that `data` does not transform: whether they are returns in percent."""

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        check_distinct([scenario.name for scenario in self.scenarios])
        if self.history < (needed := losses_needed(self.level)):
            raise ValueError(f"at this level, history must be at least {needed:,}")
        if self.return_type == "changes" and self.in_percent is not None:
            raise ValueError("in_percent applies only to log and simple returns")
        return self

    @property
    def by_series(self) -> dict[str, float | str | dict[str, float | None]]:
        """Empty where the positions are a field."""
        return {} if isinstance(self.positions, str) else self.positions

    @property
    def amount_series(self) -> list[str]:
        return [given for given in self.by_series.values() if isinstance(given, str)]

    @property
    def shocked(self) -> list[str]:
        return list(dict.fromkeys(name for scenario in self.scenarios for name in scenario.shocks or ()))

    @property
    def named_series(self) -> list[str] | None:
        return [*self.by_series, *self.amount_series, *self.shocked] if self.by_series else None
