"""A job's request, and its row as an answer."""

import hashlib

from pydantic import ConfigDict, Field

from spillnet.kinds.request import AnalysisRequest
from spillnet.resources import EXAMPLE_REQUEST, Job, JobLinks, Result, ResultTable
from spillnet.specs import Labels, Name, Spec
from spillnet.store import jobs
from spillnet.store.rows import JobRow


class JobRequest(AnalysisRequest):
    model_config = ConfigDict(json_schema_extra={"examples": [EXAMPLE_REQUEST]})

    panel_id: Name
    name: Name | None = None
    """For people. Jobs may share one."""
    labels: Labels = Field(default_factory=dict)
    """Up to 32 keys with their values, to filter lists by."""

    @property
    def fingerprint(self) -> str:
        """The same for bodies that differ in spacing, field order or spelled-out defaults."""
        in_order = self.model_copy(update={"labels": dict(sorted(self.labels.items()))})
        return hashlib.sha256(in_order.model_dump_json(exclude_defaults=True).encode()).hexdigest()


class JobChange(Spec):
    """What is left out stays as it is."""

    name: Name | None = None
    """Null removes it."""
    labels: Labels = Field(default_factory=dict)
    """They replace all of the job's."""


def job_answer(job: JobRow, root: str) -> Job:
    own = f"{root}/v1/jobs/{job.id}"
    below = {name: f"{own}/{name}" for name in ("result", "report", "cancel", "events")}
    links = JobLinks(self=own, panel=f"{root}/v1/panels/{job.panel_id}", **below)
    return Job.model_validate({**vars(job), "progress": jobs.progress(job), "links": links})


def result_answer(job: JobRow, root: str) -> Result:
    tables = [ResultTable(**t, url=f"{root}/v1/jobs/{job.id}/result/tables/{t['name']}") for t in job.tables or []]
    return Result.model_validate({**vars(job), "job_id": job.id, "tables": tables})
