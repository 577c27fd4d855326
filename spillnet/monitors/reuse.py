"""A monitor's run copies the windows that its last result already holds, and computes the others."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from spillnet.engine import costs
from spillnet.engine.seam import Chunk, Context, Piece, Plan
from spillnet.errors import InvalidInput
from spillnet.kinds.planning import Work
from spillnet.kinds.registry import KINDS
from spillnet.panels.preparing.prepare import Prepared
from spillnet.specs import listed
from spillnet.toolkit.rolling import Rolling
from spillnet.toolkit.windows import WindowRun


class CopyWindows(WindowRun):
    """Copy these windows' rows from the source job."""

    reuse: Literal[True] = True

    @staticmethod
    def describes(document: Mapping[str, Any]) -> bool:
        return "reuse" in document


def rolling_of(work: Work) -> Rolling:
    """Refuses a request that cannot be monitored."""
    if work.kind.rolling is None:
        able = listed((kind.name for kind in KINDS.values() if kind.rolling), len(KINDS))
        message = f"Kind {work.kind.name} has no rolling windows that a monitor could extend. These have: {able}."
        raise InvalidInput("not_rolling", message, "analysis")
    rolling = work.kind.rolling(work.analysis)
    if not rolling.windows.rolling:
        raise InvalidInput("not_rolling", "A monitor needs rolling windows. Set analysis.window.", "analysis")
    if not rolling.causal:
        message = "This model's estimates use later rows, so each append would change the past. Choose another."
        raise InvalidInput("looks_ahead", message, "analysis.model")
    return rolling


def has_same_tables(work: Work, earlier: Work) -> bool:
    """Not so where an older version planned the earlier run, and this one finished it with that version's columns."""
    return work.analysis.schemas() == earlier.analysis.schemas()


def reusable_windows(rolling: Rolling, earlier: Rolling, context: Context) -> int:
    """How many of the first windows can be copied from the earlier run, which is the context's source job."""
    windows = rolling.windows
    rows = _unchanged_rows(earlier.windows.data, windows.data)
    unchanged = int(np.searchsorted(windows.starts + windows.length, rows, side="right"))
    return rolling.reusable(unchanged, earlier.windows, context) if unchanged else 0


def _unchanged_rows(old: Prepared, new: Prepared) -> int:
    """How many of the first rows are the very same."""
    if old.names != new.names:
        return 0
    rows = min(len(old.dates), len(new.dates))
    before = old.values[:rows]
    now = new.values[:rows]
    same_values = ((before == now) | (np.isnan(before) & np.isnan(now))).all(axis=1)
    same = same_values & (old.dates[:rows] == new.dates[:rows])
    return rows if same.all() else int(same.argmin())


def plan_reusing(plan: Plan, rolling: Rolling, reused: int, chunk_seconds: float) -> Plan:
    """The plan with the first `reused` windows copied, and not computed."""
    if not reused:
        return plan
    window_bytes = max(1, plan.result_bytes // len(rolling.windows))
    seconds = window_bytes * costs.COPIED_BYTE
    copies = rolling.windows.runs(seconds, window_bytes, chunk_seconds, range(reused), CopyWindows)
    chunks = [Chunk(run, costs.CHUNK + run.count * seconds) for run in copies]
    for chunk in plan.chunks:
        assert isinstance(chunk.task, WindowRun)
        left = chunk.task.without(reused)
        if left.count:
            chunks.append(Chunk(left, chunk.seconds * left.count / chunk.task.count))
    return replace(plan, chunks=chunks)


def copied_pieces(rolling: Rolling, task: CopyWindows, context: Context) -> Iterator[Piece]:
    span = rolling.windows.span(task.first, task.stop)
    for name in rolling.tables:
        for rows in context.read_source(name, span):
            yield name, rows
