"""The routes of jobs."""

import math
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

from spillnet.client.calls import (
    Calls,
    Id,
    Options,
    given,
    job_request,
    once,
    owner_path,
    path_of,
)
from spillnet.errors import SpillnetError
from spillnet.requests.backtests import Events, backtest_request
from spillnet.requests.feedback import ProgressBar, is_watched
from spillnet.resources import (
    Job,
    Monitor,
    Panel,
    Validation,
)

# How long the service may hold a poll open: briefly if there is progress to show or a caller to tell.
SHORT_POLL_SECONDS = 0.5
LONG_POLL_SECONDS = 30


class JobRoutes(Calls):
    def validate(self, panel: Panel | Id, analysis: Options, data: Options | None = None) -> Validation:
        return self._call(Validation, "POST", "/v1/jobs/validate", json=job_request(panel, analysis, data))

    def submit(
        self,
        panel: Panel | Id,
        analysis: Options,
        data: Options | None = None,
        idempotency_key: str | None = None,
        name: str | None = None,
        labels: Mapping[str, str] | None = None,
    ) -> Job:
        """A key is made up if none is given, so that a retry never queues a second job."""
        body = job_request(panel, analysis, data) | given(name=name, labels=labels)
        return self._call(Job, "POST", "/v1/jobs", json=body, headers=once(idempotency_key))

    def change_job(
        self,
        job: Job | Id,
        name: str | None = None,
        labels: Mapping[str, str] | None = None,
        locked: bool | None = None,
    ) -> Job:
        """What is given replaces what was there. A locked job is neither deleted nor expired."""
        return self._call(Job, "PATCH", path_of("jobs", job), json=given(name=name, labels=labels, locked=locked))

    def job(self, job: Job | Id, wait: float = 0) -> Job:
        """The job as it stands, after waiting up to `wait` seconds for it to finish."""
        return self._call(Job, "GET", path_of("jobs", job), params={"wait": wait})

    def jobs(self, **filters: Any) -> Iterator[Job]:
        """Keywords are `status`, `kind`, `panel_id`, `monitor_id`, `name`, and `label`, as in `["desk:rates"]`."""
        return self._every(Job, "/v1/jobs", **filters)

    def wait(
        self,
        job: Job | Id,
        progress: bool = True,
        timeout: float | None = None,
        on_poll: Callable[[], None] | None = None,
    ) -> Job:
        """The job, once it has succeeded. Raises if it fails or is canceled, and `TimeoutError` after `timeout`."""
        deadline = math.inf if timeout is None else time.monotonic() + timeout
        shown = progress and is_watched()
        poll_seconds = SHORT_POLL_SECONDS if shown or on_poll else LONG_POLL_SECONDS
        with ProgressBar(shown) as bar:
            while True:
                seconds_left = max(0, deadline - time.monotonic())
                latest = self.job(job, wait=min(poll_seconds, seconds_left))
                if latest.finished_at:
                    break
                bar.show(latest.status, latest.progress)
                if on_poll:
                    on_poll()
                if time.monotonic() >= deadline:
                    raise TimeoutError(f"Job {latest.id} is still {latest.status}.")
        if latest.error:
            raise SpillnetError(latest.error.code, latest.error.message)
        if latest.status == "canceled":
            raise SpillnetError("job_canceled", "The job was canceled.")
        return latest

    def cancel(self, job: Job | Id) -> Job:
        return self._call(Job, "POST", f"{path_of('jobs', job)}/cancel")

    def backtest(
        self,
        of: Job | Monitor | Id,
        rules: Sequence[Options] | None = None,
        events: Events | None = None,
        horizon_days: int | None = None,
    ) -> Job:
        """A job that lists the alerts of a rolling result's whole history. A monitor's rules are the default."""
        body = backtest_request(rules, events, horizon_days)
        return self._call(Job, "POST", f"{owner_path(of)}/backtest", json=body, headers=once(None))
