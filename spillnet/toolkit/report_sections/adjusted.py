"""The adjusted index in a report."""

import pandas as pd

from spillnet.reports import charts
from spillnet.reports.blocks import Section
from spillnet.toolkit.report_sections.main_network import MainNetwork
from spillnet.toolkit.report_sections.sentences import level_sentences
from spillnet.toolkit.report_sections.unstable import unstable_marks

COLUMNS = ["total", "adjusted", "adjusted_lower", "adjusted_upper"]


def adjusted_sentences(main: MainNetwork) -> list[str]:
    """Of a result whose summary has `adjusted`."""
    index = main.stable_only(main.frame("total", ["date"], COLUMNS)).dropna(subset="adjusted")
    where, *past = level_sentences(main.source, index, "adjusted", "Total connectedness, adjusted for noise,")
    latest = index.iloc[-1]
    band = f"Its {_band_name(main)} is {latest['adjusted_lower']:.1f} to {latest['adjusted_upper']:.1f}"
    zero = ", so there may be no spillovers at all" if latest["adjusted_lower"] == 0 else ""
    # As one, so that no note on a later window comes between the value and its band.
    return [f"{where} {band}{zero}.", *past]


def adjusted_section(main: MainNetwork) -> Section:
    index = main.frame("total", ["date"], COLUMNS).assign(noise_floor=main.floor)
    if len(index) == 1:
        return adjusted_bars_section(index.iloc[0], _band_name(main), "Total connectedness", "total")
    floor = [] if main.floor is None else [charts.dashed(index.iloc[[0, -1]], "noise_floor", "noise floor")]
    traces = [
        *charts.band(index, "adjusted_lower", "adjusted_upper", _band_name(main)),
        *floor,
        charts.line(index, "total", "raw", charts.ORANGE),
        charts.line(index, "adjusted", "adjusted"),
        *unstable_marks(main.source, index, "total"),
    ]
    caption = "The share of variance that comes from other series. The band is for each date singly."
    if floor:
        caption += " The dashed line is the noise floor of the raw index, as a mean over dates."
    return Section("Total connectedness", caption, charts.figure(traces, "percent"), name="total")


def _band_name(main: MainNetwork) -> str:
    return f"{100 * main.source.result.summary['adjusted']['level']:g}% band"


def adjusted_bars_section(row: "pd.Series[float]", band: str, title: str, name: str) -> Section:
    """row: of one window, with `total`, `noise_floor` and the adjusted columns. band: as in "90% band"."""
    amounts = pd.Series({"adjusted": row["adjusted"], "raw": row["total"], "noise floor": row["noise_floor"]})
    figure = charts.bars(amounts, "percent", signed=False)
    above, below = charts.values([row["adjusted_upper"] - row["adjusted"], row["adjusted"] - row["adjusted_lower"]])
    figure["data"][0]["error_x"] = {"type": "data", "array": [above], "arrayminus": [below], "color": "#000"}
    return Section(title, f"The whiskers are the {band}.", figure, name=name)
