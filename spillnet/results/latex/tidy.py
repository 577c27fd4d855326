"""Any table of a result, with its units, and stars where it has tests."""

import re
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from spillnet.errors import InvalidInput
from spillnet.reports.blocks import day
from spillnet.reports.latex import escaped
from spillnet.results.latex.tabular import Style, Tabular, number, starred, stars_note
from spillnet.specs import listed, p_value_text, suggestion
from spillnet.tables import Column, TableSchema, is_p_value

MOST_ROWS = 2000
MOST_DIGITS = 8
ROUNDING = 1e-9
UNIT_SIGNS = {"percent": r" (\%)", "percentage points": " (points)"}
TERMS = {
    **{term: term.upper() for term in ("adf", "ers", "aic", "bic", "hq", "mes", "lrmes", "srisk", "pci", "ess")},
    "jarque_bera": "Jarque-Bera",
    "ljung_box": "Ljung-Box",
    "delta_covar": "ΔCoVaR",
    "covar": "CoVaR",
    "kendall": "Kendall",
    "r_hat": "R-hat",
    "std": "deviation",
    "kullback_leibler": "Kullback-Leibler",
}
# Their cells are the product's words, and never a user's.
OWN_WORDS = ("verdict", "leader", "finding", "status", "test", "channel")
# A table's own tests, with the one that its report trusts first; and what they may be of.
OWN_TESTS = ("adjusted_p_value", "q_value", "bootstrap_p_value", "p_value")
TESTED = (
    *("difference", "effectiveness", "observed_change", "net", "total", "contribution", "statistic"),
    *("precision", "coefficient", "correlation", "value", "after"),
)


def tidy(schema: TableSchema, rows: pd.DataFrame, style: Style, chosen: Sequence[str] | None) -> Tabular:
    """chosen: the columns to print. A test gives its stars whether or not it is among them."""
    if not 0 < len(rows) <= MOST_ROWS:
        message = (
            f"That is {len(rows):,} rows, and a LaTeX table takes 1 to {MOST_ROWS:,}. Choose by date, start, end or a "
            "key."
        )
        raise InvalidInput("invalid_request", message, "table")
    columns = _columns(schema, rows, chosen)
    tests = {name: test for name, test in tests_of(schema).items() if any(name == one.name for one in columns)}
    tests = {name: test for name, test in tests.items() if rows[test].notna().any()}
    cells = {column.name: _cells(column, rows[column.name], style) for column in columns}
    is_own_pair = rows["source"] == rows["target"] if "source" in rows and "target" in rows else rows.index < 0
    for name, test in tests.items():
        cells[name] = list(map(starred, cells[name], rows[test].mask(is_own_pair)))
    unprinted = [column for column in schema.columns if column.key and column not in columns]
    notes = [escaped(schema.description.replace("`", "")), *_unit_notes(columns)]
    notes += [f"{_heading(one, style, schema)}: {_cells(one, rows[one.name].head(1), style)[0]}." for one in unprinted]
    if tests:
        own = [_words(test) for test in tests.values()]
        notes.append(stars_note(f"the {escaped(own[0])}" if len(own) == 1 else "each column's own test"))
    alignment = "".join("r" if column.type in ("number", "integer") else "l" for column in columns)
    head = [_heading(column, style, schema) for column in columns]
    keys = next((position for position, column in enumerate(columns) if not column.key), len(columns))
    return Tabular(alignment, head, [list(zip(*cells.values(), strict=True))], notes, keys)


def tests_of(schema: TableSchema) -> dict[str, str]:
    """For each tested column, the column of its p-values. One that allows for the other tests comes first."""
    names = [column.name for column in schema.columns if column.type == "number"]
    tests = {}
    for ending in ("_p", "_p_value", "_q_value"):
        for name in names:
            if f"{name}{ending}" in names:
                # The bootstrap tests a net after it has adjusted it.
                tests[f"{name}_adjusted" if f"{name}_adjusted" in names else name] = f"{name}{ending}"
    own = next((test for test in OWN_TESTS if test in names), None)
    if own and own not in tests.values():
        tests[next((name for name in TESTED if name in names), own)] = own
    return tests


def _columns(schema: TableSchema, rows: pd.DataFrame, chosen: Sequence[str] | None) -> list[Column]:
    known = {column.name: column for column in schema.columns}
    if not chosen:
        # Beside the bootstrap's p-value, the other is an F test whose assumptions fail.
        unsound = "p_value" if "bootstrap_p_value" in known else None
        return [column for column in schema.columns if rows[column.name].notna().any() and column.name != unsound]
    chosen = [chosen] if isinstance(chosen, str) else chosen
    if unknown := [name for name in chosen if name not in known]:
        message = f'The table "{schema.name}" has no column {listed(unknown)}. {suggestion(unknown[0], list(known))}'
        raise InvalidInput("invalid_request", message, "columns")
    # Without the keys that tell them apart, rows would be unlabelled.
    keys = [name for name, one in known.items() if one.key and name not in chosen and rows[name].nunique() > 1]
    return [known[name] for name in dict.fromkeys([*keys, *chosen])]


def _unit_notes(columns: Sequence[Column]) -> list[str]:
    """Of the units that are too long for a heading."""
    by_unit = defaultdict(list)
    for column in columns:
        if column.unit and column.unit not in UNIT_SIGNS:
            by_unit[column.unit].append(_words(column.name))
    return [escaped(f"Unit of {listed(names, len(names))}: {unit}.") for unit, names in by_unit.items()]


def _words(name: str) -> str:
    for term, spelled in TERMS.items():
        name = re.sub(rf"(?<![a-z]){term}(?![a-z])", spelled, name)
    return re.sub(r"\b([pq])(?: value|$)", r"\1-value", name.replace("_", " "))


def _heading(column: Column, style: Style, schema: TableSchema) -> str:
    is_f_test = column.name == "p_value" and any(one.name == "bootstrap_p_value" for one in schema.columns)
    words = "F test's p-value" if is_f_test else _words(column.name)
    heading = style.name(column.name, words if words[1:2] == "-" else words[0].upper() + words[1:])
    return heading if is_p_value(column.name) else heading + UNIT_SIGNS.get(column.unit or "", "")


def _cells(column: Column, values: "pd.Series[Any]", style: Style) -> list[str]:
    digits = _digits(column, values, style) if column.type == "number" else 0

    def cell(value: Any) -> str:
        if column.type == "date":
            return day(value)
        if column.type == "text":
            return style.name(value, value.replace("_", " ") if column.name in OWN_WORDS else None)
        if column.type == "boolean":
            return "yes" if value else "no"
        if is_p_value(column.name):
            return escaped(p_value_text(value).replace("under ", "<"))
        return escaped(f"{value:g}") if column.key else number(value, digits)

    return ["" if pd.isna(value) else cell(value) for value in values]


def _digits(column: Column, values: "pd.Series[float]", style: Style) -> int:
    """Enough to show three digits of a small number, and two of the numbers' range."""
    sizes = values.abs()[lambda sizes: sizes > ROUNDING * sizes.max()]
    if column.unit in UNIT_SIGNS or sizes.empty:
        return style.digits
    spread = float(values.max() - values.min())
    smallest = min(float(sizes.quantile(0.25, "lower")), 10 * spread if spread > ROUNDING * sizes.max() else np.inf)
    return int(np.clip(2 - np.floor(np.log10(smallest)), style.digits, max(style.digits, MOST_DIGITS)))
