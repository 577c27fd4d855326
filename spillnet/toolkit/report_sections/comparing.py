"""One value for each of several series, groups or pairs: as small charts over time, or as bars for one date."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from spillnet.errors import InvalidInput
from spillnet.reports import charts
from spillnet.reports.blocks import Figure
from spillnet.reports.drawings import Choices
from spillnet.specs import quoted, suggestion
from spillnet.toolkit.report_sections.variants import Variant, Variants

# Unasked, and at most.
USUAL_PANELS = 24
MOST_PANELS = 48
# Times the usual wait from one window to the next.
LONG_WAIT = 7
ITEM = "item"
"""The column that names a row's series, group or pair."""


def comparison(
    variants: Variants, rows: Sequence[pd.DataFrame], items: Sequence[str], column: str, unit: str, signed: bool
) -> dict[str, Any]:
    """A section's `figure` or `panels`. rows: for each variant."""
    if not is_over_time(variants):
        each = [
            (variants.label(one), bars(own, items, column, unit, signed))
            for one, own in zip(variants.each, rows, strict=True)
        ]
        return {"panels": _on_one_scale(each)} if variants.compared else {"figure": each[0][1]}
    panels = []
    for item in items:
        traces: list[charts.Trace] = []
        for position, (variant, own) in enumerate(zip(variants.each, rows, strict=True)):
            path = path_of(variant, own, item)
            if variants.compared or f"{column}_low" in path:
                traces += banded_line(path, column, variants.label(variant, column), position)
            else:
                traces += charts.area(path, column, column, _colour(path[column], signed))
        panels.append((item, charts.small_figure(traces, unit)))
    return {"panels": panels}


def _on_one_scale(panels: list[tuple[str, Figure]]) -> list[tuple[str, Figure]]:
    """Of bars, whose lengths a reader compares from one chart to the next."""
    ends = [0.0]
    for trace in (trace for _, figure in panels for trace in figure["data"]):
        middles = np.array(trace["x"], np.float64)
        reach = np.array(trace.get("error_x", {}).get("array", 0), np.float64)
        ends += [*(middles - reach), *(middles + reach)]
    limits = charts.values([1.05 * np.nanmin(ends), 1.05 * np.nanmax(ends) or 1])
    for _, figure in panels:
        figure["layout"]["xaxis"]["range"] = limits
    return panels


def _colour(values: "pd.Series[float]", signed: bool) -> str:
    return charts.VERMILION if signed and values.mean() > 0 else charts.BLUE


def is_over_time(variants: Variants) -> bool:
    return len(variants.first.dates) > 1


def scope_of(variants: Variants) -> str:
    """The sentences that say which networks and dates a comparison is of."""
    gaps = next(filter(None, (one.gaps for one in variants.each)), "")
    return sentences(variants.note, gaps if is_over_time(variants) else variants.first.when)


def sentences(*some: str) -> str:
    return " ".join(filter(None, some))


def bars(rows: pd.DataFrame, items: Sequence[str], column: str, unit: str, signed: bool) -> Figure:
    """The mean of each item's rows. Only one date's has a band."""
    means = rows.drop(columns="date").groupby(ITEM).mean(numeric_only=True).reindex(list(items))
    figure = charts.bars(means[column], unit, signed)
    if f"{column}_low" not in means or rows["date"].nunique() > 1:
        return figure
    return charts.with_whiskers(figure, means[f"{column}_low"], means[f"{column}_high"])


def banded_line(path: pd.DataFrame, column: str, name: str, position: int) -> list[charts.Trace]:
    style = charts.nth_line(position)
    has_band = f"{column}_low" in path
    band = charts.band(path, f"{column}_low", f"{column}_high", colour=style["color"]) if has_band else []
    return [*band, charts.line(path, column, name, line=style)]


def path_of(variant: Variant, rows: pd.DataFrame, item: str) -> pd.DataFrame:
    """With a blank row for each window that lacks the item, and where windows were not computed."""
    dates = pd.DatetimeIndex(variant.dates)
    if variant.source.is_scattered:
        waits = np.diff(dates)
        dates = dates.union((dates[:-1] + waits / 2)[waits > LONG_WAIT * np.median(waits)].floor("s"))
    return rows[rows[ITEM] == item].drop(columns=ITEM).set_index("date").reindex(dates.rename("date")).reset_index()


def chosen_among(chosen: Sequence[str], known: Sequence[str], noun: str, most: int = MOST_PANELS) -> list[str]:
    for name in chosen:
        if name not in known:
            message = f'This figure has no {noun} "{name}". {suggestion(name, known)}'
            raise InvalidInput("invalid_request", message, "series")
    if len(chosen) > most:
        raise InvalidInput(
            "invalid_request", f"This figure has room for {most}, and {len(chosen)} are chosen.", "series"
        )
    return list(chosen)


def chosen_pairs(choices: Choices, known: Sequence[str], own: bool = False) -> list[tuple[str, str]]:
    """The chosen pairs, or all ordered ones among the chosen series. own: with each series and itself."""
    named = {*choices.series, *(name for pair in choices.pairs for name in pair)}
    chosen_among(sorted(named), known, "series", most=len(known))
    pairs = list(choices.pairs) or [(a, b) for a in choices.series for b in choices.series if own or a != b]
    if len(pairs) > MOST_PANELS:
        message = f"These series make {len(pairs)} pairs, and a figure has room for {MOST_PANELS}."
        raise InvalidInput("invalid_request", message, "series")
    return pairs


def check_has_pair(names: Sequence[str]) -> None:
    if len(names) == 1:
        raise InvalidInput("invalid_request", "This figure is of pairs, so it needs two series or more.", "series")


def leading(sizes: "pd.Series[float]", plural: str, most: int = USUAL_PANELS) -> tuple[list[Any], str]:
    """All of them in their own order, or else the largest, with the sentence that says so."""
    sizes = sizes.dropna()
    if len(sizes) <= most:
        return list(sizes.index), ""
    return list(sizes.abs().nlargest(most).index), f"These are the {most} largest of {len(sizes):,} {plural}."


def check_has_values(rows: Sequence[pd.DataFrame], column: str, items: Sequence[str]) -> None:
    known = {item for own in rows for item in own.dropna(subset=column)[ITEM].unique()}
    if not known:
        raise InvalidInput("no_network", "No window has a network on these dates. The result's warnings say why.")
    if blank := [item for item in items if item not in known]:
        raise InvalidInput("invalid_request", f"There is no value for {quoted(blank)} on these dates.", "series")
