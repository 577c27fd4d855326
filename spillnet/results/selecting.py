"""A caller's choice of rows, checked against a table's columns."""

from collections.abc import Mapping
from typing import Any

import pandas as pd
from pydantic import TypeAdapter, ValidationError

from spillnet.errors import InvalidInput
from spillnet.panels import inherited_looks
from spillnet.panels.pivoting import Pivot, column_of
from spillnet.requests.feedback import log
from spillnet.resources import ResultTable
from spillnet.results.origin import Filters, Origin, frame_of
from spillnet.runtime.settings import Limits, load_settings
from spillnet.specs import closest, not_kept, suggestion
from spillnet.utils.dates import Moment
from spillnet.utils.json_values import as_json

_KEY_TYPES: dict[str, type] = {"text": str, "integer": int, "number": float, "boolean": bool}


def no_such_table(name: str, known: list[str], analysis: Mapping[str, Any]) -> str:
    if analysis.get("tables"):
        return not_kept(name, known)
    return f'The result has no table "{name[:60]}". {suggestion(name, known)}'


def schema_of(origin: Origin, name: str) -> ResultTable:
    tables = {table.name: table for table in origin.answer.tables}
    if name not in tables:
        raise InvalidInput("table_not_found", no_such_table(name, list(tables), origin.answer.request["analysis"]))
    return tables[name]


def has_table(origin: Origin, name: str) -> bool:
    return any(table.name == name for table in origin.answer.tables)


def key_names(schema: ResultTable) -> list[str]:
    return [column.name for column in schema.columns if column.key]


def select(origin: Origin, name: str, /, start: Any = None, end: Any = None, **keys: Any) -> pd.DataFrame:
    """Each key takes one value or several. `date` takes one."""
    schema = schema_of(origin, name)
    if "date" in keys:
        start = end = keys.pop("date")
    if (start is not None or end is not None) and "date" not in key_names(schema):
        raise InvalidInput("invalid_request", f'The table "{name}" has no dates.', "date")
    values = {key: _key_values(schema, key, wanted) for key, wanted in keys.items()}
    filters = Filters(moment_of(start), moment_of(end), values)
    return frame_of(schema, origin.read(name, filters) if all(values.values()) else [])


def side_by_side(
    origin: Origin, name: str, column: str | None, start: Any, end: Any, keys: Mapping[str, Any]
) -> pd.DataFrame:
    """As the service would make a panel of it."""
    schema = schema_of(origin, name)
    column = column_of(schema, column)
    values = {key: _key_values(schema, key, wanted) for key, wanted in keys.items()}
    parts = origin.read(name, Filters(moment_of(start), moment_of(end), values)) if all(values.values()) else []
    panel = Pivot(schema, column, values, origin.answer.request["data"]["series"]).of(parts, load_settings(Limits))
    frame = pd.DataFrame(panel.values, pd.DatetimeIndex(panel.dates, name="date"), list(panel.names))
    frame.attrs = inherited_looks.as_attrs(name, column, panel.names)
    return frame


def moment_of(given: Any) -> str | None:
    if given is None:
        return None
    try:
        return str(TypeAdapter(Moment).validate_python(as_json(given)))
    except ValidationError:
        message = f"{given!r} is no date. Give one such as 2008-09-15, or a time such as 2008-09-15T09:30."
        raise InvalidInput("invalid_request", message, "date") from None


def _key_values(schema: ResultTable, key: str, wanted: Any) -> list[Any]:
    types = {column.name: column.type for column in schema.columns if column.key and column.type in _KEY_TYPES}
    if key not in types:
        message = f'The table "{schema.name}" has no key "{key}". {suggestion(key, list(types))}'
        raise InvalidInput("invalid_request", message, key)
    values = as_json(wanted)
    reader: TypeAdapter[Any] = TypeAdapter(_KEY_TYPES[types[key]])
    try:
        return [reader.validate_python(value) for value in (values if isinstance(values, list) else [values])]
    except ValidationError:
        raise InvalidInput("invalid_request", f"{key} takes {types[key]} values, not {wanted!r}.", key) from None


def warn_of_absent(rows: pd.DataFrame, keys: Mapping[str, Any], series: list[str]) -> None:
    """A misspelt value matches no row, which would otherwise pass in silence."""
    for key in keys.keys() - {"date"}:
        wanted = as_json(keys[key])
        for value in wanted if isinstance(wanted, list) else [wanted]:
            if not (rows[key] == value).any():
                close = value not in series and closest(str(value), series)
                log.warning("Warning: No row has %s %r.%s", key, value, f' Did you mean "{close}"?' if close else "")
