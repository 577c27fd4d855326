"""The checkpoints of a staged job, read from the database by their stored names."""

import io
import json

import pyarrow.parquet as pq
from threadpoolctl import threadpool_limits

from tests.promises.internals import Broker, DryRun, settings_of


def hold_back(id):
    """SQL that keeps workers from the job's chunks, so that its checkpoints stay until a test has seen them."""
    return f"UPDATE public.chunks SET lease_until = now() + interval '1 day' WHERE job_id = '{id}'"


def let_go(deployment, id):
    deployment.sql(f"UPDATE chunks SET lease_until = NULL WHERE job_id = '{id}'")
    broker = Broker(settings_of(deployment))
    with broker.app:
        broker.wake()


def describe_checkpoints(deployment, id):
    """A line for each part of a journal, such as `windows > state: origin, arrays`, with the tables of its arrays."""
    latest = {}
    query = f"SELECT name, content FROM result_parts WHERE job_id = '{id}' AND name LIKE 'relay/%/baton/%' ORDER BY id"
    for name, content in deployment.sql(query):
        _, work, first, *_ = name.split("/")
        (document,) = pq.ParquetFile(io.BytesIO(content)).read(use_threads=False)["document"].to_pylist()
        latest[work, first] = json.loads(document)
    lines = {}
    for (work, _), checkpoint in latest.items():
        if checkpoint["waiting_tables"]:
            lines[f"{work}: waiting rows"] = []
        for line, tables in _parts(checkpoint["journal"], work):
            lines.setdefault(line, []).extend(tables)
    return lines


def parts_resumed(deployment, id):
    """The parts whose arrays the job's waiting tasks read back. Any other's work is lost, or no longer needed."""
    dry_run = DryRun(deployment, id)
    with threadpool_limits(1):
        for (task,) in deployment.sql(f"SELECT task FROM chunks WHERE job_id = '{id}' AND step = 'run'"):
            dry_run.run(task)
    lines = describe_checkpoints(deployment, id)
    return sorted(line for line, tables in lines.items() if dry_run.tables_read.intersection(tables))


def _parts(journal, path):
    held = [f"done {value}" if name == "done" else name for name, value in journal.get("marks", {}).items()]
    if tables := journal.get("tables", []):
        held.append("arrays")
    if held:
        yield f"{path}: {', '.join(held)}", tables
    for name, part in journal.get("parts", {}).items():
        yield from _parts(part, f"{path} > {name}")
