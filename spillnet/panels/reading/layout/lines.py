"""The rows that have no date, and what each seems to be: a header, a total, or data whose date is broken."""

from dataclasses import dataclass

import numpy as np

from spillnet.errors import InvalidInput
from spillnet.panels.reading import words
from spillnet.panels.reading.cell_types import CellType, classify
from spillnet.panels.reading.grid import MAX_CITED_LENGTH, Grid
from spillnet.panels.reading.layout.orientation import BLANKS, Block
from spillnet.panels.reading.numbers.events import MAX_EVENTS, is_event
from spillnet.panels.reading.numbers.spellings import looks_like_number, normalised
from spillnet.utils.arrays import Integers, Mask

# Beyond both, the rows are data with unreadable dates and not notes, and are too many to look at one by one.
MAX_UNDATED_CELLS = 2_000_000
# So few are quicker to read than to check column by column.
FEW_ROWS = 10
MAX_UNDATED_ROWS = 1000
# A label was meant as a date if it has as many digits as a year, and is shorter than a sentence.
MIN_DATE_DIGITS = 4
SENTENCE_LENGTH = 30
MOST_NAMING_COLUMNS = 2


@dataclass(frozen=True)
class Line:
    """A row that is not empty and has no date."""

    row: int
    cells: list[str]
    label: str
    """The cell in the column of dates."""
    numbers: int
    texts: int
    """Distinct texts outside the column of dates."""

    @property
    def is_header(self) -> bool:
        if self.texts <= self.numbers:
            return False
        if self.texts > 1:
            return True
        # One text may be a note, unless there is only one series, or the label is what a header would have.
        return len(self.cells) == 2 or not self.label or words.is_date_word(self.label)

    @property
    def is_total(self) -> bool:
        return any(words.TOTAL.search(words.fold(cell)) for cell in (self.label, self.cells[0]))

    @property
    def has_broken_date(self) -> bool:
        digits = sum(map(str.isdecimal, self.label))
        meant_as_date = digits >= MIN_DATE_DIGITS and len(self.label) < SENTENCE_LENGTH
        return self.numbers > 0 and meant_as_date and not self.is_total

    @property
    def has_more_than_label(self) -> bool:
        filled = [cell for cell in self.cells if cell]
        return len(filled) > (1 if self.label else 0)


def undated_lines(block: Block, rows: Integers) -> list[Line]:
    """Those of the rows that are not empty."""
    grid = block.grid
    if len(rows) <= FEW_ROWS:
        return [line for line in read_lines(block, rows) if any(line.cells)]
    rows = rows[np.logical_or.reduce([column.take(rows).filled() for column in grid.columns])]
    if len(rows) > MAX_UNDATED_ROWS and len(rows) * len(grid.columns) > MAX_UNDATED_CELLS:
        # The first ones may be titles, so a late one is cited.
        (example,) = read_lines(block, rows[MAX_UNDATED_ROWS - 1 : MAX_UNDATED_ROWS])
        raise bad_date(grid, example)
    return read_lines(block, rows)


def read_lines(block: Block, rows: Integers) -> list[Line]:
    if not len(rows):
        return []
    spelled = block.grid.spelled(rows)
    texts = np.array(spelled.to_pylist(), object).reshape(-1, len(rows)).T
    types = classify(spelled).reshape(-1, len(rows)).T
    types[:, block.date_column] = CellType.EMPTY
    return [
        Line(
            row=int(row),
            cells=list(cells),
            label=cells[block.date_column],
            numbers=int((cell_types == CellType.NUMBER).sum()),
            texts=len(set(cells[cell_types == CellType.TEXT])),
        )
        for row, cells, cell_types in zip(rows, texts, types, strict=True)
    ]


def are_blank(block: Block, rows: Integers) -> bool:
    """Whether the rows hold no value, nor any text but a long table's names, which stand before its values.

    A row that only announces a dividend or a split holds no value.
    """
    if not len(rows):
        return False
    if len(rows) <= MAX_EVENTS:
        events = np.array([is_event(text) for text in block.grid.spelled(rows).to_pylist()])
        if not len(rows := rows[~events.reshape(-1, len(rows)).any(axis=0)]):
            return True
    types = np.delete(classify(block.grid.spelled(rows)).reshape(-1, len(rows)), block.date_column, axis=0)
    is_blank = np.asarray(np.isin(types, BLANKS).all(axis=1))
    names = int(is_blank.argmax()) if is_blank.any() else len(types)
    return names < len(types) and names <= min(MOST_NAMING_COLUMNS, len(rows) - 1) and bool(is_blank[names:].all())


def have_numbers(block: Block, rows: Integers) -> Mask:
    found = np.zeros(len(rows), bool)
    for position, column in enumerate(block.grid.columns):
        if position != block.date_column and not found.all():
            found[~found] = looks_like_number(normalised(column.take(rows[~found]).spelled()))
    return found


def bad_date(grid: Grid, line: Line, body: Integers | None = None) -> InvalidInput:
    """body: the table's dated rows. Cutting the table at a row inside it would lose the rest."""
    fault = f'has "{line.label[:MAX_CITED_LENGTH]}", which is not a date' if line.label else "has numbers but no date"
    advice = "Correct or remove it."
    if body is not None and line.row < body[0]:
        advice = f"Correct it, or set first_row={grid.first_row + int(body[0])} to begin below it."
    elif body is not None and line.row > body[-1]:
        advice = f"Correct it, or set last_row={grid.first_row + int(body[-1])} to end above it."
    if line.label:
        advice += " If all dates are written so, set date_format."
    return InvalidInput("bad_date", f"{grid.row_name(line.row).capitalize()} {fault}. {advice}")
