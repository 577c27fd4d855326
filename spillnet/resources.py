"""What the API answers. The service writes these models, and the client reads them."""

from datetime import datetime
from hashlib import sha256
from typing import Any, Generic, Literal, TypeVar
from uuid import UUID

from pydantic import BaseModel, ConfigDict, Field, field_validator, model_validator

from spillnet.codes.unrated import with_rated_warnings
from spillnet.panels.panel import Frequency, SeriesInfo
from spillnet.specs import Notice
from spillnet.tables import TableSchema

Status = Literal["queued", "running", "succeeded", "failed", "canceled"]
WebhookEvent = Literal[
    "job.succeeded", "job.failed", "job.canceled", "alert.raised", "alert.retracted", "monitor.health_changed"
]
Health = Literal["current", "behind", "failing"]
AlertStatus = Literal["active", "retracted"]
Look = Literal["prices", "returns", "rates", "variances", "log_variances", "dummy", "constant", "empty", "other"]
Document = dict[str, Any]

BACKTEST = "backtest"
"""The `kind` of a backtest's job, and the part of its request that holds the rules and the events."""
EXAMPLE_ID = "3f2b8c1e-5d4a-4b6f-9c7e-2a1d0e9f8b7c"
EXAMPLE_REQUEST: Document = {
    "panel_id": EXAMPLE_ID,
    "data": {"series": ["BAC", "C", "JPM"], "transform": "log_return"},
    "analysis": {"kind": "connectedness", "lags": 2, "horizon": 10, "window": 200},
}
# Stored requests are served as they were stored, whichever version wrote them.
# The title keeps client generators from naming the field's type after another schema.
_RESOLVED = Field(
    title="Resolved",
    description="The request with every default filled in. Posting it repeats the job.",
    examples=[EXAMPLE_REQUEST],
)
_LABELS: Any = Field(default_factory=dict, description="The caller's own marks.", examples=[{"desk": "rates"}])


class Resource(BaseModel):
    model_config = ConfigDict(from_attributes=True, use_attribute_docstrings=True)


Item = TypeVar("Item", bound=Resource)


class Listing(Resource, Generic[Item]):
    # Pydantic would look for them in the source line that first fills in `Item`, and can fail to parse it.
    model_config = ConfigDict(use_attribute_docstrings=False, json_schema_extra={"description": "One page of a list."})

    items: list[Item] = Field(description="Those on this page.")
    next: str | None = Field(description="The next page's URL. Null on the last page.", examples=[None])


class ChangedCell(Resource):
    """A past value that an append restated, filled in or dropped."""

    date: str = Field(description="Its row.", examples=["2024-09-30"])
    series: str = Field(description="The name of the series that has it.", examples=["BAC"])
    field: str = Field(description="Which of the panel's `fields`.", examples=["value"])
    old: float | None = Field(description="What it was. Null for a gap.", examples=[3968.0])
    new: float | None = Field(description="What it is now. Null if it was dropped.", examples=[39.68])


class DataFile(Resource):
    """A file as it was sent."""

    name: str | None = Field(description="Null if it came with none.", examples=["banks.csv"])
    sha256: str = Field(description="Its hash, as `sha256sum` prints it.", examples=[64 * "a"])

    @classmethod
    def of(cls, name: str | None, content: bytes) -> "DataFile":
        return cls(name=name, sha256=sha256(content).hexdigest())


class Panel(Resource):
    """An uploaded set of time series. It never changes: an append makes a new panel."""

    id: UUID
    """Send it as a job's `panel_id`."""
    name: str = Field(examples=["banks.csv"])
    """The name that the upload gave, or else the file's."""
    created_at: datetime
    """When it was stored."""
    line_id: UUID
    """Shared by a panel and all that were appended from it."""
    parent_id: UUID | None
    """The panel that it was appended to. Null for an upload."""
    rows: int = Field(description="How many distinct dates it has.", examples=[1500])
    start: str = Field(examples=["2019-01-02"])
    """Its first date."""
    end: str = Field(examples=["2024-10-01"])
    """Its last date."""
    frequency: Frequency = Field(examples=["daily"])
    """How far apart its dates usually are."""
    series: list[SeriesInfo]
    """Each series, with its span."""
    fields: list[str] = Field(
        description="What each series has, such as a price file's open and close. The first is the default.",
        examples=[["value"]],
    )
    detected: Document = Field(
        description="How the file was read, by the option that overrides each choice.",
        examples=[{"format": "csv", "layout": "wide"}],
    )
    warnings: list[Notice]
    """What was guessed or passed over in reading the file."""
    changed_cells: list[ChangedCell] = Field(default_factory=list)
    """The first 20 past values that differ from its parent's. `GET /v1/panels/{id}/changes` has them all."""
    files: list[DataFile] = Field(default_factory=list)
    """Those of the upload or the append that made it. Empty if it was made otherwise, or before 0.6."""


class AppendedPanel(Panel):
    """The newest panel of a line, after an append or an undo."""

    job_ids: list[UUID]
    """The runs of the line's monitors that the append queued."""


class Ailment(Resource):
    """Something in a series that would distort an analysis."""

    code: Literal["dead", "frozen", "late", "duplicated", "outliers", "holes"]
    """The series ends early (`dead`), stands still for a while (`frozen`), starts `late`, is a `duplicated` copy of
    another, or has `outliers` or `holes`."""
    message: str = Field(examples=["It stands still, or at 0, after 2008-09-15, and the panel goes on to 2019-12-31."])
    """What was found, in a sentence."""
    start: str | None = Field(description="The first date of the span that it concerns.", examples=["2008-09-16"])
    end: str | None = Field(description="The last date of that span.", examples=["2019-12-31"])


class Preview(Resource):
    """About 120 points of a series, with its peaks and troughs."""

    dates: list[str] = Field(examples=[["2008-09-12", "2008-09-15"]])
    """The points' dates, ascending."""
    values: list[float | None] = Field(
        description="The value on each of those dates. Null in a gap.", examples=[[3.65, 0.21]]
    )


class SeriesProfile(Resource):
    """What one series looks like, and what ails it."""

    name: str = Field(examples=["LEH"])
    """The series, as the panel names it."""
    looks_like: Look
    """What its values seem to be, judged from the numbers."""
    transform: str = Field(description="The usual `data.transform` for that look.", examples=["log_return"])
    ailments: list[Ailment]
    """Empty if nothing is wrong with it."""
    preview: Preview
    """Enough points to draw a small chart."""


class Reason(Resource):
    """Why the suggested request has one of its options."""

    field: str = Field(description="The option that was chosen.", examples=["data.transform"])
    reason: str = Field(examples=["The series look like prices, so they become log returns."])
    """The grounds for the choice, in a sentence."""


class Suggestion(Resource):
    """Post `data` and `analysis` with the `panel_id`."""

    data: Document = Field(title="Preparation", examples=[EXAMPLE_REQUEST["data"]])
    """The request's `data`: which series to use, and how to prepare them."""
    analysis: Document = Field(title="Method", examples=[EXAMPLE_REQUEST["analysis"]])
    """The request's `analysis`: the kind, and options that suit the panel's size."""
    reasons: list[Reason]
    """Why each option was chosen."""


class Profile(Resource):
    """A first look at a panel."""

    field: str = Field(description="The panel's field that was examined.", examples=["value"])
    series: list[SeriesProfile]
    """What was found in each series."""
    suggested: Suggestion | None
    """A rolling request that works on this panel. Null if there is none, and a warning then says why."""
    warnings: list[Notice]
    """What to know before using the suggestion, or why there is none."""


class JobError(Resource):
    """Why a job failed."""

    code: str = Field(examples=["no_window_fitted"])
    """Stable: branch on this. `GET /v1/codes` lists the codes, and later versions may add more."""
    message: str = Field(examples=['No window could be fitted. Constant in this window: "GR".'])
    """The cause and the way out, for people. Its wording may change."""


class JobLinks(Resource):
    """Paths on this server."""

    self: str
    """GET it for the job's present state."""
    result: str
    """GET it for the summary and the tables, once the job has succeeded."""
    report: str
    """GET it for the HTML report, once the job has succeeded."""
    cancel: str
    """POST to it to stop the job."""
    events: str
    """GET it for the job's history."""
    panel: str
    """GET it for the panel that the job analyses."""


class Job(Resource):
    """One run of an analysis, from the queue to its end."""

    id: UUID = Field(examples=[EXAMPLE_ID])
    """It names the job in paths."""
    kind: str = Field(examples=["connectedness"])
    """The request's `analysis.kind`, or `backtest`."""
    panel_id: UUID
    """The panel that it analyses."""
    status: Status = Field(examples=["running"])
    """It is `queued`, then `running`, and ends as `succeeded`, `failed` or `canceled`."""
    progress: float = Field(ge=0, le=1, examples=[0.4])
    """The share of the work that is done, from 0 to 1."""
    created_at: datetime
    """When it was accepted."""
    started_at: datetime | None
    """When a worker first took it up. Null until then."""
    finished_at: datetime | None
    """When it ended, in whatever way. Null until then."""
    request: Document = _RESOLVED
    monitor_id: UUID | None
    """The monitor whose run it is. Null for a job that was submitted."""
    reused_windows: int | None
    """In a monitor's run: the windows that were taken from the previous one."""
    warnings: list[Notice]
    """What to know before trusting the result. More may come when the job ends."""
    error: JobError | None = Field(examples=[None])
    """Why it failed. Null unless it did."""
    links: JobLinks
    """Where to go from here."""
    name: str | None = Field(
        None, description="For people to know it by. A monitor's run has the monitor's.", examples=["Banks, weekly"]
    )
    labels: dict[str, str] = _LABELS
    locked: bool = False
    """Whether it is kept from deletion and from retention."""

    _rate = model_validator(mode="before")(with_rated_warnings)


class JobEvent(Resource):
    """One step in a job's history."""

    at: datetime
    """When it happened."""
    type: str = Field(examples=["started"])
    """`queued`, `started`, `retried`, `handed_back`, `succeeded`, `failed` or `canceled`."""
    message: str | None
    """The reason for a retry or a failure. Null where there is nothing to add."""


class Cost(Resource):
    """What a job is expected to take."""

    cpu_seconds: float = Field(description="The time on one core, in seconds. It is a rough figure.", examples=[0.3])
    result_bytes: int = Field(examples=[19_000_000])
    """The storage that it will need, in bytes."""
    memory_bytes: int = Field(examples=[300_000])
    """The most memory that it will need in one worker, in bytes."""
    chunks: int = Field(examples=[1])
    """The pieces that the work starts as. Workers can run them side by side."""


class Kind(Resource):
    """A kind of analysis, with all that a form needs to ask for it."""

    kind: str = Field(description="The value of `analysis.kind`.", examples=["connectedness"])
    question: str = Field(description="What it answers.", examples=["Who spreads shocks to whom, and how much?"])
    description: str = Field(description="What it computes.", examples=["Forecast error variance shares."])
    analysis_schema: Document = Field(
        alias="schema", title="Options", description="The JSON schema of `analysis`.", examples=[{"type": "object"}]
    )
    example: Document = Field(
        title="Example",
        description="A request that works on the panel that `spillnet example` writes. Add its `panel_id`.",
        examples=[{"data": {}, "analysis": EXAMPLE_REQUEST["analysis"]}],
    )
    headline_table: str = Field(description="The table to look at first.", examples=["total"])
    detail_table: str | None = Field(
        description="The table to look at next, where the result has it.", examples=["average"]
    )
    can_be_monitored: bool = Field(description="Whether a monitor takes its rolling requests.")
    takes_closes: bool = Field(False, description="Whether it can synchronise returns by `data.closes`, in windows.")
    models: dict[str, list[str]] = Field(
        default_factory=dict,
        description="The names that `analysis.model` takes, each with the options that it has no use for.",
        examples=[{"ols": [], "kalman": ["window"]}],
    )


class Validation(Resource):
    """What submitting a request would come to."""

    request: Document = _RESOLVED
    warnings: list[Notice]
    """Those that are known before the job runs."""
    cost: Cost
    """The estimated time, storage and memory."""


class ResultTable(TableSchema):
    """A table of a result: what it holds, and where to get it."""

    rows: int = Field(description="How many rows it has in all.", examples=[2624])
    url: str = Field(
        description="The path that serves its rows, as JSON or as a file.",
        examples=[f"/v1/jobs/{EXAMPLE_ID}/result/tables/total"],
    )


class Result(Resource):
    """What a job found. The tables' rows are fetched apart."""

    job_id: UUID
    """The job that computed it. For a monitor, the latest run that succeeded."""
    version: str = Field(description="The spillnet that ran the job.", examples=["0.1.0"])
    request: Document = _RESOLVED
    summary: Document = Field(examples=[{"windows": 2624, "total": {"mean": 46.2}}])
    """The main numbers. Its entries depend on `request.analysis.kind`, and an older version's result lacks newer
    ones."""
    warnings: list[Notice]
    """What to know before trusting the numbers."""
    tables: list[ResultTable]
    """The tables that were kept."""

    _rate = model_validator(mode="before")(with_rated_warnings)


class ReportPanel(Resource):
    """One small chart of a grid."""

    title: str = Field(description="What it shows.", examples=["JPM"])
    figure: Document = Field(title="Small chart", description="Plotly's `data` and `layout`.")


class ReportTable(Resource):
    """A small table, with its numbers rounded for reading."""

    columns: list[str] = Field(description="The headings.", examples=[["series", "net"]])
    rows: list[list[str]] = Field(description="The first 250 rows, as text.", examples=[[["JPM", "12.3"]]])
    total_rows: int = Field(description="How many rows there are in all.", examples=[1])


class ReportSection(Resource):
    """A heading and a caption, over a chart, a grid of small charts, or a table."""

    name: str = Field(description="Distinct within the report.", examples=["total"])
    title: str = Field(description="The heading.", examples=["Total connectedness"])
    caption: str = Field(description="How to read it.", examples=["The share of variance from other series."])
    figure: Document | None = Field(title="Chart", description="Plotly's `data` and `layout`, if it has one chart.")
    panels: list[ReportPanel] = Field(description="The small charts, if it has a grid of them.")
    table: ReportTable | None = Field(description="Its table, if it has one.")


class Provenance(Resource):
    """Which run a result is, and of which files."""

    name: str | None = Field(None, description="The job's or the monitor's.", examples=["Banks, nightly"])
    files: list[DataFile] = Field(default_factory=list, description="Those that were uploaded, where that is known.")
    changes: int = Field(0, description="How many appends and undos have changed the panel since.", examples=[0])
    appended_files: list[DataFile] = Field(default_factory=list, description="Those of the last of these.")


class Methods(Provenance):
    """How a result was made, for the methods section of a paper."""

    job_id: UUID | None = Field(description="Null if no service ran it.")
    version: str = Field(description="The spillnet that ran it.", examples=["0.6.0"])
    seed: int | None = Field(description="Null if the request needs none.", examples=[1])
    data_name: str | None = Field(description="The panel's name.", examples=["banks.csv"])
    paragraph: str = Field(
        description="The data, the preparation and the model as they were run, with citations.",
        examples=["The data are daily log returns of 8 series."],
    )
    latex: str = Field(description="The same, with natbib's citations.", examples=["Shocks are \\citep{pesaran1998}."])
    references: list[str] = Field(description="The works that it cites, to read.", examples=[["Holm, S. (1979). …"]])
    bibtex: str = Field(description="The same as BibTeX entries.", examples=["@article{holm1979, …}"])

    def facts(self) -> list[tuple[str, str]]:
        """What identifies the run, as labels and their values."""
        known = [
            ("name", self.name),
            ("job", self.job_id),
            ("version", self.version),
            ("seed", self.seed),
            ("data", self.data_name),
            *(("file", f"{one.name or 'unnamed'}, SHA-256 {one.sha256}") for one in self.files),
            ("appends and undos", self.changes or None),
            *(("last appended", f"{one.name or 'unnamed'}, SHA-256 {one.sha256}") for one in self.appended_files),
        ]
        return [(label, str(value)) for label, value in known if value is not None]


class FigureContent(ReportSection):
    """One figure, as it was asked for."""

    warnings: list[str] = Field(
        default_factory=list, description="What was asked for and has no place in it, such as a later event."
    )


class ReportContent(Resource):
    """What a job's report says and draws."""

    title: str = Field(description="What was analysed.", examples=["Connectedness"])
    sentences: list[str] = Field(description="The findings in words.", examples=[["The total is 46.2%."]])
    subject: str = Field("", description="The data, the span and the model.", examples=["banks.csv, 2019 to 2024"])
    grave_warnings: list[Notice] = Field(
        default_factory=list, description="Those of the warnings that put the findings in doubt. Show them first."
    )
    settings: list[str] = Field(
        default_factory=list, description="The request in words.", examples=[["Windows of 200 rows"]]
    )
    sections: list[ReportSection] = Field(description="In the report's order.")
    methods: Methods | None = Field(None, description="How it was made. Null from a service before 0.6.")
    figures: list[str] = Field(
        default_factory=list,
        description="The names that `/figures/{name}` takes: the sections with a chart, and then others.",
        examples=[["total", "net", "to", "from"]],
    )

    @field_validator("grave_warnings")
    @classmethod
    def _rate(cls, warnings: list[Notice]) -> list[Notice]:
        """An earlier release lists them with no severity."""
        return [warning.grave_if(True, warning.reason) for warning in warnings]


class Explanation(Resource):
    """Why an index changed from one window to a later one. The parts of each list add up to the change."""

    before: str = Field(description="The last date of the earlier window.", examples=["2008-09-02"])
    after: str = Field(description="The last date of the later window.", examples=["2008-09-30"])
    value_before: float = Field(description="The earlier window's value, in percent.", examples=[89.0])
    value_after: float = Field(description="The later window's value, in percent.", examples=[85.3])
    change: float = Field(description="The later value less the earlier one, in points.", examples=[-3.7])
    rows_entered: float | None
    """The part that is news. Null unless the model is `ols`."""
    rows_left: float | None
    """The part from old rows leaving the window. Null likewise."""
    membership: float | None
    """The step from series that came or went. Null if none did."""
    volatility_change: float | None
    """For returns: the mean change of the series' deviations, in percent. An index is a share, and no level of risk."""
    level_change: float | None
    """For other series, such as log variances: the change of their mean."""
    stands_out: str | None
    """The series whose part is shown to differ from the others', if any."""
    sentences: list[str]
    """The findings in words."""
    channels: list[Document] = Field(
        description="The rows of an `attribution`'s table of that name.",
        examples=[[{"channel": "correlation", "contribution": -4.5}]],
    )
    sources: list[Document] = Field(
        description="Likewise, by series. An alert has the five largest, and then the others' sum.",
        examples=[[{"series": "FNMA", "contribution": -1.1}]],
    )
    days: list[Document] = Field(
        description="Likewise, by row, for `ols`. An alert has the five largest, and then the others' sum.",
        examples=[[{"date": "2008-09-08", "contribution": -3.1}]],
    )
    analysis: Document = Field(
        title="Split",
        description="The `analysis` of a job that gives the same.",
        examples=[{"kind": "attribution", "window": 200}],
    )
    warnings: list[Notice]
    """What puts it in doubt."""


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
    labels: dict[str, str] = _LABELS
    health_since: datetime | None = None
    """When its `health` last changed."""
    version: int = 1
    """It counts the changes, from 1. The header `ETag` has it too, for `If-Match`."""
    watches_new_series: bool = False
    """Whether a series that is added to the panel is watched too."""
    warnings: list[Notice] = Field(default_factory=list)
    """What is wrong with its rules."""


class MonitorVersion(Resource):
    """A monitor as it stood after one change."""

    version: int = Field(description="From 1, as it was set up.", examples=[2])
    created_at: datetime
    """When the change was made."""
    name: str = Field(description="Its name then.", examples=["Large banks"])
    labels: dict[str, str] = _LABELS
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
    change: float | None = Field(
        description="Its change since `previous_date`, in points. Null where the series differ between the two.",
        examples=[-1.2],
    )
    previous_date: str | None = Field(description="That of the window before.", examples=["2008-09-12"])
    floor: float | None = Field(description="The index that series with no spillovers would read.", examples=[14.5])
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


class Webhook(Resource):
    """A receiver, to which the workspace's events are posted."""

    id: UUID
    """It names the webhook in paths."""
    created_at: datetime
    """When it was registered."""
    url: str = Field(examples=["https://risk.example/hooks/spillnet"])
    """Where the events are posted."""
    events: list[WebhookEvent]
    """The events that it gets."""
    all_events: bool = False
    """Whether it gets every other event too, as one that is registered without `events` does."""
    disabled_at: datetime | None = None
    """When the receiver answered 410. It gets nothing until it is enabled again."""
    paused_until: datetime | None = None
    """No delivery is tried before this time, because the receiver asked so or was overloaded."""


class NewWebhook(Webhook):
    """A receiver that was just registered, with its secret."""

    secret: str
    """Signs the deliveries. It is shown only this once."""


class Delivery(Resource):
    """One event on its way to one receiver."""

    id: UUID
    """Sent as `webhook-id`, the same in every attempt."""
    created_at: datetime
    """When the event happened."""
    event: WebhookEvent
    """The `type` in the body that is sent."""
    attempts: int
    """How often it has been sent. It is given up after nine attempts."""
    due_at: datetime | None
    """The next attempt. Null once it is delivered or given up."""
    delivered_at: datetime | None
    """When the receiver accepted it. Null until then."""
    last_error: str | None
    """Why the latest attempt failed. Null if it did not."""


class Storage(Resource):
    """What a workspace stores, in bytes."""

    stored_bytes: int = Field(description="Of panels and results. What they share counts once.", examples=[19_000_000])
    pending_bytes: int = Field(description="What the unfinished jobs are expected to add.", examples=[0])
    quota_bytes: int | None = Field(description="The most for both together. Null for no limit.", examples=[None])
