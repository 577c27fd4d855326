"""Reading new rows as their panel was read.

A row or two cannot show what a whole history did, and an earlier release may have read the same columns otherwise.
"""

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

from spillnet.errors import InvalidInput
from spillnet.panels.panel import VALUE, Panel
from spillnet.panels.reading.formats.unpacking import File
from spillnet.panels.reading.layout.respellings import report_respellings, respellings
from spillnet.panels.reading.options import ReadOptions
from spillnet.panels.reading.reader import Reading
from spillnet.panels.reading.words import field_name, known_field
from spillnet.panels.renaming import renamed

Detected = Mapping[str, Any]


def read_like(
    old: Panel,
    detected: Detected,
    read: Callable[[ReadOptions], Reading | None],
    options: ReadOptions,
    file_name: str | None,
) -> Reading | None:
    """The reading that fits the panel best. detected: the panel's. read: gives None for a file with no value."""
    given = options.model_dump(exclude_defaults=True).keys()
    decides_prices = bool(given & {"price_fields", "price_columns"})

    def attempt(**changes: object) -> Reading | None:
        reading = read(options.model_copy(update={"exact_names": True, **changes}))
        return reading and replace(reading, panel=_named_like(old, reading.panel, file_name))

    inherited = {}
    reading = None
    if not decides_prices and (columns := _gathered(detected, "price_columns")):
        # The file may have other titles, and any other fault comes up again below.
        with suppress(InvalidInput):
            reading = attempt(price_columns=columns)
            inherited = {"price_columns": columns}
    if not (reading := reading or attempt()):
        return None
    for changes in _alternatives(old, detected, reading):
        if given & changes.keys() or (decides_prices and "price_fields" in changes):
            continue
        with suppress(InvalidInput):
            other = attempt(**inherited, **changes)
            if other and _fit(old, other.panel) > _fit(old, reading.panel):
                reading = other
    if not options.exact_names and (spellings := respellings(reading.panel, old)):
        warnings = [*reading.warnings, report_respellings(spellings)]
        return replace(reading, panel=renamed(reading.panel, spellings), warnings=warnings)
    return reading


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


def _named_like(old: Panel, new: Panel, file_name: str | None) -> Panel:
    """A lone series that only its file's name named continues the panel's lone series."""
    if len(old.names) == len(new.names) == 1 and new.names[0] in ("series 1", File(file_name, b"").stem):
        return replace(new, names=old.names)
    return new
