"""Work that takes longer than one chunk should. It saves a checkpoint every `chunk_seconds`, and goes on as a new task.

A `WorkRange` is some items, such as windows, cut into runs. In each stage of the job, every run that is under way gets
one `StageTask`, which goes on from the run's last checkpoint. Only the earliest run may write to the result. The
others' rows wait in scratch tables, so that every table keeps its order.

`WindowAnalysis` does all this for a kind. Any other analysis passes each `StageTask` to `StagedExecution.run`, and
begins its `combine` with `next_stage`.
"""

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from itertools import count
from typing import TypeVar

import pyarrow as pa
from pydantic import BaseModel

from spillnet.engine import costs
from spillnet.engine.journal import Deadline, Journal, Outline, Paused
from spillnet.engine.protocol import KEPT, Chunk, Context, NextStage, Piece, Task

# A shorter stage would mostly be its own claim and commit.
SHORTEST_STAGE_SECONDS = 0.25
MOST_TOGETHER = 16
# Fewer runs are under way together where their scratch would pass this.
SCRATCH_BYTES = 512 * 1024**2

ModelT = TypeVar("ModelT", bound=BaseModel)


class WorkRange(BaseModel):
    """Items `first` to `stop - 1`. It begins once every earlier range of other work has ended."""

    work: str
    """What is to be done with them, in the kind's own word."""
    first: int = 0
    stop: int = 1
    seconds_each: float
    size: int = 1
    """The items in a run."""
    together: int = MOST_TOGETHER


class StageTask(Task):
    """Go on with one run."""

    work: str
    first: int
    stop: int
    writes: bool
    """Whether all earlier rows will have been written before its own."""
    saved_in: int | None
    """The stage of the run's last checkpoint."""


class StartStages(Task):
    """Begin staged work. A plan must have a chunk, and this one leaves all the work to later stages."""

    stretches: list[WorkRange]


class _Run(BaseModel):
    work: str
    first: int
    stop: int
    seconds_left: float
    saved_in: int | None = None
    is_computed: bool = False
    has_waiting_rows: bool = False


class _Schedule(BaseModel):
    """What `combine` hands on to the next `combine`."""

    waiting: list[WorkRange]
    under_way: list[_Run] = []


class _Checkpoint(BaseModel):
    """What a run's task leaves for its next."""

    journal: Outline = {}
    is_computed: bool = False
    waiting_tables: list[str] = []
    """The names under which the run has rows that it could not yet write."""
    spent: list[str] = []


def together(scratch_bytes: int) -> int:
    """How many runs may be under way, if each keeps so much scratch."""
    return max(1, min(MOST_TOGETHER, SCRATCH_BYTES // max(1, scratch_bytes)))


class StagedExecution:
    def __init__(self, chunk_seconds: float) -> None:
        self.stage_seconds = max(chunk_seconds, SHORTEST_STAGE_SECONDS)

    def is_long(self, seconds: float) -> bool:
        return seconds > self.stage_seconds

    def with_checkpoints(self, seconds: float) -> float:
        """What work of this length costs in stages, each of which has a `combine` after it."""
        return seconds + 2 * costs.CHUNK * (1 + seconds / max(self.stage_seconds, costs.CHUNK))

    def seconds_for(self, ranges: Iterable[WorkRange]) -> float:
        return sum(
            (one.stop - one.first) / one.size * self.with_checkpoints(one.size * one.seconds_each) for one in ranges
        )

    def enter(self, ranges: Iterable[WorkRange], context: Context) -> Piece:
        """For a chunk to yield. The stage's `combine` then begins the ranges, in the chunks' order."""
        return _document(_schedule_table(context.stage), _Schedule(waiting=list(ranges)))

    def begin(self, ranges: Iterable[WorkRange], context: Context) -> NextStage:
        """For `combine` to return."""
        return self._stage(_Schedule(waiting=list(ranges)), [], context)

    def was_running(self, context: Context) -> bool:
        """In the stage that has just ended."""
        return any(True for _ in context.read(_schedule_table(context.stage)))

    def next_stage(self, context: Context) -> NextStage | None:
        """None once all that was begun is written."""
        schedules = list(_read(_Schedule, _schedule_table(context.stage), context))
        schedule = _Schedule(waiting=[items for one in schedules for items in one.waiting])
        spent = [_schedule_table(context.stage)]
        for run in (run for one in schedules for run in one.under_way):
            if run.saved_in == context.stage:
                (checkpoint,) = _read(_Checkpoint, _checkpoint_table(run, context.stage), context)
                run.is_computed = checkpoint.is_computed
                run.has_waiting_rows = bool(checkpoint.waiting_tables)
                spent += checkpoint.spent
                if run.is_computed and not run.has_waiting_rows:
                    spent.append(_checkpoint_table(run, context.stage))
                    continue
            schedule.under_way.append(run)
        return self._stage(schedule, spent, context) if schedule.waiting or schedule.under_way else None

    def run(self, task: StageTask, context: Context, compute: Callable[[Journal], Iterable[Piece]]) -> Iterator[Piece]:
        """compute: the run's rows. What it yields before a pause is stored, so it must not yield that again."""
        checkpoint = _Checkpoint()
        if task.saved_in is not None:
            (checkpoint,) = _read(_Checkpoint, _checkpoint_table(task, task.saved_in), context)
            checkpoint.spent = [_checkpoint_table(task, task.saved_in)]
        if task.writes and checkpoint.waiting_tables:
            yield from _write_waiting(task, checkpoint, context)
        else:
            yield from self._compute(task, checkpoint, context, compute)
        yield _document(_checkpoint_table(task, context.stage), checkpoint)

    def _compute(
        self, task: StageTask, checkpoint: _Checkpoint, context: Context, compute: Callable[[Journal], Iterable[Piece]]
    ) -> Iterator[Piece]:
        journal = Journal(Deadline(self.stage_seconds, context.read), checkpoint.journal)
        tables_before = journal.tables()
        with suppress(Paused):
            for name, rows in compute(journal):
                # A kept table belongs to one run, so it has no order to wait for.
                if task.writes or name.startswith(KEPT):
                    yield name, rows
                    continue
                if name not in checkpoint.waiting_tables:
                    checkpoint.waiting_tables.append(name)
                yield _waiting_table(task, name), rows
            checkpoint.is_computed = True
            journal.clear()
        yield from journal.save(f"{_folder(task)}/journal/{context.stage}/{number}" for number in count())
        checkpoint.journal = journal.outline()
        checkpoint.spent += sorted(tables_before - journal.tables())

    def _stage(self, schedule: _Schedule, spent: list[str], context: Context) -> NextStage:
        _top_up(schedule)
        chunks = []
        writes = True
        for run in schedule.under_way:
            only_copies = writes and run.has_waiting_rows
            if only_copies or not run.is_computed:
                seconds = 0.0 if only_copies else min(run.seconds_left, self.stage_seconds)
                task = StageTask(work=run.work, first=run.first, stop=run.stop, writes=writes, saved_in=run.saved_in)
                chunks.append(Chunk(task, seconds + costs.CHUNK))
                run.seconds_left -= seconds
                run.saved_in = context.stage + 1
            writes = writes and run.is_computed
        return NextStage(chunks, [_document(_schedule_table(context.stage + 1), schedule)], spent)


def _top_up(schedule: _Schedule) -> None:
    while schedule.waiting:
        items = schedule.waiting[0]
        if len(schedule.under_way) >= items.together or any(run.work != items.work for run in schedule.under_way):
            return
        stop = min(items.first + items.size, items.stop)
        seconds = (stop - items.first) * items.seconds_each
        schedule.under_way.append(_Run(work=items.work, first=items.first, stop=stop, seconds_left=seconds))
        schedule.waiting[0] = items.model_copy(update={"first": stop})
        if stop == items.stop:
            del schedule.waiting[0]


def _write_waiting(task: StageTask, checkpoint: _Checkpoint, context: Context) -> Iterator[Piece]:
    for name in checkpoint.waiting_tables:
        for rows in context.read(_waiting_table(task, name)):
            yield name, rows
        checkpoint.spent.append(_waiting_table(task, name))
    checkpoint.waiting_tables = []


# These names are stored formats.
def _folder(run: _Run | StageTask) -> str:
    return f"relay/{run.work}/{run.first}"


def _schedule_table(stage: int) -> str:
    return f"relay/board/{stage}"


def _checkpoint_table(run: _Run | StageTask, stage: int) -> str:
    return f"{_folder(run)}/baton/{stage}"


def _waiting_table(task: StageTask, name: str) -> str:
    return f"{_folder(task)}/rows/{name}"


def _document(table: str, model: BaseModel) -> Piece:
    return table, pa.table({"document": [model.model_dump_json()]})


def _read(model: type[ModelT], table: str, context: Context) -> Iterator[ModelT]:
    for part in context.read(table):
        yield from map(model.model_validate_json, part["document"].to_pylist())
