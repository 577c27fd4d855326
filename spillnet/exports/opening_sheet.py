"""The sheet on which a result's workbook opens: what a person needs to know before the numbers."""

from collections.abc import Iterator, Mapping, Sequence
from math import isfinite
from textwrap import wrap
from typing import Any

from spillnet.exports.cells import (
    BOLD_STYLE,
    LINK_STYLE,
    PROSE_STYLE,
    TITLE_STYLE,
    SharedStrings,
    cell_xml,
    column_letters,
)
from spillnet.exports.sheets import Sheet
from spillnet.resources import Methods, Result, ResultTable
from spillnet.specs import listed
from spillnet.tables import Column, unit_notes

Value = str | float
WIDTHS = (40, 90, 12, 70)
# A row cannot grow without end, so a list of 2,000 series takes several.
MOST_CHARACTERS_IN_A_ROW = 1500
# Excel keeps 15 digits, and a seed has up to 19.
LARGEST_EXACT_NUMBER = 10**15 - 1


def opening_sheet(
    name: str, result: Result, sheets: Mapping[str, Sequence[str]], extra: Mapping[str, str], methods: Methods | None
) -> Sheet:
    """sheets: the names of each table's sheets. extra: further sheets, with their descriptions."""
    page = _Page()
    page.add(f"spillnet: {result.request['analysis']['kind']}", style=TITLE_STYLE)
    if result.job_id.int:  # It is nil where no server ran the analysis.
        page.add("job", str(result.job_id))
    page.add("version", result.version)
    for label, value in methods.facts() if methods else ():
        if label not in ("job", "version"):
            page.add(label, value)
    for note in unit_notes(result.tables):
        page.add("units", note)

    page.add_heading("Warnings")
    for warning in result.warnings:
        page.add_entry(warning.code, warning.marked_message)
    if not result.warnings:
        page.add("none")

    page.add_heading("Summary")
    page.add_entries(result.summary)

    if methods:
        page.add_heading("Methods")
        page.add_entry("methods", methods.paragraph)
        for reference, entry in zip(methods.references, filter(None, methods.bibtex.split("\n\n")), strict=True):
            page.add("reference", reference, "BibTeX", entry.strip())

    page.add_heading("Request")
    page.add_entries(result.request)

    page.add_heading("Tables")
    page.add("sheet", "description", "rows", "columns and their units", style=BOLD_STYLE)
    for sheet, description in extra.items():
        page.add_link(sheet, description)
    for table in result.tables:
        own = sheets[table.name]
        page.add_link(own[0], _description(table, own[1:]), table.rows, ", ".join(map(_with_unit, table.columns)))
    return Sheet(name, WIDTHS, len(page.rows), page.write_rows, is_table=False, links=page.links)


class _Page:
    def __init__(self) -> None:
        self.rows: list[list[tuple[Value, int]]] = []
        """Each cell's value and style."""
        self.links: dict[str, str] = {}

    def add(self, *values: Value, style: int = PROSE_STYLE) -> None:
        self.rows.append([(value, style) for value in values])

    def add_heading(self, heading: str) -> None:
        self.add()
        self.add(heading, style=TITLE_STYLE)

    def add_entry(self, name: str, value: Value) -> None:
        if isinstance(value, str) and len(value) > MOST_CHARACTERS_IN_A_ROW:
            for piece in wrap(value, MOST_CHARACTERS_IN_A_ROW, break_on_hyphens=False):
                self.add(name, piece)
        else:
            self.add(name, value)

    def add_entries(self, document: Mapping[str, Any]) -> None:
        for name, inner in document.items():
            for entry in _entries(name, inner):
                self.add_entry(*entry)

    def add_link(self, sheet: str, *values: Value) -> None:
        self.rows.append([(sheet, LINK_STYLE), *((value, PROSE_STYLE) for value in values)])
        self.links[f"A{len(self.rows)}"] = sheet

    def write_rows(self, strings: SharedStrings) -> Iterator[bytes]:
        for number, row in enumerate(self.rows, 1):
            cells = (
                cell_xml(f"{column_letters(position)}{number}", value, style, strings)
                for position, (value, style) in enumerate(row)
            )
            yield f'<row r="{number}">{"".join(cells)}</row>'.encode()


def _entries(name: str, value: Any) -> Iterator[tuple[str, Value]]:
    """Under names such as `total.mean` and `analysis.events.1.date`. A list of plain values is one entry."""
    if isinstance(value, Mapping) and value:
        for key, inner in value.items():
            yield from _entries(f"{name}.{key}", inner)
    elif isinstance(value, list) and any(isinstance(item, Mapping | list) for item in value):
        for number, item in enumerate(value, 1):
            yield from _entries(f"{name}.{number}", item)
    elif isinstance(value, list) and value:
        yield name, ", ".join(str(_shown(item)) for item in value)
    else:
        yield name, _shown(value)


def _shown(value: Any) -> Value:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return float(value) if isfinite(value) else "none"
    if isinstance(value, int):
        return value if abs(value) <= LARGEST_EXACT_NUMBER else str(value)
    return str(value) if value else "none"


def _description(table: ResultTable, later_sheets: Sequence[str]) -> str:
    return f"{table.description} It continues on {listed(later_sheets)}." if later_sheets else table.description


def _with_unit(column: Column) -> str:
    return f"{column.name} ({column.unit})" if column.unit else column.name
