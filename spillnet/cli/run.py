"""`spillnet run`: from files to a saved result."""

import json
import os
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from typing import Any

from rich.progress import Progress

from spillnet.cli.display import err, out, show_result, show_warnings
from spillnet.cli.remote import Json, Remote
from spillnet.cli.stack.launcher import Stack, embedded_stack
from spillnet.errors import InvalidInput, SpillnetError


def build_request(spec: Path | None, data: Mapping[str, Any], analysis: Mapping[str, Any]) -> Json:
    """The spec file, with each flag that was given laid over it."""
    request: Any = {}
    if spec is not None:
        try:
            request = json.loads(spec.read_bytes())
        except ValueError as error:
            raise InvalidInput("invalid_json", f"{spec} is not JSON: {error}.") from None
    if isinstance(request, dict) and "kind" in request:
        request = {"analysis": request}
    for part, flags in (("data", data), ("analysis", analysis)):
        if not isinstance(request, dict) or not isinstance(request.setdefault(part, {}), dict):
            message = f'{spec} must look like {{"data": {{...}}, "analysis": {{...}}}}.'
            raise InvalidInput("invalid_request", message)
        request[part].update({name: value for name, value in flags.items() if value is not None})
    request["analysis"].setdefault("kind", "connectedness")
    return dict(request)


def run_job(
    files: Sequence[Path],
    request: Json,
    reading: Mapping[str, list[str]],
    folder: Path | None,
    format: str,
    workers: int,
) -> None:
    if folder is not None:
        folder.mkdir(parents=True, exist_ok=True)  # Fails now, and not after the work.
    with _server(workers) as (remote, stack):
        panel = remote.upload(files, reading)
        err.print(
            f"Read {len(panel['series']):,} series on {panel['rows']:,} dates, "
            f"{panel['start']} to {panel['end']} ({panel['frequency']})."
        )
        show_warnings(panel["warnings"])
        job = _follow(remote, remote.submit({**request, "panel_id": panel["id"]}), stack)
        if job["status"] != "succeeded":
            error = job["error"] or {"code": "job_canceled", "message": "The job was canceled."}
            raise SpillnetError(error["code"], error["message"])
        result = remote.call("GET", f"/v1/jobs/{job['id']}/result")
        folder = folder or Path("spillnet-results") / job["id"][:8]
        _save(remote, result, folder, format)
        show_result(remote, result)
        show_warnings(result["warnings"])
        out.print(f"Saved result.json and {len(result['tables'])} tables in {folder}")


@contextmanager
def _server(workers: int) -> Iterator[tuple[Remote, Stack | None]]:
    with ExitStack() as held:
        url, stack = os.environ.get("SPILLNET_URL"), None
        if not url:
            err.print("Starting Postgres, Valkey, the API and the workers.")
            data = Path(held.enter_context(tempfile.TemporaryDirectory(prefix="spillnet-")))
            stack = held.enter_context(embedded_stack(data, "127.0.0.1", 0, workers, quiet=True))
            url = stack.url
        yield held.enter_context(closing(Remote(url))), stack


def _follow(remote: Remote, job: Json, stack: Stack | None) -> Json:
    with Progress(console=err, transient=True, disable=not err.is_terminal) as bar:
        task = bar.add_task(job["status"], total=1)

        def show(latest: Json) -> None:
            bar.update(task, completed=latest["progress"], description=latest["status"])
            if stack:
                stack.servers.supervisor.check()

        try:
            return remote.wait(job, show)
        except KeyboardInterrupt:
            with suppress(SpillnetError):
                remote.call("POST", f"/v1/jobs/{job['id']}/cancel", patience=0)
            raise


def _save(remote: Remote, result: Json, folder: Path, format: str) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "result.json").write_text(json.dumps(result, indent=2) + "\n")
    for table in result["tables"]:
        name = Path(table["name"]).name
        path = f"/v1/jobs/{result['job_id']}/result/tables/{name}"
        try:
            remote.download(path, folder / f"{name}.{format}", format=format)
        except SpillnetError as error:
            if error.code != "too_many_rows":
                raise
            err.print(f"Table {name} is too long for a sheet, and is saved as CSV.")
            remote.download(path, folder / f"{name}.csv", format="csv")
