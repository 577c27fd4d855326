"""The commands that run the service, or one of its parts. Heavy imports wait until a command runs."""

import os
import sys
import time
from contextlib import closing
from importlib import import_module
from pathlib import Path
from typing import Annotated, Any

import typer
from platformdirs import user_data_path

from spillnet.cli import probes
from spillnet.cli.database import refuse_unsuitable_database
from spillnet.cli.options import CORES, Workers
from spillnet.cli.platforms import require_embedded_servers, require_unix
from spillnet.cli.signals import interrupt_once
from spillnet.errors import SpillnetError

DATA_DIR = user_data_path("spillnet")
THREAD_POOLS = ("OMP", "OPENBLAS", "MKL", "NUMBA")
DATABASE_PATIENCE_SECONDS = 10
# Below the workers, but not far: one of them may be waiting for the kernel in hand.
BACKGROUND_NICENESS = 8

Host = Annotated[str, typer.Option(help="The address to listen on.")]
Port = Annotated[int, typer.Option(min=0, max=65535, help="The port to listen on.")]
RootPath = Annotated[str | None, typer.Option(help="The path under which a proxy serves the API, such as /spillnet.")]
TlsCert = Annotated[Path | None, typer.Option(help="Serve HTTPS with this PEM file's certificate and chain.")]
TlsKey = Annotated[Path | None, typer.Option(help="The certificate's private key, as a PEM file with no passphrase.")]
Heartbeat = Annotated[Path | None, typer.Option(help="A file that a healthy worker touches.")]


def up(
    port: Port = 8000,
    host: Host = "127.0.0.1",
    data_dir: Annotated[Path, typer.Option(help="Where panels and results are kept.")] = DATA_DIR,
    workers: Workers = CORES,
    root_path: RootPath = None,
    tls_cert: TlsCert = None,
    tls_key: TlsKey = None,
) -> None:
    """Run Postgres, Valkey, the workers and the API here, until SIGINT or SIGTERM."""
    require_embedded_servers()

    from spillnet.cli.stack.ballast import ballast
    from spillnet.cli.stack.launcher import embedded_stack, role

    _set_from_flags(root_path=root_path, tls_cert=tls_cert, tls_key=tls_key)
    tls = _check_api_settings()
    _set_up_logging()
    interrupt_once()
    try:
        with embedded_stack(data_dir, host, port, workers, tls=tls) as stack, ballast(stack.servers.data):
            print(f"spillnet is ready at {stack.url} (docs at /docs, data in {data_dir})", flush=True)
            with role("warm", ["--workers", str(workers), "--background"], {}, None).in_background():
                while True:
                    time.sleep(3600)
    except KeyboardInterrupt:
        print("spillnet has stopped.")


def serve(
    port: Port = 8000,
    host: Host = "127.0.0.1",
    root_path: RootPath = None,
    tls_cert: TlsCert = None,
    tls_key: TlsKey = None,
) -> None:
    """Run the API against SPILLNET_DATABASE_URL and SPILLNET_BROKER_URL."""
    _set_from_flags(root_path=root_path, tls_cert=tls_cert, tls_key=tls_key)
    _check_api_settings()
    _run_role("spillnet.service.main", host, port)


def worker(
    concurrency: Annotated[
        int, typer.Option("--concurrency", "--workers", min=1, help="Processes, each on one core.")
    ] = CORES,
    heartbeat: Heartbeat = None,
) -> None:
    """Run workers and a sweeper against SPILLNET_DATABASE_URL and SPILLNET_BROKER_URL."""
    _run_role("spillnet.worker.main", concurrency, heartbeat)


def warm(
    workers: Workers = CORES,
    background: Annotated[bool, typer.Option("--background", help="Give way to other work on this machine.")] = False,
) -> None:
    """Compile every kernel now, so that no job waits for that."""
    _use_one_thread()

    from spillnet.cli import warming

    if background and sys.platform != "win32":
        os.nice(BACKGROUND_NICENESS)
    interrupt_once()
    warming.warm(workers)


def migrate() -> None:
    """Bring the schema at SPILLNET_DATABASE_URL up to date."""
    from spillnet.runtime.settings import DatabaseSettings, load_settings
    from spillnet.store.database import Database
    from spillnet.store.migrate import upgrade

    _set_up_logging()
    with closing(Database(load_settings(DatabaseSettings).database_url)) as database:
        database.run(upgrade, patience=DATABASE_PATIENCE_SECONDS)


def probe(
    url: Annotated[str, typer.Option(help="The API to ask.")] = "http://127.0.0.1:8000", heartbeat: Heartbeat = None
) -> None:
    """Exit with 0 if the API is ready or, with --heartbeat, if the worker is alive."""
    if heartbeat:
        if not probes.worker_is_alive(heartbeat):
            raise SpillnetError("unhealthy", f"{heartbeat} shows no sign of health.")
        return
    if os.environ.get("SPILLNET_TLS_CERT") and probes.is_local(url):
        url = url.replace("http://", "https://", 1)  # A container's check then follows the container's settings.
    if fault := probes.api_fault(url):
        raise SpillnetError("unhealthy", f"{url} shows no sign of health. {fault}")


def openapi() -> None:
    """Print the API's OpenAPI schema."""
    print(import_module("spillnet.service.main").openapi_document(), end="")


def _run_role(module: str, *arguments: Any) -> None:
    """Hand this process to the module's `run`."""
    from spillnet.runtime.settings import Settings, load_settings
    from spillnet.utils.garbage_collector import without_collecting

    require_unix()
    _use_one_thread()
    settings = load_settings(Settings)
    _set_up_logging()
    with without_collecting():
        refuse_unsuitable_database(settings.database_url)
        role = import_module(module)
    role.run(settings, *arguments)


def _use_one_thread() -> None:
    """Before NumPy loads. Processes share the cores, and a thread pool does not survive a fork."""
    os.environ.update({f"{pool}_NUM_THREADS": "1" for pool in THREAD_POOLS})


def _set_from_flags(**flags: str | Path | None) -> None:
    """A flag overrides its setting, here and in children."""
    os.environ.update({f"SPILLNET_{name.upper()}": str(flag) for name, flag in flags.items() if flag is not None})


def _check_api_settings() -> bool:
    """Refuses a bad one before anything starts. Returns whether the API will speak TLS."""
    from spillnet.runtime.settings import EncryptionSettings, ProxySettings, TlsSettings, load_settings
    from spillnet.runtime.tls import server_context

    load_settings(ProxySettings)
    load_settings(EncryptionSettings)
    return server_context(load_settings(TlsSettings)) is not None


def _set_up_logging() -> None:
    from spillnet.runtime.logs import set_up_logging
    from spillnet.runtime.settings import LogSettings, load_settings

    default_format = "text" if sys.stderr.isatty() else "json"
    set_up_logging(load_settings(LogSettings).log_format or default_format)
