"""A result's last values, for a caller who polls."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from spillnet.kinds.registry import KINDS
from spillnet.reports.source import Source
from spillnet.specs import Notice
from spillnet.toolkit.report_sections.main_network import main_network
from spillnet.toolkit.windows.membership import RECENT_ROWS, change_in_words

LEADERS = 5
ADJUSTED = ("adjusted", "adjusted_lower", "adjusted_upper")
Row = dict[str, Any]
LastRows = Callable[[str, str | None], list[Row]]
"""From a table's name, and a time if any, to its rows of the last date up to then. Dates are text."""
_SECOND = np.timedelta64(1, "s")


def latest_values(source: Source, last_rows: LastRows, last_date: str | None) -> Row:
    """The fields of `Latest` that come from the tables. last_date: where the run knows it."""
    dated = [table.name for table in source.result.tables if table.columns[0].name == "date"]
    usual = KINDS[source.analysis["kind"]].headline
    name = usual if usual in dated else next(iter(dated), None)
    rows = last_rows(name, last_date) if name else []
    date = rows[0]["date"] if rows else last_date
    if name and date and np.datetime64(date) > np.datetime64(end := source.result.summary["data"]["end"]):
        rows = [*rows, *last_rows(name, end)]  # A forecast, and then what came true.
    network = _Network(source, last_rows)
    fits = network.rows("windows", date)
    statuses = {row.get("status") for row in fits}
    nets = network.nets(date)
    return {
        "date": date,
        "status": min(statuses, key=lambda status: status == "ok", default=None),
        "quantile": network.quantile,
        "n_series": fits[0].get("n_series") if fits else None,
        "headline": name and {"table": name, "rows": rows},
        "transmitters": _leaders(nets[nets > 0].nlargest(LEADERS)),
        "receivers": _leaders(nets[nets < 0].nsmallest(LEADERS)),
        **network.index(date),
    }


def recent_changes(source: Source, date: str | None) -> list[Notice]:
    """A series is known to be gone only weeks after its last value, and then all values since change at once."""
    summary = source.result.summary
    data = summary["data"]
    spacing = (np.datetime64(data["end"], "s") - np.datetime64(data["start"], "s")) / max(1, data["rows"] - 1)
    since = np.datetime64(date or data["end"], "s") - RECENT_ROWS * spacing
    changes = [one for one in summary.get("membership_changes", ()) if np.datetime64(one["date"]) >= since]
    if not changes:
        return []
    message = f"{'; '.join(map(change_in_words, changes[-3:]))}. Values since cannot be compared with earlier ones."
    series = [name for one in changes for name in (*one["left"], *one["entered"])]
    return [Notice(code="membership_changed", message=message, series=series)]


def unused_rows(source: Source) -> list[Notice]:
    """With a `step`, the last window can be weeks older than the data."""
    summary, step = source.result.summary, source.analysis.get("step") or 1
    date, end = summary.get("end"), summary["data"]["end"]
    if step == 1 or not date or np.datetime64(date) >= np.datetime64(end):
        return []
    message = (
        f"The data runs to {end}, and the last window to {date}, since there is one every {step:,} rows. No value "
        "and no rule has seen the later rows. For a window on every row, set analysis.step to 1."
    )
    return [Notice(code="rows_await_window", message=message)]


class _Network:
    """The report's main network. Of several decompositions it is the first."""

    def __init__(self, source: Source, last_rows: LastRows) -> None:
        self._source = source
        self._last_rows = last_rows
        self._main = main_network(source)
        (self.quantile,) = self._main.wanted.get("quantile", [None])

    def rows(self, table: str, date: str | None) -> list[Row]:
        return [row for row in self._up_to(table, date) if row["date"] == date]

    def index(self, date: str | None) -> Row:
        rows = self.rows("total", date) if self._is_one("total") else []
        total = _sum(rows, "total")
        if date is None or total is None:
            return dict.fromkeys(("total", "change", "previous_date", "floor", *ADJUSTED))
        earlier = self._up_to("total", str(np.datetime64(date) - _SECOND))
        previous, previous_date = _sum(earlier, "total"), earlier[0]["date"] if earlier else None
        changes = self._source.result.summary.get("membership_changes", ())
        is_alike = not any((previous_date or "") < change["date"] <= date for change in changes)
        return {
            "total": total,
            "change": total - previous if previous is not None and is_alike else None,
            "previous_date": previous_date,
            "floor": _sum(rows, "noise_floor") if "decomposition" in rows[0] else self._main.floor,
            # Frequency bands are adjusted one by one, and their ends do not add up.
            **{name: rows[0].get(name) if len(rows) == 1 else None for name in ADJUSTED},
        }

    def nets(self, date: str | None) -> "pd.Series[float]":
        rows = self.rows("directional", date) if self._is_one("directional") else []
        frame = pd.DataFrame(rows, columns=["series", "net"]).astype({"net": float})
        return frame.groupby("series")["net"].sum(min_count=1)

    def _is_one(self, name: str) -> bool:
        """Whether no other key, such as the sign of returns, tells networks apart."""
        keys = {
            column.name
            for table in self._source.result.tables
            if table.name == name
            for column in table.columns
            if column.key
        }
        return keys <= {"date", "series", "band", "decomposition", *self._main.wanted}

    def _up_to(self, table: str, end: str | None) -> list[Row]:
        rows = self._last_rows(table, end) if self._source.keeps(table) or table in self._source.always_stored else []
        wanted = {**self._main.wanted, "decomposition": [row.get("decomposition") for row in rows[:1]]}
        return [row for row in rows if all(row[key] in values for key, values in wanted.items() if key in row)]


def _sum(rows: Sequence[Row], column: str) -> float | None:
    """Over the frequency bands, if there are any."""
    values = [row[column] for row in rows if row.get(column) is not None]
    return float(sum(values)) if values else None


def _leaders(nets: "pd.Series[float]") -> list[Row]:
    return [{"series": name, "net": net} for name, net in nets.items()]
