"""HTTP with retries, and problems as exceptions."""

import random
import time
from collections.abc import Callable
from typing import Any, TypeVar
from urllib.parse import urlsplit

import httpx

from spillnet.errors import SpillnetError, Unavailable

T = TypeVar("T")
PASSING = (429, 502, 503, 504)
FIRST_PAUSE, LONGEST_PAUSE = 0.25, 10.0


class ApiError(SpillnetError):
    """A refusal by the service, with its stable `code`."""

    status: int = 0
    retry_after: float = 0


class Transport:
    def __init__(self, url: str, key: str | None, patience: float) -> None:
        self.url, self._patience = url.rstrip("/"), patience
        self._http = httpx.Client(
            headers={"Authorization": f"Bearer {key}"} if key else {},
            timeout=httpx.Timeout(600, connect=5),
            trust_env=urlsplit(url).hostname not in ("127.0.0.1", "::1", "localhost"),
        )

    def close(self) -> None:
        self._http.close()

    def send(
        self, method: str, path: str, take: Callable[[httpx.Response], T], repeatable: bool = True, **sent: Any
    ) -> T:
        """`take` reads the answer, and is called again if the connection breaks under it.

        A request that is not `repeatable` is sent again only if the service surely did not act on it.
        """
        deadline, pause = time.monotonic() + self._patience, FIRST_PAUSE
        failure: SpillnetError
        while True:
            try:
                with self._http.stream(method, self.url + path, **sent) as response:
                    _raise_for_problem(response)
                    return take(response)
            except ApiError as error:
                again, failure, wait = error.status in (PASSING if repeatable else (429,)), error, error.retry_after
            except httpx.TransportError as error:
                again, wait = repeatable or isinstance(error, httpx.ConnectError), 0
                again &= not isinstance(error, httpx.UnsupportedProtocol)
                failure = Unavailable(
                    "server_unreachable", f"No answer from {self.url}: {error}. Is SPILLNET_URL right?"
                )
            wait = max(wait, pause * random.uniform(0.5, 1))
            if not again or time.monotonic() + wait > deadline:
                raise failure
            time.sleep(wait)
            pause = min(2 * pause, LONGEST_PAUSE)


def _raise_for_problem(response: httpx.Response) -> None:
    if response.is_success:
        return
    response.read()
    error = ApiError("http_error", f"{response.url} answered {response.status_code}.")
    if response.headers.get("content-type") == "application/problem+json":
        problem = response.json()
        error = ApiError(problem["code"], problem["detail"], next((e["field"] for e in problem["errors"]), None))
    after = response.headers.get("retry-after", "")
    error.status, error.retry_after = response.status_code, float(after) if after.isdecimal() else 0
    raise error
