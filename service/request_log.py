"""A line in the log and a count for each request, and an id that ties it to all that it caused."""

import logging
import re
import time
import uuid

from starlette.datastructures import Headers, MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from spillnet.runtime.logs import add_to_context, log_context

from .problems import problem
from .request_counts import RequestCounts, RouteLabels

log = logging.getLogger(__name__)
LONGEST_ADDRESS = 64
_SAFE_ID = re.compile(r"[A-Za-z0-9._-]{1,64}")
_JOB_PATH = re.compile(r"/v1/jobs/([0-9a-f-]{36})")


class RequestLog:
    def __init__(self, app: ASGIApp, counts: RequestCounts, labels: RouteLabels) -> None:
        self._app = app
        self._counts = counts
        self._labels = labels

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        given = Headers(scope=scope).get("x-request-id", "")
        id = given if _SAFE_ID.fullmatch(given) else uuid.uuid4().hex
        began = time.perf_counter()
        status: int | None = None

        async def marked(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                MutableHeaders(scope=message).update({"X-Request-Id": id, "X-Content-Type-Options": "nosniff"})
            await send(message)

        client = scope["client"][0][:LONGEST_ADDRESS] if scope.get("client") else None
        with log_context(request_id=id, client=client):
            if job_path := _JOB_PATH.search(scope["path"]):
                add_to_context(job_id=job_path[1])
            try:
                await self._app(scope, receive, marked)
            except Exception:
                log.exception("The request failed.")
                if status is not None:
                    raise  # Too late for a problem. The server breaks the answer off.
                # Answered here, since FastAPI's handler for this lies outside every middleware.
                failure = problem(500, "internal_error", "Something broke. The server's log has the details.")
                await failure(scope, receive, marked)
            finally:
                status = status or 500
                seconds = time.perf_counter() - began
                self._counts.count(*self._labels.of(scope), status, seconds)
                add_to_context(status=status, milliseconds=round(1000 * seconds, 1))
                path = scope["raw_path"].decode("ascii", "replace")
                log.info("%s %s %d from %s", scope["method"], path, status, client)
