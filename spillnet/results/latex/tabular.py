"""Cells as a LaTeX table."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from spillnet.reports.latex import escaped

# In percent, as p-values are.
STARS = {1: "***", 5: "**", 10: "*"}
MOST_ROWS_ON_A_PAGE = 45
# A text of 6.5 inches, in letters of 10 points.
PAGE_POINTS = 470
LETTER_POINTS = 5.3
GAP_POINTS = 12
_MARKUP = re.compile(r"\\[a-z]+(?=\{\})|[\\$^}]|(?<=\^)\{")

Row = Sequence[str]


@dataclass(frozen=True)
class Tabular:
    """Every cell is LaTeX already."""

    alignment: str
    head: Row
    blocks: Sequence[Sequence[Row]]
    """With a rule between them."""
    notes: Sequence[str] = ()
    keys: int | None = None
    """How many leading columns name a row. With it, a table may run over pages, and a wide one is set in parts."""

    @property
    def points(self) -> list[float]:
        """About how wide each column is."""
        columns = zip(self.head, *(row for block in self.blocks for row in block), strict=True)
        return [LETTER_POINTS * max(len(_MARKUP.sub("", cell)) for cell in cells) + GAP_POINTS for cells in columns]

    def text(self, caption: str | None, label: str | None) -> str:
        """Inside a `table` if it has a caption or a label. A caption may hold commands and mathematics."""
        caption = caption and re.sub(r"(?<!\\)[%&#]", r"\\\g<0>", caption)
        heading = [rf"\{command}{{{text}}}" for command, text in (("caption", caption), ("label", label)) if text]
        parts = self._parts()
        is_long = self.keys is not None and len(parts) * (sum(map(len, self.blocks)) + 3) > MOST_ROWS_ON_A_PAGE
        lines = []
        for position, columns in enumerate(parts):
            alignment = "".join(self.alignment[column] for column in columns)
            head = [r"\toprule", _line(self.head, columns), r"\midrule"]
            body = [line for block in self.blocks for line in (r"\midrule", *(_line(row, columns) for row in block))]
            body = [*body[1:], r"\bottomrule"]
            if is_long:
                first = [*heading, r"\\", *head, r"\endfirsthead"] if heading and not position else []
                # Each longtable counts as a table.
                lines += [r"\addtocounter{table}{-1}"] if position or not heading else []
                lines += [rf"\begin{{longtable}}{{{alignment}}}", *first, *head, r"\endhead", *body, r"\end{longtable}"]
            else:
                lines += [r"\par\medskip"] if position else []
                lines += [rf"\begin{{tabular}}{{{alignment}}}", *head, *body, r"\end{tabular}"]
        # Below the table, since a cell that spans a narrow one would stretch it.
        lines += [rf"\par\smallskip{{\footnotesize {' '.join(self.notes)}\par}}"] if self.notes else []
        if heading and not is_long:
            lines = [r"\begin{table}", r"\centering", *heading, *lines, r"\end{table}"]
        return "\n".join(lines) + "\n"

    def _parts(self) -> list[list[int]]:
        """The columns of each."""
        points = self.points
        keys = list(range(len(points) if self.keys is None else self.keys))
        parts = [keys]
        for column in range(len(keys), len(points)):
            if len(parts[-1]) > len(keys) and sum(points[one] for one in [*parts[-1], column]) > PAGE_POINTS:
                parts.append(keys)
            parts[-1] = [*parts[-1], column]
        return parts


@dataclass(frozen=True)
class Style:
    digits: int
    """Decimal places of shares. Other numbers get more where they need them."""
    names: Mapping[str, str] = field(default_factory=dict)
    """What to print for a series, a group or a column."""

    def name(self, name: str, otherwise: str | None = None) -> str:
        """At the start of a row, [ or * would be read as an argument of the line break before it."""
        text = escaped(self.names.get(name, otherwise or name))
        return f"{{{text}}}" if text.startswith(("[", "*")) else text


def number(value: float, digits: int) -> str:
    return "" if np.isnan(value) else f"{value:z.{digits}f}".replace("-", "$-$")


def starred(cell: str, p_value: float) -> str:
    stars = next((stars for level, stars in STARS.items() if p_value <= level), "")
    return f"{cell}$^{{{stars}}}$" if cell and stars else cell


def stars_note(test: str) -> str:
    levels = ", ".join(rf"$^{{{stars}}}$ {level}\%" for level, stars in reversed(STARS.items()))
    return f"Significant by {test} at: {levels}."


def _line(cells: Row, columns: Sequence[int]) -> str:
    return " & ".join(cells[column] for column in columns) + r" \\"
