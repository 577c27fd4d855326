"""The report on the tables of a network of variance shares.

A result may hold several variants of the network: one for each quantile, frequency band or component of R².
The report describes one main network, and compares the variants by their totals alone.
"""

import pandas as pd

from spillnet.reports import charts
from spillnet.reports.blocks import Report, Section
from spillnet.reports.drawings import Choices
from spillnet.reports.source import Source
from spillnet.toolkit.report_sections.adjusted import adjusted_section, adjusted_sentences
from spillnet.toolkit.report_sections.band_figures import band_shares_section, parts_section
from spillnet.toolkit.report_sections.bands import band_names, band_sentences
from spillnet.toolkit.report_sections.main_network import MainNetwork, main_network
from spillnet.toolkit.report_sections.matrices import connectedness_sections, node_order, pair_sections
from spillnet.toolkit.report_sections.net_spillovers import net_bars_section, net_over_time_section
from spillnet.toolkit.report_sections.quantile_figures import mean_by_quantile_section
from spillnet.toolkit.report_sections.reshaping import mean_flows
from spillnet.toolkit.report_sections.responses import response_sections
from spillnet.toolkit.report_sections.sentences import (
    floor_sentences,
    group_sentences,
    level_sentences,
    loading_sentences,
    move_sentences,
    role_sentences,
)
from spillnet.toolkit.report_sections.stepping import share_stepper
from spillnet.toolkit.report_sections.tails import tail_sentences
from spillnet.toolkit.report_sections.unstable import unstable_marks


def network_report(source: Source) -> Report:
    main = main_network(source)
    report = Report("Connectedness by frequency" if main.has_bands else "Connectedness")
    if source.keeps("total"):
        _add_index(report, main)
    _add_series(report, main)
    if source.has("group_directional"):
        rows = main.stable_only(main.frame("group_directional", ["date", "group"], ["net", "internal", "external"]))
        report.sentences += group_sentences(rows, " on average" if source.result.summary["windows"] > 1 else "")
    report.sections += response_sections(source, **main.wanted)
    return report


def _add_index(report: Report, main: MainNetwork) -> None:
    totals = main.source.frame("total")
    variants = _variant_totals(main.source, totals)
    index = main.frame("total", ["date"], ["total"])
    if main.has_bands:
        by_band = main.source.frame("total", ["date", "band", "total"], **main.wanted)
        report.sentences += band_sentences(main.source, main.stable_only(by_band), f"total connectedness{main.note}")
    is_adjusted = bool(main.source.result.summary.get("adjusted"))
    if is_adjusted:
        report.sentences += adjusted_sentences(main)
    subject = "The raw index" if is_adjusted else f"Total connectedness{main.note}"
    report.sentences += _index_sentences(main, index, subject) + floor_sentences(
        main.floor if index["total"].notna().any() else None
    )
    if "quantile" in totals:
        report.sentences += tail_sentences(main)
    if is_adjusted:
        report.sections.append(adjusted_section(main))
    elif len(index) > 1:
        report.sections.append(_index_section(main, index, variants))
    elif main.floor is not None and index["total"].notna().any():
        report.sections.append(_floor_section(main, main.floor, index))
    if "quantile" in totals:
        report.sections.append(mean_by_quantile_section(main.source, Choices()))
    if main.has_bands:
        report.sections.append(parts_section(main.source, Choices()))
        report.sections += [band_shares_section(main.source, Choices())] if len(index) > 1 else []
    elif variants is not None and "quantile" not in totals:
        report.sections.append(_components_section(main.stable_only(variants)))


def _add_series(report: Report, main: MainNetwork) -> None:
    """Who gives to whom."""
    source = main.source
    rolling = source.result.summary["windows"] > 1
    scope = f"{'The mean of the stable windows' if rolling else 'The full sample'}{main.note}."
    pairs = main.frame("average", ["source", "target"], ["value"]) if source.keeps("average") else None
    if not source.keeps("directional"):
        report.sections += [] if pairs is None else pair_sections(pairs, scope)
        return
    directional = main.stable_only(main.frame("directional", ["date", "series"], ["to", "from", "net"]))
    flows = mean_flows(directional)
    if flows.empty:
        return
    report.sentences += role_sentences(source, flows["net"], ", on average" if rolling else "")
    report.sentences += loading_sentences(source, flows["net"])
    if source.analysis.get("lags") == 0:
        report.sentences.append("With no lags, that says who explains more of the others, and not who moved first.")
    report.sections.append(net_bars_section(flows["net"], scope))
    if rolling:
        report.sections.append(net_over_time_section(directional, flows["net"]))
        note = f"The network is that{main.note}." if main.note else ""
        report.stepper = lambda: share_stepper(source, node_order(pairs, flows["net"]), main.wanted, note)
    if main.has_bands:
        report.sections.append(_net_by_band_section(main, flows["net"], scope))
    report.sections += connectedness_sections(pairs, flows, scope)


def _variant_totals(source: Source, totals: pd.DataFrame) -> pd.DataFrame | None:
    """The index of each variant, named in the column `variant`. None if there is only one network."""
    if "quantile" in totals:
        rows = totals.groupby(["date", "quantile"], as_index=False)[["total"]].sum(min_count=1)
        return rows.assign(variant=rows["quantile"].map("quantile {:g}".format))
    if "band" in totals:
        return totals.assign(variant=totals["band"].map(band_names(source)))
    if "component" in totals and source.analysis["lags"] != 0:
        return totals.assign(variant=totals["component"])
    return None


def _index_sentences(main: MainNetwork, index: pd.DataFrame, subject: str) -> list[str]:
    stable = main.stable_only(index)
    sentences = level_sentences(main.source, stable, "total", subject)
    sentences[1:1] = move_sentences(main.source)
    if len(stable) < len(index):
        sentences.append("These figures leave out the windows that are not stable.")
    return sentences


def _index_section(main: MainNetwork, index: pd.DataFrame, variants: pd.DataFrame | None) -> Section:
    if variants is None:
        traces = [charts.line(index, "total", "total")]
    else:
        traces = charts.lines(variants, "total", by="variant", named=[main.note.removeprefix(" at ")])
    traces += unstable_marks(main.source, index, "total", **main.wanted)
    caption = "The share of variance that comes from other series."
    if main.has_bands and not main.wanted:
        traces.append(charts.line(index, "total", "total", line=dict(charts.BOLD)))
        caption += " Each other line is the part from cycles of one length, and the parts add up to the total."
    if (
        main.floor is not None
        and variants is not None
        and "quantile" in variants
        and main.floor < variants["total"].min() / 2
    ):
        # It would press the quantiles' lines together.
        caption += f" The noise floor{main.note}, {main.floor:.1f}%, lies below the chart."
    elif main.floor is not None:
        ends = index.iloc[[0, -1]].assign(floor=main.floor)
        traces.append(charts.dashed(ends, "floor", "noise floor"))
        caption += f" The dashed line is the noise floor{main.note or ' of the whole index'}, as a mean over dates."
    return Section("Total connectedness", caption, charts.figure(traces, "percent"), name="total")


def _floor_section(main: MainNetwork, floor: float, index: pd.DataFrame) -> Section:
    amounts = pd.Series({"total": index["total"].mean(), "noise floor": floor})
    caption = f"The index{main.note}, beside what series with no spillovers would read."
    return Section("Total and noise floor", caption, charts.bars(amounts, "percent", signed=False), name="total")


def _net_by_band_section(main: MainNetwork, net: "pd.Series[float]", scope: str) -> Section:
    rows = main.stable_only(main.source.frame("directional", ["date", "series", "band", "net"], **main.wanted))
    table = rows.groupby(["series", "band"])["net"].mean().unstack().rename(columns=band_names(main.source))
    table = table.assign(**{"all bands": net}).loc[net.abs().sort_values(ascending=False).index].reset_index()
    caption = f"Given less taken, in percentage points, by the length of the cycle. The largest come first. {scope}"
    return Section("Net spillovers by band", caption, table=table, digits=1, name="net_by_band")


def _components_section(variants: pd.DataFrame) -> Section:
    means = variants.groupby("variant", sort=False)["total"].mean()
    return Section("Parts of the total", "The mean of each.", charts.bars(means, "percent", signed=False), name="parts")
