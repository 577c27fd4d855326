"""`spillnet jobs`. Heavy imports wait until a command runs."""

from contextlib import suppress
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from spillnet.cli import publishing
from spillnet.cli.figures import figure_command
from spillnet.cli.options import AsJson, Format, GivenJob, Limit, split_label, table_names
from spillnet.cli.signals import interrupt_once
from spillnet.cli.text import print_error
from spillnet.errors import Conflict, SpillnetError

if TYPE_CHECKING:
    from spillnet.client import Client
    from spillnet.resources import Job

# As timeout(1) has it.
EXIT_TIMED_OUT = 124

app = typer.Typer(
    help="List, show, download, lock and cancel the jobs at SPILLNET_URL, or else of `spillnet up`.",
    no_args_is_help=True,
)
Wait = Annotated[bool, typer.Option("--wait", help="Until the job ends. Exit with 1 unless it succeeded.")]
Timeout = Annotated[float | None, typer.Option(min=0, help="Wait so many seconds at most, then exit with 124.")]


class Status(StrEnum):
    queued = "queued"
    running = "running"
    succeeded = "succeeded"
    failed = "failed"
    canceled = "canceled"


@app.command("list")
def list_jobs(
    status: Status | None = None,
    kind: str | None = None,
    name: Annotated[str | None, typer.Option(help="The whole name.")] = None,
    label: Annotated[list[str] | None, typer.Option(metavar="KEY[=VALUE]", help="All must match.")] = None,
    panel: Annotated[str | None, typer.Option(help="Its id, the start of that, or its name.")] = None,
    limit: Limit = 20,
    as_json: AsJson = False,
) -> None:
    """Newest first."""
    from spillnet.cli.connecting import connect
    from spillnet.cli.finding import PAGE, find_panel
    from spillnet.cli.listings import show_jobs

    with connect() as client:
        filters = {
            "status": status and status.value,
            "kind": kind,
            "name": name,
            "label": [f"{key}:{value}" if value else key for key, value in map(split_label, label or [])],
            "panel_id": panel and str(find_panel(client, panel).id),
            "limit": min(limit + 1, PAGE) if limit else PAGE,
        }
        show_jobs(client.jobs(**{key: value for key, value in filters.items() if value}), limit, as_json)


@app.command()
def show(given: GivenJob, wait: Wait = False, timeout: Timeout = None, as_json: AsJson = False) -> None:
    """Print a job's state, and its result if it has one."""
    from spillnet.cli.connecting import connect
    from spillnet.cli.display import out, print_json, show_warnings
    from spillnet.cli.finding import find_job
    from spillnet.cli.listings import show_job
    from spillnet.cli.result_display import show_result

    waits = wait or timeout is not None
    with connect() as client:
        job = find_job(client, given)
        if waits:
            job = _after_waiting(client, job, timeout)
        result = client.result(job) if job.status == "succeeded" else None
        if as_json:
            print_json(job.model_dump(mode="json") | {"result": result and result.model_dump(mode="json")})
        elif result:
            show_job(job)
            out.print()
            show_result(client, result)
        else:
            show_job(job)
            show_warnings(job.warnings)
    if waits and result is None:
        raise typer.Exit(1 if job.finished_at else EXIT_TIMED_OUT)


@app.command()
def download(
    given: GivenJob,
    out: Annotated[
        Path | None, typer.Option(help="A folder, or one .xlsx or .zip file. By default spillnet-results/<job>.")
    ] = None,
    format: Annotated[Format | None, typer.Option(help="Of the tables in a folder or a zip. By default csv.")] = None,
    tables: Annotated[list[str] | None, typer.Option(help="Separated by commas. By default all.")] = None,
    wait: Wait = False,
    timeout: Timeout = None,
) -> None:
    """Save a job's result, as `spillnet run` does, or as one file."""
    from spillnet.cli.connecting import connect
    from spillnet.cli.display import err, say, show_warnings
    from spillnet.cli.finding import find_job, short
    from spillnet.cli.saving import one_file_suffix, save_as_one_file, save_result

    suffix = one_file_suffix(out)
    if suffix == ".xlsx" and format not in (None, Format.xlsx):
        raise typer.BadParameter("--format is for a folder or a zip, and not for a workbook.")
    if suffix == ".zip" and format == Format.xlsx:
        raise typer.BadParameter("A zip holds csv or parquet. For a workbook, let --out end in .xlsx.")
    names = table_names(tables)
    interrupt_once()
    with connect() as client:
        job = find_job(client, given)
        if wait or timeout is not None:
            job = _after_waiting(client, job, timeout)
            if job.finished_at is None:
                err.print(f"Job {short(job.id)} is still {job.status}.")
                raise typer.Exit(EXIT_TIMED_OUT)
        if job.finished_at is None:
            raise Conflict("job_not_finished", f"Job {short(job.id)} is still {job.status}. Add --wait.")
        result = client.result(job)
        show_warnings(result.warnings)
        if out and suffix:
            say(save_as_one_file(client, result, out, format if suffix == ".zip" else None, names))
        else:
            say(save_result(client, result, out, format or Format.csv, names))


app.command()(figure_command("job"))
app.command()(publishing.methods)
app.command()(publishing.latex)


@app.command()
def cancel(jobs: Annotated[list[str], typer.Argument(metavar="JOB...", help="Ids, their starts, or names.")]) -> None:
    """Stop jobs. If one cannot be canceled, the others still are, and the exit code is 1."""
    from spillnet.cli.connecting import connect
    from spillnet.cli.display import say
    from spillnet.cli.finding import find_job, short

    failed = False
    with connect() as client:
        for given in jobs:
            try:
                job = client.cancel(find_job(client, given))
                say(f"Canceled job {short(job.id)}.")
            except SpillnetError as error:
                if error.code not in ("job_not_found", "ambiguous_id", "job_finished"):
                    raise
                print_error(f"{given}: {error}" if len(jobs) > 1 else error)
                failed = True
    if failed:
        raise typer.Exit(1)


@app.command()
def lock(given: GivenJob, undo: Annotated[bool, typer.Option("--undo", help="Unlock it.")] = False) -> None:
    """Keep a job from deletion and from retention."""
    from spillnet.cli.connecting import connect
    from spillnet.cli.display import say
    from spillnet.cli.finding import find_job, short

    with connect() as client:
        job = client.change_job(find_job(client, given), locked=not undo)
    say(f"{'Locked' if job.locked else 'Unlocked'} job {short(job.id)}.")


def _after_waiting(client: "Client", job: "Job", timeout: float | None) -> "Job":
    """The job, however it ended, or as it stands when the time is up. An interrupt leaves it running."""
    try:
        with suppress(TimeoutError):
            client.wait(job, timeout=timeout)
    except SpillnetError as error:
        if error.code == "server_unreachable":
            raise
    return client.job(job)
