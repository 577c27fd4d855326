"""Jobs and their results."""

from datetime import datetime
from uuid import UUID

from pydantic import Field, model_validator

from spillnet.codes.unrated import with_rated_warnings
from spillnet.resources.base import (
    CREATED_BY,
    EXAMPLE_ID,
    EXAMPLE_REQUEST,
    LABELS,
    RESOLVED,
    Document,
    Resource,
    Status,
)
from spillnet.specs import Notice
from spillnet.tables import TableSchema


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
    request: Document = RESOLVED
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
    labels: dict[str, str] = LABELS
    locked: bool = False
    """Whether it is kept from deletion and from retention."""
    created_by: str | None = CREATED_BY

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
    explains: bool = Field(False, description="Whether `/explain` splits the changes of its rolling results.")
    takes_closes: bool = Field(False, description="Whether it can synchronise returns by `data.closes`, in windows.")
    models: dict[str, list[str]] = Field(
        default_factory=dict,
        description="The names that `analysis.model` takes, each with the options that it has no use for.",
        examples=[{"ols": [], "kalman": ["window"]}],
    )


class Validation(Resource):
    """What submitting a request would come to."""

    request: Document = RESOLVED
    warnings: list[Notice]
    """Those that are known before the job runs."""
    cost: Cost
    """The estimated time, storage and memory."""
    data: Document = Field(
        default_factory=dict,
        title="Prepared data",
        description="What preparing does to the data, as the result's `summary.data` will have it: its suspect jumps, "
        "repairs and filled values.",
        examples=[{"rows": 1499, "start": "2019-01-03", "end": "2024-10-01", "rows_dropped": 0}],
    )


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
    request: Document = RESOLVED
    summary: Document = Field(examples=[{"windows": 2624, "total": {"mean": 46.2}}])
    """The main numbers. Its entries depend on `request.analysis.kind`, and an older version's result lacks newer
    ones."""
    warnings: list[Notice]
    """What to know before trusting the numbers."""
    tables: list[ResultTable]
    """The tables that were kept."""

    _rate = model_validator(mode="before")(with_rated_warnings)
