"""A request bound to a frame, for tests that take its steps one at a time."""

import numpy as np
import pyarrow as pa

from spillnet.engine.inline import run_inline
from spillnet.kinds.planning import Work
from spillnet.kinds.request import AnalysisRequest
from spillnet.panels.panel import Panel
from spillnet.panels.reading.reader import read_frame
from spillnet.runtime.settings import Limits
from spillnet.tables import plain

LIMITS = Limits()


def panel_from(frame):
    return read_frame(frame, Limits()).panel


def work_of(frame, analysis, data=None):
    """frame: a frame, or the panel that was read from one."""
    request = AnalysisRequest(data=data or {}, analysis={"kind": "connectedness", **analysis})
    return Work.of(frame if isinstance(frame, Panel) else panel_from(frame), request, Limits())


def plainest(kind, frame):
    """The kind with no more options than it needs, for a frame of over 200 rows."""
    first, second, last = frame.columns[[0, 1, -1]]
    needed = {
        "attribution": {"window": 200},
        "density": {"window": 200},
        "position_risk": {"positions": {first: 1, second: 1}},
        "sensitivity": {"vary": {"lags": [1, 2]}},
        "systemic_risk": {"market": last},
    }
    return {"kind": kind, **needed.get(kind, {})}


def outcome_of(values, analysis, exogenous=None):
    """The summary, and a function from a table's name to its columns. For simulations: it skips reading and pandas.

    values, exogenous: (row, series). The series are named s0, s1 and so on.
    """
    n = values.shape[1]
    values = values if exogenous is None else np.hstack([values, exogenous])
    names = tuple(f"s{i}" for i in range(values.shape[1]))
    panel = Panel(np.datetime64("2010-01-01") + np.arange(len(values)), names, {"value": values})
    work = Work.of(panel, AnalysisRequest(data={"exogenous": list(names[n:])}, analysis=analysis), LIMITS)
    outcome = run_inline(work.analysis, [chunk.task for chunk in work.analysis.plan().chunks])

    def columns(table):
        rows = pa.concat_tables(plain(rows) for name, rows in outcome.pieces if name == table)
        return {name: rows[name].to_numpy() for name in rows.column_names}

    return outcome.summary, columns
