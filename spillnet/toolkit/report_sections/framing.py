"""What every kind's report says around its findings."""

from collections.abc import Iterator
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
    report = replace(report, sentences=[*report.sentences[:1], *_notes_on_latest(source), *report.sentences[1:]])
    return replace(
        report,
        sentences=report.sentences if report.is_descriptive else tempered(report.sentences, grave),
        subject=subject_of(source, report.model),
        grave_warnings=grave,
        settings=settings_of(source, spec),
    )


def _notes_on_latest(source: Source) -> Iterator[str]:
    summary = source.result.summary
    if source.warns("latest_unstable"):
        total = summary.get("total") or {}
        subject = "Its raw index" if summary.get("adjusted") else "It"
        reading = f" {subject} reads {total['last']:.1f}%, which is in doubt." if "last_stable" in total else ""
        yield f"The latest window, to {day(summary['end'])}, is unstable.{reading}"
    if awaited := summary.get("data", {}).get("provisional"):
        yield f"Values from {day(awaited['start'])} on are provisional: {listed(awaited['series'])} had none yet."
