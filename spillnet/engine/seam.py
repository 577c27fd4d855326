"""What an analysis kind is: a spec, and the steps plan, run and combine.

The worker, the routes and `spillnet.analyze` know kinds through this module alone.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any, Generic, Protocol, Self, TypeVar

import numpy as np
import pyarrow as pa

from spillnet.panels.preparing.prepare import Prepared
from spillnet.specs import Notice, Spec
from spillnet.tables import TableSchema

Task = dict[str, Any]
"""What a chunk is to do, as JSON."""
Piece = tuple[str, pa.Table]
"""Rows of the named table. A table that `schemas` does not list is scratch for later steps."""
Span = tuple[np.datetime64, np.datetime64]
"""The first and the last date of the rows that are wanted."""
KEPT = "kept/"
"""Scratch whose name starts so outlives the job, for later jobs to read."""


class AnalysisSpec(Spec):
    kind: str

    def resolved(self) -> Self:
        """The spec with every open choice made, such as a seed, so that it can be run again."""
        return self

    @property
    def source_job(self) -> str | None:
        """The id of a finished job, on the same panel, whose kept tables this one reads."""
        return None

    def inheriting(self, source: "AnalysisSpec") -> Self:
        """The spec with what it takes from its source job's."""
        return self


@dataclass(frozen=True)
class Chunk:
    task: Task
    seconds: float


@dataclass(frozen=True)
class Plan:
    chunks: list[Chunk]
    result_bytes: int
    memory_bytes: int
    """The most that one chunk needs."""
    later_seconds: float = 0.0
    """The cost of the stages that `combine` will add."""
    warnings: list[Notice] = field(default_factory=list)

    @property
    def seconds(self) -> float:
        return sum(chunk.seconds for chunk in self.chunks) + self.later_seconds


@dataclass(frozen=True)
class Outcome:
    summary: dict[str, Any]
    warnings: list[Notice] = field(default_factory=list)
    pieces: list[Piece] = field(default_factory=list)


@dataclass(frozen=True)
class NextStage:
    """More chunks, which may read all that came before. `combine` is called again after them."""

    chunks: list[Chunk]
    pieces: list[Piece] = field(default_factory=list)


class Context(Protocol):
    @property
    def stage(self) -> int:
        """0 for the plan's chunks and the first `combine`; each `NextStage` adds one."""

    def read(self, table: str, span: Span | None = None) -> Iterator[pa.Table]:
        """The rows that finished steps wrote, in chunk order, a part at a time."""

    def read_source(self, table: str, span: Span | None = None) -> Iterator[pa.Table]:
        """The same, from the source job."""

    def report(self, fraction: float) -> None:
        """Say how much of this step is done. Raises when the job is canceled."""


SpecT = TypeVar("SpecT", bound=AnalysisSpec)


class Analysis(ABC, Generic[SpecT]):
    """Steps run in different processes and may run twice, so they depend on their inputs alone."""

    def __init__(self, spec: SpecT, data: Prepared, chunk_seconds: float, source: SpecT | None = None) -> None:
        """chunk_seconds: the work that a chunk should hold. source: the source job's spec."""
        self.spec, self.data, self.chunk_seconds, self.source = spec, data, chunk_seconds, source

    @abstractmethod
    def schemas(self) -> list[TableSchema]:
        """The tables of the result."""

    @abstractmethod
    def plan(self) -> Plan:
        """Validate against the data and list the chunks. The API calls this: no kernels here."""

    @abstractmethod
    def run(self, task: Task, context: Context) -> Iterator[Piece]:
        """Compute one chunk."""

    @abstractmethod
    def combine(self, context: Context) -> Outcome | NextStage:
        """Finish the job from the chunks' tables, or ask for more chunks."""

    def compute(self, task: Task, context: Context) -> Iterator[Piece]:
        """What a worker calls for a chunk."""
        return self.run(task, context)

    def conclude(self, context: Context) -> Outcome | NextStage:
        """`combine`, with the account of the data that every result carries."""
        outcome = self.combine(context)
        if isinstance(outcome, NextStage):
            return outcome
        return replace(outcome, summary={**outcome.summary, "data": self.data.summary})


def whole_table(context: Context, name: str) -> pa.Table:
    return pa.concat_tables(context.read(name))


def packed(items: Iterable[tuple[Any, float]], chunk_seconds: float, **common: Any) -> list[Chunk]:
    """Items, each with its cost, in their order, as tasks `{"items": [...], **common}`."""
    chunks: list[Chunk] = []
    for item, seconds in items:
        if chunks and chunks[-1].seconds + seconds <= chunk_seconds:
            chunks[-1].task["items"].append(item)
            chunks[-1] = Chunk(chunks[-1].task, chunks[-1].seconds + seconds)
        else:
            chunks.append(Chunk({"items": [item], **common}, seconds))
    return chunks


def report_item(context: Context, task: Task, done: int, fraction: float) -> None:
    """A packed chunk has finished `done` items, and `fraction` of the next."""
    context.report((done + fraction) / len(task["items"]))
