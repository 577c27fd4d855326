"""HTTP with retries, and problems as exceptions."""

import random
import time
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from pathlib import Path
from typing import Any, TypeVar
from urllib.parse import urlsplit

import httpx

from spillnet.client.trust import raise_if_tls_failed, scheme_hint, verification
from spillnet.errors import SpillnetError, Unavailable

T = TypeVar("T")
TOO_MANY_REQUESTS = 429
OUTAGE_STATUSES = (502, 503, 504)
LOOPBACK_HOSTS = ("127.0.0.1", "::1", "localhost")
PROXY_HINTS = {
    413: " A proxy in front of spillnet limits a body's size. Compress the file, or ask the operator to raise that "
    "limit, which is client_max_body_size in nginx.",
    504: " A proxy in front of spillnet gave up waiting. Its read time-out should be over 60 seconds.",
}

# In seconds.
FIRST_PAUSE = 0.25
LONGEST_PAUSE = 10.0
CONNECT_TIMEOUT = 5
ANSWER_TIMEOUT = 600


class ApiError(SpillnetError):
    """A refusal by the service, with its stable `code`."""

    status: int = 0
    retry_after: float = 0


class Transport:
    def __init__(self, url: str, key: str | None, patience: float, ca_file: str | Path | None = None) -> None:
        self.url = url.rstrip("/")
        self._patience = patience
        self._connect = partial(
            httpx.Client,
            headers={"Authorization": f"Bearer {key}"} if key else {},
            timeout=httpx.Timeout(ANSWER_TIMEOUT, connect=CONNECT_TIMEOUT),
            trust_env=may_use_proxy(url),
            verify=verification(url, ca_file),
        )
        self._http = self._connect()

    def _session(self) -> AbstractContextManager[httpx.Client]:
        """A result outlives its client's `with` block, and then connects for each call."""
        return self._connect() if self._http.is_closed else nullcontext(self._http)

    def close(self) -> None:
        self._http.close()

    def send(
        self, method: str, path: str, take: Callable[[httpx.Response], T], repeatable: bool = True, **sent: Any
    ) -> T:
        """`take` reads the answer, and is called again if the connection breaks under it.

        A request that is not `repeatable` is sent again only if the service surely did not act on it.
        """
        deadline = time.monotonic() + self._patience
        pause = FIRST_PAUSE
        failure: SpillnetError
        while True:
            # Jittered, so that clients do not all come back at once.
            wait = pause * random.uniform(0.5, 1)
            try:
                with self._session() as http, http.stream(method, self.url + path, **sent) as response:
                    if not response.is_success:
                        raise _refusal(response)
                    return take(response)
            except ApiError as error:
                failure = error
                may_retry = _may_retry_refusal(error, repeatable)
                wait = max(wait, error.retry_after)
            except httpx.TransportError as error:
                raise_if_tls_failed(self.url, error)
                message = f"No answer from {self.url}: {error}. Is SPILLNET_URL right?{scheme_hint(self.url, error)}"
                failure = Unavailable("server_unreachable", message)
                may_retry = _may_retry_unanswered(error, repeatable)
            if not may_retry or time.monotonic() + wait > deadline:
                raise failure
            time.sleep(wait)
            pause = min(2 * pause, LONGEST_PAUSE)


def may_use_proxy(url: str) -> bool:
    """A proxy that the environment names could not reach this machine's loopback."""
    return urlsplit(url).hostname not in LOOPBACK_HOSTS


def _may_retry_refusal(error: ApiError, repeatable: bool) -> bool:
    if error.status == TOO_MANY_REQUESTS:
        return error.code != "too_many_bad_keys"
    return repeatable and error.status in OUTAGE_STATUSES


def _may_retry_unanswered(error: httpx.TransportError, repeatable: bool) -> bool:
    if isinstance(error, httpx.UnsupportedProtocol):
        return False
    never_sent = isinstance(error, httpx.ConnectError)
    return repeatable or never_sent


def _refusal(response: httpx.Response) -> ApiError:
    response.read()
    if response.headers.get("content-type") == "application/problem+json":
        problem = response.json()
        first_field = next((entry["field"] for entry in problem["errors"]), None)
        error = ApiError(problem["code"], problem["detail"], first_field)
    else:
        hint = PROXY_HINTS.get(response.status_code, "")
        error = ApiError("http_error", f"{response.url} answered {response.status_code}.{hint}")
    error.status = response.status_code
    retry_after = response.headers.get("retry-after", "")
    if retry_after.isdecimal():
        error.retry_after = float(retry_after)
    return error
