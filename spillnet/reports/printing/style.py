"""From Plotly's words for text, colour and shape to matplotlib's, with what tells things apart in greyscale."""

import re
from collections.abc import Sequence
from html import unescape
from typing import Any

import numpy as np
from matplotlib.colors import to_rgba
from matplotlib.dates import date2num

from spillnet.reports import charts
from spillnet.utils.arrays import Array

# Sizes on a screen are in pixels, and on paper in points.
POINTS_PER_PIXEL = 0.65
TEXT_SIZE = 8
SMALL_TEXT_SIZE = 7
SMALLEST_TEXT_SIZE = 4
RULE_COLOUR = "#6b7480"

DASHES: dict[str, Any] = {
    "solid": "solid",
    "dash": (0, (5, 3)),
    "dot": (0, (1, 1.6)),
    "dashdot": (0, (5, 1.6, 1, 1.6)),
    "longdash": (0, (9, 3)),
    "longdashdot": (0, (9, 2, 1, 2)),
}
SYMBOLS = {
    "circle": "o",
    "square": "s",
    "diamond": "D",
    "triangle-up": "^",
    "triangle-down": "v",
    "cross": "P",
    "x": "X",
    "x-thin": "x",
    "star": "*",
    "line-ns": "|",
    "line-ew": "_",
}
# For lines and dots that differ by colour alone. Dashes would not do: they are lost in a line that wiggles.
MARKS = ("o", "s", "^", "D", "v", "P", "X", "<", ">", "p", "h", "*")
# The same hues, but as far apart in lightness as lines that cross must be in greyscale.
SHADES = {
    charts.BLUE: "#003a63",
    charts.VERMILION: "#f08c3a",
    charts.GREEN: "#00996f",
    charts.ORANGE: "#f0b93a",
    charts.PURPLE: "#8f3d6b",
}
HATCHES = ("", "////", "....", "xxxx", "\\\\\\\\", "||||")
NEGATIVE_HATCH = "/////"

SETTINGS: dict[str, Any] = {
    "text.parse_math": False,
    # So that text is as wide at any dpi as it was measured to be.
    "text.hinting": "no_hinting",
    "font.size": TEXT_SIZE,
    "axes.titlesize": TEXT_SIZE,
    "axes.labelsize": TEXT_SIZE,
    "xtick.labelsize": SMALL_TEXT_SIZE,
    "ytick.labelsize": SMALL_TEXT_SIZE,
    "legend.fontsize": SMALL_TEXT_SIZE,
    "text.color": charts.INK,
    "axes.labelcolor": charts.INK,
    "axes.edgecolor": RULE_COLOUR,
    "xtick.color": RULE_COLOUR,
    "ytick.color": RULE_COLOUR,
    "xtick.labelcolor": charts.INK,
    "ytick.labelcolor": charts.INK,
    "axes.linewidth": 0.5,
    "xtick.major.width": 0.5,
    "ytick.major.width": 0.5,
    "xtick.major.size": 2.5,
    "ytick.major.size": 2.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "axes.titlepad": 3,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-5, 9),
    "grid.color": "#e3e6ea",
    "grid.linewidth": 0.4,
    "hatch.linewidth": 0.45,
    "lines.solid_capstyle": "butt",
    # Publishers refuse Type 3 fonts.
    "pdf.fonttype": 42,
    "svg.fonttype": "none",
    # The same figure gives the same bytes.
    "svg.hashsalt": "spillnet",
}


def plain_text(text: object) -> str:
    return unescape(str(text).replace("<br>", "\n"))


def title_of(part: dict[str, Any]) -> str:
    """Of an axis or a colour bar."""
    title = part.get("title", "")
    return plain_text(title.get("text", "") if isinstance(title, dict) else title)


def colour(given: Any) -> Any:
    """One, or a list."""
    if isinstance(given, list):
        return [colour(one) for one in given]
    if found := re.fullmatch(r"rgba?\((.*)\)", given):
        red, green, blue, *alpha = map(float, found[1].split(","))
        return to_rgba((red / 255, green / 255, blue / 255), *alpha)
    return to_rgba(given)


def numbers(given: Sequence[Any]) -> Array:
    """With NaN for a gap, and dates as matplotlib counts them."""
    if has_dates(given):
        return np.asarray(date2num(np.array([one or "NaT" for one in given], "datetime64[s]")), np.float64)
    return np.array(given, np.float64)


def has_dates(given: Sequence[Any]) -> bool:
    return any(isinstance(one, str) for one in given)
