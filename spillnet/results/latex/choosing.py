"""From a caller's options to the table that they mean."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from spillnet.errors import InvalidInput
from spillnet.requests.feedback import log
from spillnet.results.latex import spillover
from spillnet.results.latex.tabular import PAGE_POINTS, Style, Tabular
from spillnet.results.latex.tidy import tidy
from spillnet.results.networks import network_of, window_at
from spillnet.results.origin import Origin
from spillnet.results.selecting import key_names, schema_of, select, warn_of_absent
from spillnet.specs import suggestion

# `average` holds the same cells, and is what R calls TABLE.
SPILLOVER_TABLES = ("spillover", "average")


def tabular_of(
    origin: Origin, table: str | None, date: Any, style: Style, columns: Sequence[str] | None, which: Mapping[str, Any]
) -> Tabular:
    if not isinstance(style.digits, int) or style.digits < 0:
        raise InvalidInput("invalid_request", "digits must be a whole number, from 0 on.", "digits")
    if not isinstance(style.names, Mapping) or not all(isinstance(one, str) for one in style.names.values()):
        raise InvalidInput("invalid_request", 'names takes text by name, as in {"C": "Citigroup"}.', "names")
    if table is not None and table not in SPILLOVER_TABLES:
        return _tidy(origin, table, date, style, columns, dict(which))
    if columns:
        raise InvalidInput("invalid_request", "The spillover table has all its columns. Leave columns out.", "columns")
    keys = dict(which)
    estimate = keys.pop("estimate", None)
    options = {name: keys.pop(name) for name in ("start", "end", "by") if name in keys}
    network = network_of(origin, date, estimate, keys, **options)
    _check_names(origin, style, list(network.shares.index))
    if table is None:
        tabular = spillover.plain(network, style)
    else:
        tabular = spillover.full(network, style, spillover.net_q_values(origin, network, estimate))
    if (points := sum(tabular.points)) > PAGE_POINTS:
        log.warning("Warning: The table is about %.0f inches wide. Scale or turn it, or take it by group.", points / 72)
    return tabular


def _tidy(
    origin: Origin, table: str, date: Any, style: Style, columns: Sequence[str] | None, keys: dict[str, Any]
) -> Tabular:
    schema = schema_of(origin, table)
    start, end = keys.pop("start", None), keys.pop("end", None)
    if date is not None and (start, end) != (None, None):
        raise InvalidInput("invalid_request", "Give a date, or else start and end.", "date")
    rows = select(origin, table, start, end if date is None else date, **keys)
    if date is not None and "date" in key_names(schema):
        rows = rows[rows["date"] == window_at(sorted(rows["date"].unique()), date)]
    warn_of_absent(rows, keys, origin.answer.request["data"].get("series") or [])
    texts = [
        value for column in schema.columns if column.type == "text" for value in rows[column.name].dropna().unique()
    ]
    _check_names(origin, style, [*rows.columns, *texts])
    return tidy(schema, rows, style, columns)


def _check_names(origin: Origin, style: Style, printed: list[str]) -> None:
    """One mapping may serve all of a paper's tables, but a misspelt name would pass in silence."""
    data = origin.answer.request["data"]
    columns = [column.name for table in origin.answer.tables for column in table.columns]
    known = [*printed, *(data.get("series") or ()), *(data.get("groups") or ()), *columns]
    for name in style.names.keys() - set(known):
        log.warning('Warning: names has "%s", which this table lacks. %s', name, suggestion(str(name), known))
    shown = Counter(
        style.names.get(name, name) for name in {*(data.get("series") or ()), *style.names.keys() - set(columns)}
    )
    if repeated := [name for name, count in shown.items() if count > 1]:
        raise InvalidInput("invalid_request", f'names would show two series as "{repeated[0]}".', "names")
