"""The orthogonal total index over orders of the series (Klößner and Wagner, 2014).

With C the shocks' covariance given the set S of series ordered before i, and V_i the variance of
i's forecast error:

    own(i, S) = sum_h (Φ_h C)[i, i]² / (C[i, i] V_i)
    total = 100 (1 - the mean over i of own(i, S))

The order within S does not matter. So the mean, minimum and maximum over all n! orders come from the
2^n sets, each one Schur complement away from a smaller one:

    lowest(S) = the minimum over i in S of lowest(S - i) + own(i, S - i),    and highest(S) alike
"""

from collections.abc import Iterable
from math import comb
from typing import NamedTuple

import numpy as np

from spillnet.measures.responses import RESCALE_ABOVE
from spillnet.numerics.compiled import inner_kernel, kernel
from spillnet.numerics.vectors import dot
from spillnet.utils.arrays import Array, Integers

# Sets are visited in blocks, within which only this many series come and go.
INNER_SERIES = 17
# The last series that a bit mask in a signed 64-bit integer can name.
HIGHEST_BIT = 62


def response_weights(slopes: Array, covariance: Array, horizon: int, nodes: int) -> Array:
    """(target, k, n): the share of a target due to an impact vector v is |weights[target] @ v|^2.

    slopes: (n, n * lags). Controls, which follow the nodes, keep their place at the end.
    """
    weights = _moving_average(slopes, horizon, nodes).transpose(1, 0, 2)
    if horizon > len(slopes):  # A triangle of n rows gives the same lengths with less work.
        weights = np.asarray(np.linalg.qr(weights, mode="r"))
    variance = ((weights @ np.linalg.cholesky(covariance)[:, :nodes]) ** 2).sum(axis=(1, 2))
    return np.ascontiguousarray(weights / np.sqrt(variance)[:, None, None])


def _moving_average(slopes: Array, horizon: int, nodes: int) -> Array:
    """(step, target, n): the nodes' rows of each Φ_h, up to a common factor."""
    n, size = slopes.shape
    terms = np.empty((horizon, nodes, n))
    recent = np.eye(size, n)
    for step in range(horizon):
        terms[step] = recent[:nodes]
        recent = np.vstack([slopes @ recent, recent[:-n]])
        peak = np.abs(recent).max()
        if peak > RESCALE_ABOVE:
            recent /= peak
            terms[: step + 1] /= peak
    return terms


class Visit(NamedTuple):
    """What one block of sets gives."""

    mean: float
    """Its part of the mean own sum."""
    extremes: Array
    """(2,): the lowest and the highest own sum of its largest set."""
    onward: dict[int, Array]
    """By later block: bounds (2, set) on that one's lowest and highest own sums."""


def block_count(nodes: int) -> int:
    return 1 << max(0, nodes - INNER_SERIES)


def visit_block(weights: Array, covariance: Array, block: int, bounds: Iterable[Array]) -> Visit:
    """block: the bit mask of its outer series. bounds: all that the blocks before it sent onward to it."""
    nodes = len(weights)
    inner = min(nodes, INNER_SERIES)
    # The chance that a random order puts a given set of this size, then a given series, first.
    chances = np.array([1 / (nodes * comb(nodes - 1, size)) for size in range(nodes)])
    lowest = np.full((1 + nodes - inner, 2**inner), np.inf)
    highest = np.full_like(lowest, -np.inf)
    if not block:
        lowest[0, 0] = highest[0, 0] = 0.0
    for low, high in bounds:
        np.minimum(lowest[0], low, out=lowest[0])
        np.maximum(highest[0], high, out=highest[0])
    conditional = np.repeat(covariance[None], nodes + 1, axis=0)
    mean = _visit_sets(block << inner, inner, weights, chances, conditional, lowest, highest)
    absent = [outer for outer in range(nodes - inner) if not block >> outer & 1]
    onward = {block | 1 << outer: np.array([lowest[1 + outer], highest[1 + outer]]) for outer in absent}
    return Visit(mean, np.array([lowest[0, -1], highest[0, -1]]), onward)


def over_orders(weights: Array, covariance: Array, orders: Integers) -> Array:
    """The total index under each row of `orders` (order, node)."""
    return 100 * (1 - _own_sums(weights, covariance, orders) / len(weights))


def total_of(own_sum: float, nodes: int) -> float:
    return float(100 * (1 - own_sum / nodes))


@kernel
def _visit_sets(
    first: int, inner: int, weights: Array, chances: Array, conditional: Array, lowest: Array, highest: Array
) -> float:
    """Extend each set of the block from `first` by each other series. Returns their part of the mean own sum.

    Sets are bit masks. In counting order, a set's subsets come before it, and `conditional`
    (set size, n, n) still holds, one level up, the covariance given the set without its lowest member.
    `lowest` and `highest` have a row for the block's own sets, and one for those with each outer series added.
    """
    nodes = len(weights)
    size = 0
    for i in range(nodes - 1, inner - 1, -1):
        if (first >> i) & 1:
            condition(conditional[size], i, first >> i << i, conditional[size + 1])
            size += 1
    mean = 0.0
    for placed in range(first, min(first + (1 << inner), (1 << nodes) - 1)):
        size = newest = 0
        for i in range(nodes - 1, -1, -1):
            if (placed >> i) & 1:
                size = size + 1
                newest = i
        if size:
            condition(conditional[size - 1], newest, placed, conditional[size])
        for i in range(nodes):
            if not (placed >> i) & 1:
                share = own_share(weights[i], conditional[size], i)
                at = placed - first
                row = max(0, 1 + i - inner)
                grown = at if row else at | (1 << i)
                mean += chances[size] * share
                lowest[row, grown] = min(lowest[row, grown], lowest[0, at] + share)
                highest[row, grown] = max(highest[row, grown], highest[0, at] + share)
    return mean


@kernel
def _own_sums(weights: Array, covariance: Array, orders: Integers) -> Array:
    """(order,): the sum of the own shares, conditioning on one series after another."""
    sums = np.zeros(len(orders))
    one = np.empty_like(covariance)
    other = np.empty_like(covariance)
    for k in range(len(orders)):
        current = covariance
        for i in orders[k]:
            sums[k] += own_share(weights[i], current, i)
            condition(current, i, 0, one)
            current = one
            one, other = other, one
    return sums


@inner_kernel
def condition(covariance: Array, given: int, skipped: int, result: Array) -> None:
    """The Schur complement of one series. Rows in the bit mask `skipped` are never read again."""
    inverse = 1.0 / covariance[given, given]
    for i in range(len(covariance)):
        if i > HIGHEST_BIT or not (skipped >> i) & 1:
            slope = covariance[i, given] * inverse
            for j in range(len(covariance)):
                result[i, j] = covariance[i, j] - slope * covariance[given, j]


@inner_kernel
def own_share(weights: Array, covariance: Array, series: int) -> float:
    """With the series next in the order, its impact is its conditional column, scaled."""
    total = 0.0
    for k in range(len(weights)):
        response = dot(weights[k], covariance[series], len(covariance))
        total += response * response
    return float(total / covariance[series, series])
