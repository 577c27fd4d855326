"""What a report is made of."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

Figure = dict[str, Any]
"""Plotly's `data` and `layout`."""
MAX_TABLE_ROWS = 250


@dataclass(frozen=True)
class Section:
    title: str
    caption: str = ""
    figure: Figure | None = None
    panels: Sequence[tuple[str, Figure]] = ()
    """Small charts, each with its title."""
    table: pd.DataFrame | None = None
    digits: int = 2

    @property
    def rows(self) -> list[list[str]]:
        cells = () if self.table is None else self.table.head(MAX_TABLE_ROWS).to_numpy(object)
        return [[_cell(value, self.digits) for value in row] for row in cells]


@dataclass
class Report:
    title: str
    sentences: list[str] = field(default_factory=list)
    sections: list[Section] = field(default_factory=list)


def day(moment: Any) -> str:
    return str(pd.Timestamp(moment)).removesuffix(" 00:00:00")


def _cell(value: Any, digits: int) -> str:
    if pd.isna(value):
        return ""
    if isinstance(value, pd.Timestamp):
        return day(value)
    return f"{value:z,.{digits}f}" if isinstance(value, float | np.floating) else str(value)
