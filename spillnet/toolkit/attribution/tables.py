"""The parts of a change as rows. In each table they add up to the whole change."""

from typing import Any

import numpy as np

from spillnet.panels.preparing import traits
from spillnet.specs import Notice, listed
from spillnet.tables import DATE, Column, TableSchema, key, number, percent, text
from spillnet.toolkit.attribution.change import Change, Explainer
from spillnet.toolkit.estimators.lag_limit import lag_limit_warnings

LEVEL_PERCENT = 5
# In points. What the days leave unexplained below this is the integral's rounding.
LEAST_REFIT = 1e-6
Row = dict[str, Any]

CONTRIBUTION = number("contribution", unit="percentage points")
CHANNELS = TableSchema(
    name="channels",
    description="The change by what moved in the VAR: the shocks' `correlation`, the `cross_lags` or the `own_lags`. "
    "`membership` is the step from series that came or went.",
    columns=[key("channel"), *CONTRIBUTION],
)
SOURCES = TableSchema(
    name="sources",
    description="The change by series. `p_value` tests whether its part differs from the mean part, and allows for the "
    "number of series. Those whose `status` is `entered`, or `left`, share that step equally.",
    columns=[
        key("series"),
        *CONTRIBUTION,
        *text("status"),
        *percent("p_value"),
        Column(name="stands_out", type="boolean"),
    ],
)
DAYS = TableSchema(
    name="days",
    description="The change by row, each of which `entered` or `left` the window. Two parts have no date: "
    "`membership`, and `refit` for another lag order, or rows that were synchronised anew.",
    columns=[DATE, key("cause"), *CONTRIBUTION],
)


def channel_rows(change: Change) -> list[Row]:
    parts = change.split.channels | ({"membership": sum(change.steps)} if change.left or change.entered else {})
    return [{"channel": name, "contribution": part} for name, part in parts.items()]


def source_rows(change: Change) -> list[Row]:
    parts, p_values = change.split.by_series(), change.p_values()
    # One that stands out draws the mean part to itself, and so makes the others differ from that too.
    furthest = np.argmax(np.abs(parts - parts.mean()))
    rows = []
    for at, name in enumerate(change.common[0].names):
        test = (
            {}
            if p_values is None
            else {"p_value": float(p_values[at]), "stands_out": bool(at == furthest and p_values[at] <= LEVEL_PERCENT)}
        )
        rows.append({"series": name, "contribution": float(parts[at]), "status": "stayed", **test})
    for status, names, step in zip(("left", "entered"), (change.left, change.entered), change.steps, strict=True):
        rows += [{"series": name, "contribution": step / len(names), "status": status} for name in names]
    return rows


def day_rows(change: Change) -> list[Row]:
    dates, entered, parts = change.by_day()
    rows: list[Row] = [
        {"date": str(date), "cause": "entered" if is_new else "left", "contribution": float(part)}
        for date, is_new, part in zip(dates, entered, parts, strict=True)
    ]
    if change.left or change.entered:
        rows.append({"date": None, "cause": "membership", "contribution": sum(change.steps)})
    if abs(rest := change.shared_change - float(parts.sum())) > LEAST_REFIT:
        rows.append({"date": None, "cause": "refit", "contribution": rest})
    return rows


def summary_of(change: Change, news: tuple[float, float] | None) -> Row:
    """news: the parts of the rows that entered, and of those that left."""
    before, after = change.ends
    entered, left = news or (None, None)
    return {
        "before": str(change.batches[0].dates[0]),
        "after": str(change.batches[1].dates[0]),
        "value_before": before.value,
        "value_after": after.value,
        "change": after.value - before.value,
        "rows_entered": entered,
        "rows_left": left,
        "membership": sum(change.steps) if change.left or change.entered else None,
        **_size_of_shocks(change),
    }


def _size_of_shocks(change: Change) -> Row:
    """A series that lasts, such as a log variance, is a volatility itself, and so its level is what counts."""
    before, after = (batch.values[:, : batch.n_nodes] for batch in change.common)
    if 2 * sum(map(traits.like_returns, before.T)) >= before.shape[1]:
        return {
            "volatility_change": 100 * float(np.mean(after.std(axis=0) / before.std(axis=0)) - 1),
            "level_change": None,
        }
    return {"volatility_change": None, "level_change": float(after.mean() - before.mean())}


def explained(explainer: Explainer, change: Change) -> tuple[Row, dict[str, list[Row]], list[Notice]]:
    """The summary, each table's rows, and the warnings."""
    tables = {"channels": channel_rows(change), "sources": source_rows(change)}
    news = None
    if explainer.has_rows:
        days = tables["days"] = day_rows(change)
        entered, left = (
            sum(row["contribution"] for row in days if row["cause"] == cause) for cause in ("entered", "left")
        )
        news = entered, left
    summary = summary_of(change, news)
    summary["stands_out"] = next((row["series"] for row in tables["sources"] if row.get("stands_out")), None)
    warnings = lag_limit_warnings(explainer.spec.fit_options, (var.lags for var in change.ends))
    if unstable := [
        summary[name] for name, var in zip(("before", "after"), change.ends, strict=True) if not var.is_stable
    ]:
        message = f"Unstable: the window to {listed(unstable)}. Its shocks never die out, so its value says little."
        warnings.append(Notice(code="unstable_windows", message=message).grave_if(True, "a window has no stable fit"))
    return summary, tables, warnings
