"""A whole analysis in one process: a small job's single task, and `spillnet.analyze`."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import Any

import pyarrow as pa

from spillnet.engine.protocol import KEPT, Analysis, Chunk, Context, NextStage, Outcome, Piece, Span, Task
from spillnet.tables import between, plain


class MemoryContext:
    """A `Context`, with the rows in memory. Progress and a source job go through `outer`."""

    def __init__(self, outer: Context | None) -> None:
        self.stage = 0
        self.tables: dict[str, list[pa.Table]] = defaultdict(list)
        self.chunks_done = 0
        self.chunk_count = 1
        self._outer = outer

    def read(self, table: str, span: Span | None = None) -> Iterator[pa.Table]:
        for part in self.tables.get(table, ()):
            if len(rows := between(part, span)):
                yield plain(rows)

    def read_source(self, table: str, span: Span | None = None) -> Iterator[pa.Table]:
        assert self._outer, "Only a stored job has a source."
        return self._outer.read_source(table, span)

    def report(self, fraction: float) -> None:
        if self._outer:
            self._outer.report((self.chunks_done + fraction) / self.chunk_count)

    def keep(self, pieces: Iterable[Piece]) -> None:
        # A step must not read its own rows, as it cannot in a worker.
        for name, table in list(pieces):
            self.tables[name].append(table)


def run_inline(analysis: Analysis[Any], tasks: list[Task], outer: Context | None = None) -> Outcome:
    """The outcome, whose pieces are all the rows that outlive the job."""
    context = MemoryContext(outer)

    def one_by_one(chunks: list[Chunk]) -> None:
        context.chunk_count = max(1, len(chunks))
        for done, chunk in enumerate(chunks):
            context.chunks_done = done
            context.keep(analysis.run(chunk.task, context))

    return run_stages(analysis, [Chunk(task, seconds=0) for task in tasks], context, one_by_one)


def run_stages(
    analysis: Analysis[Any], chunks: list[Chunk], context: MemoryContext, run: Callable[[list[Chunk]], None]
) -> Outcome:
    """run: computes one stage's chunks, and keeps their rows in the context in the chunks' order."""
    while True:
        run(chunks)
        outcome = analysis.combine(context)
        context.keep(outcome.pieces)
        if not isinstance(outcome, NextStage):
            return replace(outcome, pieces=_lasting_pieces(analysis, context))
        chunks = outcome.chunks
        context.stage += 1
        for name in outcome.spent:
            context.tables.pop(name, None)


def _lasting_pieces(analysis: Analysis[Any], context: MemoryContext) -> list[Piece]:
    names = [schema.name for schema in analysis.schemas()]
    names += [name for name in context.tables if name.startswith(KEPT)]
    return [(name, rows) for name in names for rows in context.tables[name]]
