"""A method for each route of the API. Each resource with several has a module of its own."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Self

import httpx

from spillnet.client.calls import (
    given,
    path_of,
)
from spillnet.client.job_results import ResultRoutes
from spillnet.client.jobs import JobRoutes
from spillnet.client.monitors import MonitorRoutes
from spillnet.client.panels import PanelRoutes
from spillnet.client.transport import Transport
from spillnet.client.webhooks import WebhookRoutes
from spillnet.resources import (
    Access,
    AuditRecord,
    Job,
    Kind,
    Monitor,
    Panel,
    Storage,
    Webhook,
)

DEFAULT_URL = "http://127.0.0.1:8000"


class Routes(PanelRoutes, JobRoutes, ResultRoutes, MonitorRoutes, WebhookRoutes):
    """All of `Client` that needs no `spillnet.Result`."""

    def __init__(
        self, url: str | None = None, key: str | None = None, patience: float = 60, ca_file: str | Path | None = None
    ) -> None:
        url = url or os.environ.get("SPILLNET_URL") or DEFAULT_URL
        key = key or os.environ.get("SPILLNET_API_KEY")
        self._transport = Transport(url, key, patience, ca_file)

    def close(self) -> None:
        self._transport.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def kinds(self) -> Iterator[Kind]:
        return self._every(Kind, "/v1/kinds")

    def kind(self, name: str) -> Kind:
        return self._call(Kind, "GET", path_of("kinds", name))

    def delete(self, resource: Panel | Job | Monitor | Webhook) -> None:
        if isinstance(resource, Panel):
            collection = "panels"
        elif isinstance(resource, Job):
            collection = "jobs"
        elif isinstance(resource, Webhook):
            collection = "webhooks"
        else:
            collection = "monitors"
        self._transport.send("DELETE", path_of(collection, resource), httpx.Response.read, repeatable=False)

    def access(self) -> Access:
        """Who the key or the token is taken for, and whether it may write."""
        return self._call(Access, "GET", "/v1/access")

    def storage(self) -> Storage:
        return self._call(Storage, "GET", "/v1/storage")

    def audit(self, **filters: Any) -> Iterator[AuditRecord]:
        """Who did what, newest first. Keywords are `action`, `actor`, `subject_id`, `since` and `until`."""
        return self._every(AuditRecord, "/v1/audit", **{name: str(value) for name, value in given(**filters).items()})
