"""Figures across quantiles, of a model's `quantiles` or of the scenarios that stay at one, such as `q0.05`."""

from dataclasses import replace

import numpy as np
import pandas as pd

from spillnet.errors import InvalidInput
from spillnet.reports import charts
from spillnet.reports.blocks import Figure, Section, day
from spillnet.reports.drawings import Choices
from spillnet.reports.source import Source
from spillnet.reports.thinning import thinned
from spillnet.toolkit.report_sections import comparing
from spillnet.toolkit.report_sections.comparing import ITEM, sentences
from spillnet.toolkit.report_sections.flow_figures import POINTS, series_rows
from spillnet.toolkit.report_sections.variants import Variant, Variants, variants_of

MOST_MAPS = 12
MAP_DATES = 800


def quantile_key(source: Source) -> str | None:
    """The key of `total` that tells quantiles apart, if there are several."""
    keys = source.columns("total")
    if "quantile" in keys:
        return "quantile" if len(source.analysis["model"]["quantiles"]) > 1 else None
    if "scenario" not in keys:
        return None
    return "scenario" if source.frame("total", ["scenario"])["scenario"].nunique() > len(_own(source)) + 1 else None


def _own(source: Source) -> list[str]:
    """The scenarios that the request names."""
    return [scenario["name"] for scenario in source.analysis.get("scenarios") or ()]


def quantile_map_section(source: Source, choices: Choices) -> Section:
    variants, quantiles = _by_quantile(source, choices)
    names = comparing.chosen_among(choices.series, source.series, "series", MOST_MAPS)
    table, column = ("directional", "net") if names else ("total", "total")
    if not source.keeps(table):
        raise InvalidInput(
            "invalid_request", "A series' net needs the table directional, which was not kept.", "series"
        )
    estimate = variants.first.estimate(table, column)
    estimate = replace(
        estimate, ends=(), words=estimate.words.partition(", with")[0].rstrip(".") + "." if estimate.name else ""
    )
    if names:
        rows = [series_rows(variant, column, estimate) for variant in variants.each]
    else:
        rows = [variant.frame(table, [], [column], estimate).assign(**{ITEM: column}) for variant in variants.each]
    comparing.check_has_values(rows, column, names)
    items = names or [column]
    # (item, quantile, date)
    cells = [
        pd.DataFrame([_path(one, own, item, column) for one, own in zip(variants.each, rows, strict=True)], quantiles)
        for item in items
    ]
    furthest = max(np.nanmax(np.abs(one.to_numpy(np.float64))) for one in cells) or 1
    style = {"colorscale": charts.DIVERGING, "zmin": -furthest, "zmax": furthest} if names else {}
    figures = [_map(one, POINTS if names else "percent", style) for one in cells]
    meaning = "Given less taken, at each quantile." if names else "The total at each quantile."
    caption = sentences(meaning, comparing.scope_of(variants), estimate.words)
    if not names:
        return Section("Total connectedness by quantile", caption, figures[0])
    return Section("Net spillovers by quantile", caption, panels=list(zip(names, figures, strict=True)))


def mean_by_quantile_section(source: Source, choices: Choices) -> Section:
    variants, quantiles = _by_quantile(source, choices)
    totals = [variant.frame("total", [], ["total"])["total"].mean() for variant in variants.each]
    line = charts.line(pd.DataFrame({"quantile": quantiles, "total": totals}), "total", "total", x="quantile")
    figure = charts.figure([line], "percent", xaxis=charts.titled("quantile"))
    if comparing.is_over_time(variants):
        first, last = variants.first.dates[0], variants.first.dates[-1]
        when = f"Each is the mean of its stable windows from {day(first)} to {day(last)}, or of all if none is stable."
    else:
        when = variants.first.when
    return Section("Across quantiles", sentences("The total at each quantile.", when), figure, name="quantiles")


def _by_quantile(source: Source, choices: Choices) -> tuple[Variants, list[float]]:
    """From the lowest quantile up."""
    key = "quantile" if "quantile" in source.columns("total") else "scenario"
    variants = variants_of(source, choices, across=key)
    by_quantile = {
        float(str(one.keys[key]).removeprefix("q")): one for one in variants.each if one.keys[key] not in _own(source)
    }
    if not by_quantile or (key in choices.keys and len(by_quantile) < len(variants.each)):
        raise InvalidInput("invalid_request", "This figure is of the scenarios that stay at one quantile.", key)
    quantiles = sorted(by_quantile)
    return replace(variants, each=[by_quantile[quantile] for quantile in quantiles]), quantiles


def _path(variant: Variant, rows: pd.DataFrame, item: str, column: str) -> "pd.Series[float]":
    return comparing.path_of(variant, rows, item).set_index("date")[column].astype(float)


def _map(cells: pd.DataFrame, unit: str, style: dict[str, object]) -> Figure:
    """cells: (quantile, date). The highest quantile is on top."""
    by_date = cells.T.rename_axis("date")
    sizes = pd.DataFrame({"date": by_date.index, "size": by_date.mean(axis=1, skipna=False).to_numpy()})
    shown = cells.iloc[::-1, thinned(sizes, "size", points=MAP_DATES).index].rename(index="{:g}".format)
    if shown.shape[1] == 1:  # An axis of time cannot hold one date.
        shown.columns = pd.Index([day(shown.columns[0])])
    return charts.heat_map(shown, unit, ("quantile", ""), **style)
