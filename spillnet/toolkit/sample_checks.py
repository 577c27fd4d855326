"""What can be told about a sample before any model is fitted."""

from itertools import compress

import numpy as np
from scipy.linalg import solve_triangular
from scipy.linalg.lapack import dpotrf

from spillnet.arrays import Array
from spillnet.errors import InvalidInput
from spillnet.models.var.least_squares import BLAME_WEIGHT, COLLINEARITY_FLOOR
from spillnet.panels.preparing.prepare import Prepared
from spillnet.specs import Notice, quoted

# Planning must be quick, so a sample that costs more products than this is left to the kernel.
MAX_CHECK_PRODUCTS = 2e10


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
        _check_full_rank(scaled, [data.names[position] for position in complete])


def _check_no_copies(data: Prepared, positions: list[int]) -> None:
    first_with: dict[int, int] = {}
    for position in positions:
        column = data.values[:, position]
        twin = first_with.setdefault(hash(column.tobytes()), position)
        if twin != position and np.array_equal(column, data.values[:, twin], equal_nan=True):
            raise _redundant(data.names[position], [data.names[twin]])


def _check_full_rank(values: Array, names: list[str]) -> None:
    """A squared pivot of the correlations' Cholesky factor is the share of a series that the earlier ones leave."""
    factor, info = dpotrf(np.corrcoef(values, rowvar=False), lower=1)
    usable = info - 1 if info else len(names)
    weak = np.flatnonzero(np.diag(factor)[:usable] ** 2 <= COLLINEARITY_FLOOR)
    failed = int(weak[0]) if len(weak) else usable
    if failed < len(names):
        leading = factor[:failed, :failed]
        weights = solve_triangular(leading, factor[failed, :failed], lower=True, trans="T")
        partners = np.flatnonzero(np.abs(weights) > BLAME_WEIGHT)
        raise _redundant(names[failed], [names[position] for position in partners])


def _redundant(name: str, partners: list[str]) -> InvalidInput:
    code = "collinear_series" if len(partners) > 1 else "duplicate_series"
    relation = "is an exact combination of" if len(partners) > 1 else "duplicates"
    return InvalidInput(
        code, f'Series "{name}" {relation} {quoted(partners)}. Leave one of them out of data.series.', "data.series"
    )


def level_warnings(data: Prepared) -> list[Notice]:
    """Warn of series as persistent as a random walk."""
    wandering = []
    for name, column in zip(data.names, data.values.T, strict=True):
        values = column[~np.isnan(column)]
        if len(values) < 3 or (variance := values.var()) == 0:
            continue
        persistence = 1 - np.diff(values).var() / (2 * variance)
        # A random walk's estimate falls short of 1 by under 25 / rows, in 99 samples of 100.
        if persistence > np.clip(1 - 25 / len(values), 0.85, 0.98):
            wandering.append(name)
    if not wandering:
        return []
    message = (
        f"{quoted(wandering)} {'looks' if len(wandering) == 1 else 'look'} like price levels, "
        "whose shared trends can pass for spillovers. Set data.transform to log_return or diff."
    )
    return [Notice(code="price_levels", message=message)]
