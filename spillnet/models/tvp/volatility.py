"""Exact steps for a log variance that follows a random walk, with or without leverage.

A path h has one more entry than there are shocks: shock t has variance exp(h[t + 1]), and its
standardised value has correlation rho with the step h[t + 1] - h[t], whose deviation is sigma.
"""

from typing import NamedTuple

import numpy as np

from spillnet.arrays import Array
from spillnet.numerics.compiled import inner_kernel
from spillnet.numerics.vectors import exp

Generator = np.random.Generator
BLOCK_LENGTH = 40
WORK_ROWS = 12
# Exact zeros in the data would pull a log variance down for ever.
LOG_VARIANCE_BOUND = 40.0


class Prior(NamedTuple):
    start_mean: float
    start_deviation: float
    sigma_median: float
    sigma_log_deviation: float


@inner_kernel
def draw_log_variances(
    path: Array, shocks: Array, sigma: float, rho: float, prior: Prior, work: Array, random: Generator
) -> None:
    """Metropolis-Hastings in blocks at random places. A block's proposal is the normal that a
    Gauss-Newton step from the current block gives, and the way back is built from the proposal."""
    size = len(path)
    proposal, normals, here, there = work[0, :size], work[1], work[2:7], work[7:]
    for t in range(size):
        proposal[t] = path[t]
    first, stop = 0, min(size, 1 + int(random.random() * BLOCK_LENGTH))
    while first < size:
        current = _expand(path, shocks, first, stop, sigma, rho, prior, here)
        forward = 0.0
        for t in range(first, stop):
            normals[t] = random.standard_normal()
            forward -= normals[t] ** 2 / 2
        if _propose(path, proposal, normals, first, stop, here):
            candidate = _expand(proposal, shocks, first, stop, sigma, rho, prior, there)
            accepted = (
                np.log(random.random()) < candidate + _density(proposal, path, first, stop, there) - current - forward
            )
        else:
            accepted = False
        for t in range(first, stop):
            path[t] = proposal[t] = proposal[t] if accepted else path[t]
        first, stop = stop, min(size, stop + BLOCK_LENGTH)


@inner_kernel
def _expand(
    path: Array, shocks: Array, first: int, stop: int, sigma: float, rho: float, prior: Prior, normal: Array
) -> float:
    """The block's log density, plus the log normalising constant of the proposal made from it.

    Fills `normal` with the proposal's precision as L D L': 1 / D, L's subdiagonal, and (L D)^-1 gradient.
    Its last two rows are scratch.
    """
    pivots, below, pull = normal[0], normal[1], normal[2]
    precision, lean = 1 / (sigma**2 * (1 - rho**2)), rho * sigma
    density = pivots[0] = pull[0] = 0.0
    if first == 0:
        pivots[0] = prior.start_deviation**-2
        pull[0] = (prior.start_mean - path[0]) * pivots[0]
        density = -pull[0] * (prior.start_mean - path[0]) / 2
    begin, end = max(first, 1), min(stop + 1, len(path))
    # Slices that start at 0 let these loops use vector registers.
    now, before, raw, terms = path[begin:end], path[begin - 1 : end], shocks[begin - 1 : end], normal[3, begin:end]
    own_pivots, own_below, own_pull, tension = (
        pivots[begin:end],
        below[begin:end],
        pull[begin:end],
        normal[4, begin:end],
    )
    for t in range(len(now)):
        terms[t] = raw[t] * exp(-now[t] / 2)
    for t in range(len(now)):
        shock = terms[t]
        surprise, slope = now[t] - before[t] - lean * shock, 1 + lean * shock / 2
        terms[t], tension[t] = now[t] + shock * shock + precision * surprise * surprise, precision * surprise
        own_pivots[t] = (1 + shock * shock) / 4 + precision * slope * slope
        own_pull[t], own_below[t] = (shock * shock - 1) / 2 - precision * surprise * slope, -precision * slope
    for t in range(len(now)):
        density -= terms[t] / 2
    determinant, inverse, carried, variance = 1.0, 0.0, 0.0, 1 / precision
    for t in range(first, stop):
        pivot, own = pivots[t], pull[t]
        if t + 1 < end:
            pivot, own = pivot + precision, own + normal[4, t + 1]
        if t > first:
            pivot -= below[t] * below[t] * inverse
            below[t] *= inverse
            own -= below[t] * carried
        inverse, carried = 1 / pivot, own
        pivots[t], pull[t] = inverse, own * inverse
        determinant *= pivot * variance  # The common factor cancels, and keeps this in range.
    return float(density + np.log(determinant) / 2)


@inner_kernel
def _propose(path: Array, proposal: Array, normals: Array, first: int, stop: int, normal: Array) -> bool:
    move, inside = 0.0, True
    for t in range(stop - 1, first - 1, -1):
        carried = normal[1, t + 1] * move if t + 1 < stop else 0.0
        move = normal[2, t] + normals[t] * np.sqrt(normal[0, t]) - carried
        proposal[t] = path[t] + move
        inside &= abs(proposal[t]) < LOG_VARIANCE_BOUND
    return inside


@inner_kernel
def _density(origin: Array, target: Array, first: int, stop: int, normal: Array) -> float:
    """The exponent of the proposal from `origin`, at `target`."""
    total = 0.0
    for t in range(first, stop):
        carried = normal[1, t + 1] * (target[t + 1] - origin[t + 1]) if t + 1 < stop else 0.0
        total -= (target[t] - origin[t] + carried - normal[2, t]) ** 2 / normal[0, t]
    return total / 2


@inner_kernel
def draw_step_law(
    path: Array, shocks: Array, sigma: float, rho: float, leverage_shape: float, prior: Prior, random: Generator
) -> tuple[float, float]:
    """Sigma and rho given the path, by random-walk steps on three sums.

    (1 + rho) / 2 has a symmetric beta prior of this shape; with shape 0, rho stays as it is.
    """
    count, steps, cross, squares = len(shocks), 0.0, 0.0, 0.0
    for t in range(count):
        step, shock = path[t + 1] - path[t], shocks[t] * exp(-path[t + 1] / 2) if leverage_shape else 0.0
        steps, cross, squares = steps + step**2, cross + step * shock, squares + shock**2
    best, size = -np.inf, 0.0
    for _ in range(7):  # The first round only evaluates the current values.
        new_sigma = sigma * exp(size * random.standard_normal())
        new_rho = rho + size * random.standard_normal() if leverage_shape else rho
        size, rest, lean = 1.3 / np.sqrt(count), 1 - new_rho**2, new_rho * new_sigma
        if rest > 0:
            density = -(steps - 2 * lean * cross + lean**2 * squares) / (2 * new_sigma**2 * rest)
            density += (leverage_shape - 1 - count / 2) * np.log(rest) - count * np.log(new_sigma)
            density += _sigma_prior(new_sigma, prior)
            if np.log(random.random()) < density - best:
                sigma, rho, best = new_sigma, new_rho, density
    return sigma, rho


@inner_kernel
def stretch(path: Array, shocks: Array, sigma: float, rho: float, prior: Prior, random: Generator) -> float:
    """Scale sigma and the path's swings together. Given the path alone, sigma could hardly move."""
    factor, centre, gain = exp(0.3 * random.standard_normal()), 0.0, 0.0
    for value in path:
        centre += value / len(path)
    for scale, sign in ((factor, 1.0), (1.0, -1.0)):
        density = _sigma_prior(scale * sigma, prior)
        density -= ((centre + scale * (path[0] - centre) - prior.start_mean) / prior.start_deviation) ** 2 / 2
        for t in range(1, len(path)):
            level = centre + scale * (path[t] - centre)
            surprise = shocks[t - 1] * exp(-level / 2) - rho * (path[t] - path[t - 1]) / sigma
            density -= level / 2 + surprise**2 / (2 * (1 - rho**2)) if abs(level) < LOG_VARIANCE_BOUND else np.inf
        gain += sign * density
    if not np.log(random.random()) < gain:
        return sigma
    for t in range(len(path)):
        path[t] = centre + factor * (path[t] - centre)
    return float(factor * sigma)


@inner_kernel
def draw_constant(path: Array, shocks: Array, prior: Prior, random: Generator) -> None:
    """A log variance that does not move: the likelihood proposes, and the prior accepts."""
    squares = 0.0
    for shock in shocks:
        squares += shock**2
    level = np.log(squares / (2 * random.standard_gamma(len(shocks) / 2)))
    gain = ((path[0] - prior.start_mean) ** 2 - (level - prior.start_mean) ** 2) / (2 * prior.start_deviation**2)
    if np.log(random.random()) < gain:
        for t in range(len(path)):
            path[t] = level


@inner_kernel
def _sigma_prior(sigma: float, prior: Prior) -> float:
    """The log density of ln sigma."""
    return float(-((np.log(sigma / prior.sigma_median) / prior.sigma_log_deviation) ** 2) / 2)
