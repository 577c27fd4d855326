"""A report as data, for those who show it themselves."""

from collections.abc import Iterable

from spillnet.reports.blocks import Report, Section
from spillnet.reports.drawings import Drawing
from spillnet.resources import ReportContent, ReportPanel, ReportSection, ReportTable


def content_of(report: Report, drawings: Iterable[Drawing] = ()) -> ReportContent:
    return ReportContent(
        title=report.title,
        subject=report.subject,
        grave_warnings=report.grave_warnings,
        sentences=report.sentences,
        settings=report.settings,
        methods=report.methods,
        sections=list(map(section_content, report.sections, report.section_names)),
        figures=list(dict.fromkeys([*report.charted, *(drawing.name for drawing in drawings)])),
    )


def section_content(section: Section, name: str) -> ReportSection:
    table = None
    if section.table is not None:
        table = ReportTable(columns=section.headings, rows=section.rows, total_rows=len(section.table))
    return ReportSection(
        name=name,
        title=section.title,
        caption=section.caption,
        figure=section.figure,
        panels=[ReportPanel(title=title, figure=figure) for title, figure in section.panels],
        table=table,
    )
