"""Figures of the spillovers between pairs of series."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd

from spillnet.errors import InvalidInput
from spillnet.measures.network import pair_indices
from spillnet.reports.blocks import Section
from spillnet.reports.drawings import Choices
from spillnet.reports.network_chart import MAX_NODES, network_section
from spillnet.reports.source import Source
from spillnet.reports.view import ARROW, LINK
from spillnet.toolkit.report_sections import comparing
from spillnet.toolkit.report_sections.comparing import ITEM, sentences
from spillnet.toolkit.report_sections.flow_figures import POINTS
from spillnet.toolkit.report_sections.matrices import MAX_HEAT_MAP_SERIES, clustered, for_network, heat_map_section
from spillnet.toolkit.report_sections.reshaping import matrix_of
from spillnet.toolkit.report_sections.variants import RAW, Variant, Variants, variants_of

Pair = tuple[str, str]
PAIR = ["source", "target"]
# All those of six series.
USUAL_PAIRS = 15
AMONG_ALL = "Only the chosen series are drawn, from the model of all."


def net_pairwise_section(source: Source, choices: Choices) -> Section:
    variants = _of_pairs(variants_of(source, choices))
    pairs, of_all = _pairs(variants.first, lambda shares: shares - shares.T)
    estimate = variants.first.estimate("pairwise", "net")
    sources, targets = (list(dict.fromkeys(side)) for side in zip(*pairs, strict=True))
    rows = []
    for variant in variants.each:
        own = variant.frame("pairwise", PAIR, ["net"], estimate, source=sources, target=targets)
        rows.append(own.assign(**{ITEM: own["source"] + ARROW + own["target"]}).drop(columns=PAIR))
    items = [ARROW.join(pair) for pair in pairs]
    comparing.check_has_values(rows, "net", items if choices.pairs else ())
    meaning = "What the first series gives to the second, less what it takes from it."
    caption = sentences(meaning, comparing.scope_of(variants), estimate.words, of_all)
    drawn = comparing.comparison(variants, rows, items, "net", POINTS, signed=True)
    return Section("Net pairwise spillovers", caption, **drawn)


def pci_section(source: Source, choices: Choices) -> Section:
    """From the shares, since most results lack the column `pci`, and that of bands does not add up."""
    variants = _of_pairs(variants_of(source, choices))
    pairs, of_all = _pairs(variants.first, lambda shares: shares + shares.T)
    rows = [_indices(variant, pairs) for variant in variants.each]
    items = [LINK.join(pair) for pair in pairs]
    comparing.check_has_values(rows, "pci", items if choices.pairs else ())
    meaning = "How tightly two series are tied: 200 times their shares in each other, over those and their own shares."
    caption = sentences(meaning, comparing.scope_of(variants), _raw(source), of_all)
    drawn = comparing.comparison(variants, rows, items, "pci", "percent", signed=False)
    return Section("Pairwise connectedness index", caption, **drawn)


def _indices(variant: Variant, pairs: Sequence[Pair]) -> pd.DataFrame:
    names = list(dict.fromkeys(name for pair in pairs for name in pair))
    rows = variant.frame("pairwise", PAIR, ["value"], source=names, target=names)
    every_cell = pd.MultiIndex.from_product([names, names])
    cells = rows.pivot(index="date", columns=["target", "source"], values="value").reindex(columns=every_cell)
    shares = cells.to_numpy(np.float64).reshape(len(cells), len(names), len(names))
    own = np.diagonal(shares, axis1=1, axis2=2)
    if "component" in variant.keys:  # The diagonal of R² holds own lags alone.
        taken = variant.frame("directional", ["series"], ["from"], series=names)
        own = (
            100
            - taken.pivot(index="date", columns="series", values="from").reindex(cells.index, columns=names).to_numpy()
        )
    index, _ = pair_indices(shares, own)
    by_pair = {LINK.join(pair): index[:, names.index(pair[0]), names.index(pair[1])] for pair in pairs}
    return pd.DataFrame(by_pair, cells.index).reset_index().melt("date", var_name=ITEM, value_name="pci")


def _of_pairs(variants: Variants) -> Variants:
    return replace(variants, each=[variant.of_pairs for variant in variants.each])


def _pairs(variant: Variant, size_of: Callable[[pd.DataFrame], pd.DataFrame]) -> tuple[list[Pair], str]:
    """The chosen pairs, or those among the chosen series, or those of the one chosen series, or the largest."""
    choices = variant.choices
    series = variant.source.series
    named = {*choices.series, *(name for pair in choices.pairs for name in pair)}
    comparing.chosen_among(sorted(named), series, "series", most=len(series))
    if choices.pairs:
        return list(choices.pairs), ""
    if len(choices.series) > 1 and len(among := list(combinations(choices.series, 2))) <= comparing.MOST_PANELS:
        return among, ""
    sizes = size_of(mean_shares(variant))
    if len(choices.series) == 1:
        (name,) = choices.series
        others = list(sizes.index.drop(name)) if name in sizes else []
        of_pairs = pd.Series({(name, other): sizes.at[other, name] for other in others}, dtype=float)
    else:
        names = [name for name in choices.series or sizes.index if name in sizes]
        sources, targets = np.triu_indices(len(names), 1)
        cells = sizes.loc[names, names].to_numpy()[targets, sources]
        of_pairs = pd.Series(cells, pd.MultiIndex.from_arrays([np.take(names, sources), np.take(names, targets)]))
    pairs, of_all = comparing.leading(of_pairs, "pairs", USUAL_PAIRS)
    if not pairs:
        raise InvalidInput("no_network", "No pair of these series has a value on these dates.")
    return [(str(one), str(other)) for one, other in pairs], of_all


def mean_shares(variant: Variant) -> pd.DataFrame:
    """(target, source), over the chosen stable windows. The table is large, so it is added up a part at a time."""
    source = variant.source
    by = [*PAIR, "band"] if variant.adds_bands else PAIR
    if _takes_average(variant):
        means = source.frame("average", **variant.wanted).set_index(by)["value"]
    else:
        totals = None
        for rows in variant.frames("pairwise", by, ["value"]):
            own = rows.groupby(by, sort=False)["value"].agg(["sum", "count"])
            totals = own if totals is None else totals.add(own, fill_value=0)
        means = pd.Series() if totals is None else totals["sum"] / totals["count"]
    if not means.notna().any():
        raise InvalidInput("no_network", "No window has a network on these dates. The result's warnings say why.")
    pairs = means.groupby(PAIR).sum(min_count=1).dropna().rename("value").reset_index()
    present = set(pairs["source"])
    return matrix_of(pairs, [name for name in source.series if name in present])


def _takes_average(variant: Variant) -> bool:
    """That table is of all the stable windows, and blank if there is none."""
    source = variant.source
    is_blank = variant.has_none_stable and source.has("pairwise") and not source.analysis.get("pairwise_strongest")
    return source.has("average") and not variant.choices.is_dated and not is_blank


def heat_map_of(source: Source, choices: Choices) -> Section:
    variant, scope = _one_network(source, choices)
    return matrix_section(mean_shares(variant), choices, f"Spillovers from column to row. {scope}", "percent")


def matrix_section(matrix: pd.DataFrame, choices: Choices, caption: str, unit: str) -> Section:
    names = comparing.chosen_among(choices.series, list(matrix.index), "series", MAX_HEAT_MAP_SERIES)
    if not names:
        return heat_map_section(clustered(matrix), len(matrix), caption, unit, zmin=0)
    comparing.check_has_pair(names)
    cells = matrix.loc[names, names].mask(np.eye(len(names), dtype=bool))
    section = heat_map_section(cells, len(names), caption, unit, zmin=0)
    return replace(section, caption=f"{caption} {AMONG_ALL}")


def network_of(source: Source, choices: Choices) -> Section:
    variant, scope = _one_network(source, choices)
    matrix = mean_shares(variant)
    flows = variant.frame("directional", ["series"], ["net"])
    net = flows.groupby("series", sort=False)["net"].mean().reindex(matrix.index)
    section = arrows_section(matrix, net, choices, "a net spillover", "points", netted=True)
    return replace(section, caption=f"{section.caption} {scope}")


def arrows_section(
    matrix: pd.DataFrame, net: "pd.Series[float]", choices: Choices, meaning: str, unit: str, netted: bool
) -> Section:
    names = comparing.chosen_among(choices.series, list(matrix.index), "series", MAX_NODES)
    comparing.check_has_pair(names)
    drawn = matrix.loc[names, names] if names else for_network(matrix, clustered(matrix), net)
    section = network_section(drawn - drawn.T if netted else drawn.copy(), net[names] if names else net, meaning, unit)
    return replace(section, caption=f"{section.caption} {AMONG_ALL}") if names else section


def _one_network(source: Source, choices: Choices) -> tuple[Variant, str]:
    variants = variants_of(source, choices, one=True)
    variant = variants.only if _takes_average(variants.only) else variants.only.of_pairs
    return variant, sentences(variants.note, variant.when, _raw(source))


def _raw(source: Source) -> str:
    return RAW if source.keeps("pairwise") and "lower" in source.columns("pairwise") else ""
