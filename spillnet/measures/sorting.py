"""Many quantities' draws, sorted side by side on lanes by Batcher's bitonic network, which never branches."""

from collections.abc import Iterator, Sequence

import numpy as np

from spillnet.numerics import lockstep
from spillnet.numerics.compiled import inner_kernel
from spillnet.numerics.lockstep import WIDTH, folded, lockstep_kernel, where
from spillnet.utils.arrays import Array, Integers

# More draws would not stay in the processor's cache on lanes.
MOST_ON_LANES = 2**13
# So many entries are held in registers, which serves three layers of the network.
GROUP = 8


def order_statistics(rows: Array, ranks: Sequence[int]) -> Array:
    """`np.sort(rows)[:, ranks]`, of (quantity, draw)."""
    count = rows.shape[1]
    if count > MOST_ON_LANES:
        return np.array([np.sort(row)[list(ranks)] for row in rows], np.float64).reshape(len(rows), len(ranks))
    found = np.empty((len(rows), len(ranks)))
    for own, work in _in_sets(rows):
        if np.isnan(work).any():
            work[:count].sort(axis=0)
        else:
            _sort(work)
        found[own] = work[ranks, : own.stop - own.start].T
    return found


def rough_order(rows: Array) -> Integers:
    """`np.argsort(rows)`, but draws that agree in their first 11 digits may be in any order. None may be NaN."""
    count = rows.shape[1]
    if count > MOST_ON_LANES:
        return np.argsort(rows)
    order = np.empty(rows.shape, np.int64)
    # A draw carries its place in its last bits, which an infinity has no room for.
    mask = 2 ** (count - 1).bit_length() - 1
    places = np.repeat(np.arange(count), WIDTH).reshape(count, WIDTH)
    largest = np.finfo(np.float64).max
    for own, work in _in_sets(rows):
        bits = work[:count].clip(-largest, largest, out=work[:count]).view(np.int64)
        bits &= ~mask
        bits |= places
        _sort(work)
        bits &= mask
        order[own] = bits[:, : own.stop - own.start].T
    return order


def _in_sets(rows: Array) -> Iterator[tuple[slice, Array]]:
    """Some rows at a time as (draw, lane), always in the same array. Infinities fill it up to a power of two."""
    count = rows.shape[1]
    work = lockstep.zeros(max(GROUP, 2 ** (count - 1).bit_length()), WIDTH)
    work[count:] = np.inf
    for first in range(0, len(rows), WIDTH):
        some = rows[first : first + WIDTH]
        work[:count, : len(some)] = some.T
        work[:count, len(some) :] = 0
        yield slice(first, first + len(some)), work


@lockstep_kernel
def _sort(all_values: Array) -> None:
    """Blocks rise and fall in turn, and two of them are merged into one. A block is merged as soon as it can be."""
    values = folded(all_values, all_values)
    for stop in range(GROUP, len(values) + 1, GROUP):
        _sort_four(values, stop - GROUP, 1)
        _sort_four(values, stop - 1, -1)
        size = GROUP
        while not stop & (size - 1):
            _merge(values, stop - size, size, bool((stop - size) & size))
            size *= 2


@inner_kernel
def _merge(values: Array, first: int, size: int, falling: bool) -> None:
    """Sort a block that rises and then falls. The last pass may repeat a layer, which moves nothing."""
    span = size
    while span > 1:
        step = max(span // GROUP, 1)
        for start in range(first, first + size, GROUP * step):
            for at in range(start, start + step):
                _merge_group(values, at + (GROUP - 1) * step if falling else at, -step if falling else step)
        span = step


@inner_kernel
def _merge_group(values: Array, at: int, step: int) -> None:
    i, j, k, m = _four_places(at, step)
    p, q, r, s = _four_places(at + 4 * step, step)
    a, e = _ordered(values[i], values[p])
    b, f = _ordered(values[j], values[q])
    c, g = _ordered(values[k], values[r])
    d, h = _ordered(values[m], values[s])
    values[i], values[j], values[k], values[m] = _merged(a, b, c, d)
    values[p], values[q], values[r], values[s] = _merged(e, f, g, h)


@inner_kernel
def _sort_four(values: Array, at: int, step: int) -> None:
    i, j, k, m = _four_places(at, step)
    a, b = _ordered(values[i], values[j])
    d, c = _ordered(values[k], values[m])
    values[i], values[j], values[k], values[m] = _merged(a, b, c, d)


@inner_kernel
def _four_places(at: int, step: int) -> tuple[np.uint64, np.uint64, np.uint64, np.uint64]:
    """Unsigned, since numba would test each for being negative."""
    return np.uint64(at), np.uint64(at + step), np.uint64(at + 2 * step), np.uint64(at + 3 * step)


@inner_kernel
def _merged(a: float, b: float, c: float, d: float) -> tuple[float, float, float, float]:
    a, c = _ordered(a, c)
    b, d = _ordered(b, d)
    a, b = _ordered(a, b)
    c, d = _ordered(c, d)
    return a, b, c, d


@inner_kernel
def _ordered(a: float, b: float) -> tuple[float, float]:
    return where(a < b, a, b), where(a > b, a, b)
