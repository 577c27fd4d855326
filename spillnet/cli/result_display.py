"""A result in the terminal: its leading tables, its findings in sentences, and its warnings."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from spillnet.cli.display import out, print_table, say, show_warnings
from spillnet.client import Client
from spillnet.client.analysing import result_of
from spillnet.errors import InvalidInput, SpillnetError
from spillnet.resources import BACKTEST, Kind, Result, ResultTable
from spillnet.specs import p_value_text
from spillnet.tables import is_p_value
from spillnet.utils.arrays import Array

MAX_MATRIX_SERIES = 24
MAX_LEADERS = 12
MAX_ROWS = 25
MAX_ROWS_BESIDE_DETAIL = 5
MAX_COLUMNS = 13
MAX_FETCHED_ROWS = 1_000_000


def show_result(client: Client, result: Result) -> None:
    kind = _kind_of(client, result)
    headline, detail = _leading_tables(kind, result) if kind else (None, None)
    has_detail = detail is not None and _show_detail(client, result, detail)
    if headline:
        _show_last_rows(client, result, headline, MAX_ROWS_BESIDE_DETAIL if has_detail else MAX_ROWS)
    sentences = _sentences(client, result)
    # A report takes its findings from that table, and the summary has them whichever tables are kept.
    lacks_headline = kind is not None and all(table.name != kind.headline_table for table in result.tables)
    if lacks_headline or not sentences:
        for name, value in result.summary.items():
            if name != "data" and not isinstance(value, list):
                say(f"{name}: {_cell(value, name)}")
    for sentence in sentences:
        say(sentence)
    seed = result.request["analysis"].get("seed")
    if seed is not None:
        say(f"The seed was {seed}.")
    show_warnings(result.warnings)


def _sentences(client: Client, result: Result) -> list[str]:
    try:
        return client.report_content(result.job_id).sentences
    except SpillnetError:  # An older service, whose reports are HTML only.
        return []


def _kind_of(client: Client, result: Result) -> Kind | None:
    try:
        kind = client.kind(result.request["analysis"]["kind"])
    except SpillnetError:  # An older service, which does not list its kinds.
        return None
    of_backtest = {"headline_table": "rules", "detail_table": "scores"}
    return kind.model_copy(update=of_backtest) if BACKTEST in result.request else kind


def _leading_tables(kind: Kind, result: Result) -> tuple[ResultTable | None, ResultTable | None]:
    """The kind's headline and detail, each where it has rows, and not too many to fetch.

    If the result has neither, its first table stands in.
    """
    tables = {table.name: table for table in result.tables if 0 < table.rows <= MAX_FETCHED_ROWS}
    headline = tables.get(kind.headline_table)
    detail = tables.get(kind.detail_table or "")
    if headline is None and detail is None and all(table.name != kind.headline_table for table in result.tables):
        headline = next(iter(tables.values()), None)
    return headline, detail


def _show_detail(client: Client, result: Result, table: ResultTable) -> bool:
    """False for several networks in one table, whose last rows would say little."""
    keys = [column.name for column in table.columns if column.key]
    if keys == ["source", "target"]:
        with suppress(InvalidInput):  # No window has a network, or the margins' tables were not kept.
            _show_network(result_of(client, result).spillover_table())
    elif "source" in keys:
        return False
    else:
        _show_last_rows(client, result, table, MAX_ROWS)
    return True


def _show_last_rows(client: Client, result: Result, table: ResultTable, count: int) -> None:
    rows = client.table(result.job_id, table.name).iloc[-count:]
    if len(rows.columns) > MAX_COLUMNS:  # These only repeat the total's, times n / (n - 1).
        rows = rows.loc[:, ~rows.columns.str.startswith("corrected")]
    rows = rows.iloc[:, :MAX_COLUMNS]
    title = table.name
    if len(rows) < table.rows:
        title += f": the last {len(rows)} of {table.rows:,} rows"
    if len(rows.columns) < len(table.columns):
        title += f", and {len(rows.columns)} of {len(table.columns)} columns"
    print_rows(title, list(rows.columns), rows.to_numpy(object).tolist())


def _show_network(table: pd.DataFrame) -> None:
    names = list(table.columns[:-1])
    if len(names) > MAX_MATRIX_SERIES:
        cells = table.to_numpy()
        _show_net_positions(names, to=cells[-2, :-1], from_=cells[:-2, -1])
    else:
        rows = [[name, *cells] for name, cells in zip(table.index, table.to_numpy(), strict=True)]
        rows[-1][-1] = ""
        title = "Connectedness, percent, mean of the stable windows (column to row)"
        print_rows(title, ["", *table.columns], rows, digits=1)


def _show_net_positions(names: Sequence[str], to: Array, from_: Array) -> None:
    """Both ends of the ranking, for a network that is too large to print."""
    net = to - from_
    for role, strength in (("transmitters", net), ("receivers", -net)):
        leaders = [i for i in np.argsort(-strength, kind="stable")[:MAX_LEADERS] if strength[i] > 0]
        if leaders:
            title = f"Largest net {role}, percent, mean of the stable windows"
            print_rows(title, ["series", "to", "from", "net"], [(names[i], to[i], from_[i], net[i]) for i in leaders])


def print_rows(title: str, header: Sequence[str], rows: Iterable[Sequence[Any]], digits: int = 2) -> None:
    out.print(title, style="bold")
    cells = ([_cell(value, name, digits) for value, name in zip(row, header, strict=True)] for row in rows)
    print_table(header, cells, numbers=range(1, len(header)))
    out.print()


def _cell(value: Any, heading: str, digits: int = 2) -> str:
    if isinstance(value, Mapping):
        return ", ".join(f"{name} {_cell(inner, name)}" for name, inner in value.items())
    if value is None or value is pd.NaT or value != value:
        return "-"
    if isinstance(value, float) and is_p_value(heading):
        return p_value_text(value)
    if isinstance(value, float):
        return f"{value:.{digits}f}" if digits == 1 or abs(value) >= 0.1 else f"{value:.2g}"
    return str(value).removesuffix(" 00:00:00")
