"""The paper's Figures 1 to 4: the density, the coefficients and the degrees, over those of rolling Granger tests."""

from functools import partial
from itertools import permutations

import pandas as pd

from spillnet.errors import InvalidInput
from spillnet.reports import charts
from spillnet.reports.blocks import Section
from spillnet.reports.drawings import Choices, Drawing
from spillnet.reports.source import Source
from spillnet.specs import listed
from spillnet.toolkit.links.degrees import WAYS
from spillnet.toolkit.report_sections.comparing import check_has_pair, chosen_among, chosen_pairs
from spillnet.toolkit.report_sections.reshaping import of_series

# Unasked: the paper's twenty firms, and the twelve links between its four sectors.
USUAL_SERIES = 20
USUAL_LINKED_SERIES = 4
# For each window length in turn.
ROLLING_STYLES = (
    (charts.VERMILION, "dash"),
    (charts.GREEN, "dot"),
    (charts.PURPLE, "dashdot"),
    (charts.ORANGE, "longdash"),
    (charts.GREY, "longdashdot"),
)
STYLE_NAMES = ("dashes", "dots", "dashes and dots", "a fourth line", "a fifth line")


def figures(source: Source) -> list[Drawing]:
    drawings = [Drawing("coefficients", partial(coefficients_section, source), ["series", "pairs"])] * source.has(
        "links"
    )
    if source.has("centrality"):
        drawings += [Drawing(f"{way}_degree", partial(degree_section, source, way), ["series"]) for way in WAYS]
    return drawings


def density_section(source: Source) -> Section:
    """Figure 1."""
    traces = _over_rolling(source.frame("network"), source.frame("granger_network"), "density")
    caption = f"The mean size of a link, counting an absent one as 0.{_doubt(source)}"
    return Section(
        "Density beside rolling Granger tests", caption, charts.figure(traces, "density"), name="granger_density"
    )


def degree_section(source: Source, way: str, choices: Choices) -> Section:
    """Figures 3 and 4."""
    column = f"{way}_degree"
    model = source.frame("centrality", ["date", "series", column])
    rolling = source.frame("granger_centrality") if source.has("granger_centrality") else None
    by_size = list(model.groupby("series", sort=False)[column].mean().sort_values(ascending=False, kind="stable").index)
    shown = chosen_among(choices.series, by_size, "series") or by_size[:USUAL_SERIES]
    panels = []
    for name in shown:
        own = None
        if rolling is not None:
            own = pd.concat(
                of_series(rows, name).assign(window=window) for window, rows in rolling.groupby("window", sort=False)
            )
        panels.append((str(name), charts.small_figure(_over_rolling(of_series(model, name), own, column))))
    caption = f"The mean size of each series' links {'from' if way == 'in' else 'to'} the others."
    if rolling is not None:
        windows = sorted(rolling["window"].unique(), reverse=True)
        styles = (f"{window:.0f} rows in {style}" for window, style in zip(windows, STYLE_NAMES, strict=False))
        caption += f" The model is solid, over Granger tests in windows of {listed(styles)}."
    if len(shown) < len(by_size) and not choices.series:
        caption += f" These are the {len(shown)} highest of {len(by_size):,}."
    return Section(f"{way.capitalize()}-degree", caption + _doubt(source), panels=panels, name=column)


def coefficients_section(source: Source, choices: Choices) -> Section:
    """Figure 2."""
    known = list(dict.fromkeys(name for part in source.parts("links") for name in part["source"].unique().to_pylist()))
    check_has_pair(choices.series)
    usual = known[:USUAL_LINKED_SERIES]
    pairs = chosen_pairs(choices, known) or list(permutations(usual, 2))
    links = source.frame("links", source=[giver for giver, _ in pairs], target=[taker for _, taker in pairs])
    panels = []
    for giver, taker in pairs:
        path = links[(links["source"] == giver) & (links["target"] == taker)]
        if len(path):
            traces = [*charts.band(path, "lower", "upper"), charts.line(path, "coefficient", "posterior mean")]
            panels.append((f"{giver} → {taker}", charts.small_figure(traces)))
        elif choices.pairs or len(choices.series) == 2:
            message = f'"{giver}" and "{taker}" have too few rows in common for a model.'
            raise InvalidInput("invalid_request", message, "pairs" if choices.pairs else "series")
    if not panels:
        raise InvalidInput("invalid_request", "No two of these series have a model. Choose others.", "series")
    caption = f"The slope of each target on the source's lag, with its {100 * source.analysis['level']:g}% band."
    if len(usual) < len(known) and not (choices.series or choices.pairs):
        caption += f" These are the first {len(usual)} of {len(known):,} series."
    return Section("Coefficients", caption + _doubt(source), panels=panels, name="coefficients")


def _over_rolling(model: pd.DataFrame, rolling: pd.DataFrame | None, column: str) -> list[charts.Trace]:
    """The model's line comes last, and so lies on top."""
    traces = []
    windows = {} if rolling is None else dict(list(rolling.sort_values(["window", "date"]).groupby("window")))
    for (window, rows), (colour, dash) in zip(reversed(windows.items()), ROLLING_STYLES, strict=False):
        style = {"color": colour, "width": 1, "dash": dash}
        traces.append(charts.line(rows, column, f"Granger, {window!s} rows", mode="lines", line=style))
    return [
        *traces,
        charts.line(model, column, "time-varying VAR", mode="lines", line={"color": charts.BLUE, "width": 2.2}),
    ]


def _doubt(source: Source) -> str:
    return (
        " The links cannot be told from chance, so all this may be noise." if source.warns("links_like_noise") else ""
    )
