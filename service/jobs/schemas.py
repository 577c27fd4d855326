"""What the job routes take and answer."""

import hashlib
from datetime import datetime
from typing import Literal, Self
from uuid import UUID

from pydantic import BaseModel, ConfigDict, Field, JsonValue

from spillnet.analyses.request import AnalysisRequest
from spillnet.specs import Name, Notice
from spillnet.store import jobs
from spillnet.store.database import Record
from spillnet.tables import TableSchema

Status = Literal["queued", "running", "succeeded", "failed", "canceled"]

_EXAMPLE_ID = "3f2b8c1e-5d4a-4b6f-9c7e-2a1d0e9f8b7c"
_EXAMPLE_REQUEST: dict[str, JsonValue] = {
    "panel_id": _EXAMPLE_ID,
    "data": {"series": ["BAC", "C", "JPM"], "groups": {"big": ["BAC", "JPM"], "other": ["C"]}},
    "analysis": {"kind": "connectedness", "lags": 2, "horizon": 10, "window": 200},
}
# Stored requests are served as they were stored, whichever version wrote them.
StoredRequest = dict[str, JsonValue]
_RESOLVED = Field(
    description="The request with every default filled in. Posting it repeats the job.", examples=[_EXAMPLE_REQUEST]
)


class JobRequest(AnalysisRequest):
    model_config = ConfigDict(json_schema_extra={"examples": [_EXAMPLE_REQUEST]})

    panel_id: Name

    @property
    def fingerprint(self) -> str:
        """The same for bodies that differ in spacing, field order or spelled-out defaults."""
        return hashlib.sha256(self.model_dump_json(exclude_defaults=True).encode()).hexdigest()


class JobError(BaseModel):
    code: str = Field(examples=["no_window_fitted"])
    message: str = Field(examples=['No window could be fitted. Constant in this window: "GR".'])


class JobLinks(BaseModel):
    self: str
    result: str
    cancel: str
    events: str
    panel: str


class Job(BaseModel):
    id: UUID = Field(examples=[_EXAMPLE_ID])
    kind: str = Field(examples=["connectedness"])
    panel_id: UUID
    status: Status = Field(examples=["running"])
    progress: float = Field(ge=0, le=1, examples=[0.4])
    created_at: datetime
    started_at: datetime | None
    finished_at: datetime | None
    request: StoredRequest = _RESOLVED
    warnings: list[Notice]
    error: JobError | None = Field(examples=[None])
    links: JobLinks

    @classmethod
    def of(cls, job: Record, root: str) -> Self:
        own = f"{root}/v1/jobs/{job.id}"
        links = JobLinks(
            self=own,
            result=f"{own}/result",
            cancel=f"{own}/cancel",
            events=f"{own}/events",
            panel=f"{root}/v1/panels/{job.panel_id}",
        )
        return cls.model_validate({**job._mapping, "progress": jobs.progress(job), "links": links})


class JobList(BaseModel):
    items: list[Job]
    next: str | None = Field(description="The next page's URL.", examples=[None])


class JobEvent(BaseModel):
    model_config = ConfigDict(from_attributes=True)

    at: datetime
    type: str = Field(examples=["started"])
    message: str | None


class JobEventList(BaseModel):
    items: list[JobEvent]


class Cost(BaseModel):
    cpu_seconds: float = Field(description="A rough figure, for one core.", examples=[0.3])
    result_bytes: int = Field(examples=[19_000_000])
    memory_bytes: int = Field(examples=[300_000])
    chunks: int = Field(examples=[1])


class Validation(BaseModel):
    request: StoredRequest = _RESOLVED
    warnings: list[Notice]
    cost: Cost


class ResultTable(TableSchema):
    rows: int = Field(examples=[2624])
    url: str = Field(examples=[f"/v1/jobs/{_EXAMPLE_ID}/result/tables/total"])


class Result(BaseModel):
    job_id: UUID
    version: str = Field(description="The spillnet that ran the job.", examples=["0.1.0"])
    request: StoredRequest = _RESOLVED
    summary: dict[str, JsonValue] = Field(examples=[{"windows": 2624, "total": {"mean": 46.2}}])
    warnings: list[Notice]
    tables: list[ResultTable]
