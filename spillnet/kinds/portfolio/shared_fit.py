"""A DCC that takes long to fit is fitted once, in stages. Its windows then come in chunks that any worker can take."""

from collections.abc import Iterator
from dataclasses import replace

import pyarrow as pa

from spillnet.engine import costs
from spillnet.engine.blobs import blob, unblob
from spillnet.engine.journal import Journal
from spillnet.engine.protocol import Chunk, Context, NextStage, Piece, Plan
from spillnet.engine.staging import StagedExecution, StageTask, WorkRange
from spillnet.toolkit.estimators.dcc import DynamicCorrelations
from spillnet.toolkit.windows.planning import StagedWindows
from spillnet.toolkit.windows.sample import WindowRun

# These names are stored formats.
FIT_WORK = "fit"
PARAMETERS = "fit/parameters"
WAITING_WINDOWS = "fit/windows"


class WindowsAfterFit(StagedWindows):
    """Begin the fit, which these windows follow in chunks of `size`."""

    fit_seconds: float


class SharedFit:
    def __init__(self, estimator: DynamicCorrelations, staged: StagedExecution) -> None:
        self._estimator = estimator
        self._staged = staged

    def before(self, plan: Plan) -> Plan:
        """plan: of the windows in chunks, as if the fit cost nothing."""
        count = len(self._estimator.windows)
        first = plan.chunks[0].task
        assert isinstance(first, WindowRun)
        task = WindowsAfterFit(
            first=0,
            stop=count,
            seconds_each=sum(chunk.seconds for chunk in plan.chunks) / count,
            size=first.count,
            together=len(plan.chunks),
            fit_seconds=self._estimator.catch_up_seconds(0),
        )
        state_bytes = 2 * self._estimator.state_bytes()
        return replace(
            plan,
            chunks=[Chunk(task, 0.0)],
            later_seconds=self._staged.with_checkpoints(task.fit_seconds) + plan.seconds + task.together * costs.CHUNK,
            result_bytes=plan.result_bytes + state_bytes,
            scratch_bytes=plan.scratch_bytes + state_bytes,
            memory_bytes=plan.memory_bytes + 2 * plan.result_bytes * task.size // count,
        )

    def run(self, task: WindowRun | StageTask, context: Context) -> Iterator[Piece] | None:
        """None for a task that is not the fit's. If that is one of the windows' chunks, the fit is loaded for it."""
        if isinstance(task, WindowsAfterFit):
            begun = self._staged.enter([WorkRange(work=FIT_WORK, seconds_each=task.fit_seconds)], context)
            return iter([begun, (WAITING_WINDOWS, pa.table({"document": [task.model_dump_json()]}))])
        if isinstance(task, StageTask):
            return self._staged.run(task, context, self._fit) if task.work == FIT_WORK else None
        for parameters in unblob(context.read(PARAMETERS)):
            self._estimator.take_parameters(parameters)
        return None

    def next_stage(self, context: Context) -> NextStage | None:
        """The fit's, and then the windows'. None once those have begun, and for a job that was not planned so."""
        for rows in context.read(WAITING_WINDOWS):
            task = WindowsAfterFit.model_validate_json(rows["document"][0].as_py())
            runs = (
                WindowRun(first=at, stop=min(at + task.size, task.stop))
                for at in range(task.first, task.stop, task.size)
            )
            chunks = [Chunk(run, run.count * task.seconds_each + costs.CHUNK) for run in runs]
            return self._staged.next_stage(context) or NextStage(chunks, spent=[WAITING_WINDOWS])
        return None

    def _fit(self, journal: Journal) -> Iterator[Piece]:
        yield blob(PARAMETERS, **self._estimator.parameters(journal))
