"""The bodies of webhook deliveries."""

from datetime import UTC, datetime
from typing import Annotated, Literal
from uuid import UUID

from pydantic import Field, PlainSerializer, WithJsonSchema

from spillnet.resources import AlertFacts, Health, HealthFacts, JobError, Resource
from spillnet.specs import Notice

# With `+00:00`, where pydantic would write `Z`, which not every receiver's parser takes.
Timestamp = Annotated[
    datetime, PlainSerializer(datetime.isoformat), WithJsonSchema({"type": "string", "format": "date-time"})
]


class EndedJob(Resource):
    """What a delivery tells of a job. `GET /v1/jobs/{id}` has the rest."""

    id: UUID
    """It names the job in paths."""
    kind: str
    """The request's `analysis.kind`, or `backtest`."""
    status: Literal["succeeded", "failed", "canceled"]
    """How it ended."""
    panel_id: UUID
    """The panel that it analysed."""
    monitor_id: UUID | None
    """The monitor whose run it was. Null for a job that was submitted."""
    error: JobError | None
    """Why it failed. Null unless it did."""
    name: str | None = None
    """For people to know it by. A monitor's run has the monitor's."""
    labels: dict[str, str] = Field(default_factory=dict)
    """The caller's own marks."""
    last_date: str | None = None
    """The last date of its result. Null unless it succeeded."""
    grave_warnings: list[Notice] = Field(default_factory=list)
    """Those of its warnings that put the findings in doubt."""


class RaisedAlert(AlertFacts):
    """What a delivery tells of an alert."""

    monitor: str
    """The name of the monitor whose rule raised it."""


class HealthChange(HealthFacts):
    """What a delivery tells of a monitor's health."""

    monitor_id: UUID
    """It names the monitor in paths."""
    monitor: str
    """The monitor's name."""
    labels: dict[str, str]
    """The caller's own marks."""
    previous_health: Health
    """The one that was last announced."""
    job_id: UUID | None
    """The latest run that succeeded. Null if none has."""


class JobEnded(Resource):
    """The body that is posted when a job ends."""

    type: Literal["job.succeeded", "job.failed", "job.canceled"]
    """Which event this is."""
    timestamp: Timestamp
    """When the job ended. It is the same in every attempt."""
    data: EndedJob
    """The job that ended."""

    @classmethod
    def now(cls, job: EndedJob) -> "JobEnded":
        return cls.model_validate({"type": f"job.{job.status}", "timestamp": datetime.now(UTC), "data": job})


class AlertRaised(Resource):
    """The body that is posted when a monitor's rule raises an alert."""

    type: Literal["alert.raised"]
    """Which event this is."""
    timestamp: Timestamp
    """When the alert was raised. It is the same in every attempt."""
    data: RaisedAlert
    """The alert, with the name of its monitor."""

    @classmethod
    def now(cls, alert: RaisedAlert) -> "AlertRaised":
        return cls(type="alert.raised", timestamp=datetime.now(UTC), data=alert)


class AlertRetracted(Resource):
    """The body that is posted when corrected data no longer meets an alert's rule."""

    type: Literal["alert.retracted"]
    """Which event this is."""
    timestamp: Timestamp
    """When the alert was retracted. It is the same in every attempt."""
    data: RaisedAlert
    """The alert, with the name of its monitor. Its `job_id` is the run on the corrected data."""

    @classmethod
    def now(cls, alert: RaisedAlert) -> "AlertRetracted":
        return cls(type="alert.retracted", timestamp=datetime.now(UTC), data=alert)


class HealthChanged(Resource):
    """The body that is posted when a monitor's health changes. A run that is under way counts only once overdue."""

    type: Literal["monitor.health_changed"]
    """Which event this is."""
    timestamp: Timestamp
    """When the change was found. It is the same in every attempt."""
    data: HealthChange
    """The monitor's health, now and before."""

    @classmethod
    def now(cls, health: HealthChange) -> "HealthChanged":
        return cls(type="monitor.health_changed", timestamp=datetime.now(UTC), data=health)


AnyEvent = JobEnded | AlertRaised | AlertRetracted | HealthChanged
