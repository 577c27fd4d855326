"""The terminal. Names are printed as they are: never as markup, and never as a command to it."""

import json
from collections.abc import Collection, Iterable, Sequence
from datetime import datetime
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from spillnet.cli.text import printable
from spillnet.resources import Panel
from spillnet.specs import Notice, counted


class _PlainConsole(Console):
    def render_str(self, text: str, **options: Any) -> Text:
        """Every string passes through here, a table's cells too."""
        return super().render_str(printable(text), **options)


# Not cut to the terminal's width: a number with its digits left out would mislead.
out = _PlainConsole(markup=False, highlight=False, emoji=False, width=400)
err = _PlainConsole(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)


def say(line: str) -> None:
    """On standard output, however long it is."""
    out.print(line, soft_wrap=True)


def show_warnings(warnings: Iterable[Notice]) -> None:
    for warning in warnings:
        err.print(f"Warning: {warning.marked_message}", style="red" if warning.is_grave else "yellow")


def print_json(document: Any) -> None:
    """In ASCII, which any code page holds and no terminal obeys."""
    print(json.dumps(document, indent=2), flush=True)


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]], numbers: Collection[int] = ()) -> None:
    """numbers: the positions of the columns that are aligned to the right."""
    table = Table(box=box.SIMPLE_HEAD, padding=(0, 0, 0, 1), show_edge=False)
    for position, name in enumerate(header):
        table.add_column(name, justify="right" if position in numbers else "left")
    for row in rows:
        table.add_row(*row)
    out.print(table)


def local_time(moment: datetime) -> str:
    return f"{moment.astimezone():%Y-%m-%d %H:%M}"


def extent(panel: Panel) -> str:
    return f"{len(panel.series):,} series on {counted(panel.rows, 'date')}, {panel.start} to {panel.end}"
