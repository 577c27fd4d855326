"""Kinds whose first stage treats each window by itself, so that a longer panel can reuse a job's rows."""

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import replace
from typing import Self

import numpy as np

from spillnet.engine.seam import Analysis, Chunk, Context, Piece, Plan, SpecT, Task
from spillnet.toolkit.windows import Windows

# Copying costs about a second for this many bytes.
COPY_RATE = 5e7


class WindowedAnalysis(Analysis[SpecT]):
    @property
    @abstractmethod
    def windows(self) -> Windows: ...

    @property
    @abstractmethod
    def window_tables(self) -> list[str]:
        """All that the first stage writes, scratch included. Their rows run by date."""

    def unchanged_windows(self, earlier: Self, context: Context) -> int:
        """How many of the first windows hold the very rows that they held in the source job."""
        old, new = earlier.data, self.data
        if old.names != new.names:
            return 0
        rows = min(len(old.dates), len(new.dates))
        before, now = old.values[:rows], new.values[:rows]
        same = ((before == now) | (np.isnan(before) & np.isnan(now))).all(axis=1) & (
            old.dates[:rows] == new.dates[:rows]
        )
        unchanged = rows if same.all() else int(same.argmin())
        return int(np.searchsorted(self.windows.starts + self.windows.length, unchanged, side="right"))

    def plan_reusing(self, plan: Plan, reused: int) -> Plan:
        """The plan with the first `reused` windows copied from the source job, and not computed."""
        if not reused:
            return plan
        size = max(1, plan.result_bytes // len(self.windows))
        copies = self.windows.chunks(size / COPY_RATE, size, self.chunk_seconds, range(reused))
        chunks = [Chunk(chunk.task | {"reuse": True}, chunk.seconds) for chunk in copies]
        for chunk in plan.chunks:
            first, stop = chunk.task["first"], chunk.task["stop"]
            begin = first if chunk.task.get("variant") else max(first, reused)
            if begin < stop:
                chunks.append(Chunk(chunk.task | {"first": begin}, chunk.seconds * (stop - begin) / (stop - first)))
        return replace(plan, chunks=chunks)

    def compute(self, task: Task, context: Context) -> Iterator[Piece]:
        if not task.get("reuse"):
            yield from self.run(task, context)
            return
        first, last = self.windows.dates[[task["first"], task["stop"] - 1]]
        for name in self.window_tables:
            yield from ((name, rows) for rows in context.read_source(name, (first, last)))
