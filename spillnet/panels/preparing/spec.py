"""The `data` part of a request. Its fields apply in the order in which they stand here."""

from typing import Annotated, Literal, Self

from pydantic import ConfigDict, Field, model_validator

from spillnet.specs import Count, Name, Spec
from spillnet.utils.dates import Moment, earliest, latest

Names = Annotated[list[Name], Field(min_length=1)]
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


class Control(Spec):
    """A series that enters the model but not the network, such as a market index."""

    model_config = ConfigDict(serialize_by_alias=True)

    name: Name
    """The series, as the panel names it."""
    node: Name | None = Field(None, alias="with")
    """A series of the network. Where `missing` is `per_window`, the control leaves a window when that series does."""


class Span(Spec):
    start: Moment | None = None
    """The first date to use, included. By default the earliest."""
    end: Moment | None = None
    """The last date to use, included. By default the latest."""

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.start and self.end and earliest(self.start) > latest(self.end):
            raise ValueError("start lies after end")
        return self


class Exclusion(Span):
    """A span of one series to treat as missing."""

    series: Name
    """The series whose values are left out, as the panel names it."""


class DataSpec(Span):
    """Which series to analyse, and how to prepare them. `start` and `end` apply last."""

    series: Names | None = None
    """The series that make up the network, in this order. By default all that are not empty, nor used otherwise."""
    field: Name | None = None
    """For a price file: which of the panel's `fields` to use. By default the adjusted close, else the close."""
    controls: list[Name | Control] = Field(default_factory=list)
    """Series that enter the model but not the network."""
    exogenous: list[Name] = Field(default_factory=list, max_length=1000)
    """Dummies and observed factors, which enter each equation on the same row and have no equation of their own. A
    window in which one is constant drops it. `transform` applies to a factor, but not to a dummy."""
    exclude: list[Exclusion] = Field(default_factory=list, max_length=10_000)
    """Spans of a series to treat as missing."""
    stale_after: Annotated[Count, Field(ge=2)] | None = None
    """Treat a series that stands still as missing: in a run of at least this many equal values, all but the first. By
    default no run is."""
    frequency: Sampling | None = None
    """Lower the frequency: take each series' last value in the period, dated by the panel's last date in it. By default
    the rows stay as they are."""
    aggregate: Aggregate | None = None
    """With `frequency`, in place of the last value: `sum` for log returns and differences, `compound` for simple
    returns in fractions, `compound_percent` for those in percent, or `mean`. It comes before the transform."""
    aggregates: dict[Name, Aggregate] = Field(default_factory=dict)
    """An `aggregate` of their own for some series, by name."""
    weekdays: Literal["all", "shared"] = "all"
    """Which days of the week to keep. `shared` drops those on which some series never trades, such as weekends beside
    crypto."""
    missing: Literal["drop_rows", "forward_fill", "per_window", "error"] = "drop_rows"
    """What to do about missing values. `drop_rows` drops every row that has one. `forward_fill` fills short gaps from
    the row before. `per_window` fills them too, and lets each window use the series that are whole in it. `error`
    refuses the request."""
    fill_limit: Annotated[int, Field(strict=True, ge=0, le=1_000_000)] = 5
    """The longest inner gap, in rows, that `forward_fill` and `per_window` fill."""
    transform: Transform = "none"
    """What to make of each series before the analysis. Prices usually need `log_return`, rates `diff`, and returns
    `none`. `garman_klass` and `parkinson` give variances from price bars, and the realised variances and semivariances
    add up the returns within each period. Their `log_` forms take the logarithm."""
    transforms: dict[Name, Transform] = Field(default_factory=dict)
    """A `transform` of their own for some series, by name."""
    max_gap: Count | None = None
    """The most calendar days that a return or a difference may span. By default 20 more than one and a half of the
    usual steps: 21 for daily rows, 30 for weekly and 66 for monthly ones."""
    across_gaps: Literal["missing", "keep"] = "missing"
    """What becomes of a change across a hole longer than `max_gap`, or across an excluded span: it is `missing`, or you
    `keep` it as one period's."""
    risk_free: Name | Annotated[float, Field(strict=True, gt=-100, lt=1000)] | None = None
    """For `excess_return`: a series, or a constant. It is a rate in percent a year."""
    scale: Annotated[float, Field(strict=True, ge=-1e12, le=1e12)] = 1.0
    """A factor for every series, after the transform. 100 gives returns in percent."""
    groups: dict[Name, Names] = Field(default_factory=dict)
    """Named sets of series, such as sectors. They add the tables `group_pairwise` and `group_directional`."""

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
        return [*self.series, *self.control_names, *self.exogenous, *self.rate_names, *others]
