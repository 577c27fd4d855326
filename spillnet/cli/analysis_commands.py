"""The commands that analyse data, and their flags. Heavy imports wait until a command runs."""

import tempfile
from pathlib import Path
from typing import Annotated, Any

import typer

from spillnet.cli.options import CORES, Format, Reading, Workers, labels_in, names_in, reading_options, table_names
from spillnet.cli.signals import interrupt_once

Out = Annotated[
    Path | None,
    typer.Option(
        help="A folder, or one .xlsx or .zip. By default spillnet-results/<job>. It replaces an earlier result."
    ),
]


def _data(help: str) -> Any:
    return typer.Option(help=help, rich_help_panel="Data")


def _analysis(help: str, metavar: str | None = None) -> Any:
    return typer.Option(help=help, metavar=metavar, rich_help_panel="Analysis")


def run(
    files: Annotated[list[Path] | None, typer.Argument(exists=True, dir_okay=False, metavar="FILE...")] = None,
    panel: Annotated[str | None, typer.Option(help="A stored panel's id or name, in place of files.")] = None,
    read: Reading = None,
    auto: Annotated[
        bool,
        typer.Option("--auto", help="Take the options that suit the data, and say why. Other flags override them."),
    ] = False,
    spec: Annotated[
        Path | None, typer.Option(exists=True, dir_okay=False, help="A job's request as JSON. Flags override it.")
    ] = None,
    settings: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="FIELD=VALUE", help="Any field: data.stale_after=10. It overrides all else."),
    ] = None,
    out: Out = None,
    format: Annotated[Format, typer.Option(help="Of the saved tables.")] = Format.csv,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Print the request and its cost, and stop.")] = False,
    detach: Annotated[bool, typer.Option("--detach", help="Queue the job, print its id, and stop.")] = False,
    name: Annotated[str | None, typer.Option(help="The job's, to find it by.")] = None,
    label: Annotated[list[str] | None, typer.Option(metavar="KEY=VALUE", help="To filter lists of jobs by.")] = None,
    workers: Workers = CORES,
    series: Annotated[str | None, _data("The nodes, separated by commas.")] = None,
    controls: Annotated[str | None, _data("Separated by commas.")] = None,
    exogenous: Annotated[str | None, _data("Dummies and factors, separated by commas.")] = None,
    field: Annotated[str | None, _data("Of a price file.")] = None,
    start: Annotated[str | None, _data("The first date.")] = None,
    end: Annotated[str | None, _data("The last date.")] = None,
    frequency: Annotated[str | None, _data("Sample weekly, monthly or quarterly.")] = None,
    aggregate: Annotated[str | None, _data("With --frequency: last, sum, compound or mean.")] = None,
    missing: Annotated[str | None, _data("Such as forward_fill or per_window.")] = None,
    transform: Annotated[str | None, _data("Such as log_return or diff.")] = None,
    max_gap: Annotated[int | None, _data("The most days that a return may span.")] = None,
    scale: Annotated[float | None, _data("A factor, after the transform.")] = None,
    kind: Annotated[str | None, _analysis("The analysis. GET /v1/kinds lists them.")] = None,
    model: Annotated[str | None, _analysis("ols (the default), quantile, elastic_net, kalman, tvp_var, dcc.")] = None,
    decomposition: Annotated[str | None, _analysis("By default generalized.")] = None,
    lags: Annotated[str | None, _analysis("A number, or aic, bic or hq.")] = None,
    max_lags: Annotated[int | None, _analysis("For aic, bic and hq.")] = None,
    horizon: Annotated[int | None, _analysis("By default 10.")] = None,
    window: Annotated[int | None, _analysis("Rows. By default the full sample.")] = None,
    step: Annotated[int | None, _analysis("Rows between windows.")] = None,
    event: Annotated[
        list[str] | None, _analysis("Test for a rise after it, with kind bootstrap.", metavar="[NAME=]DATE")
    ] = None,
    seed: Annotated[int | None, _analysis("To repeat a kind's random draws.")] = None,
    tables: Annotated[list[str] | None, _analysis("Those to keep, separated by commas. By default all.")] = None,
    pairwise_strongest: Annotated[int | None, _analysis("Keep only so many links of each date.")] = None,
    pairwise_every: Annotated[int | None, _analysis("Keep pairwise for one window in so many.")] = None,
) -> None:
    """Upload, analyse, print and save. Uses SPILLNET_URL, or else a stack started for the while."""
    if bool(files) == (panel is not None):
        raise typer.BadParameter("Give either files or --panel.")
    if read and not files:
        raise typer.BadParameter("--read is for files, and a stored panel has been read already.")
    if detach and out:
        raise typer.BadParameter("--detach saves nothing. Give --out to `spillnet jobs download`.")

    from spillnet.cli.request import read_event, read_wishes
    from spillnet.cli.run import Source, rehearse, run_job, submit_only

    data = {
        "series": names_in(series),
        "controls": names_in(controls),
        "exogenous": names_in(exogenous),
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
        "decomposition": decomposition,
        "model": model,
        "events": [read_event(flag) for flag in event] if event else None,
        "seed": seed,
        "tables": table_names(tables),
        "pairwise_strongest": pairwise_strongest,
        "pairwise_every": pairwise_every,
    }
    wishes = read_wishes(spec, {"data": data, "analysis": analysis}, settings or [], auto, name, labels_in(label))
    source = Source(files or [], reading_options(read), panel)
    interrupt_once()
    if dry_run:
        rehearse(source, wishes, workers)
    elif detach:
        submit_only(source, wishes, workers)
    else:
        run_job(source, wishes, out, format, workers)


def demo(out: Out = None, workers: Workers = CORES) -> None:
    """Run a rolling analysis of twelve simulated banks over HTTP."""
    from spillnet.cli.assignments import Assignment
    from spillnet.cli.request import Wishes
    from spillnet.cli.run import Source, run_job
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
        wishes = Wishes([Assignment(("analysis", "lags"), 1), Assignment(("analysis", "window"), 150)])
        run_job(Source([path]), wishes, out, Format.csv, workers)


def example(
    file: Annotated[Path, typer.Argument(dir_okay=False)],
    prices: Annotated[bool, typer.Option("--prices", help="Share prices, in place of their returns.")] = False,
) -> None:
    """Write the example panel, simulated returns of twelve banks, as CSV."""
    from spillnet.example import simulated_banks, simulated_prices

    (simulated_prices() if prices else simulated_banks()).to_csv(file)
