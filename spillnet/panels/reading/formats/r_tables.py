"""Step 2, the grids of R's data frames, matrices and time series."""

from collections.abc import Iterator, Sized
from dataclasses import replace

import numpy as np
import pyarrow as pa

from spillnet.errors import InvalidInput, TooLarge
from spillnet.panels.reading import words
from spillnet.panels.reading.dates.arrays import EPOCH_YEAR
from spillnet.panels.reading.dates.counted import Variable, with_bare_days
from spillnet.panels.reading.dates.spellings import read_spelling
from spillnet.panels.reading.formats.r_dates import index_dates, typed_dates
from spillnet.panels.reading.formats.r_objects import Object, load, require
from spillnet.panels.reading.formats.stata import formatted_dates
from spillnet.panels.reading.formats.typed import Page, find_sheet, titled_grid
from spillnet.panels.reading.formats.value_labels import labelled
from spillnet.panels.reading.grid import check_extent
from spillnet.panels.reading.layout.orientation import no_table
from spillnet.panels.reading.options import Findings, ReadOptions
from spillnet.runtime.settings import Limits
from spillnet.specs import quoted
from spillnet.utils.arrays import Array

# Row names such as 202401 or 20240131 are dates. Shorter ones may be what is left of the rows' numbers.
COMPACT_DATE_LENGTHS = (6, 8)
YEAR_LENGTH = 4
HAVEN_CLASSES = {
    "haven_labelled",
    "haven_labelled_spss",
    "labelled",
    "labelled_spss",
    "vctrs_vctr",
    "double",
    "integer",
}
HAVEN_ATTRIBUTES = {"labels", "format.stata", "na_values", "na_range"}
MISSING_INT64 = np.iinfo(np.int64).min


def r_pages(content: bytes, options: ReadOptions, limits: Limits) -> Iterator[Page]:
    """The objects that the option sheet names, or else each that may be a table."""
    tables = _tables(load(content, options.encoding, limits, Findings()))
    if not (tables if options.sheet else _likely(tables)):
        raise no_table("The R file holds no data frame, matrix or time series.")
    named = [find_sheet(name, list(tables), "The R file has no table") for name in options.sheet]
    pages = []
    failures: dict[str, InvalidInput | TooLarge] = {}
    for name in named or _likely(tables):
        try:
            pages.append(_page(name, tables[name], options, limits))
        except (InvalidInput, TooLarge) as error:
            # A vast matrix may be a simulation's draws, but a vast table is what the user means.
            if named or (isinstance(error, TooLarge) and _is_made_for_series(tables[name])):
                raise
            failures[name] = error
    if not pages:
        raise next(iter(failures.values()))
    if failures:
        for page in pages:
            page.findings.warn("several_sheets", f"Could not read {quoted(failures)}. The option sheet tells why.")
    yield from pages


def _page(name: str, table: Object, options: ReadOptions, limits: Limits) -> Page:
    findings = Findings()
    variables = _variables(name, replace(table, findings=findings), options, limits)
    return Page(name, titled_grid(with_bare_days(variables, EPOCH_YEAR, options, findings)), findings)


def _is_made_for_series(table: Object) -> bool:
    return table.is_list or table.index is not None or "tsp" in table.attributes


def _tables(objects: list[tuple[str, Object]]) -> dict[str, Object]:
    """By name. Each member of a plain list counts as an object, and has its own name where that is free."""
    tables = {}
    taken = {name for name, _ in objects}
    for name, found in objects:
        if _is_table(found):
            tables[name] = found
        elif found.is_list and found.classes <= {"list"}:
            for number, (own_name, member) in enumerate(found.named_elements(), 1):
                member_name = own_name if own_name and own_name not in taken else f"{name}[[{number}]]"
                taken.add(member_name)
                if _is_table(member):
                    tables[member_name] = member
    return tables


def _is_table(found: Object) -> bool:
    if found.is_list:
        return "data.frame" in found.classes
    dimensions = len(found.texts_of("dim"))
    if found.is_text:
        return dimensions == 2 or found.index is not None
    return found.is_numeric and dimensions <= 2 and found.length > 0


def _likely(tables: dict[str, Object]) -> list[str]:
    """R hides a name such as .Random.seed. A bare vector is a setting or a leftover, unless there is nothing else."""
    visible = [name for name in tables if not name.startswith(".")]
    structured = [name for name in visible if {"names", "dim", "tsp", "index"} & tables[name].attributes.keys()]
    return structured or [name for name in visible if tables[name].length > 1]


def _variables(name: str, table: Object, options: ReadOptions, limits: Limits) -> list[Variable]:
    if table.is_list:
        members = table.named_elements()
        check_extent(members[0][1].length if members else 0, len(members), limits)
        variables = [variable for title, column in members for variable in _columns(title, column, options, limits)]
    else:
        # A lone series is named after its object, unless that is called "data" or the like.
        title = name if name and not words.is_date_word(name) else "value"
        variables = _columns(title, table, options, limits, is_whole_table=True)
    if not variables:
        return []

    rows = len(variables[0].values)
    index = _index(table, variables, options)
    if index is not None:
        variables.insert(0, index)
    require(all(len(variable.values) == rows for variable in variables))
    return variables


def _columns(
    title: str, vector: Object, options: ReadOptions, limits: Limits, is_whole_table: bool = False
) -> list[Variable]:
    """A vector as one column, or a matrix as several. A data frame's column may be a matrix too."""
    shape = vector.attributes.get("dim")
    if shape is None or shape.length != 2:
        check_extent(vector.length, 1, limits)
        return [Variable(title, _variable_values(title, vector, options))]

    require((np.isfinite(shape.numbers()) & (shape.numbers() >= 0)).all())
    rows, width = (int(size) for size in shape.numbers())
    check_extent(rows, width, limits)
    require(rows * width == vector.length)
    values = _values(vector, options)
    titles = _dimension_names(vector, 1)
    if width == 1 and not (titles and is_whole_table):
        titles = [title]
    elif not is_whole_table:
        titles = [f"{title}.{own}" for own in titles or map(str, range(1, width + 1))]
    elif not titles:
        titles = [f"V{number}" for number in range(1, width + 1)]  # As R's as.data.frame names them.
    require(len(titles) >= width)
    return [Variable(titles[column], values.slice(column * rows, rows)) for column in range(width)]


def _variable_values(title: str, vector: Object, options: ReadOptions) -> pa.Array:
    """With what haven keeps of a Stata or SPSS variable: its format, its codes for no value, and its labels."""
    is_plain = vector.is_numeric and vector.classes <= HAVEN_CLASSES
    if not (is_plain and HAVEN_ATTRIBUTES & vector.attributes.keys()):
        return _values(vector, options)
    numbers = _without_declared_missing(vector)
    dates = formatted_dates(title, numbers, "".join(vector.texts_of("format.stata")))
    if dates is not None:
        return dates
    codes = vector.attributes.get("labels")
    if codes is not None and codes.is_numeric and title not in options.value_column:
        texts = labelled(numbers, dict(zip(codes.numbers().tolist(), codes.texts_of("names"), strict=False)))
        if texts is not None:
            return texts
    return pa.array(numbers, from_pandas=True)


def _without_declared_missing(vector: Object) -> Array:
    numbers = vector.numbers()
    if codes := vector.attributes.get("na_values"):
        numbers[np.isin(numbers, codes.numbers())] = np.nan
    if span := vector.attributes.get("na_range"):
        require(span.length == 2)
        lowest, highest = span.numbers()
        numbers[(lowest <= numbers) & (numbers <= highest)] = np.nan
    return numbers


def _values(vector: Object, options: ReadOptions) -> pa.Array:
    if isinstance(vector.parsed.value, TooLarge):
        raise vector.parsed.value
    dates = typed_dates(vector, options)
    if dates is not None:
        return dates
    if vector.is_text:
        return pa.array(vector.texts(), pa.string())
    if not vector.is_numeric:
        require(isinstance(vector.parsed.value, Sized))
        rows = len(vector.parsed.value)
        if "data.frame" in vector.classes:
            require(vector.elements())
            rows = vector.elements()[0].length
        return pa.repeat("a list or a complex number", rows)
    if "integer64" in vector.classes:  # Whole numbers in the bits of doubles, as data.table reads large ones.
        require(vector.parsed.value.dtype == np.float64)
        whole = vector.parsed.value.view(np.int64)
        return pa.array(whole.astype(np.float64), mask=whole == MISSING_INT64)

    numbers = pa.array(vector.numbers(), from_pandas=True)
    if "levels" in vector.attributes:
        levels = vector.attributes["levels"].texts()
        positions = vector.numbers() - 1
        require(np.isin(positions[~np.isnan(positions)], np.arange(len(levels))).all())
        return pa.array(levels, pa.string()).take(pa.array(positions, from_pandas=True).cast(pa.int64()))
    return numbers.cast(pa.bool_()) if vector.is_logical else numbers


def _dimension_names(matrix: Object, axis: int) -> list[str]:
    names = matrix.attributes.get("dimnames")
    if names is None:
        return []
    require(len(names.elements()) > axis)
    return [text or "" for text in names.elements()[axis].texts()]


def _index(table: Object, variables: list[Variable], options: ReadOptions) -> Variable | None:
    """The column that a time series' index or a table's row names make, if they may be dates or series."""
    dates = index_dates(table, len(variables[0].values), options)
    if dates is not None:
        return Variable("date", dates)

    names: list[str]
    if table.is_list:
        stored = table.attributes.get("row.names")
        are_text = stored is not None and stored.is_text
        names = table.texts_of("row.names")
    elif table.index is not None:
        are_text = False
        names = [text or "" for text in _values(table.index, options).cast(pa.string()).to_pylist()]
    else:
        are_text = True
        names = _dimension_names(table, 0) or table.texts_of("names")
    # Automatic row names are stored as NA and their count.
    if names and names[0] and _tell_something(names, are_text, variables):
        return Variable("", pa.array(names, pa.string()))
    return None


def _tell_something(row_names: list[str], are_text: bool, variables: list[Variable]) -> bool:
    first = row_names[0]
    if read_spelling(first):
        return True
    if any(variable.holds_dates or words.is_date_word(variable.title) for variable in variables):
        return False
    if not first.replace(".", "").isdecimal():
        return True
    may_be_dates = len(first) in COMPACT_DATE_LENGTHS or (are_text and len(first) == YEAR_LENGTH)
    return may_be_dates and all(read_spelling(name, numbers=True) for name in row_names)
