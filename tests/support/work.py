"""A request bound to a frame, for tests that take its steps one at a time."""

from spillnet.kinds.planning import Work
from spillnet.kinds.request import AnalysisRequest
from spillnet.panels.reading.reader import read_frame
from spillnet.runtime.settings import Limits


def work_of(frame, analysis, data=None):
    request = AnalysisRequest(data=data or {}, analysis={"kind": "connectedness", **analysis})
    return Work.of(read_frame(frame, Limits()).panel, request, Limits())
