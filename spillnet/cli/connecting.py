"""The service that a command talks to: one that runs already, or a stack started for the while."""

import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import httpx

from spillnet.cli.display import err
from spillnet.cli.platforms import require_embedded_servers
from spillnet.client import ApiError, Client
from spillnet.client.routes import DEFAULT_URL
from spillnet.client.transport import may_use_proxy
from spillnet.client.trust import raise_if_tls_failed, scheme_hint, verification
from spillnet.errors import InvalidInput, Unauthorized, Unavailable
from spillnet.numerics.kernel_folder import COMPILING

PATIENCE_SECONDS = 20
FIRST_ANSWER_SECONDS = 5


@dataclass(frozen=True)
class Service:
    client: Client
    lasts: bool = True
    """Whether its jobs outlive the command."""
    on_poll: Callable[[], None] | None = None


@contextmanager
def connect(may_be_starting: bool = False) -> Iterator[Client]:
    """To SPILLNET_URL, or else to where `spillnet up` listens. Once it has answered, short outages are ridden out."""
    url = os.environ.get("SPILLNET_URL") or DEFAULT_URL
    if trouble := _trouble_at(url):
        if not may_be_starting:
            raise Unavailable("server_unreachable", f"{trouble} Start one with `spillnet up`, or set SPILLNET_URL.")
        err.print(f"{trouble} Trying again, in case it is starting.")
    with Client(url, patience=PATIENCE_SECONDS) as client:
        try:
            yield client
        except ApiError as error:
            if error.status != httpx.codes.UNAUTHORIZED:
                raise
            fault = "does not take the key in" if os.environ.get("SPILLNET_API_KEY") else "needs a key. Put it in"
            raise Unauthorized(error.code, f"The service at {url} {fault} SPILLNET_API_KEY.") from None


def _trouble_at(url: str) -> str | None:
    """Why no spillnet seems to be there. The client would try for long, and take any web server for one."""
    try:
        jobs = f"{url.rstrip('/')}/v1/jobs?limit=1"
        answer = httpx.get(jobs, timeout=FIRST_ANSWER_SECONDS, trust_env=may_use_proxy(url), verify=verification(url))
    except (ValueError, httpx.InvalidURL, httpx.UnsupportedProtocol):
        raise InvalidInput("invalid_settings", f'SPILLNET_URL must look like {DEFAULT_URL}, and not "{url}".') from None
    except httpx.TransportError as error:
        raise_if_tls_failed(url, error)
        return f"No service answers at {url}: {error}.{scheme_hint(url, error)}"
    is_page = answer.is_success and "json" not in answer.headers.get("content-type", "")
    if is_page or answer.status_code == httpx.codes.NOT_FOUND:
        raise Unavailable("server_unreachable", f"What answers at {url} is not spillnet. Set SPILLNET_URL.")
    return None


@contextmanager
def service_for_a_run(workers: int, must_last: bool) -> Iterator[Service]:
    has_url = bool(os.environ.get("SPILLNET_URL"))
    if has_url or must_last:
        with connect(may_be_starting=has_url) as client:
            yield Service(client)
    else:
        with _temporary_service(workers) as service:
            yield service


@contextmanager
def _temporary_service(workers: int) -> Iterator[Service]:
    require_embedded_servers()

    from spillnet.cli.stack.launcher import embedded_stack

    err.print("Starting Postgres, Valkey, the API and the workers.")
    os.environ.pop("SPILLNET_API_KEY", None)  # It is another service's.
    with (
        tempfile.TemporaryDirectory(prefix="spillnet-") as data,
        embedded_stack(Path(data), "127.0.0.1", 0, workers, quiet=True) as stack,
        Client(stack.url, patience=PATIENCE_SECONDS) as client,
    ):
        watch = _watcher(stack.servers.supervisor.check, stack.servers.data / "logs" / "worker.log")
        yield Service(client, lasts=False, on_poll=watch)


def _watcher(check_children: Callable[[], None], worker_log: Path) -> Callable[[], None]:
    """It notices a worker that keeps dying, and says so if the worker's log shows that it compiles."""
    told = False

    def watch() -> None:
        nonlocal told
        check_children()
        if not told and COMPILING in worker_log.read_text(errors="replace"):
            err.print(COMPILING)
            told = True

    return watch
