"""Runs the steps of reading, which the package's docstring lists, over files, sheets and blocks."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import takewhile
from typing import NamedTuple

import pandas as pd
from pydantic import JsonValue

from spillnet.errors import InvalidInput, SpillnetError
from spillnet.panels import inherited_looks, inherited_warnings
from spillnet.panels.panel import Panel, check_size
from spillnet.panels.reading.dates.spacing import check_spacing
from spillnet.panels.reading.formats.delimited import delimited_grid, split_lone_column
from spillnet.panels.reading.formats.json_shapes import json_grid
from spillnet.panels.reading.formats.stata import stata_grid
from spillnet.panels.reading.formats.typed import Page, frame_grid, parquet_grid, workbook_pages
from spillnet.panels.reading.formats.unpacking import (
    File,
    Unpacker,
    as_utf8,
    binary_format,
    foreign_format,
    text_format,
    workbook_bytes,
)
from spillnet.panels.reading.grid import Grid
from spillnet.panels.reading.layout.assembly import assemble
from spillnet.panels.reading.layout.columns import Columns
from spillnet.panels.reading.layout.namesakes import instrument_sheets
from spillnet.panels.reading.layout.naming import named_after
from spillnet.panels.reading.layout.orientation import NO_TABLE, find_blocks, no_table
from spillnet.panels.reading.layout.region import Region, find_region
from spillnet.panels.reading.layout.sheets import MIN_REAL_TABLE_DATES, Glance
from spillnet.panels.reading.layout.tracks import Track
from spillnet.panels.reading.layout.undated import dated_block
from spillnet.panels.reading.layout.undated_rows import with_blank_lines
from spillnet.panels.reading.options import Findings, Format, ReadOptions
from spillnet.panels.reading.words import is_date_word, tidy
from spillnet.runtime.settings import MEGABYTE, Limits
from spillnet.specs import Notice, quoted

MemoryCap = Callable[[int], AbstractContextManager[object]]
"""Limits, for a while, how many more bytes the process may take."""
Pages = Callable[[], Iterator[Page]]
"""Opens a workbook anew, so that its sheets' cells are never all in memory."""

# A sheet's cells take memory for their whole span, which a small file can make vast.
WORKBOOK_BASE_MEMORY = 256 * MEGABYTE
WORKBOOK_MEMORY_PER_BYTE = 40
# A Stata or R file may claim any size, or repeat one long text in every row. Each of R's texts takes some 500 bytes.
PROGRAM_BASE_MEMORY = 256 * MEGABYTE
PROGRAM_MEMORY_PER_BYTE = 150
# These have one row of titles, and nothing but observations below it.
TITLED_FORMATS = ("parquet", "stata", "r")
# A cover sheet may hold a dated line or two. It is passed over where another sheet holds a real table.
MAX_COVER_DATES = 2
# A log of changes has a few more, each with its words, and is far shorter than the table.
LEAST_TABLE_TO_LIST = 8


@dataclass(frozen=True)
class Reading:
    panel: Panel
    detected: dict[str, JsonValue]
    warnings: list[Notice]


class _Sheet(NamedTuple):
    tracks: list[Track]
    findings: Findings

    @property
    def length(self) -> int:
        return max(len(track.dates) for track in self.tracks)


def read_files(files: Sequence[File], options: ReadOptions, limits: Limits, cap: MemoryCap = nullcontext) -> Reading:
    check_spacing(options)
    files = _unpacked(files, limits)
    findings = Findings()

    def read(file: File, options: ReadOptions) -> _Sheet:
        own = Findings()
        source = _source_of(file, files)
        with _blaming(source):
            tracks = _read_file(file, options, limits, own, cap)
        return _Sheet([replace(track, source=source or track.source) for track in tracks], own)

    tables: list[tuple[File, _Sheet]] = []
    for file in files:
        try:
            tables.append((file, read(file, options)))
        except InvalidInput as error:
            is_last_chance = file is files[-1] and not tables
            if not _is_note(file, error) or is_last_chance:
                raise
            findings.warn("files_skipped", f"Passed over {error.message}")
    by_file = []
    usual = _usual_bars(table for _, table in tables)
    for file, table in tables:
        # A new listing is too short to show its bars, and files with one header must agree on the close.
        if usual and table.findings.detected.get("price_columns") != usual:
            with suppress(InvalidInput):
                table = read(file, options.model_copy(update={"price_columns": usual}))
        by_file.append(table.tracks)
        if len(files) == 1:
            findings = table.findings
        else:
            findings.add_file(_source_of(file, files), table.findings)
    stems = [file.stem for file, _ in tables]
    if options.first_date:
        findings.detected.update(dates_made_up=True, first_date=options.first_date, spacing=options.spacing)
    return _reading(named_after(stems, by_file, options, findings), options, limits, findings)


def _source_of(file: File, files: Sequence[File]) -> str:
    return tidy(file.name or "") if len(files) > 1 else ""


def _usual_bars(tables: Iterable[_Sheet]) -> list[str]:
    """The titles that most of the tables have for an open, a high, a low and a close."""
    found = (table.findings.detected.get("price_columns") for table in tables)
    counts = Counter(tuple(map(str, titles)) for titles in found if isinstance(titles, list))
    return list(counts.most_common(1)[0][0]) if counts else []


def read_frame(frame: pd.DataFrame, limits: Limits, options: ReadOptions | None = None, index: bool = True) -> Reading:
    """index: whether the frame's index is a column to read."""
    options = options or ReadOptions()
    check_spacing(options)
    findings = Findings(inherited_looks.from_attrs(frame.attrs), inherited_warnings.from_attrs(frame.attrs))
    format: Format | None = "parquet" if frame.columns.nlevels == 1 else None  # Which has one row of titles too.
    tracks = _read_grid(frame_grid(frame, index), format, options, limits, findings)
    return _reading(named_after([None], [tracks], options, findings), options, limits, findings)


def _unpacked(files: Sequence[File], limits: Limits) -> list[File]:
    unpacker = Unpacker(limits)
    unpacked = [inner for file in files for inner in unpacker.unpack(file)]
    if not unpacked:
        raise no_table("The archive holds no file.")
    check_size(rows=1, series=len(unpacked), limits=limits)
    return unpacked


def _is_note(file: File, error: InvalidInput) -> bool:
    """An archive may bring notes along with its data."""
    if file.compression != "zip":
        return False
    foreign = foreign_format(file.content)
    return foreign.is_document if foreign else error.code == NO_TABLE


def _reading(tracks: list[Track], options: ReadOptions, limits: Limits, findings: Findings) -> Reading:
    panel = assemble(tracks, options, limits, findings)
    return Reading(panel, findings.detected, findings.warnings)


def _read_file(file: File, options: ReadOptions, limits: Limits, findings: Findings, cap: MemoryCap) -> list[Track]:
    content = file.content
    if options.format is None and (foreign := foreign_format(content)):
        raise foreign.refusal()
    format = options.format or binary_format(content)
    if format is None or format in ("csv", "json"):
        content = as_utf8(content, options.encoding, findings)
        format = format or text_format(content)
    findings.detected.update(format=format, compression=file.compression)

    if format == "workbook":
        with cap(WORKBOOK_BASE_MEMORY + WORKBOOK_MEMORY_PER_BYTE * workbook_bytes(content)):
            return _read_pages(
                partial(workbook_pages, content, options.sheet, limits), format, options, limits, findings
            )
    if format == "r":
        # Its library is slow to load, and few uploads need it.
        from spillnet.panels.reading.formats.r_tables import r_pages

        with cap(PROGRAM_BASE_MEMORY + PROGRAM_MEMORY_PER_BYTE * len(content)):
            return _read_pages(partial(r_pages, content, options, limits), format, options, limits, findings)
    if format == "stata":
        with cap(PROGRAM_BASE_MEMORY + PROGRAM_MEMORY_PER_BYTE * len(content)):
            grid = stata_grid(content, options, limits, findings)
    elif format == "csv":
        grid = delimited_grid(content, options.separator, limits, findings)
        if options.first_date:
            grid = with_blank_lines(grid, content)
    elif format == "json":
        grid = json_grid(content, limits)
    else:
        grid = parquet_grid(content, limits, findings)
    return _read_grid(grid, format, options, limits, findings)


def _read_pages(pages: Pages, format: Format, options: ReadOptions, limits: Limits, findings: Findings) -> list[Track]:
    """A workbook's sheets, or an R file's objects, which are treated as sheets."""
    sheets, passed_over = _read_sheets(pages, format, options, limits)
    chosen = list(sheets) if options.sheet else _instruments(sheets, format, options)
    if (first := next(iter(sheets))) not in chosen:
        chosen = [first]

    findings.detected.update(sheets[chosen[0]].findings.detected, sheet=[name for name in chosen if name])
    for name in chosen:
        findings.warnings += sheets[name].findings.warnings
    unread = [name for name in sheets if name not in chosen] + passed_over
    if unread:
        findings.warn("several_sheets", f"Read {quoted(chosen)}, and not {quoted(unread)}. The option sheet chooses.")

    if len(chosen) == 1:
        return sheets[chosen[0]].tracks
    word = _page_word(format)
    by_sheet = [[replace(track, source=f'{word} "{name}"') for track in sheets[name].tracks] for name in chosen]
    return named_after([tidy(name) for name in chosen], by_sheet, options, findings)


def _page_word(format: Format) -> str:
    return "object" if format == "r" else "sheet"


def _read_sheets(
    pages: Pages, format: Format, options: ReadOptions, limits: Limits
) -> tuple[dict[str, _Sheet], list[str]]:
    """The sheets that hold a table, and the names of the others that hold numbers or have a fault."""
    sheets: dict[str, _Sheet] = {}
    failures: dict[str, InvalidInput] = {}
    glances: dict[str, Glance] = {}
    order = []
    for name, grid, own, is_hidden in pages():
        order.append(name)
        try:
            if not is_hidden:
                with _blaming(f'{_page_word(format).capitalize()} "{name}"' if name else ""):
                    sheets[name] = _Sheet(_read_grid(grid, format, options, limits, own), own)
        except InvalidInput as error:
            if options.sheet:
                raise
            failures[name] = error
        if name not in sheets or sheets[name].length < MIN_REAL_TABLE_DATES:
            glances[name] = Glance.at(grid)

    sheets |= _with_usual_bars(sheets, pages, format, options, limits)
    covers = [] if options.sheet else _covers(sheets, glances, _instruments(sheets, format, options))
    tables = {name: sheet for name, sheet in sheets.items() if name not in covers} or sheets
    faults = [name for name, error in failures.items() if error.code != NO_TABLE]
    # A fault in the first table is the user's to mend. The next sheet is no substitute.
    before_tables = takewhile(lambda name: name not in tables, order)
    for name in before_tables:
        if name in faults and name not in covers:
            raise failures[name]
    if not sheets:
        # Numbers that lack dates say more than a cover sheet does.
        undated = [error for error in failures.values() if error.field == "date_column"]
        errors = [*undated, *(failures[name] for name in faults), *failures.values()]
        raise next(iter(errors), no_table("The workbook has no visible sheet."))
    others = [name for name in order if name not in tables]
    return tables, [name for name in others if name in sheets or name in faults or glances[name].holds_numbers]


def _with_usual_bars(
    sheets: dict[str, _Sheet], pages: Pages, format: Format, options: ReadOptions, limits: Limits
) -> dict[str, _Sheet]:
    """The sheets that have the titles of the others' bars and did not show them, read again."""
    usual = _usual_bars(sheets.values())
    odd = {name for name, sheet in sheets.items() if usual and sheet.findings.detected.get("price_columns") != usual}
    options = options.model_copy(update={"price_columns": usual})
    again = {}
    for name, grid, own, _ in pages() if odd else ():
        if name in odd:
            with suppress(InvalidInput):
                again[name] = _Sheet(_read_grid(grid, format, options, limits, own), own)
    return again


def _covers(sheets: dict[str, _Sheet], glances: dict[str, Glance], instruments: list[str]) -> list[str]:
    """The sheets that only describe the others. glances: of those with no table, or a short one."""
    longest = max((sheet.length for sheet in sheets.values()), default=0)
    has_real_table = longest >= MIN_REAL_TABLE_DATES

    def is_too_slight(name: str) -> bool:
        if name in sheets:  # Among instruments, one may be newly listed.
            length = sheets[name].length
            is_list = LEAST_TABLE_TO_LIST * length <= longest and len(glances[name].texts) > length
            return has_real_table and (length <= MAX_COVER_DATES or is_list) and name not in instruments
        return glances[name].is_slight and (has_real_table or glances[name].dates <= MAX_COVER_DATES < longest)

    return [name for name, glance in glances.items() if glance.is_cover(name, sheets) or is_too_slight(name)]


def _instruments(sheets: dict[str, _Sheet], format: Format, options: ReadOptions) -> list[str]:
    """The sheets that hold one instrument each, unless they are only short ones beside another table."""
    tracks = {name: sheet.tracks for name, sheet in sheets.items()}
    by_titles = instrument_sheets(tracks) if len(sheets) > 1 and options.price_fields is not False else []

    def is_instrument(name: str) -> bool:
        series = {track.series for track in tracks[name]}
        # In R an instrument has its object's name, as AAPL.Close has in AAPL.
        return None in series or (format == "r" and series == {name}) or name in by_titles

    found = list(filter(is_instrument, sheets))
    longest = max((sheets[name].length for name in found), default=0)
    return found if longest >= MIN_REAL_TABLE_DATES or all(one.length <= longest for one in sheets.values()) else []


def _read_grid(
    grid: Grid, format: Format | None, options: ReadOptions, limits: Limits, findings: Findings
) -> list[Track]:
    """Steps 3 to 5, which are the same for every format."""
    if options.first_date:
        return _read_undated(grid, format in TITLED_FORMATS, options, limits, findings)
    grid = split_lone_column(grid, options.separator, limits, findings)
    blocks = find_blocks(grid, options, findings)
    by_block: list[list[Track]] = []
    titles = []
    for block in blocks:
        try:
            region = find_region(block, options, findings)
            by_block.append(Columns(region, options, limits, findings).tracks())
        except InvalidInput as error:
            is_last_chance = block is blocks[-1] and not by_block
            if error.code != NO_TABLE or is_last_chance:
                raise
            findings.warn("empty_series", f"The dates in {block.grid.column_name(0)} have no numbers beside them.")
            continue
        titles.append(_block_title(region))
    if len(blocks) == 1:
        return by_block[0]
    return named_after(titles, by_block, options, findings)


def _read_undated(grid: Grid, is_titled: bool, options: ReadOptions, limits: Limits, findings: Findings) -> list[Track]:
    if not is_titled:
        grid = split_lone_column(grid, options.separator, limits, findings)
    block = dated_block(grid, is_titled, options, limits, findings)
    if not options.series_column:  # One run of dates goes down all rows, so no column may part them into series.
        options = options.model_copy(update={"layout": "wide"})
    tracks = Columns(find_region(block, options, findings), options, limits, findings).tracks()
    findings.detected.update(date_column=None, date_example=None, date_order=None)
    return tracks


def _block_title(region: Region) -> str:
    """The lowest text above the dates that is not their own heading."""
    for line in reversed(region.header):
        heads_the_columns = line is region.header[-1] and any(line.cells[1:])
        if line.label and not heads_the_columns and not is_date_word(tidy(line.label)):
            return tidy(line.label)
    return region.grid.column_name(1)


@contextmanager
def _blaming(source: str) -> Iterator[None]:
    """Put the name of the file or sheet before an error's message."""
    try:
        yield
    except SpillnetError as error:
        if not source:
            raise
        raise type(error)(error.code, f"{source}: {error.message}", error.field) from None
