"""Figures of what series and groups give and take."""

from dataclasses import replace

import pandas as pd

from spillnet.reports import charts
from spillnet.reports.blocks import Section
from spillnet.reports.drawings import Choices
from spillnet.reports.source import Source
from spillnet.toolkit.report_sections import comparing
from spillnet.toolkit.report_sections.comparing import ITEM, sentences
from spillnet.toolkit.report_sections.net_spillovers import MAX_BARS, largest_nets, net_bars_section
from spillnet.toolkit.report_sections.variants import PLAIN, RAW, Estimate, Variant, variants_of

POINTS = "percentage points"
FLOWS = {
    "to": ("To others", "What each series gives to all the others, as the sum of its shares in their variances."),
    "from": ("From others", "The share of each series' variance that comes from all the others."),
    "net": ("Net spillovers", "Given less taken. Above zero, a series gives more than it takes."),
}


def flow_section(source: Source, flow: str, choices: Choices, across: str | None = None) -> Section:
    variants = variants_of(source, choices, across)
    estimate = variants.first.estimate("directional", flow)
    rows = [series_rows(variant, flow, estimate) for variant in variants.each]
    names, of_all = comparing.chosen_among(choices.series, source.series, "series"), ""
    comparing.check_has_values(rows, flow, names)
    if not names:
        names, of_all = comparing.leading(pd.concat(rows).groupby(ITEM, sort=False)[flow].mean(), "series")
    unit = POINTS if flow == "net" else "percent"
    drawn = comparing.comparison(variants, rows, names, flow, unit, signed=flow == "net")
    title, meaning = FLOWS[flow]
    return Section(title, sentences(meaning, comparing.scope_of(variants), estimate.words, of_all), **drawn)


def total_section(source: Source, choices: Choices) -> Section:
    """Of the networks that the keys choose."""
    variants = variants_of(source, choices)
    estimate = variants.first.estimate("total", "total")
    traces = []
    for position, variant in enumerate(variants.each):
        rows = variant.frame("total", [], ["total"], estimate).assign(**{ITEM: "total"})
        comparing.check_has_values([rows], "total", ())
        path = comparing.path_of(variant, rows, "total")
        traces += comparing.banded_line(path, "total", variants.label(variant, "total"), position)
    meaning = "The share of variance that comes from other series."
    caption = sentences(meaning, comparing.scope_of(variants), estimate.words)
    return Section("Total connectedness", caption, charts.figure(traces, "percent"))


def net_by_band_section(source: Source, choices: Choices) -> Section:
    section = flow_section(source, "net", choices, across="band")
    caption = section.caption if "band" in choices.keys else f"{section.caption} The bands add up to the whole."
    return replace(section, title="Net spillovers by frequency band", caption=caption)


def mean_net_section(source: Source, choices: Choices) -> Section:
    variants = variants_of(source, choices, one=True)
    variant = variants.only
    estimate = variant.estimate("directional", "net")
    if estimate.name != "adjusted":  # As in the report.
        estimate = replace(PLAIN, words=RAW if estimate.words else "")
    elif len(variant.dates) > 1:
        estimate = replace(estimate, ends=(), words="Adjusted for noise.")
    rows = series_rows(variant, "net", estimate)
    names = comparing.chosen_among(choices.series, source.series, "series", most=len(choices.series))
    comparing.check_has_values([rows], "net", names)
    scope = sentences(variants.note, variant.when, estimate.words)
    net = rows.groupby(ITEM, sort=False)["net"].mean().dropna()
    section = net_bars_section(net, scope)
    figure = comparing.bars(rows, names or list(largest_nets(net, MAX_BARS).index), "net", POINTS, signed=True)
    return replace(section, figure=figure, caption=f"Given less taken. {scope}" if names else section.caption)


def series_rows(variant: Variant, flow: str, estimate: Estimate) -> pd.DataFrame:
    wanted = {"series": variant.choices.series} if variant.choices.series else {}
    return variant.frame("directional", ["series"], [flow], estimate, **wanted).rename(columns={"series": ITEM})


def groups_section(source: Source, choices: Choices) -> Section:
    """A small chart for each flow, in which the groups can be compared."""
    variants = variants_of(source, choices)
    estimate = variants.first.estimate("group_directional", "net")
    rows = [
        variant.frame("group_directional", ["group"], list(FLOWS), estimate).rename(columns={"group": ITEM})
        for variant in variants.each
    ]
    most = charts.MAX_NAMED_LINES
    names, of_all = comparing.chosen_among(choices.series, source.groups, "group", most), ""
    comparing.check_has_values(rows, "net", names)
    if not names:
        names, of_all = comparing.leading(pd.concat(rows).groupby(ITEM, sort=False)["net"].mean(), "groups", most)
    in_percent = source.columns("group_directional")["to"].unit == "percent"
    panels = []
    for variant, own in zip(variants.each, rows, strict=True):
        for flow, (title, _) in FLOWS.items():
            unit = (POINTS if flow == "net" else "percent") if in_percent else "mean weight of a link"
            if comparing.is_over_time(variants):
                paths = (comparing.path_of(variant, own, name) for name in names)
                lines = map(comparing.banded_line, paths, [flow] * len(names), names, range(len(names)))
                figure = charts.figure([trace for one in lines for trace in one], unit, height=240, showlegend=True)
            else:
                figure = comparing.bars(own, names, flow, unit, signed=flow == "net")
            panels.append((", ".join(filter(None, [title, variants.label(variant)])), figure))
    meaning = "What each group's mean member gives to, and takes from, all other series, those of its own group too."
    caption = sentences(meaning, comparing.scope_of(variants), estimate.words, of_all)
    return Section("Groups", caption, panels=panels, name="groups")
