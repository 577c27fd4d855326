"""The base of every analysis of windows. A kind supplies the statistics of a batch of windows, and the cost of one.

The runner does the rest: it plans chunks or stages, cuts batches, saves checkpoints and reports progress.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, ClassVar, Protocol

import numpy as np

from spillnet.engine import costs
from spillnet.engine.allowance import UNLIMITED, Allowance
from spillnet.engine.journal import Journal
from spillnet.engine.protocol import Context, Inputs, NextStage, Outcome, Piece, Plan
from spillnet.engine.staging import StagedExecution, StageTask, WorkRange
from spillnet.specs import Notice
from spillnet.tables import TableSchema
from spillnet.toolkit.windows.membership import Membership
from spillnet.toolkit.windows.planning import WINDOWS_WORK, StagedWindows, WindowCost, plan_windows
from spillnet.toolkit.windows.runs import BatchContext, Run
from spillnet.toolkit.windows.sample import BATCH_CELLS, BATCH_SECONDS, Batch, WindowRun, Windows

WINDOW_TASKS = (WindowRun, StagedWindows, StageTask)


class LaterWork(Protocol):
    """Items of work on the finished windows. Where they are long they get stages, and else `finish` does them."""

    name: ClassVar[str]
    """It is stored in tasks."""

    @property
    def seconds(self) -> float: ...

    @property
    def scratch_bytes(self) -> int:
        """In stages."""

    def remaining(self, context: Context) -> WorkRange | None:
        """All the items, or None once their rows are stored."""

    def pieces(self, item: int, context: Context, journal: Journal) -> Iterator[Piece]: ...


class WindowAnalysis(ABC):
    def __init__(self, inputs: Inputs[Any], windows: Windows) -> None:
        self.windows = windows
        self._chunk_seconds = inputs.chunk_seconds
        self._staged = StagedExecution(inputs.chunk_seconds)

    @abstractmethod
    def schemas(self) -> list[TableSchema]:
        """All the tables that the request has."""

    @abstractmethod
    def check(self) -> list[Notice]:
        """Refuse a request that the sample cannot bear, and return the kind's own warnings about one that it can."""

    @abstractmethod
    def cost(self) -> WindowCost: ...

    @abstractmethod
    def compute(self, batch: Batch, context: BatchContext) -> Iterator[Piece]:
        """The rows of these windows. They must not depend on which windows share the batch."""

    @abstractmethod
    def finish(self, context: Context) -> Outcome | NextStage:
        """The summary, from the rows of all windows."""

    @property
    def batch_size(self) -> int:
        """The most windows in a batch: few enough for the processor's cache, and for a cancel to be noticed."""
        cells = self.windows.most_series * self.windows.length
        return max(1, min(BATCH_CELLS // cells, int(BATCH_SECONDS / np.max(self.cost().seconds, initial=costs.CELL))))

    @property
    def later_work(self) -> Sequence[LaterWork]:
        return ()

    def membership(self) -> Membership:
        return Membership.of(self.windows)

    def plan(self, allowance: Allowance = UNLIMITED) -> Plan:
        warnings = self.check()
        self.windows.check_length()
        plan = self._plan_windows(allowance)
        for work in self.later_work:
            is_long = self._staged.is_long(work.seconds)
            seconds = self._staged.with_checkpoints(work.seconds) if is_long else work.seconds
            scratch_bytes = work.scratch_bytes if is_long else 0
            plan = replace(
                plan,
                later_seconds=plan.later_seconds + seconds,
                result_bytes=plan.result_bytes + scratch_bytes,
                scratch_bytes=plan.scratch_bytes + scratch_bytes,
            )
        return replace(plan, warnings=warnings)

    def run(self, task: WindowRun | StageTask, context: Context) -> Iterator[Piece]:
        if isinstance(task, StagedWindows):
            yield self._staged.enter([task.work_range], context)
        elif isinstance(task, WindowRun):
            yield from self._run_windows(task, context, Journal())
        elif task.work == WINDOWS_WORK:
            yield from self._staged.run(task, context, partial(self._run_windows, task, context))
        else:
            (work,) = (work for work in self.later_work if work.name == task.work)
            yield from self._staged.run(task, context, partial(work.pieces, task.first, context))

    def combine(self, context: Context) -> Outcome | NextStage:
        if stage := self._staged.next_stage(context):
            return stage
        for work in self.later_work:
            if self._staged.is_long(work.seconds) and (items := work.remaining(context)):
                return self._staged.begin([items], context)
        return self.finish(context)

    def _plan_windows(self, allowance: Allowance) -> Plan:
        return plan_windows(self.windows, self.cost(), self._chunk_seconds, allowance)

    def _run_windows(self, task: WindowRun | StageTask, context: Context, journal: Journal) -> Iterator[Piece]:
        return Run(self.windows, task, context, journal).pieces(self.batch_size, self.compute)
