"""The orthogonal total index over orders of the series (Klößner and Wagner, 2014).

With C the shocks' covariance given the set S of series ordered before i, and V_i the variance of
i's forecast error:

    own(i, S) = sum_h (Φ_h C)[i, i]² / (C[i, i] V_i)
    total = 100 (1 - the mean over i of own(i, S))

The order within S does not matter. So the mean, minimum and maximum over all n! orders come from the
2^n sets, each one Schur complement away from a smaller one:

    lowest(S) = the minimum over i in S of lowest(S - i) + own(i, S - i),    and highest(S) alike
"""

from collections.abc import Callable
from math import comb

import numpy as np

from spillnet.arrays import Array, Integers
from spillnet.measures.decompositions import RESCALE_ABOVE
from spillnet.numerics.compiled import inner_kernel, kernel
from spillnet.numerics.vectors import dot

SETS_AT_A_TIME = 2**17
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


def over_all_orders(weights: Array, covariance: Array, report: Callable[[float], None]) -> tuple[float, float, float]:
    """The total index's mean, minimum and maximum. `report` is told the share of the work that is done."""
    nodes = len(weights)
    # The chance that a random order puts a given set of this size, then a given series, first.
    chances = np.array([1 / (nodes * comb(nodes - 1, size)) for size in range(nodes)])
    lowest = np.full(2**nodes, np.inf)
    highest = np.full(2**nodes, -np.inf)
    lowest[0] = highest[0] = mean = 0.0
    conditional = np.repeat(covariance[None], nodes + 1, axis=0)
    for first in range(0, 2**nodes - 1, SETS_AT_A_TIME):
        stop = min(first + SETS_AT_A_TIME, 2**nodes - 1)
        mean += _visit_sets(first, stop, weights, chances, conditional, lowest, highest)
        report(stop / 2**nodes)
    return _total(mean, nodes), _total(highest[-1], nodes), _total(lowest[-1], nodes)


def over_orders(weights: Array, covariance: Array, orders: Integers) -> Array:
    """The total index under each row of `orders` (order, node)."""
    return 100 * (1 - _own_sums(weights, covariance, orders) / len(weights))


def _total(own_sum: float, nodes: int) -> float:
    return float(100 * (1 - own_sum / nodes))


@kernel
def _visit_sets(
    first: int, stop: int, weights: Array, chances: Array, conditional: Array, lowest: Array, highest: Array
) -> float:
    """Extend each set from `first` to `stop` by each other series. Returns their part of the mean own sum.

    Sets are bit masks. In counting order, a set's subsets come before it, and `conditional`
    (set size, n, n) still holds, one level up, the covariance given the set without its lowest member.
    """
    nodes = len(weights)
    mean = 0.0
    for placed in range(first, stop):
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
                grown = placed | (1 << i)
                mean += chances[size] * share
                lowest[grown] = min(lowest[grown], lowest[placed] + share)
                highest[grown] = max(highest[grown], highest[placed] + share)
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
