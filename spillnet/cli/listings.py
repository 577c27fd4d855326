"""Lists of jobs, panels and monitors in the terminal."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import islice
from typing import TypeVar

from spillnet.cli.display import err, extent, local_time, print_json, print_table, say
from spillnet.cli.finding import short
from spillnet.cli.text import duration
from spillnet.resources import Job, Panel, Resource
from spillnet.specs import counted, listed, quoted

Item = TypeVar("Item", bound=Resource)
# Even so a row fits the console's width, and no id or date is cut to make room.
LONGEST_CELL = 80
MOST_CELLS_SHOWN = 5


def show_jobs(jobs: Iterable[Job], limit: int, as_json: bool) -> None:
    show_list("jobs", jobs, limit, as_json, _job_facts)


def show_panels(panels: Iterable[Panel], limit: int, as_json: bool) -> None:
    show_list("panels", panels, limit, as_json, _panel_facts)


def show_job(job: Job) -> None:
    facts = _job_facts(job) | {
        "id": str(job.id),
        "monitor": str(job.monitor_id or ""),
        "locked": "yes" if job.locked else "",
        "error": f"{job.error.message} ({job.error.code})" if job.error else "",
    }
    for name, value in facts.items():
        if value:
            say(f"{name:<9}{value}")


def show_append(before: Panel, after: Panel, runs: Sequence[Job]) -> None:
    if after.id == before.id:
        say(f"Nothing was new. Panel {short(after.id)} still has {extent(after)}.")
        return
    changes = "Undid the last append" if "undo" in after.detected else _changes(before, after)
    say(f"{changes}. Panel {short(after.id)} has {extent(after)}.")
    for cell in after.changed_cells[:MOST_CELLS_SHOWN]:
        old, new = ("nothing" if value is None else f"{value:.15g}" for value in (cell.old, cell.new))
        say(f'On {cell.date}, "{cell.series}" went from {old} to {new}.')
    if len(after.changed_cells) > MOST_CELLS_SHOWN:
        say(f"`spillnet panels changes {short(after.id)}` lists all such changes.")
    for run in runs:
        say(f'Queued job {short(run.id)} for the monitor "{run.name or run.monitor_id}".')


def _changes(before: Panel, after: Panel) -> str:
    known = {series.name for series in before.series}
    added = []
    counts = after.detected.get("append", {})
    if counts.get("new_rows"):
        added.append(counted(counts["new_rows"], "date"))
    if new_series := [series.name for series in after.series if series.name not in known]:
        added.append(f"the series {quoted(new_series)}")
    restated = counts.get("restated_values")
    restating = f", and restated {counted(restated, 'value')}" if restated else ""
    return f"Added {listed(added) or 'no date'}{restating}"


def show_list(
    noun: str, items: Iterable[Item], limit: int, as_json: bool, facts_of: Callable[[Item], Mapping[str, str]]
) -> None:
    remaining = iter(items)
    shown = list(islice(remaining, limit or None))
    if as_json:
        print_json([item.model_dump(mode="json") for item in shown])
    elif shown:
        rows = [facts_of(item) for item in shown]
        header = [name for name in rows[0] if any(row[name] for row in rows)]
        numbers = [position for position, name in enumerate(header) if name in ("took", "series", "dates")]
        print_table(
            header, ([row[name] if name == "message" else _cut(row[name]) for name in header] for row in rows), numbers
        )
    else:
        err.print(f"No {noun} were found.")
    if next(remaining, None):
        err.print(f"There are more {noun} than these. --limit 0 lists all.")


def _job_facts(job: Job) -> dict[str, str]:
    took = job.finished_at - job.started_at if job.finished_at and job.started_at else None
    return {
        "id": short(job.id),
        "status": f"running {job.progress:.0%}" if job.status == "running" else job.status,
        "kind": job.kind,
        "panel": short(job.panel_id),
        "created": local_time(job.created_at),
        "took": "" if took is None else duration(took.total_seconds()),
        "name": job.name or "",
        "labels": ", ".join(f"{key}={value}" for key, value in job.labels.items()),
    }


def _panel_facts(panel: Panel) -> dict[str, str]:
    return {
        "id": short(panel.id),
        "created": local_time(panel.created_at),
        "series": f"{len(panel.series):,}",
        "dates": f"{panel.rows:,}",
        "from": panel.start,
        "to": panel.end,
        "frequency": panel.frequency,
        "name": panel.name,
    }


def _cut(text: str) -> str:
    return text if len(text) <= LONGEST_CELL else f"{text[: LONGEST_CELL - 3]}..."
