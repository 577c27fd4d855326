"""Least-squares VARs of small windows, many at once. `least_squares` gives the equations.

Windows that overlap come in groups of `GROUP`, counted from the sample's first. The rows that all of a
group hold are its core. They give the units, and are multiplied once. Each window then adds its own few
rows at either end. So its numbers depend on its own rows and its position, and not on which others are fitted.

Each vector lane holds one group.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from spillnet.models.estimates import VarEstimates
from spillnet.models.var.lane_certificate import MOST_STEPS, certify
from spillnet.models.var.lane_steps import factorise, multiply_lags, solve, with_lags
from spillnet.numerics import lanes
from spillnet.numerics.compiled import inner_kernel, lane_kernel
from spillnet.numerics.lanes import (
    FULL,
    LANES,
    LOWER_RESULT,
    REPLACE,
    UPPER_RIGHT,
    add_product,
    copy,
    copy_diagonal,
    gather,
    normalise,
    scale_column,
    scatter,
    transposed,
)
from spillnet.utils.arrays import Array, Integers, Mask

GROUP = 8
# Larger windows would not stay in the processor's cache.
MOST_VARIABLES = 96
MOST_CELLS = 2**15
# Below this share of a variable's sum of squares, a pivot has lost too many digits.
SAFE_PIVOT = 1e-6
# In smaller units, squares lose digits.
LEAST_SCALE = 1e-140
NOT_CHOSEN = -1


class Spacing(NamedTuple):
    """Of rolling windows that follow each other."""

    first: int
    """The position of the first, among all of its sample."""
    step: int


class _Workspace(NamedTuple):
    """Each has a last axis of lanes."""

    sample: Array
    """(row, series): the rows of all of a group's windows."""
    rows: Array
    """The same, as z_t."""
    ones: Array
    scale: Array
    """(1, series), and its inverse below."""
    core: Array
    core_sums: Array
    products: Array
    edges: Array
    """Twice a window's rows outside the core, with one more."""
    diagonals: Array
    """Two rows: the centred products' diagonal, and the sums."""
    inverse_pivots: Array
    slopes: Array
    impact: Array
    covariance: Array
    path: Array
    """For `certify`, as is the next."""
    terms: Array


def suits_lanes(window: int, n: int, lags: int) -> bool:
    return n * (lags + 1) <= MOST_VARIABLES and window * n <= MOST_CELLS


def group_size(window: int, lags: int, step: int) -> int:
    """Windows share a core where that is most of their rows."""
    return GROUP if 2 * GROUP * step <= window - lags else 1


def fit_on_lanes(
    values: Array,
    starts: Integers,
    chosen: Integers,
    window: int,
    lags: int,
    spacing: Spacing | None,
    out: VarEstimates,
    certified: Mask,
) -> Mask:
    """Fill in the chosen windows' slopes, covariance and scale. Returns which of them are safely of full rank.

    certified: (window,), which gets those that are proved to be stable. The proof holds only for the safe ones.
    """
    n = values.shape[1]
    position, step = spacing or (0, window)
    size = group_size(window, lags, step)
    _, leaders, groups = np.unique((position + chosen) // size, return_index=True, return_inverse=True)
    turns = (position + chosen) % size
    places = np.full((len(leaders), size), NOT_CHOSEN)
    places[groups, turns] = chosen
    outer = (size - 1) * step
    tops = outer + starts[chosen[leaders]] - turns[leaders] * step
    # Rows beyond the values belong to windows that were not chosen. One more keeps a lone span from
    # being contiguous, for which numba would compile again.
    padded = np.zeros((len(values) + 2 * outer + 1, n))
    padded[outer : outer + len(values)] = values
    spans = sliding_window_view(padded, window + outer, axis=0, writeable=True).mT

    safe = np.zeros(len(starts), bool)
    work = _workspace(window + outer, outer, n, lags)
    by_turn = np.ascontiguousarray(lanes.in_sets(places).mT)
    results = out.slopes, out.covariance, out.scale[:, None], safe, certified
    _fit_groups(spans, lanes.in_sets(tops), by_turn, step, work, *results)
    return safe[chosen]


def _workspace(rows: int, outer: int, n: int, lags: int) -> _Workspace:
    sample = lanes.empty(rows, n)
    size = (lags + 1) * n
    return _Workspace(
        sample=sample,
        rows=with_lags(sample, lags),
        ones=lanes.empty(rows, 1) + 1,
        scale=lanes.empty(2, n),
        core=lanes.empty(size, size),
        core_sums=lanes.empty(size, 1),
        products=lanes.empty(size, size),
        edges=lanes.empty(2, outer + 1, size),
        diagonals=lanes.empty(2, size),
        inverse_pivots=lanes.empty(size, 1),
        slopes=lanes.empty(n, lags * n),
        impact=lanes.empty(n, n),
        covariance=lanes.empty(n, n),
        path=lanes.empty((lags + MOST_STEPS) * n, 1),
        terms=lanes.empty(n, lags),
    )


@lane_kernel
def _fit_groups(
    spans: Array,
    tops: Integers,
    places: Integers,
    step: int,
    work: _Workspace,
    slopes: Array,
    covariance: Array,
    scale: Array,
    safe: Mask,
    certified: Mask,
) -> None:
    """spans: (first row, row, series). tops: (set, lane), each group's first row. places: (set, turn, lane)."""
    n = spans.shape[2]
    regressors = work.slopes.shape[1]
    outer = (places.shape[1] - 1) * step
    count = work.rows.shape[0] - outer
    for own in range(tops.shape[0]):
        gather(work.sample, spans, tops[own])
        _standardise(work.sample, outer, work.ones, work.core_sums[:n], work.scale)
        multiply_lags(work.rows[outer:count], n, work.ones, work.core, work.core_sums)
        for turn in range(places.shape[1]):
            _add_edges(work, turn * step, outer, count)
            factorise(work.products, work.inverse_pivots)
            solve(work.products, work.inverse_pivots, work.slopes, work.impact)
            weight = 1.0 / (count - regressors - 1)
            add_product(work.covariance, work.impact, transposed(work.impact), weight, UPPER_RIGHT | REPLACE)

            chosen = places[own, turn]
            _mark_safe(work, count, chosen, safe)
            last_state = work.path[:regressors]
            copy(last_state, transposed(work.rows[turn * step + count - 1 :, n:]))
            add_product(last_state, transposed(work.diagonals[1:, n:]), work.ones, -1.0 / count, FULL)
            inverse_pivots = work.inverse_pivots[regressors:]
            certify(work.slopes, work.impact, inverse_pivots, work.path, work.terms, chosen, certified)
            scatter(work.covariance, covariance, chosen)
            scatter(work.scale[:1], scale, chosen)
            for newer in range(0, regressors, n):
                scatter(work.slopes[:, regressors - newer - n : regressors - newer], slopes[:, :, newer:], chosen)


@inner_kernel
def _add_edges(work: _Workspace, top: int, outer: int, count: int) -> None:
    """The centred products of the `count` rows from `top` on: the core's, and those of the `outer` rows around it.

    The sums go below those rows, on the right divided by -count, so that the same product also centres.
    """
    left = work.edges[0]
    right = work.edges[1]
    copy(left[:top], work.rows[count:])
    copy(left[top:outer], work.rows[top:])
    sums = transposed(left[outer:])
    copy(sums, work.core_sums)
    add_product(sums, transposed(left[:outer]), work.ones, 1.0, FULL)
    copy(right[:outer], left)
    add_product(right[outer:], work.ones, left[outer:], -1.0 / count, REPLACE)
    for i in range(work.core.shape[0]):
        copy(work.products[i : i + 1, : i + 1], work.core[i:])
    add_product(work.products, transposed(left), right, 1.0, LOWER_RESULT)
    copy_diagonal(work.diagonals, work.products)
    copy(work.diagonals[1:], left[outer:])


@inner_kernel
def _mark_safe(work: _Workspace, count: int, chosen: Integers, safe: Mask) -> None:
    """The core's own sum of squares is 1, and has passed through every sum."""
    for lane in range(LANES):
        is_safe = True
        for i in range(work.products.shape[0]):
            root = work.products[i, i, lane]
            total = work.diagonals[1, i, lane]
            is_safe &= root * root > SAFE_PIVOT * (1 + abs(work.diagonals[0, i, lane]) + total * total / count)
        for i in range(work.scale.shape[1]):
            is_safe &= work.scale[0, i, lane] > LEAST_SCALE
        if chosen[lane] >= 0:
            safe[chosen[lane]] = is_safe


@inner_kernel
def _standardise(sample: Array, outer: int, ones: Array, sums: Array, scale: Array) -> None:
    """Give each series a mean of 0 and a length of 1 in the core, which leaves out `outer` rows at either end."""
    stop = sample.shape[0] - outer
    add_product(sums, transposed(sample[outer:stop]), ones, 1.0, REPLACE)
    add_product(sample, ones, transposed(sums), -1.0 / (stop - outer), FULL)
    for i in range(sample.shape[1]):
        series = sample[:, i : i + 1]
        normalise(series[outer:stop], scale[:, i:])
        scale_column(series[:outer], scale[1:, i:])
        scale_column(series[stop:], scale[1:, i:])
