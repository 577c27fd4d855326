"""The commands that analyse data, and their flags. Heavy imports wait until a command runs."""

import tempfile
from datetime import datetime
from pathlib import Path
from typing import Annotated, Any

import typer

from spillnet.cli.declared import FLAGS
from spillnet.cli.flags import with_flags
from spillnet.cli.options import CORES, Auto, Format, Reading, Settings, SpecFile, Workers, labels_in, reading_options
from spillnet.cli.signals import interrupt_once
from spillnet.errors import InvalidInput

Out = Annotated[
    Path | None,
    typer.Option(
        help="A folder, or one .xlsx or .zip. By default spillnet-results/<job>. It replaces an earlier result."
    ),
]


@with_flags(FLAGS)
def run(
    files: Annotated[list[Path] | None, typer.Argument(exists=True, dir_okay=False, metavar="FILE...")] = None,
    panel: Annotated[str | None, typer.Option(help="A stored panel's id or name, in place of files.")] = None,
    read: Reading = None,
    auto: Auto = False,
    spec: SpecFile = None,
    settings: Settings = None,
    out: Out = None,
    format: Annotated[Format, typer.Option(help="Of the saved tables.")] = Format.csv,
    figure: Annotated[
        list[Path] | None, typer.Option(metavar="NAME.pdf", help="Save this figure too: total.pdf, or .svg or .png.")
    ] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Print the request and its cost, and stop.")] = False,
    detach: Annotated[bool, typer.Option("--detach", help="Queue the job, print its id, and stop.")] = False,
    name: Annotated[str | None, typer.Option(help="The job's, to find it by.")] = None,
    label: Annotated[list[str] | None, typer.Option(metavar="KEY=VALUE", help="To filter lists of jobs by.")] = None,
    workers: Workers = CORES,
    **given: Any,
) -> None:
    """Upload, analyse, print and save. Uses SPILLNET_URL, or else a stack started for the while."""
    if bool(files) == (panel is not None):
        raise typer.BadParameter("Give either files or --panel.")
    if read and not files:
        raise typer.BadParameter("--read is for files, and a stored panel has been read already.")
    if detach and out:
        raise typer.BadParameter("--detach saves nothing. Give --out to `spillnet jobs download`.")
    if figure and (detach or dry_run):
        raise typer.BadParameter("--figure needs the result. For a stored job, use `spillnet jobs figure`.")

    from spillnet.cli.request import assignments_of, read_options
    from spillnet.cli.run import Source, print_plan, run_job, submit_only

    options = read_options(spec, assignments_of(given), settings or [], auto, name, labels_in(label))
    source = Source(files or [], reading_options(read), panel)
    interrupt_once()
    if dry_run:
        print_plan(source, options, workers)
    elif detach:
        submit_only(source, options, workers)
    else:
        run_job(source, options, out, format, workers, figure or [])


def demo(out: Out = None, workers: Workers = CORES) -> None:
    """Run a rolling analysis of twelve simulated banks over HTTP."""
    from spillnet.cli.assignments import Assignment
    from spillnet.cli.request import RunOptions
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
        options = RunOptions([Assignment(("analysis", "lags"), 1), Assignment(("analysis", "window"), 150)])
        run_job(Source([path]), options, out, Format.csv, workers)


def example(
    file: Annotated[Path, typer.Argument(dir_okay=False)],
    prices: Annotated[bool, typer.Option("--prices", help="Share prices, in place of their returns.")] = False,
    start: Annotated[datetime | None, typer.Option(formats=["%Y-%m-%d"], help="The first date to write.")] = None,
    end: Annotated[datetime | None, typer.Option(formats=["%Y-%m-%d"], help="The last date to write.")] = None,
) -> None:
    """Write the example panel, simulated returns of twelve banks, as CSV."""
    from spillnet.example import simulated_banks, simulated_prices

    whole = simulated_prices() if prices else simulated_banks()
    if (rows := whole.truncate(before=start).truncate(after=end)).empty:
        span = f"{whole.index[0]:%Y-%m-%d} to {whole.index[-1]:%Y-%m-%d}"
        raise InvalidInput("empty_sample", f"The example has no rows from --start to --end. It runs from {span}.")
    rows.to_csv(file)
