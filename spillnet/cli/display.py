"""A result in the terminal. Names are printed as they are, never as markup."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import pandas as pd
from rich import box
from rich.console import Console
from rich.table import Table

from spillnet.client import Client
from spillnet.resources import Result
from spillnet.specs import Notice

MAX_MATRIX_SERIES = 20
MAX_ROWS, MAX_COLUMNS, MAX_FETCHED_ROWS = 25, 10, 1_000_000
HEADLINE_TABLES = ("events", "stability", "statistics", "orderings", "total")
# Not cut to the terminal's width: a number with its digits left out would mislead.
out = Console(markup=False, highlight=False, emoji=False, width=400)
err = Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)


def show_warnings(warnings: Iterable[Notice]) -> None:
    for warning in warnings:
        err.print(f"Warning: {warning.message}", style="yellow")


def show_result(client: Client, result: Result) -> None:
    tables = {table.name: table for table in result.tables if 0 < table.rows <= MAX_FETCHED_ROWS}
    if "average" in tables and sum(column.key for column in tables["average"].columns) == 2:
        _show_network(client.table(result.job_id, "average").dropna(subset="value"), _is_joint(result))
    elif name := next((name for name in HEADLINE_TABLES if name in tables), None):
        rows = client.table(result.job_id, name).iloc[-MAX_ROWS:, :MAX_COLUMNS]
        title = f"{name}: the last {len(rows)} of {tables[name].rows:,} rows" if len(rows) < tables[name].rows else name
        _print_table(title, list(rows.columns), rows.to_numpy(object).tolist())
    for name, value in result.summary.items():
        out.print(f"{name}: {_cell(value)}")


def _is_joint(result: Result) -> bool:
    return bool(result.request["analysis"].get("decomposition", {}).get("type") == "joint")


def _show_network(pairs: pd.DataFrame, joint: bool) -> None:
    if pairs.empty:
        return
    share = defaultdict(float, zip(zip(pairs["source"], pairs["target"], strict=True), pairs["value"], strict=True))
    names = list(dict.fromkeys(pairs["source"]))
    to = [sum(share[a, b] for b in names if b != a) for a in names]
    from_ = [100 - share[a, a] if joint else sum(share[b, a] for b in names if b != a) for a in names]
    net = [given - taken for given, taken in zip(to, from_, strict=True)]
    if len(names) > MAX_MATRIX_SERIES:
        ranked = sorted(zip(names, to, from_, net, strict=True), key=lambda row: -row[3])
        title = "Largest net transmitters, percent, mean of the stable windows"
        _print_table(title, ["series", "to", "from", "net"], ranked[:MAX_ROWS])
        return
    rows = [[b, *(share[a, b] for a in names), taken] for b, taken in zip(names, from_, strict=True)]
    rows += [["to", *to, sum(from_) / len(names)], ["net", *net, ""]]
    title = "Connectedness, percent, mean of the stable windows (column to row)"
    _print_table(title, ["", *names, "from"], rows, digits=1)


def _print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[Any]], digits: int = 2) -> None:
    table = Table(box=box.SIMPLE_HEAD, padding=(0, 0, 0, 1), show_edge=False)
    for position, name in enumerate(header):
        table.add_column(name, justify="right" if position else "left")
    for row in rows:
        table.add_row(*(_cell(value, digits) for value in row))
    out.print(title, style="bold")
    out.print(table, "")


def _cell(value: Any, digits: int = 2) -> str:
    if isinstance(value, Mapping):
        return ", ".join(f"{name} {_cell(inner)}" for name, inner in value.items())
    if value is None or value is pd.NaT or value != value:
        return "-"
    if isinstance(value, float):
        return f"{value:.{digits}f}" if digits == 1 or abs(value) >= 0.1 else f"{value:.2g}"
    return str(value).removesuffix(" 00:00:00")
