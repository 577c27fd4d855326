"""The figures that any kind gets from its tables, and those of them that every report has."""

from collections.abc import Callable
from dataclasses import replace

from spillnet.errors import InvalidInput
from spillnet.reports.blocks import Report, Section
from spillnet.reports.drawings import Choices, Drawing, Option
from spillnet.reports.source import Source
from spillnet.toolkit.report_sections import band_figures, flow_figures, links, pair_figures, quantile_figures
from spillnet.toolkit.report_sections.responses import responses_drawing
from spillnet.toolkit.report_sections.variants import has_two_periods, network_keys

DATED: tuple[Option, ...] = ("date", "span", "keys")


def shared_drawings(source: Source) -> list[Drawing]:
    drawings = []

    def add(name: str, draw: Callable[..., Section], *takes: Option, **fixed: str) -> None:
        drawings.append(Drawing(name, lambda choices: draw(source, choices=choices, **fixed), takes))

    has_series = source.has("directional") and len(source.series) > 1
    # A table of the strongest links lacks own shares, and often the other direction.
    has_pairs = source.has("pairwise") and not source.analysis.get("pairwise_strongest") and len(source.series) > 1
    is_rolling = source.result.summary.get("windows", 1) > 1 and not has_two_periods(source)
    has_index = source.has("total") and {"date", "total"} <= source.columns("total").keys()
    if has_index and is_rolling and network_keys(source):
        add("total", flow_figures.total_section, "keys")
    if has_series:
        # The report on two parts has their difference under the name `to`.
        add("to_by_part" if source.has_key("part") else "to", flow_figures.flow_section, *DATED, "series", flow="to")
        add("from", flow_figures.flow_section, *DATED, "series", flow="from")
        add("net", flow_figures.mean_net_section, *DATED, "series")
        if is_rolling:
            add("net_over_time", flow_figures.flow_section, "keys", "series", flow="net")
    if has_pairs:
        add("net_pairwise", pair_figures.net_pairwise_section, *DATED, "series", "pairs")
        if has_series or not source.has_key("component"):
            add("pci", pair_figures.pci_section, *DATED, "series", "pairs")
    if has_pairs or (source.has("average") and source.result.summary.get("stable_windows") != 0):
        takes: tuple[Option, ...] = (*DATED, "series") if has_pairs else ("keys", "series")
        add("heat_map", pair_figures.heat_map_of, *takes)
        if has_series:
            add("network", pair_figures.network_of, *takes)
    if source.has("group_directional"):
        add("groups", flow_figures.groups_section, *DATED, "series")
    if has_index and (key := quantile_figures.quantile_key(source)):
        add("quantile_map", quantile_figures.quantile_map_section, *DATED, "series")
        if key == "quantile":
            add("quantiles", quantile_figures.mean_by_quantile_section, *DATED)
    if source.has_key("band") and has_series:
        add("net_by_band", flow_figures.net_by_band_section, *DATED, "series")
    if source.has_key("band") and has_index:
        add("parts", band_figures.parts_section, *DATED)
        if is_rolling:
            add("band_shares", band_figures.band_shares_section, "span", "keys")
    return [*drawings, *links.link_drawings(source), *responses_drawing(source)]


def with_shared_sections(report: Report, source: Source) -> Report:
    """Groups, and frequency bands beside white noise, where the kind's own report has no figure of them."""
    sections = list(report.sections)
    for drawing in shared_drawings(source):
        if drawing.name in ("parts", "band_shares", "groups") and not any(
            name.startswith(drawing.name) for name in report.charted
        ):
            try:
                section = drawing.draw(Choices())
            except InvalidInput:  # No window has a network, as the report says.
                continue
            # A table may have the name and the title.
            if drawing.name in report.section_names:
                section = replace(section, title="What groups give and take", name="group_flows")
            sections.append(section)
    return replace(report, sections=sections)
