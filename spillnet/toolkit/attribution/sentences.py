"""A change and its parts, in words."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from spillnet.specs import listed

Row = Mapping[str, Any]
SUBJECTS = {
    "total": "Total connectedness",
    "to": "What {} gives to the others",
    "from": "What {} takes from the others",
    "net": "The net spillover of {}",
}
CHANNEL_NAMES = {
    "correlation": "the shocks' correlations",
    "cross_lags": "the lags between series",
    "own_lags": "the series' own lags",
    "membership": "series that came or went",
}


def points(amount: float) -> str:
    """With a second decimal for a small move."""
    return f"{amount:+z.{1 if abs(amount) >= 0.95 else 2}f}"


def news_sentences(move: Row, opening: str = "Of that change") -> Iterator[str]:
    """move: a change's summary."""
    parts = []
    if move["rows_entered"] is not None:
        parts += [
            f"{points(move['rows_entered'])} is news, from the rows that came in",
            f"{points(move['rows_left'])} is from old rows leaving the window",
        ]
    if move["membership"] is not None:
        parts.append(f"{points(move['membership'])} is from {CHANNEL_NAMES['membership']}")
    if parts:
        rest = move["change"] - sum(move[name] or 0 for name in ("rows_entered", "rows_left", "membership"))
        if move["rows_entered"] is not None and abs(rest) >= 0.005:
            parts.append(f"{points(rest)} is from refitting the other rows")
        yield f"{opening}, {', '.join(parts[:-1])}{', and ' if parts[1:] else ''}{parts[-1]}."
    share = f"The index is a share, and not a level of risk: since the window to {move['before']}"
    if (volatility := move["volatility_change"]) is not None:
        how = (
            f"{'rose' if volatility > 0 else 'fell'} by {abs(volatility):.0f}% on average"
            if abs(volatility) >= 0.5
            else "hardly changed"
        )
        yield f"{share} the series' volatility {how}."
    else:
        yield f"{share} the series' mean level changed by {move['level_change']:+z.2g}."


def sentences_of(summary: Row, tables: Mapping[str, Sequence[Row]], measure: str, of: str | None) -> list[str]:
    subject = SUBJECTS[measure].format(of)
    unit = "%" if of is None else ""
    before, after = (f"{summary[f'value_{end}']:.1f}{unit} on {summary[end]}" for end in ("before", "after"))
    opening = f"{subject} went from {before} to {after}, a change of {points(summary['change'])} points."
    sentences = [opening, *news_sentences(summary)]
    if len(days := [row for row in tables.get("days", ()) if row["date"]]) > 2:
        date, cause, part = (_largest(days)[name] for name in ("date", "cause", "contribution"))
        sentences.append(f"The row that counts most is that of {date}, which {cause} the window ({points(part)}).")
    if channels := [row for row in tables.get("channels", ()) if row["channel"] != "membership"]:
        told = listed(f"{CHANNEL_NAMES[row['channel']]} ({points(row['contribution'])})" for row in channels)
        sentences.append(f"It came through {told}.")
    sources = tables.get("sources", ())
    for status in ("left", "entered"):
        if names := [row["series"] for row in sources if row["status"] == status]:
            sentences.append(f"{listed(names)} {status} the network in between.")
    stayed = [row for row in sources if row["status"] == "stayed"]
    return [*sentences, *_source_sentences(stayed, "" if len(stayed) == len(sources) else " among the others")]


def _source_sentences(sources: Sequence[Row], among: str) -> Iterator[str]:
    """among: says so where some series came or went, whose step may outweigh the move of these."""
    if named := next((row for row in sources if row.get("stands_out")), None):
        mean = sum(row["contribution"] for row in sources) / len(sources)
        own = points(named["contribution"])
        yield f"{named['series']} stands out: its part is {own}, against a mean of {points(mean)}."
    elif sources:
        whole = sum(row["contribution"] for row in sources)
        largest = max(sources, key=lambda row: row["contribution"] * whole)
        verdict = (
            "no series is shown to stand out"
            if largest.get("p_value") is not None
            else "whether it stands out is not tested"
        )
        part = f"{largest['series']} ({points(largest['contribution'])})"
        yield f"The largest part in the {'fall' if whole < 0 else 'rise'}{among} is that of {part}, and {verdict}."


def _largest(rows: Sequence[Row]) -> Row:
    return max(rows, key=lambda row: abs(row["contribution"]))
