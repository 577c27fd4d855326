"""A section's charts on one page, with its title, legend and caption."""

import json
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from io import BytesIO
from math import ceil, floor
from textwrap import wrap
from typing import Any

import matplotlib.style
from matplotlib.artist import Artist
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure as Page
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.text import Text

from spillnet.errors import InvalidInput
from spillnet.reports import charts
from spillnet.reports.blocks import Figure
from spillnet.reports.charts import is_small
from spillnet.reports.figure_request import MOST_PIXELS, TALLEST, Paper
from spillnet.reports.printing.chart import POINTS_PER_INCH, draw_chart
from spillnet.reports.printing.fonts import fonts_for
from spillnet.reports.printing.style import SETTINGS, SMALL_TEXT_SIZE, TEXT_SIZE, has_dates, title_of
from spillnet.resources import ReportSection
from spillnet.version import __version__

TITLE_SIZE = 10
LINE_SPACING = 1.3
TITLE_LETTERS_PER_INCH = 11
# In inches.
MARGIN = 0.05
PANEL_WIDTH = 2.0
PANEL_HEIGHT = 1.25
WIDE_PANEL_HEIGHT = 1.6
ROW_HEIGHT = 0.19
LEAST_CHART_SIDE = 0.2
AXIS_HEIGHT = 0.55
SMALLEST_NETWORK = 2.8
INCHES_FOR_A_NODE = 0.12

# Matplotlib's settings and fonts belong to the whole process.
_PRINTING = threading.Lock()


@dataclass(frozen=True)
class Printed:
    content: bytes
    warnings: list[str]


def printed(section: ReportSection, paper: Paper) -> Printed:
    with page_of(section, paper) as (page, warnings):
        width, height = page.get_size_inches()
        if width * height * paper.dpi**2 > MOST_PIXELS:
            most = floor((MOST_PIXELS / (width * height)) ** 0.5)
            message = f"A figure of {width:g} by {height:.1f} inches may have a dpi of {most} at most."
            raise InvalidInput("invalid_request", message, "dpi")
        _lay_out(page)
        file = BytesIO()
        page.savefig(file, format=paper.format, dpi=paper.dpi, metadata=_metadata(section, paper))
    return Printed(file.getvalue(), warnings)


@contextmanager
def page_of(section: ReportSection, paper: Paper) -> Iterator[tuple[Page, list[str]]]:
    """With its warnings. It must be saved within the block, where the caller's own settings do not hold."""
    panels = [("", section.figure)] if section.figure else [(panel.title, panel.figure) for panel in section.panels]
    words = [section.title, section.caption] if paper.caption else []
    with _PRINTING:
        families, warnings = fonts_for(json.dumps([words, panels], ensure_ascii=False))
        with matplotlib.style.context(["default", SETTINGS | {"font.family": families}]):
            yield _page(section, panels, paper), warnings


def _page(section: ReportSection, panels: Sequence[tuple[str, Figure]], paper: Paper) -> Page:
    columns = _columns(panels, paper.width)
    rows = ceil(len(panels) / columns)
    width = paper.width / columns
    height = paper.height or min(
        TALLEST, rows * max(_height(figure, width, len(panels), columns) for _, figure in panels)
    )
    layout = ConstrainedLayoutEngine(w_pad=MARGIN, h_pad=MARGIN, wspace=0.02, hspace=0.02)
    page = Page((paper.width, height), layout=layout)
    FigureCanvasAgg(page)
    grid = page.add_gridspec(rows, columns)
    # A font that stands in for missing letters may have no bold.
    bold = "bold" if len(matplotlib.rcParams["font.family"]) == 1 else "normal"
    marks: dict[tuple[str, str], str] = {}
    entries: dict[str, Artist] = {}
    for position, (title, figure) in enumerate(panels):
        axes = page.add_subplot(grid[position])
        own = draw_chart(axes, figure, (width, height / rows), marks)
        if figure["layout"].get("showlegend") or (is_small(figure) and len(own) > 1):
            entries = entries | {name: handle for name, handle in own.items() if name not in entries}
        if title:
            # At a fixed height, which saves matplotlib a search for it.
            axes.set_title("\n".join(wrap(title, int(width * TITLE_LETTERS_PER_INCH))), loc="left", y=1, weight=bold)
    units = {figure["layout"].get("meta", {}).get("unit") for _, figure in panels}
    above = below = 0.0
    if paper.caption:
        title_text, title_height = _paragraph(page, section.title, TITLE_SIZE, weight=bold)
        caption_text, below = _paragraph(page, section.caption, SMALL_TEXT_SIZE, color=charts.GREY)
        above = title_height
    legend, legend_height = _legend(page, entries)
    whole = above + legend_height + height + below
    page.set_size_inches(paper.width, whole)
    if paper.caption:
        title_text.set_y(1 - MARGIN / whole)
        caption_text.set_y((below - MARGIN) / whole)
    if legend:
        legend.set_bbox_to_anchor((MARGIN / paper.width, 1 - above / whole))
    left = 0.0
    if len(units) == 1 and (unit := units.pop()):
        left = 2 * TEXT_SIZE / POINTS_PER_INCH / paper.width
        page.text(MARGIN / paper.width, (below + height / 2) / whole, unit, rotation=90, ha="left", va="center")
    layout.set(rect=(left, below / whole, 1 - left, height / whole))
    return page


def _lay_out(page: Page) -> None:
    """Where the labels leave no room, matplotlib only warns, and lets them overlap."""
    first = page.axes[0]
    before = first.get_position(original=True).bounds
    layout = page.get_layout_engine()
    assert layout
    layout.execute(page)
    page.set_layout_engine("none")
    place = first.get_position(original=True)
    if place.bounds == before or min(place.size * page.get_size_inches()) < LEAST_CHART_SIDE:
        message = "The labels leave no room for the charts. Raise width or height, or choose fewer or shorter names."
        raise InvalidInput("invalid_request", message, "width")


def _columns(panels: Sequence[tuple[str, Figure]], width: float) -> int:
    """A few charts over time stand above each other, so that their dates line up."""
    is_dated = any(has_dates(trace.get("x", ())) for _, figure in panels for trace in figure["data"])
    has_surface = any("z" in trace for _, figure in panels for trace in figure["data"])
    if (is_dated and len(panels) <= 3) or (has_surface and len(panels) <= 4):
        return 1
    most = max(1, int(width / PANEL_WIDTH))
    is_wide = has_surface or len(panels) == 4 or max(len(_named_rows(figure)) for _, figure in panels) > 12
    return min(len(panels), min(most, 2) if is_wide and len(panels) != 3 else most)


def _height(figure: Figure, width: float, count: int, columns: int) -> float:
    """Of one chart, in inches."""
    layout = figure["layout"]
    if layout.get("meta", {}).get("rim"):
        nodes = sum(len(trace["x"]) for trace in figure["data"])
        return min(width, SMALLEST_NETWORK + INCHES_FOR_A_NODE * nodes)
    names = _named_rows(figure)
    is_surface = any("z" in trace for trace in figure["data"])
    if is_surface and len(layout["xaxis"].get("tickvals", ())) == len(names) > 0:
        return min(0.85 * width, 1.3 + 0.4 * len(names) + 0.03 * max(map(len, layout["xaxis"]["ticktext"])))
    if names:
        fitting = AXIS_HEIGHT + ROW_HEIGHT * len(names) * (1 if len(names) <= 30 else 0.6) + (0.2 if count > 1 else 0)
        return max(fitting, 1.3 if not is_surface else 1.8 if count > 1 else 2.6)
    if count == 1:
        return max(2.1, min(0.48 * width, 4.5))
    has_titles = bool(title_of(layout["xaxis"]))
    return (WIDE_PANEL_HEIGHT if columns <= 2 else PANEL_HEIGHT) + (0.6 if has_titles else 0)


def _named_rows(figure: Figure) -> Sequence[Any]:
    return list(figure["layout"]["yaxis"].get("tickvals", ()))


def _paragraph(page: Page, words: str, size: float, **style: Any) -> tuple[Text, float]:
    """Broken to the page's width, with its height in inches."""
    room = 0.99 * page.get_figwidth() - 2 * MARGIN
    text = page.text(MARGIN / page.get_figwidth(), 0, words, size=size, va="top", linespacing=LINE_SPACING, **style)
    letters = int(len(words) * room / max(_inches(page, text)[0], 0.01))
    while letters > 1 and _inches(page, text)[0] > room:
        text.set_text("\n".join(wrap(words, letters)))
        letters = int(0.97 * letters)
    return text, _inches(page, text)[1] + 2 * MARGIN if words else 0


def _legend(page: Page, entries: Mapping[str, Artist]) -> tuple[Any, float]:
    """In as few rows as fit, with its height in inches."""
    if not entries:
        return None, 0
    for columns in sorted({ceil(len(entries) / rows) for rows in range(1, len(entries) + 1)}, reverse=True):
        # Matplotlib fills columns, and readers follow rows.
        names = [name for column in range(columns) for name in list(entries)[column::columns]]
        style: dict[str, Any] = {"frameon": False, "borderaxespad": 0, "columnspacing": 1.4, "handletextpad": 0.5}
        legend = page.legend([entries[name] for name in names], names, loc="upper left", ncols=columns, **style)
        width, height = _inches(page, legend)
        if width <= page.get_figwidth() - 2 * MARGIN or columns == 1:
            break
        legend.remove()
    return legend, height


def _inches(page: Page, artist: Artist) -> tuple[float, float]:
    extent = artist.get_window_extent()
    return extent.width / page.dpi, extent.height / page.dpi


def _metadata(section: ReportSection, paper: Paper) -> dict[str, Any]:
    """With no date, so that the same figure gives the same bytes."""
    maker = f"spillnet {__version__}"
    by_format: dict[str, dict[str, Any]] = {
        "pdf": {"Subject": section.caption, "Creator": maker, "CreationDate": None},
        "svg": {"Description": section.caption, "Creator": maker, "Date": None},
        "png": {"Description": section.caption, "Software": maker},
    }
    return {"Title": section.title} | by_format[paper.format]
