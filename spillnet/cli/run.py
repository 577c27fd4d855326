"""`spillnet run`: from files to a saved result."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path

from spillnet.cli.connecting import Service, service_for_a_run
from spillnet.cli.display import err, extent, print_json, say, show_warnings
from spillnet.cli.figures import check_figure_paths, save_figures
from spillnet.cli.finding import find_panel, short
from spillnet.cli.options import Format
from spillnet.cli.request import Json, RunOptions
from spillnet.cli.result_display import show_result
from spillnet.cli.saving import check_writable, one_file_suffix, save_as_one_file, save_result
from spillnet.cli.text import duration
from spillnet.client import Client
from spillnet.errors import SpillnetError
from spillnet.resources import Job, Panel, Validation
from spillnet.specs import in_bytes

LONG_SECONDS = 60


@dataclass(frozen=True)
class Source:
    """Files and their reading options, or else a panel that the service has."""

    files: Sequence[Path]
    reading: Mapping[str, list[str]] = field(default_factory=dict)
    panel: str | None = None


def run_job(
    source: Source, options: RunOptions, folder: Path | None, format: str, workers: int, figures: Sequence[Path] = ()
) -> None:
    check_figure_paths(figures)
    suffix = one_file_suffix(folder)
    if folder is not None:
        check_writable(folder.parent if suffix else folder)
    with service_for_a_run(workers, must_last=source.panel is not None) as service:
        client = service.client
        job = _submit(client, source, options)
        _wait(service, job)
        result = client.result(job)
        if folder and suffix:
            table_format = format if suffix == ".zip" and format != Format.xlsx else None
            saved = save_as_one_file(client, result, folder, table_format, None)
        else:
            saved = save_result(client, result, folder, format)
        show_result(client, result)
        say(saved)
        if figures:
            save_figures(client, job, figures)


def submit_only(source: Source, options: RunOptions, workers: int) -> None:
    """Prints the job's id, and nothing else, on standard output."""
    with service_for_a_run(workers, must_last=True) as service:
        job = _submit(service.client, source, options)
    err.print(f"Queued. Follow it with `spillnet jobs show {short(job.id)} --wait`.")
    say(str(job.id))


def print_plan(source: Source, options: RunOptions, workers: int) -> None:
    """Prints the whole request on standard output, in the form that `--spec` reads."""
    with service_for_a_run(workers, must_last=source.panel is not None) as service:
        client = service.client
        with _panel_of(client, source, keep=False) as panel:
            request = options.request_for(client, panel)
            validation = client.validate(panel, request["analysis"], request["data"])
    print_json({part: validation.request[part] for part in ("data", "analysis")})
    _show_plan(validation, panel)
    err.print("Nothing was run.")


def _submit(client: Client, source: Source, options: RunOptions) -> Job:
    with _panel_of(client, source, keep=True) as panel:
        request = options.request_for(client, panel)
        _show_plan(client.validate(panel, request["analysis"], request["data"]), panel)
        labels = options.labels or None
        return client.submit(panel, request["analysis"], request["data"], name=options.name, labels=labels)


@contextmanager
def _panel_of(client: Client, source: Source, keep: bool) -> Iterator[Panel]:
    """An upload that leads to no job is deleted again, or each typo would leave a copy of the file."""
    if source.panel is not None:
        panel = find_panel(client, source.panel)
        err.print(f"Panel {short(panel.id)} has {extent(panel)}.")
        show_warnings(panel.warnings)
        yield panel
        return
    panel = client.upload(*source.files, idempotency_key=None, **source.reading)
    is_used = False
    try:
        err.print(f"Read {extent(panel)}.")
        show_warnings(panel.warnings)
        yield panel
        is_used = keep
    finally:
        if not is_used:
            with suppress(SpillnetError):
                client.delete(panel)


def _show_plan(validation: Validation, panel: Panel) -> None:
    show_warnings(warning for warning in validation.warnings if warning not in panel.warnings)
    cost = validation.cost
    time = "under a second" if cost.cpu_seconds < 1 else f"about {duration(cost.cpu_seconds)}"
    err.print(f"It takes {time} on one core, and stores about {in_bytes(cost.result_bytes)}.")
    if cost.cpu_seconds > LONG_SECONDS and _tests_more_than_its_events(validation.request["analysis"]):
        err.print("To test the events alone, which is much quicker, add --set scope=events.")


def _tests_more_than_its_events(analysis: Json) -> bool:
    return bool(analysis.get("events")) and analysis.get("scope") == "all"


def _wait(service: Service, job: Job) -> None:
    try:
        if service.lasts:
            err.print(f"Waiting for job {short(job.id)}.")
        service.client.wait(job, on_poll=service.on_poll)
    except KeyboardInterrupt:
        with suppress(SpillnetError):
            service.client.cancel(job)
            err.print("Canceled the job.")
        raise
