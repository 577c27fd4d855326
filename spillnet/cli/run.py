"""`spillnet run`: from files to a saved result."""

import json
import os
import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from spillnet.cli.auto import with_suggestion
from spillnet.cli.display import err, out, show_result, show_warnings
from spillnet.cli.stack.launcher import Stack, embedded_stack
from spillnet.client import Client
from spillnet.errors import InvalidInput, SpillnetError
from spillnet.numerics.kernel_folder import COMPILING
from spillnet.resources import Result
from spillnet.specs import counted

Json = dict[str, Any]
PATIENCE = 20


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
    if unknown := sorted(set(request) - {"panel_id", "data", "analysis"}):
        raise InvalidInput("invalid_request", f'{spec} has the unknown field "{unknown[0]}".')
    return dict(request)


def run_job(
    files: Sequence[Path],
    request: Json,
    reading: Mapping[str, list[str]],
    folder: Path | None,
    format: str,
    workers: int,
    auto: bool = False,
) -> None:
    if folder is not None:
        folder.mkdir(parents=True, exist_ok=True)  # Fails now, and not after the work.
    with _server(workers) as (client, stack):
        panel = client.upload(*files, **reading)
        err.print(f"Read {len(panel.series):,} series on {panel.rows:,} dates, {panel.start} to {panel.end}.")
        show_warnings(panel.warnings)
        if auto:
            request = with_suggestion(client, panel, request)
        job = client.submit(panel, request["analysis"], request.get("data"))
        try:
            client.wait(job, on_poll=_watcher(stack) if stack else None)
        except KeyboardInterrupt:
            with suppress(SpillnetError):
                client.cancel(job)
            raise
        result = client.result(job)
        folder = folder or Path("spillnet-results") / str(job.id)[:8]
        _save(client, result, folder, format)
        show_result(client, result)
        show_warnings(result.warnings)
        out.print(f"Saved report.html, result.json and {counted(len(result.tables), 'table')} in {folder}")


def _watcher(stack: Stack) -> Callable[[], None]:
    """It notices a worker that keeps dying, and says so if the worker's log shows that it compiles."""
    log = stack.servers.data / "logs" / "worker.log"
    told = False

    def watch() -> None:
        nonlocal told
        stack.servers.supervisor.check()
        if not told and COMPILING in log.read_text(errors="replace"):
            err.print(COMPILING)
            told = True

    return watch


@contextmanager
def _server(workers: int) -> Iterator[tuple[Client, Stack | None]]:
    if os.environ.get("SPILLNET_URL"):
        with Client(patience=PATIENCE) as client:
            yield client, None
        return
    err.print("Starting Postgres, Valkey, the API and the workers.")
    os.environ.pop("SPILLNET_API_KEY", None)  # It is another service's.
    with (
        tempfile.TemporaryDirectory(prefix="spillnet-") as data,
        embedded_stack(Path(data), "127.0.0.1", 0, workers, quiet=True) as stack,
        Client(stack.url, patience=PATIENCE) as client,
    ):
        yield client, stack


def _save(client: Client, result: Result, folder: Path, format: str) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "result.json").write_text(result.model_dump_json(indent=2) + "\n", "utf-8")
    client.report(result.job_id, folder / "report.html")
    for table in result.tables:
        path = folder / Path(f"{table.name}.{format}").name
        try:
            client.download(result.job_id, table.name, path)
        except SpillnetError as error:
            if error.code != "too_many_rows":
                raise
            err.print(f"Table {table.name} is too long for a sheet, and is saved as CSV.")
            client.download(result.job_id, table.name, path.with_suffix(".csv"))
