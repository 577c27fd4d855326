"""From what one window costs to a job's plan: chunks of whole windows, or stages where a window is too long for one."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from math import ceil

import numpy as np

from spillnet.engine import costs
from spillnet.engine.allowance import Allowance
from spillnet.engine.protocol import Chunk, Plan
from spillnet.engine.staging import MOST_TOGETHER, StagedExecution, WorkRange, together
from spillnet.toolkit.windows.sample import WindowRun, Windows
from spillnet.utils.arrays import Array

WINDOWS_WORK = "windows"


def _nothing(_: int) -> int:
    return 0


@dataclass(frozen=True, kw_only=True)
class Staging:
    """What a run of windows needs if it is computed in stages. Work that pauses only between batches needs nothing."""

    state_bytes: int = 0
    """What the run holds in memory, and saves anew at each pause."""
    checkpoint_bytes: int = 0
    """What else its checkpoint grows to."""
    window_bytes: int = 0
    """The same, for each of its windows."""
    slowest_seconds: float = 0.0
    """Of one window, where that can be far more than the usual cost."""
    fewest_windows: int = 1
    """In a run. If a chunk cannot hold so many, the work is staged."""
    most_together: int = MOST_TOGETHER
    """Runs that are under way at once."""


@dataclass(frozen=True, kw_only=True)
class WindowCost:
    seconds: float | Array
    """Of each window: one number for all, or one for each."""
    stored_bytes: int
    """Of each window."""
    memory_bytes: int
    final_seconds: float = 0.0
    """Of what follows the last window, as are `final_bytes`."""
    final_bytes: int = 0
    setup_seconds: Callable[[int], float] = _nothing
    """What a run must do before its first window, given that window's position: a filter runs up to it."""
    runs_bytes: Callable[[int], int] = _nothing
    """What so many runs store beside their windows' rows."""
    spans: Sequence[range] | None = None
    """The positions of the windows that are computed, if not all are."""
    staging: Staging | None = Staging()
    """None where nothing is gained by stages."""


class StagedWindows(WindowRun):
    """Begin these windows' stages. It is a `WindowRun`, so that a monitor can leave out those that it reuses."""

    seconds_each: float
    size: int
    together: int

    @property
    def work_range(self) -> WorkRange:
        return WorkRange(work=WINDOWS_WORK, **self.model_dump())


def plan_windows(
    windows: Windows,
    cost: WindowCost,
    chunk_seconds: float,
    allowance: Allowance,
    task: Callable[..., WindowRun] = WindowRun,
) -> Plan:
    """task: makes a chunk's task from `first` and `stop`."""
    cost = replace(cost, seconds=cost.seconds + windows.synchronising_seconds)
    work = _Work(len(windows), cost, StagedExecution(chunk_seconds))
    allowance.check(work.seconds + cost.final_seconds, work.table_bytes, cost.memory_bytes)
    chunk_seconds = max(chunk_seconds, work.shortest_chunk)
    runs = [
        run
        for span in work.spans
        for run in windows.runs(work.mean_seconds(span), work.stored, chunk_seconds, span, task)
    ]
    if cost.staging and work.is_long(runs, cost.staging):
        return work.in_stages(runs, cost.staging)
    return work.in_chunks(runs)


class _Work:
    def __init__(self, count: int, cost: WindowCost, staged: StagedExecution) -> None:
        self._count = count
        self._cost = cost
        self._staged = staged
        self._each = np.broadcast_to(cost.seconds, count)
        self.spans = cost.spans or [range(count)]
        self.stored = max(1, cost.stored_bytes)
        self.table_bytes = sum(map(len, self.spans)) * self.stored + cost.final_bytes
        self.seconds = cost.setup_seconds(0) + sum(len(span) * self.mean_seconds(span) for span in self.spans)
        # Every chunk repeats the set-up, so it is worth at least twice that much work.
        self.shortest_chunk = 2 * cost.setup_seconds(count - 1)

    def mean_seconds(self, positions: range) -> float:
        return float(self._each[positions.start : positions.stop].mean())

    def is_long(self, runs: list[WindowRun], staging: Staging) -> bool:
        """Whether a chunk would be too slow, would mostly repeat the set-up, or would hold too few windows."""
        slowest = max(self._each[span.start : span.stop].max() for span in self.spans)
        repeated = sum(self._cost.setup_seconds(run.first) for run in runs[1:])
        return (
            self._staged.is_long(max(slowest, staging.slowest_seconds, self.shortest_chunk))
            or (self._staged.is_long(repeated) and repeated > self.seconds / 2)
            or max(run.count for run in runs) < min(self._count, staging.fewest_windows)
        )

    def in_chunks(self, runs: list[WindowRun]) -> Plan:
        cost = self._cost
        seconds = [cost.setup_seconds(run.first) + float(self._each[run.first : run.stop].sum()) for run in runs]
        return Plan(
            chunks=list(map(Chunk, runs, seconds)),
            result_bytes=self.table_bytes + cost.runs_bytes(len(runs)),
            memory_bytes=cost.memory_bytes,
            later_seconds=cost.final_seconds,
            scratch_bytes=cost.final_bytes,
        )

    def in_stages(self, runs: list[WindowRun], staging: Staging) -> Plan:
        cost = self._cost
        size = waiting = min(self._count, max(staging.fewest_windows, *(run.count for run in runs)))
        if self.shortest_chunk:  # One run sets up once, and its rows never wait for another's.
            size, waiting = self._count, 1
        run_count = sum(ceil(len(span) / size) for span in self.spans)
        scratch = staging.checkpoint_bytes + 2 * (staging.state_bytes + waiting * (self.stored + staging.window_bytes))
        at_once = min(run_count, together(scratch), staging.most_together)
        pauses = self.seconds / max(self._staged.stage_seconds, 1)
        seconds = run_count * self._staged.with_checkpoints(self.seconds / run_count)

        def chunk(span: range) -> Chunk:
            each = self.mean_seconds(span) + cost.setup_seconds(0) / self._count
            task = StagedWindows(first=span.start, stop=span.stop, seconds_each=each, size=size, together=at_once)
            return Chunk(task, 0.0)

        return Plan(
            chunks=list(map(chunk, self.spans)),
            result_bytes=self.table_bytes + cost.runs_bytes(run_count) + at_once * scratch,
            memory_bytes=cost.memory_bytes + 2 * staging.state_bytes,
            later_seconds=seconds + pauses * staging.state_bytes * costs.COPIED_BYTE + cost.final_seconds,
            scratch_bytes=cost.final_bytes + at_once * scratch,
        )
