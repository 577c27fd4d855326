"""The weighted sums over the dates that a sweep of `overrelaxed` needs, for `lockstep` kernels.

Each sum adds (precision * one column) * another column, date by date, so its bits do not depend on the tiles.
"""

from typing import NamedTuple

from spillnet.numerics.compiled import inner_kernel
from spillnet.numerics.fused import multiply_add
from spillnet.numerics.layout import LANES, WIDTH
from spillnet.numerics.lockstep import where
from spillnet.utils.arrays import Array

# Columns are taken so many at a time, and are padded to a multiple of it.
TILE = 4
# A square of sums shares its loads, but fits in the registers only where lanes take one each.
SQUARES_FIT = LANES == WIDTH

Four = tuple[float, float, float, float]


class Scratch(NamedTuple):
    precision: Array
    """(date,)."""
    weighted: Array
    """(date,): the working target times its precision."""
    rows: Array
    """(TILE, date): columns times the precision."""
    products: Array
    """(weight, weight): P, and then its Cholesky factor, with the reciprocals of the diagonal."""
    shift: Array
    """P m."""
    noise: Array


@inner_kernel
def sum_over_dates(lagged: Array, own: Array, used: int, scratch: Scratch) -> None:
    """Fill in the lower triangle of `products`, and `shift`. Of the columns, lagged and then own, so many are used."""
    rows, products, weighted = scratch.rows, scratch.products, scratch.weighted
    first_own, size = len(lagged), len(products)
    for top in range(0, size, TILE):
        if top < first_own:
            _weigh(lagged[top:], scratch, top)
        else:
            _weigh(own[top - first_own :], scratch, top)
        # A last row that is only padding sums the shift instead.
        last = weighted if top + TILE > used else rows[TILE - 1]
        for left in range(0, top, TILE):
            if left < first_own:
                _sum_square(rows, last, lagged[left:], products[top:], left)
            else:
                _sum_square(rows, last, own[left - first_own :], products[top:], left)
    summed = size - TILE if used < size else 0
    for k in range(summed):
        scratch.shift[k] = products[size - 1, k]
    for left in range(summed, size, TILE):
        if left < first_own:
            _sum_row(weighted, lagged[left:], scratch.shift, left)
        else:
            _sum_row(weighted, own[left - first_own :], scratch.shift, left)


@inner_kernel
def _weigh(columns: Array, scratch: Scratch, top: int) -> None:
    """Fill `rows` from the first columns, and sum their triangle on the diagonal."""
    precision, rows, products = scratch.precision, scratch.rows, scratch.products
    aw = bw = bx = cw = cx = cy = 0.0
    fourth = _zeros(precision[0])
    for t in range(len(precision)):
        w, x, y, z = columns[0, t], columns[1, t], columns[2, t], columns[3, t]
        a, b, c, d = precision[t] * w, precision[t] * x, precision[t] * y, precision[t] * z
        rows[0, t], rows[1, t], rows[2, t], rows[3, t] = a, b, c, d
        aw, bw, bx = multiply_add(a, w, aw), multiply_add(b, w, bw), multiply_add(b, x, bx)
        cw, cx, cy = multiply_add(c, w, cw), multiply_add(c, x, cx), multiply_add(c, y, cy)
        fourth = _added(fourth, d, (w, x, y, z))
    products[top, top], products[top + 1, top], products[top + 1, top + 1] = aw, bw, bx
    products[top + 2, top], products[top + 2, top + 1], products[top + 2, top + 2] = cw, cx, cy
    _store(fourth, products[top + 3], top)


@inner_kernel
def _sum_square(rows: Array, last: Array, columns: Array, sums: Array, left: int) -> None:
    """The first three rows and `last`, times each of the first columns."""
    if not SQUARES_FIT:
        for j in range(TILE):
            _sum_row(rows[j] if j < TILE - 1 else last, columns, sums[j], left)
        return
    a = b = c = d = _zeros(last[0])
    for t in range(len(last)):
        values = columns[0, t], columns[1, t], columns[2, t], columns[3, t]
        a, b = _added(a, rows[0, t], values), _added(b, rows[1, t], values)
        c, d = _added(c, rows[2, t], values), _added(d, last[t], values)
    _store(a, sums[0], left)
    _store(b, sums[1], left)
    _store(c, sums[2], left)
    _store(d, sums[3], left)


@inner_kernel
def _sum_row(row: Array, columns: Array, sums: Array, left: int) -> None:
    found = _zeros(row[0])
    for t in range(len(row)):
        found = _added(found, row[t], (columns[0, t], columns[1, t], columns[2, t], columns[3, t]))
    _store(found, sums, left)


@inner_kernel
def _zeros(like: float) -> Four:
    """Of the same number type: a float, or lanes."""
    zero = where(True, 0.0, like)
    return zero, zero, zero, zero


@inner_kernel
def _added(sums: Four, factor: float, values: Four) -> Four:
    return (
        multiply_add(factor, values[0], sums[0]),
        multiply_add(factor, values[1], sums[1]),
        multiply_add(factor, values[2], sums[2]),
        multiply_add(factor, values[3], sums[3]),
    )


@inner_kernel
def _store(found: Four, sums: Array, left: int) -> None:
    sums[left], sums[left + 1], sums[left + 2], sums[left + 3] = found
