"""The report on the tables of a network of directed links."""

import pandas as pd

from spillnet.reports import charts
from spillnet.reports.blocks import Report, Section
from spillnet.reports.network_chart import network_section
from spillnet.reports.source import Source
from spillnet.reports.thinning import thinned
from spillnet.toolkit.reporting import common

PATHS, RANKED_SERIES, RANK_DATES = 6, 30, 300
PAIR = ["source", "target"]


def link_report(source: Source) -> Report:
    network, centrality, frequency = source.frame("network"), source.frame("centrality"), _link_frequency(source)
    degrees = centrality.groupby("series", sort=False)[["out_degree", "in_degree"]].mean().dropna()
    net = degrees["out_degree"] - degrees["in_degree"]
    report = Report("Directed links", common.level_sentences(network, "density", "The network's density", "", 3))
    report.sentences += common.role_sentences(net, ", by mean degree out less in", 3)
    caption = "The mean size of a link, counting an absent one as 0."
    report.sections.append(
        Section("Network density", caption, charts.figure([charts.line(network, "density", "density")]))
    )
    if len(net) < 2:
        return report
    matrix = common.matrix_of(frequency, net.index)
    report.sections += [
        _paths(source, frequency.nlargest(PATHS, "value")),
        common.heat_map_section(matrix, "How often each column leads each row.", "percent of dates", zmin=0),
        network_section(
            common.clustered(matrix), net, "a link, weighted by how often it is present", "percent of dates"
        ),
        *_centrality(centrality, degrees, network),
    ]
    if source.has("stability"):
        caption = "How much the rankings move from one date to the next."
        report.sections.append(Section("Stability of the ranks", caption, table=source.frame("stability")))
    report.sections += common.diagnostics(source)
    return report


def _link_frequency(source: Source) -> pd.DataFrame:
    counts = None
    for part in source.parts("links"):
        rows = (
            part.select([*PAIR, "linked"])
            .drop_null()
            .group_by(PAIR)
            .aggregate([("linked", "sum"), ("linked", "count")])
        )
        own = rows.to_pandas().set_index(PAIR).astype(float)
        counts = own if counts is None else counts.add(own, fill_value=0)
    if counts is None:
        return pd.DataFrame(columns=[*PAIR, "value"])
    return pd.DataFrame((100 * counts["linked_sum"] / counts["linked_count"]).rename("value").reset_index())


def _paths(source: Source, pairs: pd.DataFrame) -> Section:
    rows, panels = source.frame("links", source=list(pairs["source"]), target=list(pairs["target"])), []
    for leader, follower in pairs[PAIR].itertuples(index=False):
        path = rows[(rows["source"] == leader) & (rows["target"] == follower)]
        linked = path.assign(coefficient=path["coefficient"].where(path["linked"].eq(True)))
        traces = charts.band(path, "lower", "upper") if "lower" in path else []
        traces.append(charts.line(path, "coefficient", "coefficient"))
        traces.append(charts.line(linked, "coefficient", "linked", line={"color": charts.VERMILION, "width": 3}))
        panels.append((f"{leader} → {follower}", common.small(traces)))
    return Section(
        "Link paths", "The coefficients of the most frequent links, thick where the link is present.", panels=panels
    )


def _centrality(centrality: pd.DataFrame, degrees: pd.DataFrame, network: pd.DataFrame) -> list[Section]:
    central, panels = degrees.sum(axis=1).sort_values(ascending=False).index, []
    for name in central[: common.PANELS]:
        rows = common.of_series(centrality, name)
        traces = [charts.line(rows, "out_degree", "out", charts.VERMILION), charts.line(rows, "in_degree", "in")]
        panels.append((str(name), common.small(traces)))
    dates = thinned(network, "density", points=RANK_DATES)["date"]
    leading = centrality.assign(out_rank=centrality["out_rank"].where(centrality["out_degree"] > 0))
    ranks = leading[leading["date"].isin(dates)].pivot(index="series", columns="date", values="out_rank")
    leaders = degrees["out_degree"].nlargest(RANKED_SERIES).index
    return [
        Section(
            "Centrality", "Out-degree in orange and in-degree in blue, for the most central series.", panels=panels
        ),
        Section(
            "Ranks",
            "By out-degree: the darkest leads the others most. A series that leads none is blank.",
            charts.heat_map(ranks.reindex(leaders), "rank", reversescale=True),
        ),
    ]
