"""The report's section on impulse responses: the largest between different series, in the latest stable window."""

from typing import Any

import pandas as pd

from spillnet.errors import InvalidInput
from spillnet.reports import charts
from spillnet.reports.blocks import MAX_PANELS, Figure, Section, day
from spillnet.reports.drawings import Choices, Drawing
from spillnet.reports.source import Source
from spillnet.reports.spacing import spacing_of
from spillnet.toolkit.report_sections.comparing import chosen_pairs
from spillnet.toolkit.report_sections.variants import variants_of


def response_sections(source: Source, **wanted: Any) -> list[Section]:
    """One, or none if there is nothing to show. Keywords choose the variant, as in `Source.frame`."""
    return _sections(source, Choices(), wanted) if source.has("responses") else []


def responses_drawing(source: Source) -> list[Drawing]:
    def draw(choices: Choices) -> Section:
        for key in choices.keys.keys() - source.columns("responses").keys():
            raise InvalidInput("invalid_request", f'Impulse responses have no key "{key}".', key)
        wanted = variants_of(source, choices).only.wanted
        for section in _sections(source, choices, wanted):
            return section
        raise InvalidInput("no_network", "No stable window has these responses.")

    is_drawn = source.has("responses") and source.result.summary.get("stable_windows") and len(source.series) > 1
    return [Drawing("responses", draw, ("date", "series", "pairs", "keys"))] if is_drawn else []


def _sections(source: Source, choices: Choices, wanted: dict[str, Any]) -> list[Section]:
    stable = source.frame("windows", ["date"], status=["ok"], **wanted)["date"]
    if stable.empty:
        return []
    date = choices.dates_among(stable)[-1]
    rows = source.frame("responses", date=[date], **wanted).dropna(subset="value")
    pairs = chosen_pairs(choices, list(rows["source"].unique()), own=True) or _largest_pairs(rows)
    if not pairs:
        return []
    panels = [
        (f"{shocked} → {target}", _figure(rows[(rows["source"] == shocked) & (rows["target"] == target)]))
        for shocked, target in pairs
    ]
    when = f", in the window that ends on {day(date)}" if source.result.summary["windows"] > 1 else ""
    quantile = f" at quantile {wanted['quantile'][0]:g}" if "quantile" in wanted else ""
    caption = (
        f"How the second series moves in the {spacing_of(source).unit}s after the first has its "
        f"{source.analysis['responses']} shock of one standard deviation{quantile}{when}. Each is in its own units."
    )
    if not (choices.series or choices.pairs):
        caption += " The largest come first, against the size of the target's own shocks."
    if "lower" in rows:
        caption += f" The {100 * source.analysis['level']:g}% bands hold for each step singly."
    return [Section("Impulse responses", caption, panels=panels, name="responses")]


def _largest_pairs(rows: pd.DataFrame) -> list[tuple[str, str]]:
    is_own = rows["source"] == rows["target"]
    own_shocks = rows[is_own & (rows["step"] == 0)].set_index("target")["value"]
    others = rows[~is_own]
    squares = others.assign(square=(others["value"] / others["target"].map(own_shocks)) ** 2)
    return list(squares.groupby(["source", "target"], sort=False)["square"].sum().nlargest(MAX_PANELS).index)


def _figure(rows: pd.DataFrame) -> Figure:
    band = charts.band(rows, "lower", "upper", x="step") if "lower" in rows else []
    figure = charts.small_figure([*band, charts.line(rows, "value", "response", x="step")])
    figure["layout"]["yaxis"]["rangemode"] = "tozero"
    return figure
