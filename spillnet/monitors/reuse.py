"""A monitor's run takes over the windows that its last result already holds, and computes the others."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from spillnet.engine.protocol import Chunk, Context, Piece, Plan
from spillnet.errors import InvalidInput
from spillnet.kinds.planning import Work
from spillnet.kinds.registry import kinds_that
from spillnet.panels.appending import equal_rows
from spillnet.panels.preparing.prepare import Prepared
from spillnet.toolkit.windows.monitoring import Rolling
from spillnet.toolkit.windows.planning import StagedWindows
from spillnet.toolkit.windows.sample import WindowRun


class CopyWindows(WindowRun):
    """Copy these windows' rows from the source job. Only a run that was planned before version 0.4 has these."""

    reuse: Literal[True] = True

    @staticmethod
    def describes(document: Mapping[str, Any]) -> bool:
        return "reuse" in document


def rolling_of(work: Work) -> Rolling:
    """Refuses a request that cannot be monitored."""
    if work.kind.rolling is None:
        able = kinds_that(lambda kind: kind.rolling)
        message = f"Kind {work.kind.name} has no rolling windows that a monitor could extend. These have: {able}."
        raise InvalidInput("not_rolling", message, "analysis")
    rolling = work.kind.rolling(work.analysis)
    if not rolling.windows.rolling:
        raise InvalidInput("not_rolling", "A monitor needs rolling windows. Set analysis.window.", "analysis")
    if not rolling.causal:
        message = (
            "This model's estimates use later rows, so each append would change the past. "
            "Use kalman or a window, or give a GARCH model its analysis.model.training."
        )
        raise InvalidInput("looks_ahead", message, "analysis.model")
    return rolling


def asks_the_same(work: Work, earlier: Work) -> bool:
    """Apart from the series. An older version may also have planned the earlier run, with that version's columns."""
    requests = [(one.inputs.spec, one.inputs.data.spec.model_copy(update={"series": None})) for one in (work, earlier)]
    return requests[0] == requests[1] and work.analysis.schemas() == earlier.analysis.schemas()


def reusable_windows(rolling: Rolling, earlier: Rolling, context: Context) -> int:
    """How many of the first windows can be taken from the earlier run, which is the context's source job."""
    windows = rolling.windows
    data = windows.data
    # Rules have not watched a window whose period was still open, and they watch only what is computed.
    unchanged = earlier.settled
    if rolling.takes_new_series and data.n_nodes > (known := earlier.windows.data.n_nodes):
        has_new = windows.members[:, known : data.n_nodes].any(axis=1)
        unchanged = min(unchanged, int(np.append(has_new, True).argmax()))
        data = data.only(~np.isin(np.arange(len(data.names)), range(known, data.n_nodes)))
    rows = min(map(_unchanged_rows, [earlier.windows.data, *earlier.other_data], [data, *rolling.other_data]))
    unchanged = min(unchanged, int(np.searchsorted(windows.starts + windows.length, rows, side="right")))
    return rolling.reusable(unchanged, earlier.windows, context) if unchanged else 0


def _unchanged_rows(old: Prepared, new: Prepared) -> int:
    if (old.names, old.spec.exogenous, old.zones) != (new.names, new.spec.exogenous, new.zones):
        return 0
    pairs = zip(old.arrays, new.arrays, strict=True)
    return min(equal_rows(old.dates, before, new.dates, now) for before, now in pairs)


def plan_reusing(plan: Plan, rolling: Rolling, reused: int) -> Plan:
    """The plan without the first `reused` windows."""
    state_bytes = rolling.state.size if rolling.state else 0
    if not reused:
        return replace(plan, result_bytes=plan.result_bytes + state_bytes)
    chunks = []
    for chunk in plan.chunks:
        assert isinstance(chunk.task, WindowRun)
        left = chunk.task.without(reused)
        if left.count:
            chunks.append(Chunk(left, chunk.seconds * left.count / chunk.task.count))
    share_left = 1 - reused / len(rolling.windows)
    is_staged = any(isinstance(chunk.task, StagedWindows) for chunk in plan.chunks)
    return replace(
        plan,
        chunks=chunks,
        later_seconds=plan.later_seconds * (share_left if is_staged else 1),
        result_bytes=state_bytes + plan.scratch_bytes + int(share_left * (plan.result_bytes - plan.scratch_bytes)),
    )


def resumed(rolling: Rolling, pieces: Iterator[Piece], context: Context) -> Iterator[Piece]:
    """pieces: those of a chunk of a monitor's run, of which none is computed yet."""
    return rolling.state.around(pieces, context) if rolling.state else pieces


def copied_pieces(rolling: Rolling, task: CopyWindows, context: Context) -> Iterator[Piece]:
    span = rolling.windows.span(task.first, task.stop)
    for name in (name for name in rolling.tables if name not in rolling.once_combined):
        for rows in context.read_source(name, span):
            yield name, rows
