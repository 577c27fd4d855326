"""Cells as a LaTeX table."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from spillnet.reports.latex import escaped

# In percent, as p-values are.
STARS = {1: "***", 5: "**", 10: "*"}
MOST_ROWS_ON_A_PAGE = 45

Row = Sequence[str]


@dataclass(frozen=True)
class Tabular:
    """Every cell is LaTeX already."""

    alignment: str
    head: Row
    blocks: Sequence[Sequence[Row]]
    """With a rule between them."""
    notes: Sequence[str] = ()
    may_break: bool = False
    """Whether it may run over several pages."""

    def text(self, caption: str | None, label: str | None) -> str:
        """Inside a `table` if it has a caption or a label. A caption may hold commands and mathematics."""
        caption = caption and re.sub(r"(?<!\\)[%&#]", r"\\\g<0>", caption)
        heading = [rf"\{command}{{{text}}}" for command, text in (("caption", caption), ("label", label)) if text]
        head = [r"\toprule", _line(self.head), r"\midrule"]
        body = [line for block in self.blocks for line in (r"\midrule", *map(_line, block))][1:]
        body.append(r"\bottomrule")
        # Below the table, since a cell that spans a narrow one would stretch it.
        notes = [rf"\par{{\footnotesize {' '.join(self.notes)}\par}}"] if self.notes else []
        if self.may_break and len(body) > MOST_ROWS_ON_A_PAGE:
            first = [*heading, r"\\", *head, r"\endfirsthead"] if heading else []
            lines = [
                rf"\begin{{longtable}}{{{self.alignment}}}",
                *first,
                *head,
                r"\endhead",
                *body,
                r"\end{longtable}",
                *notes,
            ]
        else:
            lines = [rf"\begin{{tabular}}{{{self.alignment}}}", *head, *body, r"\end{tabular}", *notes]
            lines = [r"\begin{table}", r"\centering", *heading, *lines, r"\end{table}"] if heading else lines
        return "\n".join(lines) + "\n"


@dataclass(frozen=True)
class Style:
    digits: int | None = None
    """Decimal places. By default they suit each column."""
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


def _line(cells: Row) -> str:
    return " & ".join(cells) + r" \\"
