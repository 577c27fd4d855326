"""How the total divides among frequency bands, beside what white noise would give."""

import pandas as pd

from spillnet.errors import InvalidInput
from spillnet.reports import charts
from spillnet.reports.blocks import Section
from spillnet.reports.drawings import Choices
from spillnet.reports.source import Source
from spillnet.toolkit.report_sections import comparing
from spillnet.toolkit.report_sections.bands import band_names, white_noise_shares
from spillnet.toolkit.report_sections.comparing import ITEM, sentences
from spillnet.toolkit.report_sections.variants import RAW, Variants, variants_of
from spillnet.utils.arrays import Array

BENCHMARK = "white noise"
WHY = (
    "White noise divides the total by the bands' widths alone, so only the distance from it says anything of the data."
)


def parts_section(source: Source, choices: Choices) -> Section:
    variants, parts, benchmark = _parts(source, choices)
    means = parts.mean()
    figure = charts.bars(means, "percent", signed=False)
    marker = {"symbol": "diamond", "size": 10, "color": "#ffffff", "line": {"color": charts.INK, "width": 1.5}}
    marks = {"x": charts.values(means.sum() * benchmark / 100), "y": list(range(len(means))), "name": BENCHMARK}
    traces = [
        figure["data"][0] | {"name": "estimated"},
        marks | {"mode": "markers", "marker": marker, "hoverinfo": "x"},
    ]
    figure = {
        "data": traces,
        "layout": figure["layout"] | {"showlegend": True, "height": figure["layout"]["height"] + 40},
    }
    meaning = "The part of the total from cycles of each length."
    caption = sentences(meaning, WHY, variants.note, variants.first.when, _raw(source))
    return Section("Parts of the total", caption, figure, name="parts")


def band_shares_section(source: Source, choices: Choices) -> Section:
    variants, parts, benchmark = _parts(source, choices)
    shares = 100 * parts.div(parts.sum(axis=1).where(lambda total: total > 0), axis=0)
    rows = shares.reset_index().melt("date", var_name=ITEM, value_name="share")
    panels = []
    for name, level in zip(shares, benchmark, strict=True):
        path = comparing.path_of(variants.first, rows, str(name))
        noise = charts.dashed(path.iloc[[0, -1]].assign(level=level), "level", BENCHMARK)
        traces = [charts.line(path, "share", "estimated"), noise]
        panels.append((str(name), charts.small_figure(traces, "percent of the total")))
    meaning = "The percentage of the total that comes from cycles of each length. The dashed line is white noise's."
    caption = sentences(meaning, WHY, comparing.scope_of(variants), _raw(source))
    return Section("Shares of the frequency bands", caption, panels=panels, name="band_shares")


def _parts(source: Source, choices: Choices) -> tuple[Variants, pd.DataFrame, Array]:
    """With the totals as (date, band), and white noise's percentage of each band."""
    if "band" in choices.keys:
        raise InvalidInput("invalid_request", "This figure shows all bands. Leave band out.", "band")
    variants = variants_of(source, choices, across="band")
    names = band_names(source)
    totals = {
        names[one.keys["band"]]: one.frame("total", [], ["total"]).set_index("date")["total"] for one in variants.each
    }
    benchmark = white_noise_shares(source, variants.first.keys.get("horizon"))
    return variants, pd.DataFrame(totals).astype(float), benchmark


def _raw(source: Source) -> str:
    return RAW if "lower" in source.columns("total") else ""
