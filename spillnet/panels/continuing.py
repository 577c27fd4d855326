"""Reading new rows as their panel was read.

A row or two cannot show what a whole history did, and an earlier release may have read the same columns otherwise.
"""

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np

from spillnet.errors import InvalidInput
from spillnet.panels.panel import VALUE, Panel
from spillnet.panels.reading.dates.live_quotes import live_quotes
from spillnet.panels.reading.dates.spellings import DAY_COUNTS, read_spelling
from spillnet.panels.reading.formats.unpacking import File
from spillnet.panels.reading.layout.namesakes import without_piece_marks
from spillnet.panels.reading.layout.respellings import report_respellings, respellings
from spillnet.panels.reading.options import ReadOptions
from spillnet.panels.reading.reader import Reading
from spillnet.panels.reading.words import field_name, known_field
from spillnet.panels.renaming import renamed
from spillnet.specs import Notice

Detected = Mapping[str, Any]
Read = Callable[[ReadOptions], Reading | None]
# Taken from the panel only where the new rows can be read in two ways.
SETTLING = ("date_order", "date_format", "decimal")
COARSER = {"monthly": ("quarter", "year"), "quarterly": ("year",)}


def read_like(
    old: Panel,
    detected: Detected,
    read: Read,
    options: ReadOptions,
    file_name: str | None,
) -> Reading | None:
    """The reading that fits the panel best. detected: the panel's. read: gives None for a file with no value."""
    given = options.model_dump(exclude_defaults=True).keys()
    decides_prices = bool(given & {"price_fields", "price_columns"})
    timing = _timing(old, detected, options)

    def attempt(**changes: object) -> Reading | None:
        reading = _settled(read, options.model_copy(update={"exact_names": True, **timing, **changes}), detected)
        return reading and replace(reading, panel=_named_like(old, _parted_like(old, reading.panel), file_name))

    columns = [] if decides_prices else _gathered(detected, "price_columns")
    grain = None if options.dated_by else detected.get("dated_by")
    inherited = {name: value for name, value in {"price_columns": columns, "dated_by": grain}.items() if value}
    try:
        reading = attempt(**inherited)
    except InvalidInput:  # The file may have other titles or dates.
        if not inherited:
            raise
        inherited = {}
        reading = attempt()
    if reading is None:
        return None
    _check_grain(old, reading, options)
    _check_lone_field(old, reading)
    for changes in _alternatives(old, detected, reading):
        if given & changes.keys() or (decides_prices and "price_fields" in changes):
            continue
        with suppress(InvalidInput):
            other = attempt(**inherited, **changes)
            if other and _fit(old, other.panel) > _fit(old, reading.panel):
                reading = other
    reading = _without_live_quotes(
        old, reading if options.value_column else _without_ignored(old, reading, detected), options
    )
    if not options.exact_names and (spellings := respellings(reading.panel, old)):
        warnings = [*reading.warnings, report_respellings(spellings)]
        return replace(reading, panel=renamed(reading.panel, spellings), warnings=warnings)
    return reading


def _timing(old: Panel, detected: Detected, options: ReadOptions) -> dict[str, object]:
    """The options on times that the sender left open."""
    # first_date is never inherited: only the sender knows whether undated rows follow the history or repeat it.
    inherited = {
        "times": "keep" if old.frequency == "intraday" else None,
        "midnights": _took_for_midnights(detected),
        "spacing": detected.get("spacing") if options.first_date else None,
    }
    return {name: value for name, value in inherited.items() if getattr(options, name) is None}


def _took_for_midnights(detected: Detected) -> bool | None:
    """How the history's times of day were read, if it had any. Earlier releases never took them for midnights."""
    timed = [file for file in detected.get("files", [detected]) if file.get("times") == "drop"]
    readings = {bool(file.get("midnights")) for file in timed}
    return readings.pop() if len(readings) == 1 else None


def _settled(read: Read, options: ReadOptions, detected: Detected) -> Reading | None:
    """Where the file is ambiguous, read it again as the panel was read."""
    try:
        reading = read(options)
    except InvalidInput as error:
        option = error.field or ""
        # A history with the year first does not tell whether the day or the month leads here.
        is_known = option in SETTLING and detected.get(option) not in (None, "ymd")
        if not (error.code.startswith("ambiguous") and is_known) or getattr(options, option):
            raise
        return _settled(read, options.model_copy(update={option: detected[option]}), detected)
    programs = {one.get("date_format") for one in detected.get("files", [detected])} & DAY_COUNTS.keys()
    has_counts = reading and any(warning.code == "days_inferred" for warning in reading.warnings)
    if has_counts and len(programs) == 1 and not options.date_format:
        return _settled(read, options.model_copy(update={"date_format": programs.pop()}), detected)
    return reading


def _check_grain(old: Panel, reading: Reading, options: ReadOptions) -> None:
    """A quarter's or a year's value would be stored as its first month's."""
    example = str(reading.detected.get("date_example") or "")
    spelling = read_spelling(example, numbers=True)
    if spelling and spelling.grain in COARSER.get(old.frequency, ()) and not (options.dated_by or options.date_format):
        message = f'"{example}" is a whole {spelling.grain}, and the panel is {old.frequency}. Send rows like its own.'
        raise InvalidInput("bad_date", message, "file")


def _check_lone_field(old: Panel, reading: Reading) -> None:
    """A long table's only values are taken for the default field's, whatever their title."""
    default, *others = old.fields
    for title in _gathered(reading.detected, "value_column") if list(reading.panel.fields) == [VALUE] else ():
        if (field := field_name(title)) in others and field not in ("close", "adj_close"):
            message = f'The new rows lack the field "{default}". They have only "{field}".'
            raise InvalidInput("unknown_field", message, "file")


def _without_ignored(old: Panel, reading: Reading, detected: Detected) -> Reading:
    """On a row or two, the rows' numbers look like a series."""
    new = reading.panel
    is_kept = ~np.isin(new.names, list(set(_gathered(detected, "ignored_columns")) - set(old.names)))
    counts = (np.nan_to_num(new.values) % 1 == 0).all(axis=0)
    if (is_kept := is_kept | ~counts).all() or not is_kept.any():
        return reading
    fields = {field: values[:, is_kept] for field, values in new.fields.items()}
    ignored = [*_gathered(reading.detected, "ignored_columns"), *compress(new.names, ~is_kept)]
    kept = Panel(new.dates, tuple(compress(new.names, is_kept)), fields)
    return replace(reading, panel=kept, detected=reading.detected | {"ignored_columns": list(ignored)})


def _without_live_quotes(old: Panel, reading: Reading, options: ReadOptions) -> Reading:
    """A short file cannot show that its last row cuts a week or a month short."""
    new = reading.panel
    if (
        options.last_row
        or old.frequency not in ("weekly", "monthly", "quarterly")
        or new.dates.dtype != old.dates.dtype
    ):
        return reading
    is_live = live_quotes(np.concatenate([old.dates, new.dates]))[len(old.dates) :] & (new.dates > old.dates[-1])
    if not is_live.any():
        return reading
    finding = f"{new.dates[is_live][0]} comes less than a whole period after the date before it, as a live quote does."
    way_out = "To keep it, set last_row to the file's last row."
    if is_live.all():
        raise InvalidInput("suspect_rows", f"Nothing was stored. {finding} {way_out}", "last_row")
    kept = Panel(new.dates[~is_live], new.names, {field: values[~is_live] for field, values in new.fields.items()})
    warning = Notice(code="live_quote", message=f"{finding} It was left out. {way_out}")
    return replace(reading, panel=kept, warnings=[*reading.warnings, warning])


def _alternatives(old: Panel, detected: Detected, reading: Reading) -> Iterator[dict[str, object]]:
    new = reading.panel
    has_strangers = not set(new.names) <= set(old.names)
    keys = _gathered(reading.detected, "series_column")
    if has_strangers and keys and set(keys) <= set(_gathered(detected, "ignored_columns")):
        yield {"layout": "wide"}  # On one row, a row's id looks like a series' name.
    if has_strangers and list(new.fields) == [VALUE] and set(map(field_name, new.names)) & old.fields.keys():
        yield {"price_fields": True}  # One instrument's file, without the others that showed it to be one.
    # The panel may hold the prices as series, or under their own titles, or the last trade as its close.
    was_renamed = "price_columns" in reading.detected or any(known_field(name) == "close" for name in new.fields)
    is_apart = has_strangers and len(old.names) > 1 and (len(old.fields) == 1 or "price_columns" in detected)
    lacks_fields = not old.fields.keys() <= {*new.fields, VALUE}
    if len(new.fields) > 1 and (is_apart or (was_renamed and lacks_fields)):
        yield {"price_fields": False}


def _gathered(detected: Detected, name: str) -> list[str]:
    """A list in `detected`, from all of an upload's files."""
    lists = dict.fromkeys(tuple(one.get(name) or ()) for one in (detected, *detected.get("files", ())))
    return [item for items in lists for item in items]


def _fit(old: Panel, new: Panel) -> tuple[int, int]:
    return len(set(old.names) & set(new.names)), len(old.fields.keys() & new.fields.keys())


def _parted_like(old: Panel, new: Panel) -> Panel:
    """A few rows cannot show whether Gold, beside one instrument's prices, is a series or a field."""
    if "close" not in old.fields or "close" not in new.fields:
        return new
    owners = ~np.isnan(new.fields["close"]).all(axis=0)
    if owners.sum() != 1:
        return new
    owner = int(owners.argmax())
    to_series = [name for name in old.names if field_name(name) in new.fields.keys() - {VALUE, *old.fields}]
    to_fields = [
        name for name in new.names if name not in old.names and field_name(name) in old.fields.keys() - {VALUE}
    ]
    if not (to_series or to_fields) or new.names[owner] in to_fields:
        return new
    columns = {
        (name, field): values[:, at] for field, values in new.fields.items() for at, name in enumerate(new.names)
    }
    columns = {key: values for key, values in columns.items() if not np.isnan(values).all()}
    blank = np.full(len(new.dates), np.nan)
    for name in to_series:
        columns[name, VALUE] = columns.pop((new.names[owner], field_name(name)), blank)
    for name in to_fields:
        columns[new.names[owner], field_name(name)] = columns.pop((name, VALUE), blank)
    default = next(field for field in ("adj_close", "close") if (new.names[owner], field) in columns)
    names = tuple(dict.fromkeys(name for name, _ in columns))
    columns.pop((new.names[owner], VALUE), None)
    if len(names) > 1:
        columns[new.names[owner], VALUE] = columns[new.names[owner], default]
    fields = dict.fromkeys([VALUE if len(names) > 1 else default, *(field for _, field in columns)])
    stacked = {field: np.column_stack([columns.get((name, field), blank) for name in names]) for field in fields}
    return Panel(new.dates, names, stacked)


def _named_like(old: Panel, new: Panel, file_name: str | None) -> Panel:
    """A lone series that only its file's name named continues the panel's lone series. So does AIG_20080918 AIG."""
    if len(old.names) == len(new.names) == 1 and new.names[0] in ("series 1", File(file_name, b"").stem):
        return replace(new, names=old.names)
    unknown, absent = set(new.names) - set(old.names), set(old.names) - set(new.names)
    if len(new.fields) > 1 and len(absent) == 1 and unknown in ({"series 1"}, {File(file_name, b"").stem}):
        has_close = np.asarray(~np.isnan(old.fields.get("close", old.values)).all(axis=0))
        if set(compress(old.names, has_close)) == absent:  # The one instrument, beside other prices.
            return renamed(new, {unknown.pop(): absent.pop()})
    # An earlier release kept the point in a code such as 10107.0.
    new = renamed(new, {name: f"{name}.0" for name in unknown if f"{name}.0" in absent})
    is_by_file = len(new.fields) > 1 or new.names == (File(file_name, b"").stem,)
    strangers = [name for name in new.names if is_by_file and name not in old.names]
    bare = {name: without_piece_marks(name) for name in strangers}
    return renamed(new, {name: known for name, known in bare.items() if known in old.names})
