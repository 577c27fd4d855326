"""Running the checks, so that none can hang the command, end it, or show a password."""

import logging
import os
import re
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager, suppress
from functools import partial
from importlib import import_module
from pathlib import Path
from urllib.parse import unquote

from platformdirs import user_data_path

from spillnet.cli.doctor.findings import Deployment, Finding
from spillnet.cli.platforms import require_embedded_servers
from spillnet.errors import SpillnetError, Unavailable
from spillnet.runtime.settings import LogSettings, Settings, load_settings
from spillnet.store.database import Database
from spillnet.store.migrate import require_usable

CHECK_SECONDS = 30.0
OPENING_SECONDS = 10.0
_PASSWORD = re.compile(r"(://[^\s:/]*:)(\S+)(?=@)|(password=)('[^']*'|[^\s&]+)", re.IGNORECASE)


def examine(checks: Iterable[str], url: str | None, data_dir: Path | None) -> Iterator[tuple[str, Finding]]:
    """Each finding, after the name of its check."""
    with ExitStack() as held:
        logging.disable()  # The findings say what the log would.
        held.callback(logging.disable, logging.NOTSET)
        try:
            if data_dir or not os.environ.get("SPILLNET_DATABASE_URL"):
                held.enter_context(_environment(_settings_of_up(data_dir or user_data_path("spillnet"))))
            load_settings(LogSettings)
            settings = load_settings(Settings)
        except Exception as error:
            yield "settings", _tidy(_failure(error, url))
            return
        yield "settings", Finding("ok", "The settings are valid.")
        deployment = Deployment(settings, _usable_database(settings, held), url)
        for name in checks:
            for finding in _findings(name, deployment):
                yield name, _tidy(finding)


def _settings_of_up(data_dir: Path) -> dict[str, str]:
    """As `spillnet up` gives them to its processes. A stopped one is not started, since that would write."""
    require_embedded_servers()

    from spillnet.cli.stack.postgres import database_url

    data = data_dir.expanduser().resolve()
    if not (data / "runtime").exists():
        raise Unavailable(
            "server_unreachable",
            f"`spillnet up` is not running on {data}. Start it, or give its --data-dir, "
            "or set SPILLNET_DATABASE_URL and SPILLNET_BROKER_URL for servers of your own.",
        )
    runtime = (data / "runtime").readlink()
    return {
        "SPILLNET_DATABASE_URL": database_url(runtime),
        "SPILLNET_BROKER_URL": f"redis+socket://{runtime / 'valkey.sock'}",
        "SPILLNET_DATA_DISK": str(data),
    }


@contextmanager
def _environment(variables: Mapping[str, str]) -> Iterator[None]:
    before = {name: os.environ[name] for name in variables if name in os.environ}
    os.environ.update(variables)
    try:
        yield
    finally:
        for name in variables:
            del os.environ[name]
        os.environ.update(before)


def _usable_database(settings: Settings, held: ExitStack) -> Database | None:
    """The database's own check says why there is none."""
    usable: list[Database] = []

    def attempt() -> None:
        with suppress(Exception):
            database = held.enter_context(closing(Database(settings.database_url)))
            database.run(require_usable)
            usable.append(database)

    return usable[0] if _ends_within(OPENING_SECONDS, attempt) and usable else None


def _findings(name: str, deployment: Deployment) -> list[Finding]:
    found: list[Finding] = []
    if _ends_within(CHECK_SECONDS, partial(_collect, name, deployment, found)):
        return found
    advice = "See whether its server is overloaded, paused or behind a firewall."
    return [*found, Finding("failed", f"This check got no answer in {CHECK_SECONDS:g} seconds. {advice}")]


def _collect(name: str, deployment: Deployment, found: list[Finding]) -> None:
    try:
        for finding in import_module(f"{__package__}.{name}").check(deployment):
            found.append(finding)  # One at a time, since the next may never come.
    except Exception as error:
        found.append(_failure(error, deployment.url))


def _ends_within(seconds: float, work: Callable[[], None]) -> bool:
    """A daemon thread, which does not keep the process from exiting."""
    thread = threading.Thread(target=work, daemon=True)
    thread.start()
    thread.join(seconds)
    return not thread.is_alive()


def _failure(error: Exception, url: str | None) -> Finding:
    if isinstance(error, SpillnetError):
        return Finding("failed", error.message)
    # A library's message may quote a password bare.
    cause = str(error).partition("\n")[0].rstrip(".")
    for secret in sorted(_secrets(url), key=len, reverse=True):
        cause = cause.replace(secret, "***")
    return Finding("failed", f"This check could not finish: {type(error).__name__}: {cause}.")


def _secrets(url: str | None) -> set[str]:
    places = [url or "", *(value for name, value in os.environ.items() if name.startswith("SPILLNET_"))]
    written = {(found[2] or found[4]).strip("'") for place in places for found in _PASSWORD.finditer(place)}
    return {*written, *map(unquote, written), os.environ.get("PGPASSWORD", "")} - {""}


def _tidy(finding: Finding) -> Finding:
    """One line, with no URL's password."""
    message = _PASSWORD.sub(lambda found: f"{found[1] or found[3]}***", finding.message)
    return finding._replace(message=" ".join(message.split()))
