"""A plan's chunks on one or several cores, with a progress bar and a clean stop.

The kernels release the GIL, so threads serve as workers. Each has an analysis of its own, as each worker process has,
and rows are kept in the chunks' order. So the numbers do not depend on the number of threads.
"""

import operator
import signal
import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any

import pyarrow as pa

from spillnet.engine.inline import MemoryContext, run_stages
from spillnet.engine.protocol import Analysis, Chunk, Outcome, Piece, Plan, Span
from spillnet.errors import InvalidInput
from spillnet.kinds.planning import Work
from spillnet.requests.feedback import ProgressBar
from spillnet.runtime.cores import usable_cores

Tables = dict[str, list[pa.Table]]
# The estimate may fall short, and only the end is the end.
MOST_SHOWN = 0.99


def thread_count(n_jobs: int) -> int:
    """As in scikit-learn, -1 is all cores and -2 all but one."""
    count = 0
    with suppress(TypeError):
        count = operator.index(n_jobs)
    if count == 0:
        raise InvalidInput("invalid_request", "n_jobs must be a number of cores, or -1 for all.", "n_jobs")
    return count if count > 0 else max(1, usable_cores() + 1 + count)


def run_plan(work: Work, plan: Plan, threads: int, shows_progress: bool, source: Tables) -> Outcome:
    """source: the kept tables of the result that this one builds on."""
    with ProgressBar(shows_progress) as bar, _stop_on_interrupt() as stop, ThreadPoolExecutor(threads) as pool:
        try:
            run = _Run(work, _Progress(work.kind.name, plan, bar, stop), source, pool if threads > 1 else None)
            return run_stages(work.analysis, plan.chunks, run.context, run.stage)
        except BaseException:
            stop.set()
            pool.shutdown(cancel_futures=True)
            raise


@contextmanager
def _stop_on_interrupt() -> Iterator[threading.Event]:
    """Ctrl-C stops the work at its next report, and a second one at once.

    Raised inside numba, it would be swallowed, or come out as a `SystemError`.
    """
    stop = threading.Event()
    is_main = threading.current_thread() is threading.main_thread()
    if not is_main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield stop
        return

    def note(*_: object) -> None:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        stop.set()

    signal.signal(signal.SIGINT, note)
    try:
        yield stop
    except KeyboardInterrupt:
        raise KeyboardInterrupt from None  # Without the frames of whatever was being computed.
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
    if stop.is_set():
        raise KeyboardInterrupt


class _Progress:
    """In the plan's estimated seconds."""

    def __init__(self, label: str, plan: Plan, bar: ProgressBar, stop: threading.Event) -> None:
        self._label = label
        self._bar = bar
        self._stop = stop
        self._planned = plan.seconds
        self._listed = 0.0
        self._done = 0.0
        self._lock = threading.Lock()

    def expect(self, chunks: list[Chunk]) -> None:
        self._listed += sum(chunk.seconds for chunk in chunks)

    def advance(self, seconds: float) -> None:
        if self._stop.is_set():
            raise KeyboardInterrupt
        with self._lock:
            self._done += seconds
            self._bar.show(self._label, min(MOST_SHOWN, self._done / max(self._planned, self._listed)))


@dataclass
class _Step:
    """One step's `Context`."""

    rows: MemoryContext
    source: MemoryContext
    progress: _Progress
    seconds: float = 0.0
    reported: float = 0.0

    @property
    def stage(self) -> int:
        return self.rows.stage

    def read(self, table: str, span: Span | None = None) -> Iterator[pa.Table]:
        return self.rows.read(table, span)

    def read_source(self, table: str, span: Span | None = None) -> Iterator[pa.Table]:
        return self.source.read(table, span)

    def report(self, fraction: float) -> None:
        gained = max(0.0, fraction - self.reported)
        self.reported += gained
        self.progress.advance(gained * self.seconds)


class _Run:
    def __init__(self, work: Work, progress: _Progress, source: Tables, pool: ThreadPoolExecutor | None) -> None:
        self._work = work
        self._progress = progress
        self._source = MemoryContext(None)
        self._source.tables.update(source)
        self._pool = pool
        self._own = threading.local()
        self._own.analysis = work.analysis
        # What `combine` reports takes no share of the bar, but lets it be stopped.
        self.context = MemoryContext(_Step(MemoryContext(None), self._source, progress))

    def stage(self, chunks: list[Chunk]) -> None:
        self._progress.expect(chunks)
        each = self._pool.map if self._pool else map
        for pieces in each(self._compute, chunks):
            self.context.keep(pieces)

    def _compute(self, chunk: Chunk) -> list[Piece]:
        step = _Step(self.context, self._source, self._progress, chunk.seconds)
        step.report(0)
        pieces = list(self._analysis().run(chunk.task, step))
        step.report(1)
        return pieces

    def _analysis(self) -> Analysis[Any]:
        if not hasattr(self._own, "analysis"):
            self._own.analysis = self._work.kind.analysis(self._work.inputs)
        analysis: Analysis[Any] = self._own.analysis
        return analysis
