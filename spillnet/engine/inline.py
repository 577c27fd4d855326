"""A whole analysis in one process: a small job's single task, and `spillnet.analyze`."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import pyarrow as pa

from spillnet.engine.seam import KEPT, Analysis, Context, NextStage, Outcome, Piece, Span, Task
from spillnet.tables import between, plain


class MemoryContext:
    def __init__(self, outer: Context | None) -> None:
        self.stage = 0
        self.tables: dict[str, list[pa.Table]] = defaultdict(list)
        self.step, self.steps = 0, 1
        self._outer = outer

    def read(self, table: str, span: Span | None = None) -> Iterator[pa.Table]:
        return map(plain, filter(len, (between(rows, span) for rows in self.tables[table])))

    def read_source(self, table: str, span: Span | None = None) -> Iterator[pa.Table]:
        assert self._outer, "Only a stored job has a source."
        return self._outer.read_source(table, span)

    def report(self, fraction: float) -> None:
        if self._outer:
            self._outer.report((self.step + fraction) / self.steps)

    def keep(self, pieces: Iterable[Piece]) -> None:
        # A step must not read its own rows, as it cannot in a worker.
        for name, table in list(pieces):
            self.tables[name].append(table)


def run_inline(analysis: Analysis[Any], tasks: list[Task], outer: Context | None = None) -> Outcome:
    """The outcome, whose pieces are all the rows that outlive the job."""
    context = MemoryContext(outer)
    while True:
        for step, task in enumerate(tasks):
            context.step, context.steps = step, len(tasks)
            context.keep(analysis.compute(task, context))
        outcome = analysis.conclude(context)
        context.keep(outcome.pieces)
        if not isinstance(outcome, NextStage):
            names = [schema.name for schema in analysis.schemas()]
            names += [name for name in context.tables if name.startswith(KEPT)]
            return replace(outcome, pieces=[(n, t) for n in names for t in context.tables[n]])
        tasks = [chunk.task for chunk in outcome.chunks]
        context.stage += 1
