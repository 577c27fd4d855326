"""What an analysis is: a spec, and the steps plan, run and combine.

    plan       in the API: check the request against the data, and list the chunks
    run        in a worker, once for each chunk: turn its task into rows
    combine    in a worker, after the last chunk: finish, or ask for another stage of chunks

Steps run in different processes and may run twice, so their rows depend on their inputs alone.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Annotated, Any, Generic, Protocol, Self, TypeVar

import numpy as np
import pyarrow as pa
from pydantic import BaseModel, ConfigDict, Field

from spillnet.engine.allowance import UNLIMITED, Allowance
from spillnet.markers import Flag, Label
from spillnet.panels.preparing.prepare import Prepared
from spillnet.specs import Distinct, Name, Notice, Spec
from spillnet.tables import TableSchema

Piece = tuple[str, pa.Table]
"""Rows of the named table. A table that `schemas` does not list, or that is not kept, is scratch for later steps."""
Span = tuple[np.datetime64, np.datetime64]
"""The first and the last date of the rows that are wanted."""
Reader = Callable[[str, Span], Iterable[pa.Table]]
"""From a table's name and a span of dates to its rows."""
KEPT = "kept/"
"""Scratch whose name starts so outlives the job, for later jobs to read."""


class AnalysisSpec(Spec):
    kind: Annotated[str, Flag("The analysis: {choices}.")]
    tables: Annotated[
        Annotated[list[Name], Field(min_length=1, max_length=100), Distinct] | None,
        Label("Tables to keep"),
        Flag("Those to keep, separated by commas. By default all.", repeats=True),
    ] = None
    """The tables to keep: all by default. Work that none of them needs is skipped."""

    def keeps(self, table: str) -> bool:
        """Whether this table of the result is asked for."""
        return self.tables is None or table in self.tables

    def resolved(self) -> Self:
        """The spec with every open choice made, such as a seed, so that it can be run again."""
        return self

    def as_planned(self) -> Self:
        """A stored job's spec, with what an option that it does not name meant before there was that option."""
        return self

    @property
    def named_series(self) -> list[str] | None:
        """Those that its own options name, which must be loaded beside the ones in `data`. None for all."""
        return self.amount_series

    @property
    def amount_series(self) -> list[str]:
        """Those of them that hold amounts, such as positions. They may jump, stand still or be blank."""
        return []

    @property
    def source_job(self) -> str | None:
        """The id of a finished job, on the same panel, whose kept tables this one reads."""
        return None

    def inheriting(self, source: "AnalysisSpec") -> Self:
        """The spec with what it takes from its source job's."""
        return self


class Task(BaseModel):
    """What a chunk is to do.

    It waits in the database as JSON, perhaps across an upgrade. So a released task keeps its
    fields, and a new field needs a default.
    """

    model_config = ConfigDict(extra="forbid", frozen=True)


SpecT = TypeVar("SpecT", bound=AnalysisSpec)
TaskT = TypeVar("TaskT", bound=Task, contravariant=True)


@dataclass(frozen=True)
class Inputs(Generic[SpecT]):
    """All that an analysis is built from."""

    spec: SpecT
    data: Prepared
    chunk_seconds: float
    """The work that a chunk should hold."""
    source: SpecT | None = None
    """The spec of the source job."""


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
    """The cost of `combine`, and of the stages that it will add."""
    warnings: list[Notice] = field(default_factory=list)
    scratch_bytes: int = 0
    """The part of `result_bytes` that checkpoints hold while the job runs, however many windows it has."""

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
    spent: list[str] = field(default_factory=list)
    """Scratch tables that no step will read or write again. They are dropped as the stage begins."""


class Context(Protocol):
    """What a step can ask of whoever runs it."""

    @property
    def stage(self) -> int:
        """0 for the plan's chunks and the first `combine`; each `NextStage` adds one."""

    def read(self, table: str, span: Span | None = None) -> Iterator[pa.Table]:
        """The rows that finished steps wrote, in chunk order, a part at a time."""

    def read_source(self, table: str, span: Span | None = None) -> Iterator[pa.Table]:
        """The same, from the source job."""

    def report(self, fraction: float) -> None:
        """Say how much of this step is done. Raises when the job is canceled."""


class Analysis(Protocol[TaskT]):
    """One request at work on one sample."""

    def schemas(self) -> list[TableSchema]:
        """All the tables that the request has, whether or not it keeps them."""

    def plan(self, allowance: Allowance = UNLIMITED) -> Plan:
        """Validate against the data and list the chunks. The API calls this: no kernels here."""

    def run(self, task: TaskT, context: Context) -> Iterator[Piece]:
        """Compute one chunk."""

    def combine(self, context: Context) -> Outcome | NextStage:
        """Finish the job from the chunks' tables, or ask for more chunks."""


def whole_table(context: Context, name: str) -> pa.Table:
    return pa.concat_tables(context.read(name))
