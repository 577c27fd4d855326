"""The figures of any result. A backtest has only its report's."""

from spillnet.kinds.registry import KINDS
from spillnet.monitors.backtest.report import report_on
from spillnet.reports.content import content_of
from spillnet.reports.drawings import Drawing
from spillnet.reports.figure_request import FigureRequest
from spillnet.reports.figures import figure_for
from spillnet.reports.source import Source
from spillnet.resources import BACKTEST, FigureContent, ReportContent


def content_on(source: Source) -> ReportContent:
    return content_of(report_on(source), _drawings(source))


def figure_on(source: Source, name: str, asked: FigureRequest) -> FigureContent:
    return figure_for(report_on, _drawings(source), source, name, asked)


def _drawings(source: Source) -> list[Drawing]:
    return [] if BACKTEST in source.result.request else KINDS[source.analysis["kind"]].drawings_of(source)
