"""Series that add nothing to a sample: constants, copies, and combinations of the others."""

from collections.abc import Iterator, Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular
from scipy.linalg.lapack import dpotrf

from spillnet.errors import InvalidInput
from spillnet.models.var.least_squares import BLAME_WEIGHT, COLLINEARITY_FLOOR
from spillnet.panels.preparing.prepare import Prepared
from spillnet.specs import Notice, quoted
from spillnet.utils.arrays import Array, Integers, Mask

# Planning must be quick, so a sample that costs more products than this is left to the kernel.
MAX_CHECK_PRODUCTS = 2e10
# A sum that is rounded to a tenth of its deviation keeps about this share of its variance to itself.
NEAR_FLOOR = 1e-3
NEAR_WEIGHT = 0.02
FEWEST_SPARE_ROWS = 4
PERIODS = 4
MOST_GAPS_IN_A_PERIOD = 0.1


class Combination(NamedTuple):
    name: str
    partners: list[str]
    own_share: float
    """Of its variance: what the partners leave."""


class _Correlations(NamedTuple):
    rows: Mask
    positions: Integers
    """Of the series that vary on those rows."""
    matrix: Array

    @classmethod
    def of(cls, all_values: Array, rows: Mask, columns: Mask) -> "_Correlations":
        values = _part(all_values, rows, columns)
        spread = np.ptp(values, axis=0)
        varying = spread > 0
        count = int(varying.sum())
        matrix = np.corrcoef(values[:, varying] / spread[varying], rowvar=False) if count > 1 else np.eye(count)
        return cls(rows, np.flatnonzero(columns)[varying], np.asarray(matrix))


def check_series_vary(data: Prepared, together: bool = True) -> None:
    """Refuse a series that is constant, a copy of another, or, if modelled `together`, a combination of others."""
    low = np.fmin.reduce(data.values)
    high = np.fmax.reduce(data.values)
    varying = np.flatnonzero(low < high)
    # Under `per_window`, a constant series just stays out of every window.
    if not data.unbalanced and (constant := list(compress(data.names, low == high))):
        raise InvalidInput(
            "constant_series",
            f"Series {quoted(constant)} {'is' if len(constant) == 1 else 'are'} constant from "
            f"{data.dates[0]} to {data.dates[-1]}. List the others in data.series.",
            "data.series",
        )
    _check_no_copies(data, varying.tolist())
    complete = varying[~np.isnan(data.values[:, varying]).any(axis=0)]
    rows = len(data.values)
    if together and 1 < len(complete) < rows and rows * len(complete) ** 2 <= MAX_CHECK_PRODUCTS:
        scaled = data.values[:, complete] / (high - low)[complete]
        names = [data.names[position] for position in complete]
        if found := _combination(
            np.asarray(np.corrcoef(scaled, rowvar=False)), names, COLLINEARITY_FLOOR, BLAME_WEIGHT
        ):
            raise _redundant(found.name, found.partners)


def _check_no_copies(data: Prepared, positions: list[int]) -> None:
    first_with: dict[int, int] = {}
    for position in positions:
        column = data.values[:, position]
        twin = first_with.setdefault(hash(column.tobytes()), position)
        if twin != position and np.array_equal(column, data.values[:, twin], equal_nan=True):
            raise _redundant(data.names[position], [data.names[twin]])


def _combination(correlations: Array, names: list[str], floor: float, least_weight: float) -> Combination | None:
    """The first series of which the earlier ones leave at most `floor`.

    That share is a squared pivot of the correlations' Cholesky factor.
    """
    if len(names) < 2:
        return None
    factor, info = dpotrf(correlations, lower=1)
    usable = info - 1 if info else len(names)
    own_shares = np.append(np.diag(factor)[:usable] ** 2, 0.0)
    failed = int(np.argmax(own_shares <= floor))
    if failed == len(names):
        return None
    weights = solve_triangular(factor[:failed, :failed], factor[failed, :failed], lower=True, trans="T")
    partners = [names[position] for position in np.flatnonzero(np.abs(weights) > least_weight)]
    return Combination(names[failed], partners, float(own_shares[failed]))


def _redundant(name: str, partners: list[str]) -> InvalidInput:
    code = "collinear_series" if len(partners) > 1 else "duplicate_series"
    relation = "is an exact combination of" if len(partners) > 1 else "duplicates"
    return InvalidInput(
        code, f'Series "{name}" {relation} {quoted(partners)}. Leave one of them out of data.series.', "data.series"
    )


def near_collinearity_warnings(data: Prepared) -> Iterator[Notice]:
    if found := near_combination(data):
        message = (
            f'"{found.name}" is all but {"a copy" if len(found.partners) == 1 else "a combination"} of '
            f"{quoted(found.partners)}: only {100 * found.own_share:.2g}% of its variance is its own. That inflates "
            "connectedness, and makes the slopes erratic. Leave one of them out of data.series."
        )
        yield Notice(code="near_collinear", message=message)


def near_combination(data: Prepared) -> Combination | None:
    """A series that others nearly make up."""
    return next(near_combinations(data), None)


def near_combinations(data: Prepared) -> Iterator[Combination]:
    """Each is found once those before it are left out. Correlations are found again only where that adds rows."""
    gaps = np.isnan(data.values)
    kept = np.ones(len(data.names), bool)
    known: dict[int, _Correlations] = {}

    def first() -> Combination | None:
        for sample, (rows, columns) in enumerate(_whole_parts(gaps, kept)):
            count, n = int(rows.sum()), int(columns.sum())
            # With fewer rows, any series is close to a combination of the others.
            if 1 < n <= (count - FEWEST_SPARE_ROWS) / 2 and count * n**2 <= MAX_CHECK_PRODUCTS:
                if sample not in known or not np.array_equal(known[sample].rows, rows):
                    known[sample] = _Correlations.of(data.values, rows, columns)
                own = known[sample]
                left = kept[own.positions]
                names = [data.names[position] for position in own.positions[left]]
                if found := _combination(own.matrix[left][:, left], names, NEAR_FLOOR, NEAR_WEIGHT):
                    return found
        return None

    while found := first():
        yield found
        kept[data.names.index(found.name)] = False


def whole_samples(all_values: Array, names: Sequence[str]) -> Iterator[tuple[Array, list[str]]]:
    """The series with no gap; the rows that all share; and each quarter of the rows, with its living series."""
    for rows, columns in _whole_parts(np.isnan(all_values), np.ones(len(names), bool)):
        yield _part(all_values, rows, columns), list(compress(names, columns))


def _part(values: Array, rows: Mask, columns: Mask) -> Array:
    return values[:, columns] if rows.all() else values[rows] if columns.all() else values[:, columns][rows]


def _whole_parts(gaps: Mask, kept: Mask) -> Iterator[tuple[Mask, Mask]]:
    """The rows and the columns of `whole_samples`, among the kept series."""
    whole = kept & ~gaps.any(axis=0)
    yield np.ones(len(gaps), bool), whole
    if np.array_equal(whole, kept):
        return
    yield np.asarray(~(gaps & kept).any(axis=1)), kept
    for period in np.array_split(np.arange(len(gaps)), min(PERIODS, len(gaps))):
        living = kept & (gaps[period].mean(axis=0) <= MOST_GAPS_IN_A_PERIOD)
        rows = np.zeros(len(gaps), bool)
        rows[period] = ~(gaps[period] & living).any(axis=1)
        yield rows, living
