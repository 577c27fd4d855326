"""What a report is made of."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from spillnet.resources import Methods
from spillnet.specs import Notice
from spillnet.tables import is_p_value

Figure = dict[str, Any]
"""Plotly's `data` and `layout`."""

MAX_TABLE_ROWS = 250
MAX_PANELS = 12


@dataclass(frozen=True)
class Section:
    """A heading and a caption, over a chart, a grid of small charts, or a table."""

    title: str
    caption: str = ""
    figure: Figure | None = None
    panels: Sequence[tuple[str, Figure]] = ()
    """Small charts, each with its title."""
    table: pd.DataFrame | None = None
    digits: int = 2
    """Decimal places in the table."""
    name: str = ""
    """What programs ask for it by, as in `plot("total")`. By default the title's words."""

    @property
    def figures(self) -> list[Figure]:
        """Its one chart, or its small ones."""
        return [self.figure] if self.figure else [figure for _, figure in self.panels]

    def with_figures(self, change: Callable[[Figure], Figure]) -> "Section":
        panels = [(title, change(figure)) for title, figure in self.panels]
        return replace(self, figure=change(self.figure) if self.figure else None, panels=panels)

    @property
    def rows(self) -> list[list[str]]:
        """The table's first rows, as text."""
        if self.table is None:
            return []
        shown = self.table.head(MAX_TABLE_ROWS).to_numpy(object)
        return [[_cell(value, self.digits) for value in row] for row in shown]

    @property
    def headings(self) -> list[str]:
        """Of the table. That of a p-value gives its unit, so that it goes along with a copy."""
        names = [] if self.table is None else map(str, self.table.columns)
        return [f"{name}, %" if is_p_value(name) else name for name in names]

    @property
    def text_columns(self) -> list[bool]:
        """For each column of the table, whether it holds words, which are set flush left."""
        return [] if self.table is None else [isinstance(dtype, pd.StringDtype) for dtype in self.table.dtypes]


@dataclass(frozen=True)
class Stepper:
    """A network that the reader steps through time."""

    caption: str
    index: Figure
    """A small chart of the index, on which the date is marked."""
    network: Figure
    """What all steps share: the layout, and the nodes' labels."""
    arrow: dict[str, Any]
    """The style of every arrow."""
    steps: list[dict[str, Any]]
    """In order of date. Each has its `date`, `note`, `level` in words, the nodes as `data`, and its `arrows`."""
    opening: int
    """The position of the step to show first."""


@dataclass
class Report:
    title: str
    sentences: list[str] = field(default_factory=list)
    """The opening paragraph."""
    sections: list[Section] = field(default_factory=list)
    model: str = ""
    """What the subject calls the model, where the request's options do not tell."""
    stepper: Callable[[], Stepper | None] | None = None
    """It reads a large table, so only the HTML file calls it."""
    is_descriptive: bool = False
    """Whether it only describes the data, so that a fault in the data puts none of its findings in doubt."""
    subject: str = ""
    """The data, the span and the model. `Kind.report_on` fills this and the fields below."""
    grave_warnings: list[Notice] = field(default_factory=list)
    settings: list[str] = field(default_factory=list)
    methods: Methods | None = None

    @property
    def section_names(self) -> list[str]:
        """Distinct: a second `total` becomes `total_2`."""
        seen: Counter[str] = Counter()
        names = []
        for section in self.sections:
            name = section.name or name_from(section.title)
            seen[name] += 1
            names.append(name if seen[name] == 1 else f"{name}_{seen[name]}")
        return names

    @property
    def charted(self) -> dict[str, Section]:
        """The sections with a figure, by name."""
        return {
            name: section for name, section in zip(self.section_names, self.sections, strict=True) if section.figures
        }


def name_from(title: str) -> str:
    return "_".join(re.findall(r"\w+", title.lower()))


def day(moment: Any) -> str:
    """A date as text, with its time unless that is midnight."""
    return str(pd.Timestamp(moment)).removesuffix(" 00:00:00")


def _cell(value: Any, digits: int) -> str:
    if pd.isna(value):
        return ""
    if isinstance(value, pd.Timestamp):
        return day(value)
    if isinstance(value, float | np.floating):
        return f"{value:z,.{digits}f}"
    return str(value)
