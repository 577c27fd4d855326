"""The `data` part of a request. Its fields apply in the order in which they stand here."""

from typing import Annotated, Literal, Self

from pydantic import ConfigDict, Field, model_validator

from spillnet.dates import Moment, earliest, latest
from spillnet.specs import Count, Name, Spec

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
    model_config = ConfigDict(serialize_by_alias=True)

    name: Name
    node: Name | None = Field(None, alias="with")
    """Under `per_window`, the control leaves a window when this node does."""


class Span(Spec):
    start: Moment | None = None
    """The first date, included."""
    end: Moment | None = None
    """The last date, included."""

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.start and self.end and earliest(self.start) > latest(self.end):
            raise ValueError("start lies after end")
        return self


class Exclusion(Span):
    series: Name


class DataSpec(Span):
    """Which series to analyse, and how to prepare them. `start` and `end` apply last."""

    series: Names | None = None
    """The network's nodes, in this order. By default all that are not empty, nor used otherwise."""
    field: Name | None = None
    """For a price file. By default the adjusted close, else the close."""
    controls: list[Name | Control] = Field(default_factory=list)
    """Series that enter the model but not the network."""
    exclude: list[Exclusion] = Field(default_factory=list, max_length=10_000)
    """Spans of a series to treat as missing."""
    stale_after: Annotated[Count, Field(ge=2)] | None = None
    """In a run of at least this many equal values, all but the first are missing."""
    frequency: Sampling | None = None
    """Take each series' last value in the period, dated by the panel's last date in it."""
    aggregate: Aggregate | None = None
    """With `frequency`, in place of the last value: `sum` for log returns and differences, `compound` for simple
    returns in fractions, `compound_percent` for those in percent, or `mean`. It comes before the transform."""
    aggregates: dict[Name, Aggregate] = Field(default_factory=dict)
    """By series, in place of `aggregate`."""
    weekdays: Literal["all", "shared"] = "all"
    """`shared` drops the days of the week on which some series never trades, such as weekends beside crypto."""
    missing: Literal["drop_rows", "forward_fill", "per_window", "error"] = "drop_rows"
    """`per_window` fills short gaps, and lets each window use the series that are whole in it."""
    fill_limit: Annotated[int, Field(strict=True, ge=0, le=1_000_000)] = 5
    """The longest inner gap that `forward_fill` and `per_window` fill."""
    transform: Transform = "none"
    transforms: dict[Name, Transform] = Field(default_factory=dict)
    """By series, in place of `transform`."""
    max_gap: Count | None = None
    """The most calendar days that a return or a difference may span. By default 20 more than one and a half of the
    usual steps: 21 for daily rows, 30 for weekly and 66 for monthly ones."""
    across_gaps: Literal["missing", "keep"] = "missing"
    """A change across a longer hole, or across an excluded span: leave it out, or keep it as one period's."""
    risk_free: Name | Annotated[float, Field(strict=True, gt=-100, lt=1000)] | None = None
    """For `excess_return`: a series, or a constant. It is a rate in percent a year."""
    scale: Annotated[float, Field(strict=True, ge=-1e12, le=1e12)] = 1.0
    """A factor for every series, after the transform. 100 gives returns in percent."""
    groups: dict[Name, Names] = Field(default_factory=dict)
    """Named sets of nodes. Adds the tables `group_pairwise` and `group_directional`."""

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
        return [*self.series, *self.control_names, *self.rate_names, *others]
