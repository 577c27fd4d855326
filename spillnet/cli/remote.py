"""The HTTP calls that `spillnet run` makes."""

import time
import uuid
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import httpx

from spillnet.errors import SpillnetError, Unavailable

Json = dict[str, Any]
OUTAGE_PATIENCE = 60


class Remote:
    def __init__(self, url: str) -> None:
        self.url = url.rstrip("/")
        local = urlsplit(url).hostname in ("127.0.0.1", "::1", "localhost")
        self._http = httpx.Client(timeout=httpx.Timeout(600, connect=5), trust_env=not local)

    def close(self) -> None:
        self._http.close()

    def upload(self, paths: Sequence[Path], options: Mapping[str, list[str]]) -> Json:
        with ExitStack() as opened:
            files = [("file", (p.name, opened.enter_context(p.open("rb")))) for p in paths]
            return self.call("POST", "/v1/panels", patience=0, files=files, params=options)

    def submit(self, request: Json) -> Json:
        headers = {"Idempotency-Key": str(uuid.uuid4())}
        return self.call("POST", "/v1/jobs", json=request, headers=headers)

    def wait(self, job: Json, show: Callable[[Json], None]) -> Json:
        while job["finished_at"] is None:
            job = self.call("GET", f"/v1/jobs/{job['id']}", params={"wait": 0.5})
            show(job)
        return job

    def rows(self, job_id: str, table: str, **filters: Any) -> list[Json]:
        """The first page."""
        page = self.call("GET", f"/v1/jobs/{job_id}/result/tables/{table}", params=filters)
        return [dict(zip(page["columns"], row, strict=True)) for row in page["rows"]]

    def download(self, path: str, destination: Path, **query: str) -> None:
        """The file appears whole or not at all."""
        draft = destination.with_name(f"{destination.name}.part")
        try:
            with self._http.stream("GET", self.url + path, params=query) as response:
                _raise_for_problem(response)
                with draft.open("wb") as file:
                    file.writelines(response.iter_bytes())
        except httpx.TransportError as error:
            draft.unlink(missing_ok=True)
            raise self._unreachable(error) from None
        draft.replace(destination)

    def call(self, method: str, path: str, patience: float = OUTAGE_PATIENCE, **sent: Any) -> Json:
        """Ride out a restart of the server for `patience` seconds."""
        deadline = time.monotonic() + patience
        while True:
            try:
                response = self._http.request(method, self.url + path, **sent)
            except httpx.TransportError as error:
                if time.monotonic() >= deadline:
                    raise self._unreachable(error) from None
            else:
                if response.status_code != 503 or time.monotonic() >= deadline:
                    _raise_for_problem(response)
                    answer: Json = response.json()
                    return answer
            time.sleep(1)

    def _unreachable(self, error: Exception) -> Unavailable:
        return Unavailable(
            "server_unreachable", f"No answer from {self.url}: {error}. Check SPILLNET_URL, or unset it to run here."
        )


def _raise_for_problem(response: httpx.Response) -> None:
    if response.is_success:
        return
    response.read()
    if response.headers.get("content-type") == "application/problem+json":
        raise SpillnetError(response.json()["code"], response.json()["detail"])
    raise SpillnetError("http_error", f"{response.url} answered {response.status_code}.")
