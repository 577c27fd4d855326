"""The `data` part of a request. Its fields apply in the order in which they stand here."""

from typing import Annotated, Literal, Self

from pydantic import ConfigDict, Field, StrictBool, model_validator

from spillnet.markers import ChoiceLabels, FieldName, Flag, Label, SeriesName
from spillnet.panels.preparing.closes import Close
from spillnet.specs import Count, Name, Spec
from spillnet.utils.dates import Moment, earliest, latest

Names = Annotated[list[SeriesName], Field(min_length=1)]
Sampling = Literal["daily", "weekly", "monthly", "quarterly"]
Aggregate = Literal["last", "sum", "compound", "compound_percent", "mean"]
Transform = Literal[
    "none",
    "diff",
    "log",
    "log_return",
    "simple_return",
    "excess_return",
    "garman_klass",
    "parkinson",
    "log_garman_klass",
    "log_parkinson",
    "realised_variance",
    "positive_semivariance",
    "negative_semivariance",
    "log_realised_variance",
    "log_positive_semivariance",
    "log_negative_semivariance",
]
TRANSFORM_LABELS = ChoiceLabels(
    {
        "diff": "Differences",
        "log_return": "Log returns",
        "simple_return": "Simple returns",
        "garman_klass": "Garman\N{EN DASH}Klass variance",
        "parkinson": "Parkinson variance",
        "log_garman_klass": "Log Garman\N{EN DASH}Klass variance",
        "log_parkinson": "Log Parkinson variance",
    }
)
Missing = Literal["drop_rows", "forward_fill", "per_window", "error"]
MISSING_LABELS = ChoiceLabels(
    {
        "drop_rows": "Drop rows with a gap",
        "forward_fill": "Fill short gaps",
        "per_window": "Choose series per window",
        "error": "Refuse gaps",
    }
)
Rate = Annotated[float, Field(strict=True, gt=-100, lt=1000)]


class Control(Spec):
    """A series that enters the model but not the network, such as a market index."""

    model_config = ConfigDict(serialize_by_alias=True)

    name: SeriesName
    """The series, as the panel names it."""
    node: Annotated[SeriesName | None, Label("Leaves together with")] = Field(None, alias="with")
    """A series of the network. Where `missing` is `per_window`, the control leaves a window when that series does."""


class Span(Spec):
    """Some dates, from a first to a last."""

    start: Annotated[Moment | None, Label("First date"), Flag("The first date.")] = None
    """The first date to use, included. By default the earliest."""
    end: Annotated[Moment | None, Label("Last date"), Flag("The last date.")] = None
    """The last date to use, included. By default the latest."""

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.start and self.end and earliest(self.start) > latest(self.end):
            raise ValueError("start lies after end")
        return self


class Exclusion(Span):
    """A span of one series to treat as missing."""

    series: SeriesName
    """The series whose values are left out, as the panel names it."""


class Confirmed(Span):
    """A span in which one series' jumps are real."""

    series: SeriesName
    """The series, as the panel names it."""


class DataSpec(Span):
    """Which series to analyse, and how to prepare them. `start` and `end` apply last."""

    series: Annotated[Names | None, Flag("The nodes, separated by commas.")] = None
    """The series that make up the network, in this order. By default all that are not empty, nor used otherwise."""
    field: Annotated[FieldName | None, Label("Price field"), Flag("Of a price file.")] = None
    """For a price file: which of the panel's `fields` to use. By default the adjusted close, else the close."""
    divide_by: Annotated[FieldName | None, Label("Divide prices by"), Flag("A field that adjusts for splits.")] = None
    """A field of cumulative adjustment factors that the prices are divided by, such as CRSP's `cfacpr` or Compustat's
    `ajexdi`. A factor holds until the series' next one."""
    multiply_by: Annotated[FieldName | None, Label("Multiply prices by"), Flag("Likewise, as a multiplier.")] = None
    """A field of such factors that the prices are multiplied by, such as Compustat's `trfd` for dividends."""
    controls: Annotated[list[SeriesName | Control], Flag("Separated by commas.")] = Field(default_factory=list)
    """Series that enter the model but not the network."""
    exogenous: Annotated[
        list[SeriesName], Label("Exogenous: dummies and factors"), Flag("Dummies and factors, separated by commas.")
    ] = Field(default_factory=list, max_length=1000)
    """Dummies and observed factors, which enter each equation on the same row and have no equation of their own. A
    window in which one is constant drops it. `transform` applies to a factor, but not to a dummy."""
    exogenous_lags: Annotated[int, Field(strict=True, ge=0, le=100), Label("Lags of the exogenous series")] = 0
    """How many past rows of each exogenous series enter the equations too. A factor to which some series react a row
    late needs 1."""
    exclude: Annotated[list[Exclusion], Label("Spans to leave out")] = Field(default_factory=list, max_length=10_000)
    """Spans of a series to treat as missing."""
    stale_after: Annotated[Count, Field(ge=2)] | None = None
    """Treat a series that stands still as missing: in a run of at least this many equal values, all but the first. By
    default no run is."""
    repair: Annotated[
        StrictBool, Label("Repair bad ticks and splits"), Flag("Blank bad ticks, and take splits out of the returns.")
    ] = False
    """Whether to repair what would be a `suspect_jump`: a bad tick becomes missing, and a split or a change of unit is
    taken out of its return. The summary lists each repair. A jump that may be real is left, with its warning."""
    confirmed: Annotated[list[Confirmed], Label("Jumps that are real")] = Field(default_factory=list, max_length=10_000)
    """Spans of a series whose jumps are real, and so are neither warned of nor repaired."""
    frequency: Annotated[Sampling | None, Flag("Sample weekly, monthly or quarterly.")] = None
    """Lower the frequency: take each series' last value in the period, dated by the panel's last date in it. By default
    the rows stay as they are."""
    aggregate: Annotated[Aggregate | None, Label("A period's value"), Flag("With --frequency: {choices}.")] = None
    """With `frequency`, in place of the last value: `sum` for log returns and differences, `compound` for simple
    returns in fractions, `compound_percent` for those in percent, or `mean`. It comes before the transform."""
    aggregates: Annotated[dict[SeriesName, Aggregate], Label("A period's value, by series")] = Field(
        default_factory=dict
    )
    """An `aggregate` of their own for some series, by name."""
    weekdays: Literal["all", "shared"] = "all"
    """Which days of the week to keep. `shared` drops those on which some series never trades, such as weekends beside
    crypto."""
    missing: Annotated[
        Missing, Label("Missing values"), MISSING_LABELS, Flag("Such as forward_fill or per_window.")
    ] = "drop_rows"
    """What to do about missing values. `drop_rows` drops every row that has one. `forward_fill` fills short gaps from
    the row before. `per_window` fills them too, and lets each window use the series that are whole in it. `error`
    refuses the request."""
    fill_limit: Annotated[int, Field(strict=True, ge=0, le=1_000_000), Label("Longest gap to fill")] = 5
    """The longest inner gap, in rows, that `forward_fill` and `per_window` fill."""
    holiday_limit: Annotated[Count | None, Label("Longest holiday, in rows")] = None
    """A series with no value for up to this many rows is closed or late, and not gone. `forward_fill` and `per_window`
    then hold its level, or take its returns for 0, also at the end of the data, where the results are marked
    provisional. `drop_rows` warns once it withholds more of the latest rows. 15 covers the exchanges' holidays."""
    transform: Annotated[Transform, TRANSFORM_LABELS, Flag("Such as log_return or diff.")] = "none"
    """What to make of each series before the analysis. Prices usually need `log_return`, rates `diff`, and returns
    `none`. `garman_klass` and `parkinson` give variances from price bars, and the realised variances and semivariances
    add up the returns within each period. Their `log_` forms take the logarithm."""
    transforms: Annotated[dict[SeriesName, Transform], Label("Transform, by series")] = Field(default_factory=dict)
    """A `transform` of their own for some series, by name."""
    max_gap: Annotated[
        Count | None,
        Label("Most days in a return"),
        Flag("The most days that a return may span."),
    ] = None
    """The most calendar days that a return or a difference may span. By default 20 more than one and a half of the
    usual steps: 21 for daily rows, 30 for weekly and 66 for monthly ones."""
    across_gaps: Annotated[Literal["missing", "keep"], Label("Across long gaps")] = "missing"
    """What becomes of a change across a hole longer than `max_gap`, or across an excluded span: it is `missing`, or you
    `keep` it as one period's."""
    risk_free: Annotated[SeriesName | Rate | None, Label("Risk-free rate")] = None
    """For `excess_return`: a series, or a constant. It is a rate in percent a year."""
    scale: Annotated[float, Field(strict=True, ge=-1e12, le=1e12), Flag("A factor, after the transform.")] = 1.0
    """A factor for every series, after the transform. 100 gives returns in percent."""
    groups: dict[Name, Names] = Field(default_factory=dict)
    """Named sets of series, such as sectors. They add the tables `group_pairwise` and `group_directional`."""
    closes: Annotated[dict[Name, Close], Label("Closing times")] = Field(default_factory=dict)
    """For markets that close at different times: each series' or group's, as "15:00 Asia/Tokyo", or else its place in
    the day, from 1. Returns are then synchronised inside each window, and volatilities are shifted to one clock."""

    @model_validator(mode="after")
    def _rate_goes_with_excess_returns(self) -> Self:
        wanted = "excess_return" in (self.transform, *self.transforms.values())
        if wanted and self.risk_free is None:
            raise ValueError("excess_return needs risk_free: a series or a rate, in percent a year")
        if not wanted and self.risk_free is not None:
            raise ValueError("risk_free applies only to the transform excess_return")
        return self

    @model_validator(mode="after")
    def _no_option_is_idle(self) -> Self:
        if (self.aggregate or self.aggregates) and self.frequency is None:
            raise ValueError("aggregate says what a period's value is: set frequency too")
        if self.exogenous_lags and not self.exogenous:
            raise ValueError("exogenous_lags are those of the exogenous series: set exogenous too")
        if abs(self.scale) < 1e-12:
            raise ValueError("scale must be at least 1e-12 in size")
        return self

    def transform_of(self, name: str) -> Transform:
        return self.transforms.get(name, self.transform)

    def aggregate_of(self, name: str) -> Aggregate | None:
        return self.aggregates.get(name, self.aggregate)

    @property
    def control_names(self) -> list[str]:
        return [control if isinstance(control, str) else control.name for control in self.controls]

    @property
    def rate_names(self) -> list[str]:
        return [self.risk_free] if isinstance(self.risk_free, str) else []

    @property
    def mentioned(self) -> list[str] | None:
        """The series that need loading; None for all."""
        if self.series is None:
            return None
        others = [*self.transforms, *self.aggregates, *(span.series for span in self.exclude)]
        others += [span.series for span in self.confirmed]
        others += [name for name in self.closes if name not in self.groups]
        return [*self.series, *self.control_names, *self.exogenous, *self.rate_names, *others]
