"""A directed network on a circle, with the words that state its scale and threshold."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from spillnet.reports import charts
from spillnet.reports.blocks import Figure, Section, Stepper, day
from spillnet.utils.arrays import Array, Mask

MAX_NODES = 24
NAMED_OF_EACH_SIGN = 3
MAX_ARROWS = 40
ARROWS_PER_NODE = 2
NEGLIGIBLE_WEIGHT = 1e-6
MAX_NODES_WITH_LEVEL_LABELS = 10
# A node this close to an axis of the unit circle has its label centred on that axis.
NEAR_AXIS = 0.05

# In pixels.
NARROWEST_ARROW = 1
WIDEST_ARROW = 5
ARROW_GAP = 2
SMALLEST_NODE = 9
LARGEST_NODE = 28
LABEL_OFFSET = 14
LETTER_WIDTH = 7
RIM_MARGIN = 24
SMALLEST_CIRCLE = 220
CIRCLE_FOR_A_NODE = 14
WIDEST_FIGURE = 640

# An arrow is an annotation with no text.
ARROW_STYLE = {
    "axref": "x",
    "ayref": "y",
    "text": "",
    "arrowhead": 2,
    "arrowsize": 0.8,
    "arrowcolor": charts.GREY,
    "opacity": 0.65,
}


class DatedNetwork(NamedTuple):
    date: pd.Timestamp
    note: str
    level: str
    """The index on that date, in words."""
    weights: pd.DataFrame
    """(target, source), with the same series in the same order on every date."""
    net: "pd.Series[float]"
    """Blank for a series that this date lacks."""


@dataclass(frozen=True)
class _Nodes:
    """Clockwise from the top of the unit circle."""

    names: "pd.Index[Any]"
    net: Array
    angles: Array
    x: Array
    y: Array
    diameters: Array


class _Link(NamedTuple):
    target: int
    source: int
    weight: float


def network_section(weights: pd.DataFrame, net: "pd.Series[float]", meaning: str, unit: str) -> Section:
    """weights: (target, source), in the order to draw them. meaning: what an arrow stands for."""
    names = drawn_names(weights.index, net)
    nodes = _on_a_circle(net[names], net.abs().max())
    links = _strongest_links(weights.loc[names, names])
    caption = _caption(nodes, links, meaning, unit)
    if len(names) < len(net):
        caption += f" These are the {len(names)} of {len(net):,} series with the largest net positions."
    return Section("Network", caption, _figure(nodes, links), name="network")


def drawn_names(order: "pd.Index[Any]", net: "pd.Series[float]") -> list[str]:
    """The series with the largest net positions, in this order."""
    return list(order[order.isin(furthest_from_zero(net, MAX_NODES))])


def furthest_from_zero(net: "pd.Series[float]", count: int) -> "pd.Index[Any]":
    """With the main transmitters and receivers, which a report names, however small either are."""
    named = net[net > 0].nlargest(NAMED_OF_EACH_SIGN).index.union(net[net < 0].nsmallest(NAMED_OF_EACH_SIGN).index)
    return net.abs().mask(net.index.isin(named), np.inf).nlargest(count).index


def network_stepper(networks: Sequence[DatedNetwork], index: Figure, meaning: str) -> Stepper | None:
    """networks: the one to open on first. All steps share one scale, so that they can be compared."""
    if len(networks) < 2:
        return None
    in_order = sorted(networks, key=lambda network: network.date)
    links = [_strongest_links(network.weights) for network in in_order]
    strongest = max((own[0].weight for own in links if own), default=1)
    largest_position = pd.concat(network.net for network in networks).abs().max()
    steps = []
    for network, own in zip(in_order, links, strict=True):
        nodes = _on_a_circle(network.net, largest_position)
        steps.append(
            {
                "date": day(network.date),
                "note": network.note,
                "level": network.level,
                "data": _roles(nodes),
                "arrows": [_arrow(nodes, link, strongest) for link in own],
            }
        )
    caption = (
        f"Step through {len(steps)} dates with the slider or its arrow keys. {meaning} Up to "
        f"{_most_arrows(len(nodes.names))} are drawn among these {len(nodes.names)} series, on one scale for all dates."
    )
    opening = [network.date for network in in_order].index(networks[0].date)
    return Stepper(caption, index, _figure(nodes, []), ARROW_STYLE, steps, opening)


def _on_a_circle(net: "pd.Series[float]", largest_position: float) -> _Nodes:
    positions = np.asarray(net, np.float64)
    angles = 2 * np.pi * np.arange(len(net)) / len(net)
    relative_areas = np.nan_to_num(np.abs(positions) / (largest_position or 1))
    diameters = SMALLEST_NODE + (LARGEST_NODE - SMALLEST_NODE) * np.sqrt(relative_areas)
    return _Nodes(net.index, positions, angles, np.sin(angles), np.cos(angles), diameters)


def _most_arrows(node_count: int) -> int:
    return min(MAX_ARROWS, ARROWS_PER_NODE * node_count)


def _strongest_links(weights: pd.DataFrame) -> list[_Link]:
    """Strongest first."""
    matrix = np.nan_to_num(weights.to_numpy())
    np.fill_diagonal(matrix, 0)
    count = _most_arrows(len(matrix))
    targets, sources = np.unravel_index(np.argsort(-matrix, axis=None)[:count], matrix.shape)
    links = map(_Link, targets, sources, matrix[targets, sources])
    return [link for link in links if link.weight > NEGLIGIBLE_WEIGHT]


def _caption(nodes: _Nodes, links: list[_Link], meaning: str, unit: str) -> str:
    if not links:
        return "No link is strong enough to draw."
    if len(links) == 1:
        return f"The one arrow is {meaning}: {links[0].weight:.2f} {unit}."
    largest_position = nodes.net[np.abs(nodes.net).argmax()]
    return (
        f"An arrow is {meaning}. The {len(links)} largest are drawn: the threshold is {links[-1].weight:.2f} {unit}. "
        f"Width grows with size, up to {links[0].weight:.2f}. "
        f"The largest node has a net position of {largest_position:+.3g}."
    )


def _figure(nodes: _Nodes, links: list[_Link]) -> Figure:
    arrows = [ARROW_STYLE | _arrow(nodes, link, strongest=links[0].weight) for link in links]
    labels = [_label(nodes, node) for node in range(len(nodes.names))]
    longest_label = max(len(charts.label(name)) for name in nodes.names)
    rim = RIM_MARGIN + LETTER_WIDTH * longest_label
    hidden = {"visible": False, "fixedrange": True}
    return charts.figure(
        _roles(nodes),
        xaxis=hidden,
        yaxis=hidden | {"scaleanchor": "x"},
        annotations=arrows + labels,
        meta={
            "rim": rim,
            "side": min(WIDEST_FIGURE, 2 * rim + SMALLEST_CIRCLE + CIRCLE_FOR_A_NODE * len(labels)),
        },  # Read by chart.js.
    )


def _roles(nodes: _Nodes) -> list[charts.Trace]:
    roles = [
        _markers(nodes, nodes.net > 0, "net transmitter", charts.VERMILION, "circle"),
        _markers(nodes, nodes.net < 0, "net receiver", charts.BLUE, "square"),
    ]
    if (nodes.net == 0).any():
        roles.append(_markers(nodes, nodes.net == 0, "neither", charts.GREY, "diamond"))
    return roles


def _markers(nodes: _Nodes, chosen: Mask, role: str, colour: str, symbol: str) -> charts.Trace:
    positions = zip(nodes.names[chosen], nodes.net[chosen], strict=True)
    return {
        "x": charts.values(nodes.x[chosen]),
        "y": charts.values(nodes.y[chosen]),
        "name": role,
        "mode": "markers",
        "hoverinfo": "text",
        "hovertext": [f"{charts.label(name)}: {net:+.3g}" for name, net in positions],
        "marker": {"size": charts.values(nodes.diameters[chosen]), "color": colour, "symbol": symbol, "opacity": 1},
    }


def _arrow(nodes: _Nodes, link: _Link, strongest: float) -> dict[str, Any]:
    """Its head is at (x, y), and its tail at (ax, ay)."""
    geometry = {
        "x": nodes.x[link.target],
        "y": nodes.y[link.target],
        "ax": nodes.x[link.source],
        "ay": nodes.y[link.source],
        "standoff": nodes.diameters[link.target] / 2 + ARROW_GAP,
        "startstandoff": nodes.diameters[link.source] / 2,
        "arrowwidth": NARROWEST_ARROW + (WIDEST_ARROW - NARROWEST_ARROW) * link.weight / strongest,
    }
    return {name: round(float(value), 3) for name, value in geometry.items()}


def _label(nodes: _Nodes, node: int) -> dict[str, Any]:
    x = nodes.x[node]
    y = nodes.y[node]
    return {
        "x": x,
        "y": y,
        "xshift": LABEL_OFFSET * x,
        "yshift": LABEL_OFFSET * y,
        "showarrow": False,
        "xanchor": _anchor(x, "left", "center", "right"),
        "yanchor": _anchor(y, "bottom", "middle", "top"),
        "text": charts.label(nodes.names[node]),
        "textangle": _text_angle(nodes.angles[node], len(nodes.names)),
    }


def _anchor(coordinate: float, positive: str, middle: str, negative: str) -> str:
    if abs(coordinate) < NEAR_AXIS:
        return middle
    return positive if coordinate > 0 else negative


def _text_angle(angle: float, node_count: int) -> float:
    """In degrees. Many labels run outwards, so that neighbours never overlap, and none is upside down."""
    on_the_right = angle <= np.pi
    outwards = float(np.degrees(angle)) - (90 if on_the_right else 270)
    tilt = 1 if node_count > MAX_NODES_WITH_LEVEL_LABELS else 0
    return tilt * outwards
