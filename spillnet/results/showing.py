"""A result as short text, and as HTML for a notebook."""

from dataclasses import dataclass
from html import escape
from textwrap import fill

from spillnet.resources import ReportContent, ReportSection, ResultTable
from spillnet.specs import Notice, counted, updated_warnings
from spillnet.tables import unit_notes

WIDTH = 100
MOST_WARNINGS = 5
MOST_TABLE_ROWS = 25
WARNING_STYLE = "border-left:4px solid #E69F00;padding-left:.6em"


@dataclass(frozen=True)
class Overview:
    kind: str
    warnings: list[Notice]
    choices: list[str]
    """What `auto` chose, in sentences."""
    tables: list[ResultTable]
    content: ReportContent | None
    """None if the service did not give it."""

    @property
    def heading(self) -> str:
        subject = self.content.subject if self.content else ""
        return f"spillnet result: {self.kind}. {subject}".strip()

    @property
    def grave_warnings(self) -> list[Notice]:
        """With those that the report has as grave, which is all that an earlier release tells."""
        reported = self.content.grave_warnings if self.content else []
        return updated_warnings((warning for warning in self.warnings if warning.is_grave), reported)

    @property
    def other_warnings(self) -> list[Notice]:
        return [warning for warning in self.warnings if not warning.is_among(self.grave_warnings)]

    @property
    def figures(self) -> list[str]:
        return figure_names(self.content) if self.content else []

    @property
    def findings(self) -> str:
        return " ".join(self.content.sentences) if self.content else ""


def figure_names(content: ReportContent) -> list[str]:
    """An earlier release lists none, and has only its report's."""
    return content.figures or [section.name for section in content.sections if section.figure or section.panels]


def as_text(overview: Overview) -> str:
    lines = [overview.heading]
    lines += [f"Warning: {warning.marked_message}" for warning in overview.grave_warnings]
    lines.append(overview.findings)
    others = overview.other_warnings
    lines += [f"Warning: {warning.marked_message}" for warning in others[:MOST_WARNINGS]]
    if len(others) > MOST_WARNINGS:
        lines.append(f"See .warnings for {len(others) - MOST_WARNINGS} more.")
    lines += overview.choices
    lines.append("Tables: " + ", ".join(f"{table.name} ({counted(table.rows, 'row')})" for table in overview.tables))
    lines += unit_notes(overview.tables)
    if overview.figures:
        lines.append("Figures: " + ", ".join(overview.figures))
    wrapped = [fill(line, WIDTH, subsequent_indent="  ", break_on_hyphens=False) for line in lines if line]
    return "\n".join(wrapped)


def as_html(overview: Overview) -> str:
    parts = [f"<p><strong>{escape(overview.heading)}</strong></p>"]
    parts += map(_warning, overview.grave_warnings)
    parts.append(f"<p>{escape(overview.findings)}</p>")
    parts += map(_warning, overview.other_warnings)
    sections = overview.content.sections if overview.content else []
    parts.append(_first_small_table(sections))
    if overview.choices:
        items = "".join(f"<li>{escape(choice)}</li>" for choice in overview.choices)
        parts.append(f"<details open><summary>What auto chose</summary><ul>{items}</ul></details>")
    listing = [[table.name, f"{table.rows:,}", table.description] for table in overview.tables]
    summary = escape(", ".join(table.name for table in overview.tables))
    parts.append(f"<details><summary>Tables: {summary}</summary>{_table(['', 'rows', ''], listing)}</details>")
    parts += (f"<p>{note}</p>" for note in unit_notes(overview.tables))
    if overview.figures:
        parts.append("<p>Figures: " + ", ".join(f"<code>{escape(name)}</code>" for name in overview.figures) + "</p>")
    # The classes keep MathJax away from a name with dollar signs.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def _warning(warning: Notice) -> str:
    return f'<p style="{WARNING_STYLE}"><strong>Warning.</strong> {escape(warning.marked_message)}</p>'


def _first_small_table(sections: list[ReportSection]) -> str:
    for section in sections:
        if section.table and section.table.total_rows <= MOST_TABLE_ROWS:
            caption = f"<p><strong>{escape(section.title)}.</strong> {escape(section.caption)}</p>"
            return caption + _table(section.table.columns, section.table.rows)
    return ""


def _table(columns: list[str], rows: list[list[str]]) -> str:
    head = "".join(f"<th>{escape(name)}</th>" for name in columns)
    body = "".join(
        f"<tr><th>{escape(first)}</th>{''.join(f'<td>{escape(cell)}</td>' for cell in rest)}</tr>"
        for first, *rest in rows
    )
    return f'<div style="overflow-x:auto"><table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table></div>'
