"""The request."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from spillnet.engine.protocol import AnalysisSpec
from spillnet.markers import NODE, ChoiceLabels, FieldName, ImpliesKind, Label, Role, SeriesName
from spillnet.panels.preparing.amounts import amount_series
from spillnet.specs import Count, Distinct

Measure = Literal["covar", "mes", "beta", "lrmes", "srisk", "absorption"]
MEASURE_LABELS = ChoiceLabels({"covar": "ΔCoVaR", "mes": "MES", "lrmes": "LRMES", "srisk": "SRISK"})
Fraction = Annotated[float, Field(gt=0, lt=1)]
Amounts = Annotated[
    FieldName | Annotated[dict[SeriesName, SeriesName], Field(min_length=1)], Role("amount", transformed=False)
]
USUAL_MEASURES: list[Measure] = ["covar", "mes", "beta", "absorption"]


class SystemicRiskSpec(AnalysisSpec):
    """Each firm's contribution and exposure to the risk of the whole system, from returns, with ranks."""

    kind: Literal["systemic_risk"]
    """`systemic_risk` asks which firms add most to the system's risk, and which would suffer most in a crash."""
    market: Annotated[SeriesName | None, NODE, ImpliesKind()] = None
    """The series that stands for the system, such as a stock index. Every other one in `data.series` is a firm."""
    without_market: Annotated[Literal["refuse", "mean"], Label("If no market is named")] = "refuse"
    """What to do if no `market` is named: `refuse` the request, or take the `mean` of the firms' returns."""
    measures: Annotated[list[Measure], Field(min_length=1), Distinct, MEASURE_LABELS] | None = None
    """What to compute. By default `covar`, `mes`, `beta` and `absorption`, and `srisk` too if `debt` is given. `lrmes`
    and `srisk` fit a DCC for each firm and window, which takes far longer."""
    quantile: Annotated[float, Field(ge=0.001, lt=0.5)] = 0.05
    """The share of the worst rows that count as distress, for `covar` and `mes`."""
    window: Count | None = None
    """Rows in each rolling window. Leave it out for one estimate on the full sample."""
    step: Count = 1
    """Rows from one rolling window to the next, counted from the first full one. A larger step is quicker."""
    states: Annotated[list[SeriesName], Field(max_length=50), Distinct, Label("State variables"), Role("state")] = (
        Field(default_factory=list)
    )
    """For `covar`: series that tell the state of the economy, such as a volatility index. They enter one row late, and
    are transformed as `data` says."""
    decline: Annotated[Fraction, Label("The market's fall in a crisis")] = 0.4
    """For `lrmes` and `srisk`: the market's fall in a crisis, as a fraction."""
    debt: Amounts | None = None
    """For `srisk`: the book value of each firm's debt. Give the series of each firm, or a field that every firm has.
    It is not transformed, and a value holds until the next."""
    market_value: Amounts | None = None
    """For `srisk`: the market value of each firm's equity, given as `debt` is, and in its units."""
    capital_ratio: Fraction = 0.08
    """For `srisk`: the equity that a firm should hold, as a fraction of its assets."""
    fraction: Annotated[Fraction, Label("Share of components that absorb")] = 0.2
    """For `absorption`: how many principal components count, as a fraction of the firms."""

    @model_validator(mode="after")
    def _no_option_is_idle(self) -> Self:
        if self.step != 1 and self.window is None:
            raise ValueError("step applies only to rolling windows: set window too")
        if self.states and not self.has("covar"):
            raise ValueError("states apply only to the measure covar")
        if self.has("srisk") and not (self.debt and self.market_value):
            raise ValueError("the measure srisk needs both debt and market_value")
        if not self.has("srisk") and (self.debt or self.market_value):
            raise ValueError("debt and market_value apply only to the measure srisk")
        return self

    def resolved(self) -> Self:
        return super().resolved().model_copy(update={"measures": self._measures})

    def has(self, *measures: Measure) -> bool:
        """Whether any of them is asked for."""
        return not set(measures).isdisjoint(self._measures)

    @property
    def needs_market(self) -> bool:
        return self._measures != ["absorption"]

    @property
    def amounts(self) -> dict[str, str | dict[str, str]]:
        given = {"debt": self.debt, "market_value": self.market_value}
        return {option: value for option, value in given.items() if value}

    @property
    def named_series(self) -> list[str]:
        return [*filter(None, [self.market]), *self.states, *self.amount_series]

    @property
    def amount_series(self) -> list[str]:
        return amount_series(self.amounts.values())

    @property
    def _measures(self) -> list[Measure]:
        if self.measures:
            return self.measures
        return [*USUAL_MEASURES, "srisk"] if self.debt or self.market_value else USUAL_MEASURES
