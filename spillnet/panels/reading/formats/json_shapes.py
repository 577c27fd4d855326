"""Step 2, the grid of a JSON file: records, or the other shapes that pandas, vendors and this service write."""

import json
import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from typing import Any

from spillnet.panels.reading.dates.spellings import read_spelling
from spillnet.panels.reading.formats.unpacking import unreadable
from spillnet.panels.reading.grid import MAX_CITED_LENGTH, Grid, grid_of_rows
from spillnet.panels.reading.words import is_date_word
from spillnet.runtime.settings import Limits
from spillnet.specs import quoted

Rows = Iterator[Sequence[object]]
# How far a vendor's envelope is searched for its table.
MAX_DEPTH = 6
# Where an object describes a column, these hold its title.
_TITLE_KEYS = ("name", "label", "title", "id")
_TITLES = re.compile(r"(?i)col|field|head|title|names")
_AS_RECORDS = 'Send a list of records like {"date": "2024-01-31", "A": 1.5}.'


def json_grid(text: bytes, limits: Limits) -> Grid:
    try:
        document = _parse(text)
    except (ValueError, RecursionError) as error:
        raise unreadable(f"The file is not valid JSON: {error}.") from None
    try:
        grid = grid_of_rows(_rows(document), limits)
    except UnicodeEncodeError:
        raise unreadable("The JSON has half of a surrogate pair, which is no text.") from None
    except RecursionError:  # In spelling a cell that holds lists within lists.
        raise _unknown_shape() from None
    return replace(grid, widths=None, point_expected=True)


def _parse(text: bytes) -> Any:
    """One document, or else a list of the documents on each line."""
    try:
        return json.loads(text, object_pairs_hook=_distinct_keys)
    except json.JSONDecodeError as error:
        if error.msg != "Extra data":
            raise
        return [json.loads(line, object_pairs_hook=_distinct_keys) for line in text.splitlines() if line.strip()]


def _distinct_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    record = dict(pairs)
    if len(record) < len(pairs):
        keys = [key for key, _ in pairs]
        raise ValueError(f'an object has the key "{max(keys, key=keys.count)}" twice')
    return record


def _rows(document: Any) -> Rows:
    if isinstance(document, list):
        return _rows_of_list(document)
    if isinstance(document, dict):
        return _rows_of_object(_unwrapped(document))
    raise _unknown_shape()


def _rows_of_list(items: list[Any]) -> Rows:
    if _all(items, dict):  # [{"date": "2024-01-31", "A": 1.5}]
        names = list(dict.fromkeys(name for record in items for name in record))
        yield names
        for record in items:
            yield [record.get(name) for name in names]
    elif _all(items, list):  # [["date", "A"], ["2024-01-31", 1.5]]
        yield from items
    else:
        raise _unknown_shape()


def _rows_of_object(document: dict[str, Any]) -> Rows:
    lists = {name: value for name, value in document.items() if isinstance(value, list)}

    # {"columns": ["A"], "index": ["2024-01-31"], "data": [[1.5]]}
    body = lists.get("rows", lists.get("data"))
    if "columns" in lists and body is not None and _all(body, list) and not _all(lists["columns"], dict):
        index = lists.get("index") or [None] * len(body)
        _check_same_length({"index": index, "data": body})
        return _indexed_rows(lists["columns"], index, body)

    if titled := _titled_rows(document):
        return titled

    if _all(document.values(), dict) and not any(map(_holds_table, document.values())):
        return _rows_of_list(_nested_records(document))

    # {"count": 1, "observations": [{"date": "2024-01-31", "A": 1.5}]}
    lists_of_records = [value for value in lists.values() if _all(value, dict)]
    if len(lists_of_records) == 1 and not _is_envelope(lists_of_records[0]):
        return _rows_of_list(lists_of_records[0])

    # {"2024-01-31": 1.5}
    if document and all(map(read_spelling, document)) and not lists:
        return iter([("date", "value"), *document.items()])

    # {"date": ["2024-01-31"], "A": [1.5]}
    if lists and len(lists) == len(document) and len(lists_of_records) < 2:
        _check_same_length(lists)
        return iter([list(lists), *zip(*lists.values(), strict=True)])

    return _enclosed_rows(document)


def _objects(document: dict[str, Any], depth: int = MAX_DEPTH) -> Iterator[dict[str, Any]]:
    """The object, and those that it wraps."""
    yield document
    for member in document.values() if depth else ():
        for inner in member if isinstance(member, list) and _is_envelope(member) else [member]:
            if isinstance(inner, dict):
                yield from _objects(inner, depth - 1)


def _is_envelope(items: list[Any]) -> bool:
    """Whether these are no records, but each the wrapping of a table."""
    return _all(items, dict) and not any(map(_is_date, items[0].values())) and _holds_table(items[0])


def _is_date(value: object) -> bool:
    return isinstance(value, str) and bool(read_spelling(value))


def _holds_table(member: Any, depth: int = MAX_DEPTH) -> bool:
    if isinstance(member, dict):
        return depth > 0 and any(_holds_table(inner, depth - 1) for inner in member.values())
    return isinstance(member, list) and bool(member)


def _titled_rows(document: dict[str, Any]) -> Rows | None:
    """{"dataset": {"column_names": ["Date", "A"], "data": [["2024-01-31", 1.5]]}}, under any names."""
    objects = list(_objects(document))
    bodies = [
        (name, one) for inner in objects for name, one in inner.items() if isinstance(one, list) and _all(one, list)
    ]
    if not bodies:
        return None
    body = _only_table(bodies)
    beside = [inner for inner in objects if any(member is body for member in inner.values())]
    if not (headers := _headers(beside) or _headers(objects)):
        return None
    fitting = {tuple(titles) for titles in headers if len(titles) == len(body[0])}
    if len(fitting) != 1:
        raise unreadable(
            f"The JSON's rows have {len(body[0]):,} cells, and no single list has as many titles.", _AS_RECORDS
        )
    return iter([fitting.pop(), *body])


def _headers(objects: list[dict[str, Any]]) -> list[list[str]]:
    members = (one for inner in objects for name, one in inner.items() if _TITLES.search(name))
    return [titles for one in members if isinstance(one, list) and (titles := _titles(one))]


def _titles(items: list[Any]) -> list[str]:
    if _all(items, dict):
        items = [next((item[key] for key in _TITLE_KEYS if item.get(key)), None) for item in items]
    return items if _all(items, str) else []


def _only_table(tables: list[tuple[str, list[Any]]]) -> list[Any]:
    """One of a single row, such as a cursor for the next page, does not count beside a larger one."""
    longer = [(name, rows) for name, rows in tables if len(rows) > 1]
    if len(longer) > 1:
        names = quoted(name[:MAX_CITED_LENGTH] for name, _ in longer)
        raise unreadable(f"The JSON holds several tables, under {names}.", "Send each as a file of its own.")
    return (longer or tables)[0][1]


def _enclosed_rows(document: dict[str, Any]) -> Rows:
    """The one list of records in an envelope, or else its lists of one length, which are the columns."""
    lists = [
        (name, one) for inner in _objects(document) for name, one in inner.items() if isinstance(one, list) and one
    ]
    if tables := [(name, one) for name, one in lists if isinstance(one[0], dict | list) and not _is_envelope(one)]:
        dated = [(name, one) for name, one in tables if _all(one, list) or _has_date(one[0])]
        if dated:
            return _rows_of_list(_only_table(dated))
    # {"timestamp": [1706659200], "indicators": {"quote": [{"close": [1.5]}]}, "status": "ok"}
    plain = [(name, one) for name, one in lists if not isinstance(one[0], dict | list)]
    numeric = {name: one for name, one in plain if not _all(one, str) or _is_date(one[0])}
    if len(numeric) < 2 or len(dict(plain)) < len(plain):
        raise _unknown_shape()
    _check_same_length(numeric)
    columns = {name: one for name, one in plain if len(one) == len(next(iter(numeric.values())))}
    return iter([list(columns), *zip(*columns.values(), strict=True)])


def _has_date(record: object) -> bool:
    return isinstance(record, dict) and any(is_date_word(name) or _is_date(one) for name, one in record.items())


def _check_same_length(lists: dict[str, list[Any]]) -> None:
    names = {len(values): name for name, values in lists.items()}
    if len(names) > 1:
        sizes = (f'"{names[size][:MAX_CITED_LENGTH]}" has {size:,}' for size in (max(names), min(names)))
        raise unreadable(
            f"The JSON's lists differ in length: {' and '.join(sizes)}.", "Write null for each missing value."
        )


def _indexed_rows(columns: list[Any], index: list[Any], body: list[list[Any]]) -> Rows:
    yield ["", *columns]
    for label, row in zip(index, body, strict=True):
        yield [label, *row]


def _nested_records(document: dict[str, dict[str, Any]]) -> list[dict[str, Any]]:
    if _has_row_numbers(document):  # {"date": {"0": "2024-01-31"}, "A": {"0": 1.5}}
        numbers = dict.fromkeys(number for column in document.values() for number in column)
        return [{name: column.get(number) for name, column in document.items()} for number in numbers]
    # {"2024-01-31": {"A": 1.5}}, or {"A": {"2024-01-31": 1.5}}, which is read as a transposed table.
    return [{"": label, **record} for label, record in document.items()]


def _unwrapped(document: dict[str, Any]) -> dict[str, Any]:
    """The one member that holds records by date, beside others that describe it."""
    tables = [
        member
        for member in document.values()
        if isinstance(member, dict) and _all(member.values(), dict) and read_spelling(min(member))
    ]
    return tables[0] if len(tables) == 1 else document


def _has_row_numbers(columns: dict[str, dict[str, Any]]) -> bool:
    """Whether each column's values are keyed by row numbers, and not by dates or names."""
    keys = next(iter(columns.values()))
    return all(map(str.isdecimal, keys)) and not all(read_spelling(key, numbers=True) for key in keys)


def _all(values: Collection[object], wanted: type) -> bool:
    """Whether there are values, and all are of this type."""
    return len(values) > 0 and all(isinstance(value, wanted) for value in values)


def _unknown_shape() -> Exception:
    return unreadable("The JSON holds no table in a shape that is known here.", _AS_RECORDS)
