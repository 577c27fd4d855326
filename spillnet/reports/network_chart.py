"""A directed network on a circle, with the words that state its scale and threshold."""

import numpy as np
import pandas as pd

from spillnet.reports import charts
from spillnet.reports.blocks import Section

MOST_NODES, MOST_ARROWS, WIDEST = 24, 40, 5


def network_section(weights: pd.DataFrame, net: "pd.Series[float]", meaning: str, unit: str) -> Section:
    """weights: (target, source), in the order to draw them. meaning: what an arrow stands for."""
    strongest = net.abs().nlargest(MOST_NODES).index
    names = weights.index[weights.index.isin(strongest)]
    matrix, sizes = np.nan_to_num(weights.loc[names, names].to_numpy()), net[names].to_numpy()
    np.fill_diagonal(matrix, 0)
    ranked = np.argsort(-matrix, axis=None)[: min(MOST_ARROWS, 2 * len(names))]
    links = [(t, s) for t, s in zip(*np.unravel_index(ranked, matrix.shape), strict=True) if matrix[t, s] > 1e-6]
    angles = 2 * np.pi * np.arange(len(names)) / len(names)
    x, y = np.sin(angles), np.cos(angles)
    diameters = 9 + 19 * np.sqrt(np.abs(sizes) / (np.abs(sizes).max() or 1))
    arrow = {"axref": "x", "ayref": "y", "text": "", "arrowhead": 2, "arrowsize": 0.8, "arrowcolor": charts.GREY}
    notes = [
        arrow
        | {
            "x": x[t],
            "y": y[t],
            "ax": x[s],
            "ay": y[s],
            "standoff": diameters[t] / 2 + 2,
            "startstandoff": diameters[s] / 2,
        }
        | {"arrowwidth": 1 + (WIDEST - 1) * matrix[t, s] / matrix.max(), "opacity": 0.65}
        for t, s in links
    ]
    for k, name in enumerate(names):
        # Labels run outwards, so that neighbours never overlap.
        turn = np.degrees(angles[k]) - (90 if angles[k] <= np.pi else 270)
        anchors = {"xanchor": _side(x[k], "left", "center", "right"), "yanchor": _side(y[k], "bottom", "middle", "top")}
        place = {"x": x[k], "y": y[k], "xshift": 14 * x[k], "yshift": 14 * y[k], "showarrow": False}
        notes.append(place | anchors | {"text": charts.label(name), "textangle": turn * (len(names) > 10)})
    traces = [
        {
            "x": charts.values(x[side]),
            "y": charts.values(y[side]),
            "name": name,
            "mode": "markers",
            "hoverinfo": "text",
            "hovertext": [f"{charts.label(n)}: {size:+.3g}" for n, size in zip(names[side], sizes[side], strict=True)],
            "marker": {"size": charts.values(diameters[side]), "color": colour, "symbol": symbol, "opacity": 1},
        }
        for name, side, colour, symbol in (
            ("net transmitter", sizes > 0, charts.VERMILION, "circle"),
            ("net receiver", sizes <= 0, charts.BLUE, "square"),
        )
    ]
    hidden = {"visible": False, "fixedrange": True}
    figure = charts.figure(
        traces,
        xaxis=hidden,
        yaxis=hidden | {"scaleanchor": "x"},
        annotations=notes,
        meta={"rim": 24 + 7 * max(len(charts.label(name)) for name in names)},
    )
    caption = "No link is strong enough to draw."
    if links:
        caption = (
            f"An arrow is {meaning}. The {len(links)} largest are drawn: the threshold is {matrix[links[-1]]:.2f} "
            f"{unit}. Width grows with size, up to {matrix.max():.2f}. The largest node has a net "
            f"position of {sizes[np.abs(sizes).argmax()]:+.3g}."
        )
    if len(names) < len(weights):
        caption += f" These are the {len(names)} of {len(net):,} series with the largest net positions."
    return Section("Network", caption, figure)


def _side(coordinate: float, positive: str, middle: str, negative: str) -> str:
    return middle if abs(coordinate) < 0.05 else positive if coordinate > 0 else negative
