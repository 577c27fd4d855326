"""The report on the tables of a network of variance shares."""

from typing import Any

import pandas as pd

from spillnet.reports import charts
from spillnet.reports.blocks import Report, Section
from spillnet.reports.source import Source
from spillnet.toolkit.reporting import common


def network_report(source: Source) -> Report:
    totals = source.frame("total")
    wanted, note = _main_variant(source, totals)

    def main(name: str, keys: list[str], columns: list[str]) -> pd.DataFrame:
        """Bands are added up."""
        rows = source.frame(name, keys + columns, **wanted)
        return rows.groupby(keys, sort=False, as_index=False)[columns].sum(min_count=1) if "band" in totals else rows

    index, directional = (
        main("total", ["date"], ["total"]),
        main("directional", ["date", "series"], ["to", "from", "net"]),
    )
    directional, stable = (common.stable_only(source, rows, **wanted) for rows in (directional, index))
    flows, rolling = common.mean_flows(directional), len(index) > 1
    level = common.level_sentences(stable, "total", f"Total connectedness{note}")
    level += ["These figures leave out the windows that are not stable."] * (len(stable) < len(index))
    report = Report("Connectedness", level + common.role_sentences(flows["net"], ", on average" * rolling))
    scope = f"{'The mean of the stable windows' if rolling else 'The full sample'}{note}."
    variants = _variants(source, totals)
    if rolling:
        traces = (
            [charts.line(index, "total", "total")] if variants is None else charts.lines(variants, "total", "variant")
        )
        figure = charts.figure(traces + common.unstable_marks(source, index, "total", **wanted), "percent")
        report.sections.append(
            Section("Total connectedness", "The share of variance that comes from other series.", figure)
        )
    if "quantile" in totals:
        means = totals.groupby(["quantile", "date"])["total"].sum(min_count=1).groupby("quantile").mean().reset_index()
        figure = charts.figure(
            [charts.line(means, "total", "total", x="quantile")], "percent", xaxis={"title": {"text": "quantile"}}
        )
        report.sections.append(Section("Across quantiles", "The mean total at each quantile.", figure))
    elif variants is not None:
        figure = charts.bars(variants.groupby("variant", sort=False)["total"].mean(), "percent", signed=False)
        report.sections.append(Section("Parts of the total", "The mean of each.", figure))
    if len(flows):
        report.sections += [
            common.net_bars(flows["net"], scope),
            *([common.net_panels(directional, flows["net"])] if rolling else []),
        ]
        report.sections += common.table_sections(main("average", ["source", "target"], ["value"]), flows, scope)
    return report


def _main_variant(source: Source, totals: pd.DataFrame) -> tuple[dict[str, Any], str]:
    """The keys of the one network to describe, and the words that name it."""
    if "quantile" in totals:
        middle = min(source.analysis["model"]["quantiles"], key=lambda quantile: abs(quantile - 0.5))
        return {"quantile": [middle]}, f" at quantile {middle:g}"
    return ({"component": ["overall"]}, " by R²") if "component" in totals else ({}, "")


def _variants(source: Source, totals: pd.DataFrame) -> pd.DataFrame | None:
    """The index of each quantile, band or component, named in the column `variant`."""
    if "quantile" in totals:
        rows = totals.groupby(["date", "quantile"], as_index=False)[["total"]].sum(min_count=1)
        return rows.assign(variant=rows["quantile"].map("quantile {:g}".format))
    if "band" in totals:
        periods = [band["periods"] for band in source.result.summary["bands"]]
        names = [f"{low:g} to {high:g} rows" if high else f"over {low:g} rows" for low, high in periods]
        return totals.assign(variant=totals["band"].map(dict(enumerate(names))))
    return totals.assign(variant=totals["component"]) if "component" in totals else None
