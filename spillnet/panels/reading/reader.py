"""The steps of reading, in their order."""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass, replace
from itertools import pairwise

import pandas as pd
from pydantic import JsonValue

from spillnet.errors import InvalidInput, SpillnetError
from spillnet.panels.panel import Panel, check_size
from spillnet.panels.reading import typed
from spillnet.panels.reading.assembly import assemble
from spillnet.panels.reading.columns import Columns, Track
from spillnet.panels.reading.delimited import delimited_grid, split_lone_column
from spillnet.panels.reading.grid import Grid
from spillnet.panels.reading.options import Findings, ReadOptions
from spillnet.panels.reading.orientation import NO_TABLE, find_blocks, no_table
from spillnet.panels.reading.region import find_region
from spillnet.panels.reading.unpacking import File, Unpacker, as_utf8, binary_format, workbook_bytes
from spillnet.panels.reading.words import DATE, fold, tidy
from spillnet.runtime.settings import MEGABYTE, Limits
from spillnet.specs import Notice, quoted

MemoryCap = Callable[[int], AbstractContextManager[object]]
"""Limits, for a while, how many more bytes the process may take."""


@dataclass(frozen=True)
class Reading:
    panel: Panel
    detected: dict[str, JsonValue]
    warnings: list[Notice]


def read_files(files: Sequence[File], options: ReadOptions, limits: Limits, cap: MemoryCap = nullcontext) -> Reading:
    unpacker = Unpacker(limits)
    files = [inner for file in files for inner in unpacker.unpack(file)]
    if not files:
        raise no_table("The archive holds no file.")
    check_size(1, len(files), limits)
    overall, stems = Findings(), []
    by_file: list[list[Track]] = []
    for file in files:
        findings, source = Findings(), tidy(file.name or "") if len(files) > 1 else ""
        try:
            with _blaming(source):
                tracks = _read_file(file, options, limits, findings, cap)
        except InvalidInput as error:
            # An archive may bring notes along with its data.
            is_note = file.compression == "zip" and error.code == NO_TABLE
            if not is_note or (file is files[-1] and not by_file):
                raise
            overall.warn("files_skipped", f"Passed over {error.message}")
            continue
        stems.append(file.stem)
        by_file.append([replace(track, source=source or track.source) for track in tracks])
        if len(files) == 1:
            overall = findings
        else:
            overall.add("files", {"name": source, **findings.detected})
            for warning in findings.warnings:
                overall.warn(warning.code, f"{source}: {warning.message}")
    tracks = _named_after(stems, by_file, overall)
    return Reading(assemble(tracks, options, limits, overall), overall.detected, overall.warnings)


def read_frame(frame: pd.DataFrame, limits: Limits) -> Reading:
    findings, options = Findings(), ReadOptions()
    tracks = _named_after([None], [_read_grid(typed.frame_grid(frame), options, limits, findings)], findings)
    return Reading(assemble(tracks, options, limits, findings), findings.detected, findings.warnings)


def _read_file(file: File, options: ReadOptions, limits: Limits, findings: Findings, cap: MemoryCap) -> list[Track]:
    content, format = file.content, options.format or binary_format(file.content)
    if format in (None, "csv", "json"):
        content = as_utf8(content, options.encoding, findings)
        format = format or ("json" if re.match(rb'\s*(\{\s*"|\[\s*[\[{\]]|//.*\s*[\[{])', content) else "csv")
    findings.detected.update(format=format, compression=file.compression)
    if format == "workbook":
        # A sheet's cells take memory for their whole span, which a small file can make vast.
        with cap(256 * MEGABYTE + 40 * workbook_bytes(content)):
            return _read_workbook(content, options, limits, findings)
    if format == "csv":
        grid = delimited_grid(content, options.separator, limits, findings)
    else:
        grid = (typed.json_grid if format == "json" else typed.parquet_grid)(content, limits)
    return _read_grid(grid, options, limits, findings)


def _read_workbook(content: bytes, options: ReadOptions, limits: Limits, findings: Findings) -> list[Track]:
    """The first sheet with a table; or all, if the options name them or each is one instrument."""
    read: dict[str, tuple[list[Track], Findings]] = {}
    failed: dict[str, InvalidInput] = {}
    for name, grid in typed.workbook_grids(content, options.sheet, limits):
        own = Findings()
        try:
            with _blaming(f'Sheet "{name}"'):
                read[name] = _read_grid(grid, options, limits, own), own
        except InvalidInput as error:
            if options.sheet or not (read or error.code == NO_TABLE):
                raise
            failed[name] = error
    if not read:
        raise next(iter(failed.values()), no_table("The workbook has no visible sheet."))
    instruments = all(track.series is None for tracks, _ in read.values() for track in tracks)
    largest = max(len(tracks[0].dates) for tracks, _ in read.values())
    # A cover sheet may hold a dated line or two.
    first = next(name for name, (tracks, _) in read.items() if len(tracks[0].dates) > 2 or largest < 10)
    chosen = list(read) if options.sheet or instruments else [first]
    findings.detected.update(read[chosen[0]][1].detected, sheet=list(chosen))
    findings.warnings += [warning for name in chosen for warning in read[name][1].warnings]
    unread = [name for name in read if name not in chosen]
    if unread := unread + [name for name, error in failed.items() if error.code != NO_TABLE]:
        message = f"Read {quoted(chosen)}, and not {quoted(unread)}. The option sheet chooses."
        findings.warn("several_sheets", message)
    if len(chosen) == 1:
        return read[chosen[0]][0]
    by_sheet = [[replace(t, source=f'sheet "{name}"') for t in read[name][0]] for name in chosen]
    return _named_after([tidy(name) for name in chosen], by_sheet, findings)


def _read_grid(grid: Grid, options: ReadOptions, limits: Limits, findings: Findings) -> list[Track]:
    grid = split_lone_column(grid, options.separator, limits, findings)
    blocks = find_blocks(grid, options, findings)
    by_block, titles = [], []
    for block in blocks:
        try:
            region = find_region(block, options, findings)
            by_block.append(Columns(region, options, limits, findings).tracks())
        except InvalidInput as error:
            if error.code != NO_TABLE or (block is blocks[-1] and not by_block):
                raise
            where = block.grid.column_name(0)
            findings.warn("empty_series", f"The dates in {where} have no numbers beside them.")
            continue
        above = [
            tidy(line.label)
            for line in region.header
            if line.label and (line is not region.header[-1] or not any(line.cells[1:]))
        ]
        above = [label for label in above if not DATE.match(fold(label))]
        titles.append(above[-1] if above else block.grid.column_name(1))
    return by_block[0] if len(blocks) == 1 else _named_after(titles, by_block, findings)


def _named_after(sources: Sequence[str | None], groups: Sequence[list[Track]], findings: Findings) -> list[Track]:
    """Give a source's one series the source's name, if it has none or the same as another's."""
    lone = [{t.series for t in tracks} if len({t.series for t in tracks}) == 1 else set() for tracks in groups]
    counts = Counter(name for names in lone for name in names)
    for repeated in [name for name, count in counts.items() if name and count > 1]:
        if _follow_on([g for g, names in zip(groups, lone, strict=True) if repeated in names]):
            message = f'Tables of "{repeated}" that cover different spans were joined as one series.'
            findings.warn("series_continued", message)
            del counts[repeated]
    named = []
    for number, (source, tracks, names) in enumerate(zip(sources, groups, lone, strict=True), 1):
        shared = source is not None and any(counts[name] > 1 for name in names)
        name = source or (tracks[0].title if len(groups) == 1 else "")
        name = name if name not in ("", "date") else f"series {number}"
        named += [replace(t, series=name) if t.series is None or shared else t for t in tracks]
    return named


def _follow_on(groups: Sequence[list[Track]]) -> bool:
    """Whether each table ends before the next begins, as a file for each year does."""
    spans = sorted((tracks[0].dates.min(), tracks[0].dates.max()) for tracks in groups)
    return all(earlier[1] < later[0] for earlier, later in pairwise(spans))


@contextmanager
def _blaming(source: str) -> Iterator[None]:
    try:
        yield
    except SpillnetError as error:
        if not source:
            raise
        raise type(error)(error.code, f"{source}: {error.message}", error.field) from None
