"""A title that holds the separator, and has no quotes, falls into two and moves every later title to the right."""

from spillnet.errors import InvalidInput
from spillnet.panels.reading import words
from spillnet.panels.reading.layout.lines import Line
from spillnet.panels.reading.layout.region import Region
from spillnet.panels.reading.options import Findings

# So few rows may all lack their last value by chance, as in an append.
MAX_ROWS_CUT_SHORT = 2


def check_titles(region: Region, line: Line, findings: Findings) -> None:
    """Refuse a text file whose last title has nothing below it, if an earlier one may have been split."""
    grid = region.grid
    titled = [column for column, cell in enumerate(line.cells) if cell]
    if findings.detected.get("separator") in (None, "tab") or grid.transposed or len(titled) < 2:
        return
    last = titled[-1]
    has_spare_title = bool(line.cells[last - 1]) and not grid.columns[last].take(region.rows).filled().any()
    may_lack_first_title = region.date_column == 0 and bool(line.label) and not words.is_date_word(line.label)
    if not (has_spare_title or may_lack_first_title):
        return
    split = _split_title(region, line, titled)
    if not has_spare_title:
        if split:
            message = f"If {split} is one title, put it in quotes: the series before it have their neighbours' names."
            findings.warn("ragged_rows", message)
        return
    is_longer = grid.widths is not None and bool((grid.widths[region.rows] < grid.widths[line.row]).all())
    are_fields = all(words.known_field(line.cells[column]) for column in titled[:-1] if column != region.date_column)
    if split or (is_longer and len(region.rows) > MAX_ROWS_CUT_SHORT and not are_fields):
        raise InvalidInput(
            "ragged_rows",
            f"{grid.row_name(line.row).capitalize()} has more titles than the rows have values, and none is left for "
            f'"{line.cells[last]}". If {split or "a title"} holds the separator, put it in quotes. If the last columns '
            f"are just empty, set header_row={grid.first_row + line.row}.",
            "header_row",
        )


def _split_title(region: Region, line: Line, titled: list[int]) -> str | None:
    """A space follows a comma in a name, though it follows few of the header's separators."""
    cells = {column: region.grid.columns[column].text[line.row].as_py() or "" for column in titled if column}
    spaced = [column for column, cell in cells.items() if cell.startswith(" ")]
    if not region.grid.point_expected or not 0 < 2 * len(spaced) <= len(cells):
        return None
    column = spaced[0]
    is_padded = (region.grid.columns[column].text[int(region.rows[0])].as_py() or "").startswith(" ")
    return None if is_padded else f'"{line.cells[column - 1]}, {line.cells[column]}"'
