"""The largest roots of small VARs, one in each vector lane. `stability` gives the method.

Block row j of C^m is the first block row of C^(m - j). So a square needs only its last block row multiplied out.
Each row above it is then one step of the VAR.
"""

from typing import NamedTuple

import numpy as np

from spillnet.numerics import lanes
from spillnet.numerics.compiled import inner_kernel, lane_kernel
from spillnet.numerics.lanes import FULL, LANES, REPLACE, add_product, clear, copy, gather, normalise, transposed
from spillnet.utils.arrays import Array, Integers

# The power of C at which the search begins. Below it, squaring is the cheaper way to get on.
FIRST_EXPONENT = 32
LAST_EXPONENT = 2**20
# They take about as long as a squaring.
STEPS = 10
TOLERANCE = 2e-9
ROUNDING = 1e-13
# A root that is smaller beside the power's norm may be a false one, as a long chain of one-way links has.
LEAST_MODULUS = 1e-4


class _Workspace(NamedTuple):
    """Each has a last axis of lanes."""

    slopes: Array
    power: Array
    """C^exponent, scaled."""
    last_row: Array
    """Of blocks, in the next power."""
    last_row_flat: Array
    basis: Array
    """Three vectors, as columns."""
    projection: Array
    """(3, 2): the power, as it acts on the first two of them."""
    length: Array
    log_scale: Array
    """The logarithm of what the scaling took out, over the exponent."""


def roots_on_lanes(slopes: Array, chosen: Integers, lags: int, start: Array) -> Array:
    """Of the chosen VARs, which have this order. NaN where no root or pair stands out."""
    n = slopes.shape[1]
    size = n * lags
    last_row = lanes.empty(n, size)
    work = _Workspace(
        slopes=lanes.empty(n, size),
        power=lanes.empty(size, size),
        last_row=last_row,
        last_row_flat=last_row.reshape(-1, 1, LANES),
        basis=lanes.empty(size, 3),
        projection=lanes.empty(3, 2),
        length=lanes.empty(2, 1),
        log_scale=lanes.empty(),
    )
    sets = lanes.in_sets(chosen)
    roots = np.full(sets.shape, np.nan)
    _find_roots(slopes, sets, np.repeat(start, LANES).reshape(size, 1, LANES), work, roots)
    return roots.ravel()[: len(chosen)]


@lane_kernel
def _find_roots(slopes: Array, sets: Integers, start: Array, work: _Workspace, roots: Array) -> None:
    n = work.slopes.shape[0]
    size = work.slopes.shape[1]
    last = work.power[size - n :]
    for own in range(sets.shape[0]):
        gather(work.slopes, slopes, sets[own])
        copy(work.last_row, work.slopes)
        copy(work.basis[:, :1], start)
        exponent = size // n
        for lane in range(LANES):
            work.log_scale[lane] = 0.0
        while exponent < LAST_EXPONENT:
            if exponent >= FIRST_EXPONENT:  # A lower power that overflows leaves its VAR to LAPACK.
                normalise(work.last_row_flat, work.length)
                for lane in range(LANES):
                    work.log_scale[lane] += np.log(work.length[0, 0, lane]) / exponent
            copy(last, work.last_row)
            _fill_upwards(work.power, work.slopes)
            if exponent >= FIRST_EXPONENT:
                _project(work.power, work.basis, work.projection, work.length)
                if _read_roots(work.projection, work.log_scale, exponent, roots[own]):
                    break
            add_product(work.last_row, last, work.power, 1.0, REPLACE)
            exponent *= 2


@inner_kernel
def _fill_upwards(power: Array, slopes: Array) -> None:
    """Each block row is the one below it, times C."""
    n = slopes.shape[0]
    for top in range(power.shape[0] - n, 0, -n):
        below = power[top : top + n]
        row = power[top - n : top]
        copy(row[:, :-n], below[:, n:])
        add_product(row[:, :-n], below[:, :n], slopes, 1.0, FULL)
        add_product(row[:, -n:], below[:, :n], slopes[:, -n:], 1.0, REPLACE)


@inner_kernel
def _project(power: Array, basis: Array, projection: Array, length: Array) -> None:
    """Turn the first vector towards the dominant roots, and take two Arnoldi steps from it."""
    clear(projection)
    for step in range(STEPS + 2):
        known = step - STEPS + 1 if step > STEPS else 1
        image = basis[:, known : known + 1]
        add_product(image, power, basis[:, known - 1 : known], 1.0, REPLACE)
        if step >= STEPS:
            weights = projection[:known, known - 1 : known]
            add_product(weights, transposed(basis), image, 1.0, FULL)
            add_product(image, basis[:, :known], weights, -1.0, FULL)
        normalise(image, length)
        if step >= STEPS:
            copy(projection[known : known + 1, known - 1 : known], length)
        else:
            copy(basis[:, :1], image)


@inner_kernel
def _read_roots(h: Array, log_scale: Array, exponent: int, roots: Array) -> bool:
    """Give each lane the first answer that passes, whatever the others need. True once all have one."""
    complete = True
    for lane in range(LANES):
        h11 = h[0, 0, lane]
        if roots[lane] >= 0 or h11 != h11:  # A power that has vanished has no answer to wait for.
            continue
        modulus = _dominant_modulus(h11, h[0, 1, lane], h[1, 0, lane], h[1, 1, lane], h[2, 1, lane])
        if modulus > LEAST_MODULUS:
            roots[lane] = np.exp(log_scale[lane] + np.log(modulus) / exponent)
        else:
            complete = False
    return complete


@inner_kernel
def _dominant_modulus(h11: float, h12: float, h21: float, h22: float, rest: float) -> float:
    """That of the 2 x 2 projection h, or 0 while other roots still show. rest: what leaves its plane."""
    if h21 < ROUNDING * abs(h11):  # One real root.
        return abs(h11)
    half_trace = (h11 + h22) / 2
    determinant = h11 * h22 - h12 * h21
    discriminant = half_trace * half_trace - determinant
    # The rest moves a root by about its product with h21, over the gap between the two roots.
    if not rest * h21 < TOLERANCE * abs(discriminant):
        return 0.0
    if discriminant < 0:
        return float(np.sqrt(determinant))
    root = half_trace + np.sqrt(discriminant) if half_trace > 0 else half_trace - np.sqrt(discriminant)
    # Its vector is (root - h22, h21). Once the first vector has settled, the second is noise, and so is its root.
    settled = rest * h21 < TOLERANCE * abs(root) * (abs(root - h22) + h21)
    return abs(root) if settled else 0.0
