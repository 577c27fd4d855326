"""The report on the tables of a network of directed links."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd

from spillnet.errors import InvalidInput
from spillnet.reports import charts
from spillnet.reports.blocks import MAX_PANELS, Figure, Report, Section, Stepper, day
from spillnet.reports.drawings import Choices, Drawing, Option
from spillnet.reports.network_chart import network_section
from spillnet.reports.source import Source
from spillnet.reports.thinning import thinned
from spillnet.toolkit.report_sections.comparing import check_has_pair, chosen_among, chosen_pairs
from spillnet.toolkit.report_sections.diagnostics import diagnostics_sections
from spillnet.toolkit.report_sections.matrices import (
    MAX_HEAT_MAP_SERIES,
    clustered,
    for_network,
    heat_map_section,
    node_order,
)
from spillnet.toolkit.report_sections.pair_figures import arrows_section, matrix_section
from spillnet.toolkit.report_sections.reshaping import matrix_of, of_series
from spillnet.toolkit.report_sections.stepping import link_stepper

MAX_PATHS = 6
MAX_RANKED_SERIES = 30
MAX_RANK_DATES = 300
VARYING_PERCENT = 10
FREQUENT_LINK = "a link, weighted by how often it is present"
DATED: tuple[Option, ...] = ("date", "span", "series")
PAIR = ["source", "target"]
STABILITY_HEADINGS = {"mid_quadratic": "quadratic", "mid_absolute": "absolute", "tied": "tied, %"}


def link_report(source: Source) -> Report:
    """Its sections. `link_findings.py` adds the sentences."""
    if source.has("links"):
        # Two passes: which paths to draw is known only once every link has been counted.
        source = source.holding("links")
    network = source.frame("network") if source.keeps("network") else None
    centrality = source.frame("centrality") if source.keeps("centrality") else None
    like_noise = source.warns("links_like_noise")

    sections = []
    stepper = None
    if network is not None:
        sections.append(_density_section(network))
    if centrality is None and not like_noise:
        sections += _link_sections(source, _link_frequency(source), None) + _stability_sections(source)
    elif centrality is not None and not like_noise:
        mean_degrees = _mean_degrees(centrality)
        net = mean_degrees["out_degree"] - mean_degrees["in_degree"]
        if len(net) > 1:
            frequency = _link_frequency(source)
            stepper = partial(_stepper, source, frequency, net)
            sections += [
                *_link_sections(source, frequency, net),
                _centrality_section(
                    centrality, mean_degrees.sum(axis=1).nlargest(MAX_PANELS).index, "the most central"
                ),
                _ranks_section(centrality, mean_degrees, network),
                *_stability_sections(source),
            ]
    sections += diagnostics_sections(source)
    model = "Bayesian time-varying VAR" if "draws" in source.analysis else "Granger tests"
    return Report("Directed links", [], sections, model, stepper)


def link_drawings(source: Source) -> list[Drawing]:
    """Links that do not exceed chance have no figures."""
    if not source.has("links") or source.warns("links_like_noise") or len(source.series) < 2:
        return []

    def paths(choices: Choices) -> Section:
        check_has_pair(choices.series)
        pairs = pd.DataFrame(chosen_pairs(choices, source.series), columns=PAIR)
        section = _paths_section(source, pairs.assign(value=None))
        return replace(section, caption="The coefficients of the chosen links, thick where the link is present.")

    def heat_map(choices: Choices) -> Section:
        matrix, dates, when = _chosen_frequency(source, choices)
        caption = "Whether each column leads each row." if len(dates) == 1 else "How often each column leads each row."
        return matrix_section(matrix, choices, f"{caption} {when}", "percent of dates")

    def network(choices: Choices) -> Section:
        matrix, dates, when = _chosen_frequency(source, choices)
        degrees = _mean_degrees(source.frame("centrality", date=dates)).reindex(matrix.index)
        net = degrees["out_degree"] - degrees["in_degree"]
        section = arrows_section(matrix, net, choices, FREQUENT_LINK, "percent of dates", netted=False)
        return replace(section, caption=f"{section.caption} {when}")

    def centrality(choices: Choices) -> Section:
        rows = source.frame("centrality")
        return _centrality_section(rows, chosen_among(choices.series, source.series, "series"), "the chosen")

    def ranks(choices: Choices) -> Section:
        rows = source.frame("centrality")
        names = chosen_among(choices.series, source.series, "series", MAX_HEAT_MAP_SERIES)
        return _ranks_section(rows, _mean_degrees(rows), None, names)

    drawings = [Drawing("link_paths", paths, ("series", "pairs")), Drawing("heat_map", heat_map, DATED)]
    if source.has("centrality"):
        drawings.append(Drawing("network", network, DATED))
        drawings += [Drawing("centrality", centrality, ["series"]), Drawing("ranks", ranks, ["series"])]
    return drawings


def _chosen_frequency(source: Source, choices: Choices) -> tuple[pd.DataFrame, list[pd.Timestamp], str]:
    """As a matrix, with its dates and the sentence that names them."""
    dates = choices.dates_among(source.frame("network" if source.has("network") else "links", ["date"])["date"])
    frequency = _link_frequency(source, date=dates)
    if frequency.empty:
        raise InvalidInput("no_network", "No link was tested on these dates.")
    tested = set(frequency["source"])
    when = f"On {day(dates[0])}." if len(dates) == 1 else f"From {day(dates[0])} to {day(dates[-1])}."
    return matrix_of(frequency, [name for name in source.series if name in tested]), dates, when


def _mean_degrees(centrality: pd.DataFrame) -> pd.DataFrame:
    return centrality.groupby("series", sort=False)[["out_degree", "in_degree"]].mean().dropna()


def _stepper(source: Source, frequency: pd.DataFrame, net: "pd.Series[float]") -> Stepper | None:
    return None if frequency.empty else link_stepper(source, node_order(frequency, net))


def _density_section(network: pd.DataFrame) -> Section:
    traces = [charts.line(network, "density", "density")]
    if "constant_density" in network and network["n_series"].nunique() > 1:
        traces.append(charts.line(network, "constant_density", "series always there", charts.ORANGE))
    caption = "The mean size of a link, counting an absent one as 0."
    if "weighted_density" in network:
        traces += charts.band(network, "weighted_density_lower", "weighted_density_upper", colour=charts.GREEN)
        traces.append(charts.line(network, "weighted_density", "weighted by sureness", charts.GREEN))
        caption += " The weighted density counts every link by how sure its sign is, so noise too keeps it above 0."
    return Section("Network density", caption, charts.figure(traces), name="density")


def _link_sections(source: Source, frequency: pd.DataFrame, net: "pd.Series[float] | None") -> list[Section]:
    """net: each series' degree out less in, which the network's chart needs."""
    if not source.has("links"):
        return []
    names = frequency["source"].unique() if net is None else net.index
    matrix = matrix_of(frequency, names)
    cells = clustered(matrix)
    sections = [
        _paths_section(source, frequency.nlargest(MAX_PATHS, "value")),
        heat_map_section(cells, len(names), "How often each column leads each row.", "percent of dates", zmin=0),
    ]
    if net is not None:
        drawn = for_network(matrix, cells, net)
        sections.append(network_section(drawn, net, FREQUENT_LINK, "percent of dates"))
    return sections


def _link_frequency(source: Source, **wanted: Sequence[Any]) -> pd.DataFrame:
    """For each pair, in `value`, the percentage of its tested dates on which it is linked."""
    totals = None
    for part in source.parts("links", **wanted) if source.has("links") else []:
        tested = part.select([*PAIR, "linked"]).drop_null()
        by_pair = tested.group_by(PAIR, use_threads=False).aggregate([("linked", "sum"), ("linked", "count")])
        counts = by_pair.to_pandas().set_index(PAIR).astype(float)
        totals = counts if totals is None else totals.add(counts, fill_value=0)
    if totals is None:
        return pd.DataFrame(columns=[*PAIR, "value"])
    percent = 100 * totals["linked_sum"] / totals["linked_count"]
    return pd.DataFrame(percent.rename("value").reset_index())


def _paths_section(source: Source, pairs: pd.DataFrame) -> Section:
    links = source.frame("links", source=list(pairs["source"]), target=list(pairs["target"]))
    panels = []
    for leader, follower in pairs[PAIR].itertuples(index=False):
        path = links[(links["source"] == leader) & (links["target"] == follower)]
        panels.append((f"{leader} → {follower}", _path_figure(path)))
    caption = "The coefficients of the most frequent links, thick where the link is present."
    if never := int((pairs["value"] == 0).sum()):
        caption += f" {never} of these pairs {'is' if never == 1 else 'are'} never linked."
    return Section("Link paths", caption, panels=panels, name="link_paths")


def _path_figure(path: pd.DataFrame) -> Figure:
    # `linked` is null where the pair was not tested.
    while_linked = path.assign(coefficient=path["coefficient"].where(path["linked"].eq(True)))
    traces = charts.band(path, "lower", "upper") if "lower" in path else []
    traces.append(charts.line(path, "coefficient", "coefficient"))
    traces.append(charts.line(while_linked, "coefficient", "linked", line={"color": charts.VERMILION, "width": 3}))
    return charts.small_figure(traces)


def _centrality_section(centrality: pd.DataFrame, names: Iterable[str], which: str) -> Section:
    panels = []
    for name in names:
        rows = of_series(centrality, name)
        traces = [charts.line(rows, "out_degree", "out", charts.VERMILION), charts.line(rows, "in_degree", "in")]
        panels.append((str(name), charts.small_figure(traces)))
    caption = f"Out-degree in orange and in-degree in blue, for {which} series."
    return Section("Centrality", caption, panels=panels, name="centrality")


def _ranks_section(
    centrality: pd.DataFrame, mean_degrees: pd.DataFrame, network: pd.DataFrame | None, chosen: Sequence[str] = ()
) -> Section:
    if network is None:  # The density is the mean degree.
        network = centrality.groupby("date", as_index=False).agg(density=("out_degree", "mean"))
    dates = thinned(network, "density", points=MAX_RANK_DATES)["date"]
    leaders = list(chosen or mean_degrees["out_degree"].nlargest(MAX_RANKED_SERIES).index)
    rank = "out_mid_rank" if "out_mid_rank" in centrality else "out_rank"
    rows = centrality.assign(out_rank=centrality[rank].where(centrality["out_degree"] > 0))
    ranks = rows[rows["date"].isin(dates)].pivot(index="series", columns="date", values="out_rank")
    caption = "By out-degree: the darkest leads the others most. A series that leads none is blank."
    figure = charts.heat_map(ranks.reindex(leaders), "rank", reversescale=True, zmin=1, zmax=len(mean_degrees))
    return Section("Ranks", caption, figure, name="ranks")


def _stability_sections(source: Source) -> list[Section]:
    if not source.has("stability"):
        return []
    table = source.frame("stability")
    if "tied" in table:
        table = table[["ranking", "mid_quadratic", "mid_absolute", "tied"]].rename(columns=STABILITY_HEADINGS)
    caption = (
        "How much the rankings move from one date to the next. "
        "Smoothing and ties make even noise look stable, so this is no sign of quality."
    )
    return [Section("Stability of the ranks", caption, table=table)]
