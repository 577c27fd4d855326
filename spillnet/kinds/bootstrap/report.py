"""The report of kind `bootstrap`. Each decomposition has its sections, and the sentences describe the first."""

import math

import pandas as pd

from spillnet.reports import charts
from spillnet.reports.blocks import Report, Section
from spillnet.reports.source import Source
from spillnet.specs import counted, quoted
from spillnet.toolkit.reporting.net_spillovers import net_bars_section, net_over_time_section
from spillnet.toolkit.reporting.reshaping import mean_flows
from spillnet.toolkit.reporting.sentences import level_sentences, role_sentences
from spillnet.toolkit.reporting.unstable import stable_only, unstable_marks

STRONG_EVIDENCE_PERCENT = 90
MAX_NAMED_EVENTS = 4


def build_report(source: Source) -> Report:
    decompositions = source.analysis["decompositions"]
    first = decompositions[0]
    indices = {name: source.frame("total", decomposition=[name]) for name in decompositions}
    outcomes = _event_outcomes(source)
    events = _dated_events(outcomes)
    directional = source.frame("directional", decomposition=[first])
    net = mean_flows(stable_only(source, directional))["net"]

    sentences = _index_sentences(source, indices[first])
    sections = [_index_section(source, name, index, events) for name, index in indices.items()]
    if not events.empty:
        sentences.append(_events_sentence(first, outcomes, events))
        sections += [_events_section(name, outcomes, events) for name in decompositions]
    if not net.empty:
        sentences += role_sentences(net)
        sections.append(_net_section(directional, net))
    return Report("Connectedness with bootstrap bands", sentences, sections)


def _event_outcomes(source: Source) -> pd.DataFrame:
    """A row for each event, decomposition and lead."""
    if source.has("events"):
        return source.frame("events")
    return pd.DataFrame(columns=["event", "event_date"])


def _dated_events(outcomes: pd.DataFrame) -> pd.DataFrame:
    """The columns `event` and `date`, in the order by which charts and tables number the events."""
    events = outcomes[["event", "event_date"]].dropna().drop_duplicates("event")
    return events.rename(columns={"event_date": "date"})


def _band_name(source: Source) -> str:
    return f"{100 * source.analysis['level']:g}% band"


def _index_sentences(source: Source, index: pd.DataFrame) -> list[str]:
    known = stable_only(source, index).dropna(subset="mean")
    if known.empty:
        return []
    latest = known.iloc[-1]
    return [
        *level_sentences(known, "mean", "Total connectedness, corrected for bias,"),
        f"Its latest {_band_name(source)} is {latest['lower']:.1f} to {latest['upper']:.1f}.",
    ]


def _events_sentence(decomposition: str, outcomes: pd.DataFrame, events: pd.DataFrame) -> str:
    own = outcomes[outcomes["decomposition"] == decomposition]
    risen = own[own["probability"] >= STRONG_EVIDENCE_PERCENT]["event"].unique()
    finding = (
        f"After {len(risen)} of {counted(len(events), 'event')}, "
        f"the probability of a rise reaches {STRONG_EVIDENCE_PERCENT}% at some lead"
    )
    if len(risen):
        return f"{finding}: {quoted(risen, MAX_NAMED_EVENTS)}."
    return f"{finding}."


def _index_section(source: Source, decomposition: str, index: pd.DataFrame, events: pd.DataFrame) -> Section:
    traces = [
        *charts.band(index, "lower", "upper", _band_name(source)),
        charts.line(index, "total", "estimate", charts.ORANGE),
        charts.line(index, "mean", "corrected for bias"),
        *unstable_marks(source, index, "mean"),
    ]
    figure = charts.figure(traces, "percent", height=380, **charts.numbered_dates(events["date"]))
    caption = "" if events.empty else "Numbers mark the events."
    return Section(f"Total connectedness: {decomposition}", caption, figure)


def _events_section(decomposition: str, outcomes: pd.DataFrame, events: pd.DataFrame) -> Section:
    """A row for each event, and a column for each lead."""
    table = events.copy()
    own = outcomes[outcomes["decomposition"] == decomposition]
    for lead, rows in own.groupby("lead"):
        known = rows.dropna(subset="probability")
        cells = map(_probability_cell, known["probability"], known["base_rate"])
        table[f"lead {lead}"] = events["event"].map(dict(zip(known["event"], cells, strict=True)))
    table["event"] = [f"{number}: {event}" for number, event in enumerate(events["event"], 1)]
    caption = (
        "The probability, in percent, that the index has risen. "
        "In brackets, where known, the percentage of all dates with a probability at least as high."
    )
    return Section(f"Events: {decomposition}", caption, table=table)


def _probability_cell(probability: float, base_rate: float) -> str:
    if math.isnan(base_rate):
        return f"{probability:.0f}"
    return f"{probability:.0f} ({base_rate:.0f})"


def _net_section(directional: pd.DataFrame, net: "pd.Series[float]") -> Section:
    if directional["date"].nunique() > 1:
        return net_over_time_section(directional, net)
    return net_bars_section(net, "The full sample.")
