"""One network of a result: on a date, or as the mean over the stable windows of all dates or of a span."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from spillnet.errors import InvalidInput
from spillnet.reports.blocks import day
from spillnet.requests.feedback import log
from spillnet.results.grouping import By, grouped, labels_of
from spillnet.results.origin import Origin
from spillnet.results.selecting import has_table, key_names, moment_of, schema_of, select
from spillnet.specs import listed, suggestion
from spillnet.utils.dates import earliest, latest

FLOWS = ["to", "from", "net"]
OWN_KEYS = ("date", "series", "source", "target")
# The networks under this key are parts of one, and add up to it.
ADDED_UP = "band"
WHOLES = {"component": "overall"}
UNBALANCED = (
    "Series come and go, and each figure of this table is a mean over the windows that have it. So its rows do not "
    "add up to 100, nor its cells to its margins. The table of one date does add up."
)
UNBALANCED_NOTE = "Series come and go, and each figure is a mean over the windows that have it, so rows do not add up."
GROUPS = (
    "A cell is what the mean member of its row takes from the whole group of its column. The margins are what a "
    "group's mean member gives and takes outside it, and the total is what the mean series takes from other groups."
)


@dataclass(frozen=True)
class Network:
    shares: pd.DataFrame
    """(target, source), in percent."""
    flows: pd.DataFrame
    """`to`, `from` and `net`, by series."""
    total: float
    date: pd.Timestamp | None
    """The end of its window. None for a mean."""
    windows: Sequence[pd.Timestamp] = ()
    """The ends of all those that it is of. Empty where the result does not tell."""
    corrected: float | None = None
    """The total times n / (n - 1). None for groups."""
    variant: Mapping[str, Any] = field(default_factory=dict)
    """The values of the keys that chose it."""
    note: str = ""
    """The sentences that say which network it is, and what a reader must know of it."""

    def table(self) -> pd.DataFrame:
        """The total stands where the row `to` meets the column `from`."""
        names = list(self.shares.index)
        cells = np.vstack(
            [
                np.column_stack([self.shares, self.flows["from"]]),
                [*self.flows["to"], self.total],
                [*self.flows["net"], np.nan],
            ]
        )
        rows = pd.Index([*names, "to", "net"], name="target")
        table = pd.DataFrame(cells, rows, pd.Index([*names, "from"], name="source"))
        table.attrs["date"] = None if self.date is None else day(self.date)
        if self.date is None and self.windows:
            table.attrs |= {"start": day(self.windows[0]), "end": day(self.windows[-1]), "windows": len(self.windows)}
        table.attrs["note"] = self.note
        return table


def network_of(
    origin: Origin,
    date: Any,
    estimate: str | None,
    keys: Mapping[str, Any],
    *,
    start: Any = None,
    end: Any = None,
    by: By = "series",
) -> Network:
    """keys: which of several networks. estimate: a column beside the plain one, such as `adjusted`."""
    has_span = start is not None or end is not None
    labels = labels_of(by, origin.answer.request["data"])
    changes = [pd.Timestamp(one["date"]) for one in origin.answer.summary.get("membership_changes", ())]
    # A group's mean member differs from date to date where series come and go.
    is_stored_mean = date is None and not has_span and not (labels and changes) and has_table(origin, "average")
    pairs_table = "average" if is_stored_mean else "pairwise"
    _check_has_shares(origin, pairs_table, estimate)
    chooser = _Chooser(origin, _variant(origin, pairs_table, keys))
    if has_span:
        dates = _dates_within(chooser, date, start, end)
    else:
        dates = _dates(chooser, pairs_table) if date is None else [window_at(chooser.dates_with_pairs(), date)]
    pairs = chooser.added_up(pairs_table, ["source", "target"], {estimate or "value": "value"}, dates).dropna()
    if date is not None:
        _check_window(chooser, dates[0], pairs)
    if pairs.empty:
        raise InvalidInput("no_network", "No window of this result has a network. Its warnings say why.")
    is_unbalanced = date is None and any(not dates or dates[0] < change <= dates[-1] for change in changes)
    if dates and has_table(origin, "directional"):
        columns = {f"{flow}_{estimate}" if estimate else flow: flow for flow in FLOWS}
        flows = chooser.added_up("directional", ["series"], columns, dates)
    else:
        flows = _flows_of(_mean_shares(pairs), origin, is_unbalanced).reset_index(names="series")
    corrected = None
    if labels:
        pairs, flows, total = grouped(pairs, flows, labels)
    else:
        total, corrected = _totals(chooser, flows, estimate, dates, is_unbalanced)
    if is_unbalanced:
        log.warning("Warning: %s", UNBALANCED)
    shares = _mean_shares(pairs)
    margins = flows.groupby("series")[FLOWS].mean().reindex(shares.index)
    notes = [_when(chooser, dates), *_which(chooser, estimate), GROUPS * bool(labels), UNBALANCED_NOTE * is_unbalanced]
    note = " ".join(filter(None, notes))
    return Network(shares, margins, total, None if date is None else dates[0], dates, corrected, chooser.variant, note)


def _when(chooser: "_Chooser", dates: list[pd.Timestamp]) -> str:
    if not dates:
        return "The mean of the stable windows."
    windows = chooser.rows("windows", dates) if has_table(chooser.origin, "windows") else pd.DataFrame()
    is_stable = windows.empty or (windows["status"] == "ok").all()
    if len(dates) > 1:
        mean = f"The mean of {len(dates):,} windows that end from {day(dates[0])} to {day(dates[-1])}."
        return mean if is_stable else f"{mean} They are not stable, so the figures are in doubt."
    since = f" from {day(windows['start'].iloc[0])}" if len(windows) else ""
    sample = f"Estimated on the data{since} to {day(dates[0])}."
    return sample if is_stable else f"{sample} That VAR is not stable, so the figures are in doubt."


def _which(chooser: "_Chooser", estimate: str | None) -> Iterator[str]:
    for key, value in chooser.variant.items():
        if key == ADDED_UP:
            shortest, longest = chooser.origin.answer.summary["bands"][value]["periods"]
            yield f"Cycles of {f'{shortest:g} to {longest:g}' if longest else f'over {shortest:g}'} observations."
        else:
            yield f"{key.capitalize()}: {value}."
    if estimate:
        yield "Adjusted for noise." if estimate == "adjusted" else f"Each figure is the {estimate.replace('_', ' ')}."


def _mean_shares(pairs: pd.DataFrame) -> pd.DataFrame:
    names = pd.Index(pairs["source"].unique(), name="source")
    return pairs.groupby(["target", "source"])["value"].mean().unstack().reindex(index=names, columns=names)


def _totals(
    chooser: "_Chooser", flows: pd.DataFrame, estimate: str | None, dates: list[pd.Timestamp], is_unbalanced: bool
) -> tuple[float, float]:
    """The plain one and the corrected one."""
    if dates and has_table(chooser.origin, "total"):
        columns = {estimate or "total": "total", f"corrected_{estimate}" if estimate else "corrected": "corrected"}
        means = chooser.added_up("total", [], columns, dates)[["total", "corrected"]].mean()
        return float(means["total"]), float(means["corrected"])
    if is_unbalanced:
        raise _lacks_margins()
    total, n = float(flows["from"].mean()), flows.dropna()["series"].nunique()
    return total, total * n / max(1, n - 1)


def _dates_within(chooser: "_Chooser", date: Any, start: Any, end: Any) -> list[pd.Timestamp]:
    """The stable windows that end in a span."""
    if date is not None:
        raise InvalidInput("invalid_request", "Give a date, or else start and end.", "date")
    every = chooser.dates_with_pairs()
    if len(every) < 2:
        message = (
            "This result has one window, so it has no span to choose. To fit a span, give start and end to analyze."
        )
        raise InvalidInput("invalid_request", message, "start")
    first, last = moment_of(start), moment_of(end)
    usable = pd.DatetimeIndex(_dates(chooser, "pairwise") or every)
    since = pd.Timestamp(earliest(first)) if first else usable[0]
    until = pd.Timestamp(latest(last)) if last else usable[-1]
    inside = usable[(usable >= since) & (usable <= until)]
    if inside.empty:
        message = f"No stable window ends in that span. They end from {day(usable[0])} to {day(usable[-1])}."
        raise InvalidInput("invalid_request", message, "start")
    return list(inside)


def window_at(dates: list[pd.Timestamp], asked: Any) -> pd.Timestamp:
    """The last of the dates that is not after the one asked for. A day lasts until its end."""
    moment = str(moment_of(asked))
    earlier = pd.Series(dates, pd.DatetimeIndex(dates)).loc[:moment]
    if earlier.empty:
        first = f" The first ends on {day(dates[0])}." if dates else ""
        raise InvalidInput("invalid_request", f"No window ends by {moment}.{first}", "date")
    found: pd.Timestamp = earlier.iloc[-1]
    if not found.isoformat().startswith(moment.replace(" ", "T")):
        log.warning("There is no network for %s, so this is the last before it, of %s.", moment, day(found))
    return found


@dataclass(frozen=True)
class _Chooser:
    """Reads the rows of one variant."""

    origin: Origin
    variant: Mapping[str, Any]

    def rows(self, table: str, dates: list[pd.Timestamp] | None = None) -> pd.DataFrame:
        keys = key_names(schema_of(self.origin, table))
        wanted = {key: value for key, value in self.variant.items() if key in keys}
        if not dates or "date" not in keys:
            return select(self.origin, table, **wanted)
        rows = select(self.origin, table, dates[0], dates[-1], **wanted)
        return rows[rows["date"].isin(dates)]

    def added_up(self, table: str, by: list[str], columns: dict[str, str], dates: list[pd.Timestamp]) -> pd.DataFrame:
        """The keys `by`, any date, and the columns under their new names, with any bands added up."""
        rows = self.rows(table, dates)
        keys = ["date", *by] if "date" in rows else by
        if ADDED_UP in rows:
            rows = rows.groupby(keys, sort=False, as_index=False)[list(columns)].sum(min_count=1)
        return rows[[*keys, *columns]].rename(columns=columns)

    def dates_with_pairs(self) -> list[pd.Timestamp]:
        every = self.origin.answer.request["analysis"].get("pairwise_every", 1)
        if has_table(self.origin, "windows"):
            return list(self.rows("windows")["date"].unique()[::every])
        return list(self.rows("pairwise")["date"].unique())


def _check_has_shares(origin: Origin, table: str, estimate: str | None) -> None:
    analysis = origin.answer.request["analysis"]
    if not has_table(origin, table):
        if analysis.get("pairs") is False:
            advice = "Run it again with pairs=True."
        elif analysis.get("tables"):
            advice = "Run it again with pairwise among its tables, or average for the mean."
        else:
            advice = f"Kind {analysis['kind']} computes none: use kind connectedness."
        raise InvalidInput("no_network", f"This result has no variance shares between pairs. {advice}")
    if table == "pairwise" and analysis.get("pairwise_strongest"):
        message = "pairwise_strongest left only the strongest links. Run it again without, or use the table pairwise."
        raise InvalidInput("no_network", message)
    columns = [column.name for column in schema_of(origin, table).columns]
    known = [name for name in columns if f"net_{name}" in columns]
    if estimate is not None and estimate not in known:
        choices = suggestion(estimate, known) if known else "Kind bootstrap has adjusted ones, with pairs=True."
        raise InvalidInput("invalid_request", f'This result has no estimate "{estimate}". {choices}', "estimate")


def _variant(origin: Origin, table: str, given: Mapping[str, Any]) -> dict[str, Any]:
    """A value for each key that tells networks apart. The caller must choose where none is the whole."""
    keys = [key for key in key_names(schema_of(origin, table)) if key not in OWN_KEYS]
    for key in given.keys() - set(keys):
        choices = suggestion(key, keys) if keys else "It has only one network."
        raise InvalidInput("invalid_request", f'This result has no key "{key}". {choices}', key)
    if not keys:
        return {}
    rows = select(origin, "total" if has_table(origin, "total") else table)
    variant = {}
    open_choices = []
    for key in keys:
        values = rows[key].unique().tolist()
        # A command gives a number as text.
        given = (
            {**given, key: next((one for one in values if str(one) == given[key]), given[key])}
            if key in given
            else given
        )
        if key in given and given[key] not in values:
            message = f"This result has no {key} {given[key]!r}. Choose from {listed(map(repr, values))}."
            raise InvalidInput("invalid_request", message, key)
        if key in given or key in WHOLES:
            variant[key] = given.get(key, WHOLES.get(key))
        elif len(values) > 1 and key != ADDED_UP:
            open_choices.append(" or ".join(f"{key}={value!r}" for value in values[:8]))
    if open_choices:
        raise InvalidInput("several_networks", f"This result has several networks. Add {'; and '.join(open_choices)}.")
    return variant


def _dates(chooser: _Chooser, pairs_table: str) -> list[pd.Timestamp]:
    """Those that a mean is over: the stable windows, or all if none is. Empty where the result does not tell."""
    answer = chooser.origin.answer
    if not has_table(chooser.origin, "windows"):
        if pairs_table == "pairwise" and answer.summary.get("stable_windows") != answer.summary.get("windows"):
            message = "The mean leaves out the unstable windows. Keep the table windows too, which names them."
            raise InvalidInput("no_network", message)
        return []
    windows = chooser.rows("windows")
    if pairs_table == "pairwise" and (every := answer.request["analysis"].get("pairwise_every", 1)) > 1:
        log.warning("Warning: This mean is of the one window in %d that pairwise_every kept.", every)
        windows = windows[windows["date"].isin(windows["date"].unique()[::every])]
    stable = windows[windows["status"] == "ok"]
    return list((windows if stable.empty else stable)["date"].unique())


def _check_window(chooser: _Chooser, date: pd.Timestamp, pairs: pd.DataFrame) -> None:
    windows = chooser.rows("windows", [date]) if has_table(chooser.origin, "windows") else pd.DataFrame()
    status, reason = ("ok", None) if windows.empty else windows.iloc[0][["status", "reason"]]
    if pairs.empty:
        cause = reason if isinstance(reason, str) else "The table windows has its status."
        raise InvalidInput("no_network", f"The window that ends on {day(date)} has no network. {cause}", "date")
    if status != "ok":
        log.warning("Warning: The window that ends on %s is %s.", day(date), status)


def _flows_of(shares: pd.DataFrame, origin: Origin, is_unbalanced: bool) -> pd.DataFrame:
    """As the sums of the shares, for a result that did not keep the flows."""
    analysis = origin.answer.request["analysis"]
    decompositions = [analysis.get("decomposition"), *analysis.get("decompositions", [])]
    is_joint = "joint" in decompositions or {"type": "joint"} in decompositions
    if is_joint or is_unbalanced:
        raise _lacks_margins()
    others = shares.mask(np.eye(len(shares), dtype=bool))
    to = others.sum(axis=0)
    from_ = others.sum(axis=1)
    return pd.DataFrame({"to": to, "from": from_, "net": to - from_})


def _lacks_margins() -> InvalidInput:
    message = "The margins of this table are no sums of its cells. Keep the tables total, directional and windows too."
    return InvalidInput("no_network", message)
