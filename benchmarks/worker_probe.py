"""`spillnet worker`, which notes where each task's time goes. `benchmarks.workers` starts it, and reads the notes."""

import json
import runpy
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from pathlib import Path

from sqlalchemy import Engine, event

from spillnet.store.database import Connection, Database
from spillnet.store.parts import size_of
from spillnet.worker.steps import Stepper


@dataclass
class Note:
    """Of one task, in seconds. The clock is the same in all processes."""

    began: float = 0.0
    claimed: float = 0.0
    ended: float = 0.0
    job: str = ""
    stage: int = 0
    step: str = ""
    cpu: float = 0.0
    database: float = 0.0
    """In transactions, but for the lease's renewals, which the work does not wait for."""
    database_cpu: float = 0.0
    """The worker's own, in all transactions."""
    locks: int = 0
    locked: float = 0.0
    """From the statement that locks the job's row to the end of its commit."""
    locked_cpu: float = 0.0
    """The worker's own, meanwhile."""
    locked_trips: int = 0
    """Round trips to Postgres, meanwhile, with the commit's."""
    stored_bytes: int = 0


def serve(notes: Path) -> None:
    """With the command in `sys.argv`."""
    note = Note()
    own = threading.local()
    transaction, claim, encode, work = Database.transaction, Stepper._claim, Stepper._encode, Stepper.work

    @event.listens_for(Engine, "after_cursor_execute")
    def notice_lock(_connection: Connection, cursor, statement: str, *_: object) -> None:
        selects = "FROM jobs" in statement and "FOR NO KEY UPDATE" in statement
        if (selects or statement.startswith("UPDATE jobs")) and cursor.rowcount > 0 and not getattr(own, "lock", None):
            own.lock = time.monotonic(), time.thread_time()
        note.locked_trips += bool(getattr(own, "lock", None))

    @contextmanager
    def timed_transaction(database: Database) -> Iterator[Connection]:
        own.lock = None
        began, cpu = time.monotonic(), time.thread_time()
        with transaction(database) as connection:
            yield connection
        note.database_cpu += time.thread_time() - cpu
        if threading.current_thread().name != "lease":
            note.database += time.monotonic() - began
        if own.lock:
            note.locks += 1
            note.locked += time.monotonic() - own.lock[0]
            note.locked_cpu += time.thread_time() - own.lock[1]

    def noted_claim(stepper: Stepper):
        if held := claim(stepper):
            note.claimed = time.monotonic()
            note.job, note.stage, note.step = str(held.job.id), held.job.stage, held.chunk.step
        return held

    def noted_encode(stepper: Stepper, pieces):
        parts = encode(stepper, pieces)
        note.stored_bytes += size_of(parts)
        return parts

    def noted_work(stepper: Stepper) -> None:
        nonlocal note
        note = Note(began=time.monotonic())
        cpu = time.process_time()
        work(stepper)
        note.ended, note.cpu = time.monotonic(), time.process_time() - cpu
        with notes.open("a") as file:
            file.write(json.dumps(asdict(note)) + "\n")

    Database.transaction = timed_transaction
    Stepper._claim, Stepper._encode, Stepper.work = noted_claim, noted_encode, noted_work
    runpy.run_module("spillnet", run_name="__main__")


def read_notes(notes: Path, job: str) -> list[Note]:
    every = (Note(**json.loads(line)) for line in notes.read_text().splitlines())
    return sorted((note for note in every if note.job == job), key=lambda note: note.began)
