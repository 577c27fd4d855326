"""One task's windows, a batch at a time. Between batches it reports progress, and may save a checkpoint and pause."""

from collections.abc import Callable, Hashable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any, TypeVar, cast

from spillnet.engine.journal import Journal
from spillnet.engine.protocol import Context, Piece
from spillnet.engine.staging import StageTask
from spillnet.toolkit.windows.sample import Batch, WindowRun, Windows

Made = TypeVar("Made")


@dataclass(frozen=True)
class BatchContext:
    """What goes with a batch. Most kinds only pass it on to their fitter."""

    run: "Run"
    positions: range
    journal: Journal
    """For work that can pause inside the batch. It ends with the batch."""
    afterwards: list[Callable[[], Iterable[Piece]]] = field(default_factory=list)
    """Are called once the batch is done, and may add rows."""

    def report(self, fraction: float) -> None:
        """Say how much of a slow batch is done. Raises when the job is canceled."""
        run = self.run
        done = self.positions.start - run.task.first + fraction * len(self.positions)
        # A stage is an unknown part of its run.
        run.context.report(0 if run.journal.can_pause else done / (run.task.stop - run.task.first))


Compute = Callable[[Batch, BatchContext], Iterable[Piece]]


class Run:
    def __init__(self, windows: Windows, task: WindowRun | StageTask, context: Context, journal: Journal) -> None:
        self.task = task
        self.context = context
        self.journal = journal
        """For what outlasts a batch, such as a filter's state. Take a `part`, unless the run is a single batch."""
        self._windows = windows
        self._made: dict[tuple[Hashable, ...], Any] = {}

    def once(self, make: Callable[..., Made], *arguments: Hashable) -> Made:
        """`make(run, *arguments)`, which the run's batches share. After a pause it is made again."""
        key = (make, *arguments)
        if key not in self._made:
            self._made[key] = make(self, *arguments)
        return cast(Made, self._made[key])

    def pieces(self, batch_size: int, compute: Compute) -> Iterator[Piece]:
        """The rows of the batches that remain."""
        # A checkpoint counts batches, so it keeps their size, whatever a later version would choose.
        batch_size = self.journal.marks.setdefault("batch_size", batch_size)
        batches = list(self._windows.batch_positions(self.task.first, self.task.stop, batch_size))
        rounds = self.journal.remaining(len(batches)) if len(batches) != 1 else [(0, self.journal.part("round"))]
        for at, journal in rounds:
            context = BatchContext(self, batches[at], journal)
            pieces = compute(self._windows.batch(batches[at]), context)
            # A batch that pauses is begun again, so none of its rows may be stored before it ends.
            yield from list(pieces) if journal.can_pause else pieces
            for further in context.afterwards:
                yield from further()
            context.report(1)
