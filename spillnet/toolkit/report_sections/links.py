"""The report on the tables of a network of directed links."""

from functools import partial

import pandas as pd

from spillnet.reports import charts
from spillnet.reports.blocks import MAX_PANELS, Figure, Report, Section, Stepper
from spillnet.reports.network_chart import network_section
from spillnet.reports.source import Source
from spillnet.reports.thinning import thinned
from spillnet.toolkit.report_sections.diagnostics import diagnostics_sections
from spillnet.toolkit.report_sections.matrices import clustered, for_network, heat_map_section, node_order
from spillnet.toolkit.report_sections.reshaping import matrix_of, of_series
from spillnet.toolkit.report_sections.sentences import level_sentences, role_sentences
from spillnet.toolkit.report_sections.stepping import link_stepper

MAX_PATHS = 6
MAX_RANKED_SERIES = 30
MAX_RANK_DATES = 300
VARYING_PERCENT = 10
PAIR = ["source", "target"]
STABILITY_HEADINGS = {"mid_quadratic": "quadratic", "mid_absolute": "absolute", "tied": "tied, %"}


def link_report(source: Source) -> Report:
    if source.has("links"):
        # Two passes: which paths to draw is known only once every link has been counted.
        source = source.holding("links")
    network = source.frame("network") if source.keeps("network") else None
    centrality = source.frame("centrality") if source.keeps("centrality") else None
    like_noise = source.warns("links_like_noise")

    sentences = []
    sections = []
    stepper = None
    if network is not None:
        sentences = level_sentences(source, network, "density", "The network's density", unit="", digits=3)
        if not (network["density"] > 0).any():
            sentences = ["No link is drawn on any date."]
        sections.append(_density_section(network))
    if like_noise:
        sentences.insert(0, "The links do not exceed chance, so no series can be said to lead.")
    elif centrality is None:
        sections += _link_sections(source, _link_frequency(source), None) + _stability_sections(source)
    else:
        mean_degrees = centrality.groupby("series", sort=False)[["out_degree", "in_degree"]].mean().dropna()
        net = mean_degrees["out_degree"] - mean_degrees["in_degree"]
        sentences += role_sentences(source, net, ", by mean degree out less in", digits=3)
        if len(net) > 1:
            frequency = _link_frequency(source)
            stepper = partial(_stepper, source, frequency, net)
            sections += [
                *_link_sections(source, frequency, net),
                _centrality_section(centrality, mean_degrees),
                _ranks_section(centrality, mean_degrees, network),
                *_stability_sections(source),
            ]
    sentences += _variation_sentences(source, like_noise)
    if (agreement := source.result.summary.get("order", {}).get("agreement_percent")) is not None:
        sentences.append(f"Of the links that either order of the series draws, both draw {agreement:.0f}%.")
    sections += diagnostics_sections(source)
    model = "Bayesian time-varying VAR" if "draws" in source.analysis else "Granger tests"
    return Report("Directed links", sentences, sections, model, stepper)


def _stepper(source: Source, frequency: pd.DataFrame, net: "pd.Series[float]") -> Stepper | None:
    return None if frequency.empty else link_stepper(source, node_order(frequency, net))


def _variation_sentences(source: Source, like_noise: bool) -> list[str]:
    if not source.has("variation") or (q_values := source.frame("variation")["q_value"].dropna()).empty:
        return []
    varying = (q_values <= VARYING_PERCENT).sum()
    rate = f"at a false discovery rate of {VARYING_PERCENT}%"
    sentences = [f"Of {len(q_values):,} links, {varying:,} can be shown to vary over time, {rate}."]
    if varying and like_noise:
        sentences.append("That is another test, so the two can disagree: a link that changes sign may average zero.")
    return sentences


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
        sections.append(network_section(drawn, net, "a link, weighted by how often it is present", "percent of dates"))
    return sections


def _link_frequency(source: Source) -> pd.DataFrame:
    """For each pair, in `value`, the percentage of its tested dates on which it is linked."""
    totals = None
    for part in source.parts("links") if source.has("links") else []:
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


def _centrality_section(centrality: pd.DataFrame, mean_degrees: pd.DataFrame) -> Section:
    most_central = mean_degrees.sum(axis=1).sort_values(ascending=False).index[:MAX_PANELS]
    panels = []
    for name in most_central:
        rows = of_series(centrality, name)
        traces = [charts.line(rows, "out_degree", "out", charts.VERMILION), charts.line(rows, "in_degree", "in")]
        panels.append((str(name), charts.small_figure(traces)))
    caption = "Out-degree in orange and in-degree in blue, for the most central series."
    return Section("Centrality", caption, panels=panels, name="centrality")


def _ranks_section(centrality: pd.DataFrame, mean_degrees: pd.DataFrame, network: pd.DataFrame | None) -> Section:
    if network is None:  # The density is the mean degree.
        network = centrality.groupby("date", as_index=False).agg(density=("out_degree", "mean"))
    dates = thinned(network, "density", points=MAX_RANK_DATES)["date"]
    leaders = mean_degrees["out_degree"].nlargest(MAX_RANKED_SERIES).index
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
