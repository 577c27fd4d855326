"""The commands that analyse data, and their flags. Heavy imports wait until a command runs."""

import tempfile
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from spillnet.cli.options import CORES, Workers
from spillnet.cli.signals import interrupt_once
from spillnet.errors import InvalidInput

Out = Annotated[Path | None, typer.Option(help="By default spillnet-results/<job>.")]


class Format(StrEnum):
    csv = "csv"
    parquet = "parquet"
    xlsx = "xlsx"


def run(
    files: Annotated[list[Path], typer.Argument(exists=True, dir_okay=False, metavar="FILE...")],
    spec: Annotated[
        Path | None, typer.Option(exists=True, dir_okay=False, help="A job's request as JSON. Flags override it.")
    ] = None,
    out: Out = None,
    format: Annotated[Format, typer.Option(help="Of the saved tables.")] = Format.csv,
    kind: Annotated[str | None, typer.Option(help="The analysis. GET /v1/kinds lists them.")] = None,
    lags: Annotated[str | None, typer.Option(help="A number, or aic, bic or hq.")] = None,
    max_lags: Annotated[int | None, typer.Option(help="For aic, bic and hq.")] = None,
    horizon: Annotated[int | None, typer.Option(help="By default 10.")] = None,
    window: Annotated[int | None, typer.Option(help="Rows. By default the full sample.")] = None,
    step: Annotated[int | None, typer.Option(help="Rows between windows.")] = None,
    decomposition: Annotated[str | None, typer.Option(help="By default generalized.")] = None,
    series: Annotated[str | None, typer.Option(help="The nodes, separated by commas.")] = None,
    controls: Annotated[str | None, typer.Option(help="Separated by commas.")] = None,
    field: Annotated[str | None, typer.Option(help="Of a price file.")] = None,
    frequency: Annotated[str | None, typer.Option(help="Sample weekly, monthly or quarterly.")] = None,
    missing: Annotated[str | None, typer.Option(help="Such as forward_fill or per_window.")] = None,
    transform: Annotated[str | None, typer.Option(help="Such as log_return or diff.")] = None,
    start: Annotated[str | None, typer.Option(help="The first date.")] = None,
    end: Annotated[str | None, typer.Option(help="The last date.")] = None,
    read: Annotated[
        list[str] | None, typer.Option(metavar="NAME=VALUE", help="A reading option: date_order=dmy.")
    ] = None,
    workers: Workers = CORES,
    auto: Annotated[
        bool,
        typer.Option("--auto", help="Take the options that suit the data, and say why. Other flags override them."),
    ] = False,
    aggregate: Annotated[str | None, typer.Option(help="With --frequency: last, sum, compound or mean.")] = None,
    max_gap: Annotated[int | None, typer.Option(help="The most days that a return may span.")] = None,
    scale: Annotated[float | None, typer.Option(help="A factor, after the transform.")] = None,
    tables: Annotated[
        list[str] | None, typer.Option(help="Those to keep, separated by commas. By default all.")
    ] = None,
    pairwise_strongest: Annotated[int | None, typer.Option(help="Keep only so many links of each date.")] = None,
    pairwise_every: Annotated[int | None, typer.Option(help="Keep pairwise for one window in so many.")] = None,
) -> None:
    """Upload, analyse, print and save. Uses SPILLNET_URL, or else a stack started for the while."""
    from spillnet.cli.run import build_request, run_job

    data = {
        "series": _names(series),
        "controls": _names(controls),
        "field": field,
        "frequency": frequency,
        "aggregate": aggregate,
        "max_gap": max_gap,
        "scale": scale,
        "missing": missing,
        "transform": transform,
        "start": start,
        "end": end,
    }
    analysis = {
        "kind": kind,
        "lags": int(lags) if lags and lags.isdecimal() else lags,
        "max_lags": max_lags,
        "horizon": horizon,
        "window": window,
        "step": step,
        "decomposition": decomposition and {"type": decomposition},
        "tables": _names(",".join(tables) if tables else None, "tables"),
        "pairwise_strongest": pairwise_strongest,
        "pairwise_every": pairwise_every,
    }
    interrupt_once()
    request = build_request(spec, data, analysis)
    run_job(files, request, _reading_options(read or []), out, format, workers, auto)


def demo(out: Out = None, workers: Workers = CORES) -> None:
    """Run a rolling analysis of twelve simulated banks over HTTP."""
    from spillnet.cli.run import run_job
    from spillnet.example import CRISIS, EPICENTRE

    start, end = CRISIS
    print(
        f"The data is simulated. {EPICENTRE} spreads a planted crisis from {start:%Y-%m-%d} to {end:%Y-%m-%d}.",
        flush=True,
    )
    interrupt_once()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "simulated_banks.csv"
        example(path)
        request = {"analysis": {"lags": 1, "window": 150}}
        run_job([path], request, {}, out, Format.csv, workers)


def example(file: Annotated[Path, typer.Argument(dir_okay=False)]) -> None:
    """Write the example panel, simulated returns of twelve banks, as CSV."""
    from spillnet.example import simulated_banks

    simulated_banks().to_csv(file)


def _names(flag: str | None, of: str = "series") -> list[str] | None:
    """From names separated by commas."""
    if flag is None:
        return None
    if not flag.strip():
        raise InvalidInput("invalid_request", f"A list of {of} is empty.")
    return [name.strip() for name in flag.split(",")]


def _reading_options(flags: list[str]) -> dict[str, list[str]]:
    """From flags of the form NAME=VALUE. A name may be given several times."""
    options: dict[str, list[str]] = {}
    for flag in flags:
        name, _, value = flag.partition("=")
        options.setdefault(name, []).append(value)
    return options
