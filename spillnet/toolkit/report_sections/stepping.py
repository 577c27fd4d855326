"""The network on each of some dates, read from `pairwise` or from `links`."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from spillnet.reports import charts
from spillnet.reports.blocks import Figure, Stepper
from spillnet.reports.network_chart import DatedNetwork, network_stepper
from spillnet.reports.source import Source
from spillnet.toolkit.report_sections.reshaping import matrix_of
from spillnet.toolkit.report_sections.step_dates import step_count, step_dates
from spillnet.toolkit.report_sections.unstable import stable_only

KEYS = ["date", "source", "target"]


def share_stepper(
    source: Source,
    names: Sequence[str],
    wanted: Mapping[str, Sequence[Any]],
    note: str = "",
    events: Mapping[str, pd.Timestamp] | None = None,
) -> Stepper | None:
    """names: the nodes, in order. wanted: the keys that pick a network, whose bands are added up unless it names one.

    note: a sentence that says which network that is.
    """
    if not (source.has("pairwise") and source.keeps("total", "directional")):
        return None
    totals = stable_only(source, source.frame("total", ["date", "total"], **wanted).dropna(), **wanted)
    index = totals.groupby("date")["total"].sum()
    stored = source.frame("windows", ["date"])["date"].drop_duplicates()[:: source.analysis.get("pairwise_every", 1)]
    candidates = index[index.index.isin(stored)]
    if len(candidates) < 2:
        return None
    notes = step_dates(source, candidates, step_count(source.rows("pairwise") / len(stored)), events or {})
    dates = list(notes)
    pairs = source.frame("pairwise", [*KEYS, "value"], date=dates, source=names, target=names, **wanted)
    pairs = pairs.groupby(KEYS, as_index=False)[["value"]].sum(min_count=1)
    flows = source.frame("directional", ["date", "series", "net"], date=dates, series=names, **wanted)
    net = flows.groupby(["date", "series"], as_index=False)[["net"]].sum(min_count=1)
    # A net spillover needs both directions, and a table of the strongest links may lack one.
    is_whole = not source.analysis.get("pairwise_strongest")
    networks = _dated_networks(
        notes, index.map("Total connectedness {:.1f}%".format), pairs, net, names, netted=is_whole
    )
    meaning = "a net spillover" if is_whole else "one of the spillovers that were kept"
    strip = _strip(source, index, "total")
    return network_stepper(networks, strip, f"An arrow is {meaning}. {note}".strip())


def link_stepper(source: Source, names: Sequence[str]) -> Stepper | None:
    if not (source.has("links") and source.keeps("centrality")):
        return None
    degrees = source.frame("centrality", ["date", "series", "out_degree", "in_degree"])
    if source.keeps("network"):
        index = source.frame("network").set_index("date")["density"].dropna()
    else:  # The density is the mean degree.
        index = degrees.groupby("date")["out_degree"].mean().dropna()
    if len(index) < 2:
        return None
    notes = step_dates(source, index, step_count(source.rows("links") / len(index)), {})
    links = source.frame("links", [*KEYS, "coefficient", "linked"], date=list(notes), source=names, target=names)
    pairs = links.assign(value=links["coefficient"].abs().where(links["linked"].eq(True)))
    net = degrees.assign(net=degrees["out_degree"] - degrees["in_degree"])
    networks = _dated_networks(notes, index.map("Network density {:.3f}".format), pairs, net, names, netted=False)
    meaning = "An arrow is a link, as wide as its coefficient is large."
    return network_stepper(networks, _strip(source, index, "density"), meaning)


def _strip(source: Source, index: "pd.Series[float]", name: str) -> Figure:
    """The index as a low chart, with no line across windows that were not computed."""
    mode = "markers" if source.is_scattered else "lines"
    line = charts.line(index.rename("level").reset_index(), "level", name, mode=mode)
    return charts.figure([line], height=120, xaxis={"fixedrange": True}, yaxis={"nticks": 4, "fixedrange": True})


def _dated_networks(
    notes: Mapping[pd.Timestamp, str],
    levels: "pd.Series[str]",
    pairs: pd.DataFrame,
    net: pd.DataFrame,
    names: Sequence[str],
    *,
    netted: bool,
) -> list[DatedNetwork]:
    networks = []
    for date, note in notes.items():
        own = pairs[pairs["date"] == date]
        if own.empty:
            continue
        weights = matrix_of(own, names)
        positions = net[net["date"] == date].set_index("series")["net"].reindex(weights.index)
        networks.append(DatedNetwork(date, note, levels[date], weights - weights.T if netted else weights, positions))
    return networks
