"""Any work on windows, cut into chunks or, where it is long, run in a relay."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from math import ceil

from spillnet.engine.allowance import Allowance
from spillnet.engine.journal import Journal
from spillnet.engine.protocol import Chunk, Context, Piece, Plan
from spillnet.engine.staging import StagedExecution, StageTask, together
from spillnet.toolkit.windows.long_windows import StagedWindows, windows_of
from spillnet.toolkit.windows.sample import WindowRun, Windows

Compute = Callable[[WindowRun, Context, Journal], Iterator[Piece]]
"""A run's rows. It takes its rounds from the journal, which pauses only in a relay."""


@dataclass(frozen=True)
class WindowCosts:
    seconds: float
    """Of each window, as are the bytes that it stores."""
    stored_bytes: int
    memory_bytes: int
    first_seconds: float = 0.0
    """What a run does before its first window, such as a fit to the whole sample."""
    noted_bytes: int = 0
    """What a run holds in its journal."""


class WindowWork:
    def __init__(self, windows: Windows, chunk_seconds: float, compute: Compute) -> None:
        self.staged = StagedExecution(chunk_seconds)
        self._windows = windows
        self._chunk_seconds = chunk_seconds
        self._compute = compute

    def plan(self, each: WindowCosts, allowance: Allowance) -> Plan:
        count = len(self._windows)
        stored = max(1, each.stored_bytes)
        allowance.check(each.first_seconds + count * each.seconds, count * stored, each.memory_bytes)
        runs = self._windows.runs(each.seconds, stored, self._chunk_seconds)
        # Every chunk would repeat what comes first, and a relay does it once.
        repeated_seconds = each.first_seconds * (len(runs) + 1)
        if not self.staged.is_long(max(each.seconds, repeated_seconds)):
            chunks = [Chunk(run, each.first_seconds + run.count * each.seconds) for run in runs]
            return Plan(chunks, count * stored, each.memory_bytes)

        size = count if each.first_seconds else 1
        run_count = ceil(count / size)
        scratch = 2 * (stored + each.noted_bytes)
        at_once = min(run_count, together(scratch))
        return Plan(
            chunks=[StagedWindows.of(range(count), each.seconds + each.first_seconds / count, at_once, size).chunk],
            result_bytes=count * stored + at_once * scratch,
            memory_bytes=each.memory_bytes,
            later_seconds=run_count * self.staged.with_checkpoints(each.first_seconds + size * each.seconds),
            scratch_bytes=at_once * scratch,
        )

    def run(self, task: WindowRun | StageTask, context: Context) -> Iterator[Piece]:
        if isinstance(task, StageTask):
            yield from self.staged.run(task, context, lambda journal: self._compute(windows_of(task), context, journal))
        elif isinstance(task, StagedWindows):
            yield self.staged.enter([task.stretch], context)
        else:
            yield from self._compute(task, context, Journal())


def batches_of(run: WindowRun, size: int, context: Context, journal: Journal) -> Iterator[tuple[range, Journal]]:
    """The positions of each batch of a run that remains, with its own journal."""
    firsts = range(run.first, run.stop, size)
    for at, inner in journal.remaining(len(firsts)):
        positions = range(firsts[at], min(firsts[at] + size, run.stop))
        yield positions, inner
        report_progress(run, positions.stop, context, journal)


def report_progress(run: WindowRun, position: int, context: Context, journal: Journal) -> None:
    """A leg is only a part of its run, so it just learns of a cancel."""
    context.report(0 if journal.can_pause else run.progress(position))
