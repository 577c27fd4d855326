"""A result in the terminal. Names are printed as they are, never as markup."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table

from spillnet.cli.remote import Json, Remote

MAX_MATRIX_SERIES = 20
MAX_ROWS = 25
# Not cut to the terminal's width: a number with its digits left out would mislead.
out = Console(markup=False, highlight=False, emoji=False, width=400)
err = Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)


def show_warnings(warnings: Iterable[Json]) -> None:
    for warning in warnings:
        err.print(f"Warning: {warning['message']}", style="yellow")


def show_result(remote: Remote, result: Json) -> None:
    sizes = {table["name"]: table["rows"] for table in result["tables"]}
    keys = {t["name"]: [c["name"] for c in t["columns"] if c["key"]] for t in result["tables"]}
    if keys.get("average") == ["source", "target"]:
        _show_network(remote.rows(result["job_id"], "average", limit=100_000), sizes["average"])
    elif name := next((n for n, size in sizes.items() if size and n != "windows"), None):
        rows = remote.rows(result["job_id"], name, limit=MAX_ROWS)
        title = f"{name}: {len(rows)} of {sizes[name]:,} rows"
        _print_table(title, list(rows[0]), [list(row.values()) for row in rows])
    for name, value in result["summary"].items():
        out.print(f"{name}: {_cell(value)}")


def _show_network(pairs: list[Json], size: int) -> None:
    if len(pairs) < size or any(pair["value"] is None for pair in pairs):
        return
    share = {(pair["source"], pair["target"]): pair["value"] for pair in pairs}
    names = list(dict.fromkeys(pair["source"] for pair in pairs))
    to = [sum(share[a, b] for b in names if b != a) for a in names]
    from_ = [sum(share[b, a] for b in names if b != a) for a in names]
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
    if isinstance(value, float):
        return f"{value:.{digits}f}" if digits == 1 or abs(value) >= 0.1 else f"{value:.2g}"
    return "-" if value is None else str(value)
