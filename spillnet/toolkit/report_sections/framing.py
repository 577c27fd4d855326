"""What every kind's report says around its findings."""

from dataclasses import replace

from pydantic import BaseModel

from spillnet.reports.blocks import Report, day
from spillnet.reports.source import Source
from spillnet.specs import listed
from spillnet.toolkit.report_sections.settings import settings_of
from spillnet.toolkit.report_sections.severity import grave_warnings, tempered
from spillnet.toolkit.report_sections.subject import subject_of


def framed(report: Report, source: Source, spec: type[BaseModel]) -> Report:
    """With its subject, its settings and its grave warnings, which temper its sentences."""
    grave = grave_warnings(source)
    if awaited := source.result.summary.get("data", {}).get("provisional"):
        note = f"Values from {day(awaited['start'])} on are provisional: {listed(awaited['series'])} had none yet."
        report = replace(report, sentences=[*report.sentences[:1], note, *report.sentences[1:]])
    return replace(
        report,
        sentences=report.sentences if report.is_descriptive else tempered(report.sentences, grave),
        subject=subject_of(source, report.model),
        grave_warnings=grave,
        settings=settings_of(source, spec),
    )
