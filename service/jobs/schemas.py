"""A job's request, and its row as an answer."""

import hashlib
from typing import Annotated

from fastapi import Body
from fastapi.openapi.models import Example
from pydantic import ConfigDict, Field, StrictBool

from spillnet.kinds.registry import KINDS
from spillnet.kinds.request import AnalysisRequest
from spillnet.resources import EXAMPLE_ID, EXAMPLE_REQUEST, Job, JobLinks, Result, ResultTable
from spillnet.specs import Labels, Name, Notice, Spec
from spillnet.store import jobs
from spillnet.store.rows import JobRow


class JobRequest(AnalysisRequest):
    """An analysis of one panel."""

    model_config = ConfigDict(json_schema_extra={"examples": [EXAMPLE_REQUEST]})

    panel_id: Name
    """The `id` that the panel got when it was uploaded."""
    name: Name | None = None
    """A name for people to know it by. Jobs may share one."""
    labels: Labels = Field(default_factory=dict)
    """Marks of your own: up to 32 keys with their values, to filter lists by."""

    @property
    def fingerprint(self) -> str:
        """The same for bodies that differ in spacing, field order or spelled-out defaults."""
        in_order = self.model_copy(update={"labels": dict(sorted(self.labels.items()))})
        return hashlib.sha256(in_order.model_dump_json(exclude_defaults=True).encode()).hexdigest()


_EXAMPLES = {
    name: Example(
        summary=f"{name}: {kind.question}",
        description="Upload the file that `spillnet example` writes, and put that panel's `id` in `panel_id`.",
        value={"panel_id": EXAMPLE_ID, **kind.example_request},
    )
    for name, kind in KINDS.items()
}
JobBody = Annotated[JobRequest, Body(openapi_examples=_EXAMPLES)]


class JobChange(Spec):
    """What is left out stays as it is."""

    name: Name | None = None
    """The job's new name. Null removes it."""
    labels: Labels = Field(default_factory=dict)
    """The job's new labels, which replace all that it has."""
    locked: StrictBool = Field(default_factory=lambda: False)  # A plain default would have generated clients send it.
    """Whether to keep it, and so its panel, from deletion and from retention."""


def job_answer(job: JobRow, root: str) -> Job:
    own = f"{root}/v1/jobs/{job.id}"
    below = {name: f"{own}/{name}" for name in ("result", "report", "cancel", "events")}
    links = JobLinks(self=own, panel=f"{root}/v1/panels/{job.panel_id}", **below)
    return Job.model_validate({**vars(job), "progress": jobs.progress(job), "links": links})


def result_answer(job: JobRow, root: str) -> Result:
    tables = [ResultTable(**t, url=f"{root}/v1/jobs/{job.id}/result/tables/{t['name']}") for t in job.tables or []]
    return Result.model_validate({**vars(job), "job_id": job.id, "tables": tables})


def grave_warnings(job: JobRow) -> list[Notice]:
    """What puts a result in doubt puts whatever is made of it in doubt too."""
    return [warning for warning in result_answer(job, "").warnings if warning.is_grave]
