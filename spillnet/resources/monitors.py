"""Monitors and their alerts."""

from datetime import datetime
from uuid import UUID

from pydantic import Field

from spillnet.resources.base import (
    CREATED_BY,
    LABELS,
    AlertStatus,
    Document,
    Health,
    Resource,
)
from spillnet.resources.jobs import Job
from spillnet.resources.reports import (
    Explanation,
)
from spillnet.specs import Notice


class MonitorLinks(Resource):
    """Paths on this server."""

    self: str
    """GET it for the monitor's present state."""
    result: str
    """GET it for the result of the latest run that succeeded."""
    report: str
    """GET it for that run's HTML report."""
    alerts: str
    """GET it for what the rules have raised."""
    latest: str = ""
    """GET it for the latest values, the open alerts and the health."""
    versions: str = ""
    """GET it for the monitor as it stood after each change."""


class HealthFacts(Resource):
    """Whether a monitor's result can be taken for today's."""

    health: Health = "current"
    """`current`; `behind` if its result ends before its data, as also while a run is under way; or `failing`."""
    health_reason: str | None = Field(None, examples=[None])
    """Why it is not `current`, and the way out. Null if it is."""


class Monitor(HealthFacts):
    """A rolling analysis that runs again on every append to a line of panels, and the rules that watch it."""

    id: UUID
    """It names the monitor in paths."""
    name: str = Field(examples=["Large banks"])
    """For people to know it by."""
    created_at: datetime
    """When it was set up."""
    line_id: UUID
    """The line of panels that it follows."""
    request: Document = Field(title="Watched")
    """The `data` and `analysis` of each run, with every default filled in. A run adds any new series that it takes."""
    rules: list[Document] = Field(examples=[[{"name": "high", "type": "level", "above": 70}]])
    """The conditions that raise alerts, with every default filled in. Each has the fields of a `Rule`."""
    last_job: Job | None
    """The run on the line's newest panel, in whatever state."""
    links: MonitorLinks
    """Where to go from here."""
    labels: dict[str, str] = LABELS
    health_since: datetime | None = None
    """When its `health` last changed."""
    version: int = 1
    """It counts the changes, from 1. The header `ETag` has it too, for `If-Match`."""
    watches_new_series: bool = False
    """Whether a series that is added to the panel is watched too."""
    warnings: list[Notice] = Field(default_factory=list)
    """What is wrong with its rules."""
    created_by: str | None = CREATED_BY


class MonitorVersion(Resource):
    """A monitor as it stood after one change."""

    version: int = Field(description="From 1, as it was set up.", examples=[2])
    created_at: datetime
    """When the change was made."""
    name: str = Field(description="Its name then.", examples=["Large banks"])
    labels: dict[str, str] = LABELS
    request: Document = Field(title="Watched", description="Its `data` and `analysis` then.")
    rules: list[Document] = Field(description="Its rules then.", examples=[[{"name": "high", "above": 70}]])
    watches_new_series: bool
    """Whether it took up new series."""


class AlertFacts(Resource):
    """What the list of alerts and a webhook delivery both tell."""

    id: UUID
    """The same in the list of alerts and in the events."""
    monitor_id: UUID
    """The monitor whose rule raised it."""
    job_id: UUID
    """The run that found it. Once that is deleted, the monitor's latest result stands in."""
    rule: str = Field(examples=["high"])
    """The name of the rule that raised it."""
    date: str = Field(examples=["2008-09-15"])
    """The last date of the window in which the value passed. For a `stale` rule, that of the data."""
    keys: Document = Field(examples=[{"series": "LEH"}])
    """The row's other key columns, such as its series. Empty for a table that has none."""
    value: float = Field(examples=[74.2])
    """The value, or the change, that passed the threshold, in its column's unit. It follows corrections of the data."""
    message: str
    """What happened, in a sentence."""
    status: AlertStatus = "active"
    """It is `retracted` once corrected data no longer meets the rule."""
    raised_value: float | None = Field(None, examples=[74.2])
    """The value when it was first raised."""
    warnings: list[Notice] = Field(default_factory=list)
    """What puts the value in doubt, such as a suspect row in its window. The message ends with them."""
    definition: Document | None = Field(None, title="Rule then", examples=[{"name": "high", "above": 70}])
    """The rule as it stood. Null for an alert whose rule was replaced before definitions were kept."""
    explanation: Explanation | None = None
    """For a `change` of the total, or of a `to`, `from` or `net`: why it moved. Null where that cannot be split."""


class Alert(AlertFacts):
    """A value that passed a rule's threshold."""

    created_at: datetime
    """When it was raised."""
    revised_at: datetime | None = None
    """When its status, value or warnings last changed. Null if they never have."""
    monitor_version: int = 1
    """The monitor's version when it was raised."""
    job_url: str | None = None
    """The path of the job in `job_id`. Null if no run with a result is left."""


class Leader(Resource):
    """A series' spillovers in one window, in percentage points."""

    series: str = Field(description="Its name.", examples=["JPM"])
    net: float = Field(description="What it gives to the others, less what it takes.", examples=[12.3])


class Headline(Resource):
    """The latest rows of the table to look at first."""

    table: str = Field(description="Its name.", examples=["total"])
    rows: list[Document] = Field(description="Each by its columns' names.", examples=[[{"total": 84.8}]])


class Latest(HealthFacts):
    """A monitor's latest values, and whether to trust them."""

    monitor_id: UUID
    """The monitor whose values these are."""
    job_id: UUID
    """The run that the values come from."""
    finished_at: datetime
    """When that run succeeded."""
    date: str | None = Field(description="The last date that has a value.", examples=["2008-09-15"])
    status: str | None = Field(
        description="That window's: `ok`, or `unstable` for values in doubt. Null for a kind that fits no VAR.",
        examples=["ok"],
    )
    provisional: bool
    """Whether the values may still change, since a series is closed or late, or the period has not ended."""
    total: float | None = Field(
        description="The total index, in percent. Null for a result that has none.", examples=[84.8]
    )
    quantile: float | None = Field(
        default=None,
        description="For a quantile model, the one nearest the median. The index, status and leaders are of that one.",
        examples=[0.5],
    )
    change: float | None = Field(
        description="Its change since `previous_date`, in points. Null where the series differ between the two.",
        examples=[-1.2],
    )
    previous_date: str | None = Field(description="That of the window before.", examples=["2008-09-12"])
    floor: float | None = Field(description="The index that series with no spillovers would read.", examples=[14.5])
    adjusted: float | None = Field(
        default=None,
        description="The index less its noise, in percent. It needs `adjust`, and a stable or carried window.",
        examples=[83.9],
    )
    adjusted_lower: float | None = Field(
        default=None, description="The lower end of its band, which is a 90% one by default.", examples=[80.6]
    )
    adjusted_upper: float | None = Field(default=None, description="The upper end of that band.", examples=[87.0])
    n_series: int | None = Field(
        description="How many series that window has. Null for a kind that fits no VAR.", examples=[20]
    )
    transmitters: list[Leader]
    """Up to five with the highest net spillover. Neighbours in the ranking may differ only by noise."""
    receivers: list[Leader]
    """Up to five with the lowest."""
    headline: Headline | None
    """The kind's own values for that date. Null if no table with dates is kept."""
    open_alerts: list[Alert]
    """Up to 200 active alerts whose condition still holds: those of the last date, and crossings not yet undone."""
    active_alerts: int = Field(description="How many alerts are active, of any date.", examples=[8])
    warnings: list[Notice]
    """The run's grave warnings, and those that concern its last window or the rules, as of series that left lately."""
