"""The commands. Each imports what it needs when it runs, so that `--help` is quick."""

import os
import signal
import sys
import tempfile
from enum import StrEnum
from importlib import import_module
from pathlib import Path
from typing import Annotated, Any

import typer
from platformdirs import user_data_path

from spillnet.cli import keys, probes
from spillnet.errors import InvalidInput, SpillnetError
from spillnet.version import __version__

app = typer.Typer(
    help="Who spreads shocks to whom: connectedness analysis as an HTTP service.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
app.add_typer(keys.app, name="keys")

CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
DATA_DIR = user_data_path("spillnet")
THREAD_POOLS = ("OMP", "OPENBLAS", "MKL", "NUMBA")
STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)

Host = Annotated[str, typer.Option(help="The address to listen on.")]
Port = Annotated[int, typer.Option(min=0, max=65535, help="The port to listen on.")]
Workers = Annotated[int, typer.Option(min=1, help="Worker processes, each on one core.")]
Heartbeat = Annotated[Path | None, typer.Option(help="A file that a healthy worker touches.")]
Out = Annotated[Path | None, typer.Option(help="By default spillnet-results/<job>.")]


class Format(StrEnum):
    csv = "csv"
    parquet = "parquet"
    xlsx = "xlsx"


def main() -> None:
    try:
        app(prog_name="spillnet")
    except (SpillnetError, OSError) as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(1)


@app.callback(invoke_without_command=True)
def options(version: Annotated[bool, typer.Option("--version", is_eager=True)] = False) -> None:
    if version:
        print(__version__)
        raise typer.Exit


@app.command()
def up(
    port: Port = 8000,
    host: Host = "127.0.0.1",
    data_dir: Annotated[Path, typer.Option(help="Where panels and results are kept.")] = DATA_DIR,
    workers: Workers = CORES,
) -> None:
    """Run Postgres, Valkey, the workers and the API here, until SIGINT or SIGTERM."""
    from spillnet.cli.stack.launcher import embedded_stack

    _set_up_logging()
    _interrupt_once()
    try:
        with embedded_stack(data_dir, host, port, workers) as stack:
            print(f"spillnet is ready at {stack.url} (docs at /docs, data in {data_dir})", flush=True)
            while True:
                signal.pause()
    except KeyboardInterrupt:
        print("spillnet has stopped.")


@app.command()
def run(
    files: Annotated[list[Path], typer.Argument(exists=True, dir_okay=False, metavar="FILE...")],
    spec: Annotated[
        Path | None, typer.Option(exists=True, dir_okay=False, help="A job's request as JSON. Flags override it.")
    ] = None,
    out: Out = None,
    format: Annotated[Format, typer.Option(help="Of the saved tables.")] = Format.csv,
    kind: Annotated[str | None, typer.Option(help="By default connectedness.")] = None,
    lags: Annotated[str | None, typer.Option(help="A number, or aic, bic or hq.")] = None,
    max_lags: Annotated[int | None, typer.Option(help="For aic, bic and hq.")] = None,
    horizon: Annotated[int | None, typer.Option(help="By default 10.")] = None,
    window: Annotated[int | None, typer.Option(help="Rows. By default the full sample.")] = None,
    step: Annotated[int | None, typer.Option(help="Rows between windows.")] = None,
    decomposition: Annotated[str | None, typer.Option(help="By default generalized.")] = None,
    series: Annotated[str | None, typer.Option(help="The nodes, separated by commas.")] = None,
    controls: Annotated[str | None, typer.Option(help="Separated by commas.")] = None,
    field: Annotated[str | None, typer.Option(help="Of a price file.")] = None,
    frequency: Annotated[str | None, typer.Option(help="Sample weekly or monthly.")] = None,
    missing: Annotated[str | None, typer.Option(help="Such as forward_fill or per_window.")] = None,
    transform: Annotated[str | None, typer.Option(help="Such as log_return or diff.")] = None,
    start: Annotated[str | None, typer.Option(help="The first date.")] = None,
    end: Annotated[str | None, typer.Option(help="The last date.")] = None,
    read: Annotated[
        list[str] | None, typer.Option(metavar="NAME=VALUE", help="A reading option: date_order=dmy.")
    ] = None,
    workers: Workers = CORES,
) -> None:
    """Upload, analyse, print and save. Uses SPILLNET_URL, or else a stack started for the while."""
    from spillnet.cli.run import build_request, run_job

    data = {
        "series": _split(series),
        "controls": _split(controls),
        "field": field,
        "frequency": frequency,
        "missing": missing,
        "transform": transform,
        "start": start,
        "end": end,
    }
    reading: dict[str, list[str]] = {}
    for name, _, value in (option.partition("=") for option in read or ()):
        reading.setdefault(name, []).append(value)
    analysis = {
        "kind": kind,
        "lags": int(lags) if lags and lags.isdecimal() else lags,
        "max_lags": max_lags,
        "horizon": horizon,
        "window": window,
        "step": step,
        "decomposition": decomposition and {"type": decomposition},
    }
    _interrupt_once()
    run_job(files, build_request(spec, data, analysis), reading, out, format, workers)


@app.command()
def demo(out: Out = None, workers: Workers = CORES) -> None:
    """Run a rolling analysis of twelve simulated banks over HTTP."""
    from spillnet.cli.run import run_job
    from spillnet.example import CRISIS, EPICENTRE

    print(
        f"The data is simulated. {EPICENTRE} spreads a planted crisis from "
        f"{CRISIS[0]:%Y-%m-%d} to {CRISIS[1]:%Y-%m-%d}.",
        flush=True,
    )
    _interrupt_once()
    with tempfile.TemporaryDirectory() as folder:
        example(path := Path(folder) / "simulated_banks.csv")
        request = {"analysis": {"kind": "connectedness", "lags": 1, "window": 150}}
        run_job([path], request, {}, out, Format.csv, workers)


@app.command()
def example(file: Annotated[Path, typer.Argument(dir_okay=False)]) -> None:
    """Write the example panel, simulated returns of twelve banks, as CSV."""
    from spillnet.example import simulated_banks

    simulated_banks().to_csv(file)


@app.command()
def serve(port: Port = 8000, host: Host = "127.0.0.1") -> None:
    """Run the API against SPILLNET_DATABASE_URL and SPILLNET_BROKER_URL."""
    _run_role("spillnet.service.main", host, port)


@app.command()
def worker(
    concurrency: Annotated[
        int, typer.Option("--concurrency", "--workers", min=1, help="Processes, each on one core.")
    ] = CORES,
    heartbeat: Heartbeat = None,
) -> None:
    """Run workers and a sweeper against SPILLNET_DATABASE_URL and SPILLNET_BROKER_URL."""
    _run_role("spillnet.worker.main", concurrency, heartbeat)


@app.command()
def migrate() -> None:
    """Bring the schema at SPILLNET_DATABASE_URL up to date."""
    from spillnet.runtime.settings import DatabaseSettings, load_settings
    from spillnet.store.database import Database
    from spillnet.store.migrate import upgrade

    _set_up_logging()
    Database(load_settings(DatabaseSettings).database_url).run(upgrade, patience=10)


@app.command()
def probe(
    url: Annotated[str, typer.Option(help="The API to ask.")] = "http://127.0.0.1:8000", heartbeat: Heartbeat = None
) -> None:
    """Exit with 0 if the API is ready or, with --heartbeat, if the worker is alive."""
    if not (probes.worker_is_alive(heartbeat) if heartbeat else probes.api_is_ready(url)):
        raise SpillnetError("unhealthy", f"{heartbeat or url} shows no sign of health.")


@app.command()
def openapi() -> None:
    """Print the API's OpenAPI schema."""
    print(import_module("spillnet.service.main").openapi_document(), end="")


def _run_role(module: str, *arguments: Any) -> None:
    from spillnet.runtime.settings import Settings, load_settings

    # Set before NumPy loads. Processes share the cores, and a thread pool does not survive a fork.
    os.environ.update({f"{pool}_NUM_THREADS": "1" for pool in THREAD_POOLS})
    settings = load_settings(Settings)
    _set_up_logging()
    import_module(module).run(settings, *arguments)


def _set_up_logging() -> None:
    from spillnet.runtime.logs import set_up_logging
    from spillnet.runtime.settings import LogSettings, load_settings

    set_up_logging(load_settings(LogSettings).log_format or ("text" if sys.stderr.isatty() else "json"))


def _interrupt_once() -> None:
    """The first stop signal unwinds the stack, and later ones cannot cut the clean-up short."""

    def interrupt(*_: object) -> None:
        for number in STOP_SIGNALS:
            signal.signal(number, lambda *_: None)
        raise KeyboardInterrupt

    for number in STOP_SIGNALS:
        # Under nohup a hang-up is to be ignored.
        if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, interrupt)


def _split(names: str | None) -> list[str] | None:
    if names is not None and not names.strip():
        raise InvalidInput("invalid_request", "A list of series is empty.")
    return [name.strip() for name in names.split(",")] if names else None
