"""Exact steps for a log variance that follows a random walk, with or without leverage.

    shock_t = exp(h_(t+1) / 2) e_t,    h_(t+1) = h_t + sigma w_t,    corr(e_t, w_t) = rho

e and w are standard normal. So a path h has one more entry than there are shocks, and each shock
adds to the log density

    -(h_(t+1) + e_t² + surprise_t² / (sigma² (1 - rho²))) / 2,    surprise_t = h_(t+1) - h_t - rho sigma e_t
"""

from typing import Any, NamedTuple

import numpy as np

from spillnet.numerics.compiled import inner_kernel
from spillnet.numerics.elementary import exp, log, sqrt
from spillnet.numerics.lockstep import anywhere, where
from spillnet.numerics.streams import Random, fill_normals, gamma, normal, shared_uniform, uniform
from spillnet.utils.arrays import Array

BLOCK_LENGTH = 40
# Numba would compile `expand` once more for a literal 0.
FIRST_DATE: Any = np.int64(0)
# The rows of an expansion: a block's normal proposal, whose precision is L D L'. They start at the block's first date.
INVERSE_PIVOTS, BELOW, PULL, SHOCKS = range(4)
EXPANSION_ROWS = 4
# An expansion, and up to four paths.
WORK_ROWS = EXPANSION_ROWS + 4
# Random-walk Metropolis steps on sigma and rho, and their size times the root of the number of shocks.
STEP_LAW_MOVES = 6
STEP_LAW_SIZE = 1.3
STRETCH_LOG_DEVIATION = 0.3
# Exact zeros in the data would pull a log variance down for ever.
LOG_VARIANCE_BOUND = 40.0
# Past this the minors are scaled back. No pivot but a path's last is under 1, so they cannot vanish.
LARGEST_MINOR = 1e100


class Prior(NamedTuple):
    """h_0 is normal, and sigma is log-normal."""

    start_mean: float
    start_deviation: float
    sigma_median: float
    sigma_log_deviation: float


@inner_kernel
def accepts(gain: float, possible: bool, random: Random) -> bool:
    """Metropolis's test of a proposal that raises the log density by `gain`."""
    return possible & (log(uniform(random, possible)) < gain)


@inner_kernel
def take(accepted: bool, proposal: Array, path: Array) -> None:
    if anywhere(accepted):
        for t in range(len(path)):
            path[t] = where(accepted, proposal[t], path[t])


@inner_kernel
def draw_log_variances(
    path: Array, shocks: Array, sigma: float, rho: float, prior: Prior, work: Array, random: Random
) -> None:
    """Update the path by Metropolis-Hastings, in blocks at random places.

    A block's proposal is the normal that a Gauss-Newton step from the current block gives, and the
    way back is built from the proposal. work: (WORK_ROWS, at least the path's length).
    """
    first = FIRST_DATE
    stop = min(len(path), 1 + int(shared_uniform(random) * BLOCK_LENGTH))
    while first < len(path):
        block = path[first:stop]
        scores = work[EXPANSION_ROWS, : len(block)]
        proposal = work[EXPANSION_ROWS + 1, : len(block)]
        gain = -expand(block, first, path, shocks, sigma, rho, prior, work)
        fill_normals(random, scores)
        inside = propose(block, scores, work, proposal)
        gain += expand(proposal, first, path, shocks, sigma, rho, prior, work)
        gain += _exponents(proposal, block, scores, work)
        take(accepts(gain, inside, random), proposal, block)
        first = stop
        stop = min(len(path), stop + BLOCK_LENGTH)


@inner_kernel
def expand(
    block: Array, first: int, path: Array, shocks: Array, sigma: float, rho: float, prior: Prior, expansion: Array
) -> float:
    """The log density of `block`, set into the path at `first`, plus the log normalising constant of its proposal.

    Leaves 1 / D, L's subdiagonal and (L D)⁻¹ gradient in `expansion`. Gradient and curvature are worked out in units
    of the steps' precision. With a the curvature's diagonal and b its subdiagonal, the leading minors follow
    m_t = a_t m_(t-1) - b_t² m_(t-2), and D_t = m_t / m_(t-1). In this form no date waits for a division.
    """
    size = len(block)
    variance = sigma**2 * (1 - rho**2)
    lean = rho * sigma
    scaled = expansion[SHOCKS]
    # The path's first date has no shock. Slices that start at 0 let floats use vector registers.
    skipped = 0 if first else 1
    own_shocks = shocks[first + skipped - 1 :]
    own_levels = block[skipped:]
    own_scaled = scaled[skipped:]
    for t in range(len(own_levels)):
        own_scaled[t] = own_shocks[t] * exp(-0.5 * own_levels[t])

    if first:
        cost, surprise, _, gradient, curvature = _step(path[first - 1], block[0], scaled[0], lean, variance)
    else:
        weight = 1 / prior.start_deviation**2
        cost = weight * (block[0] - prior.start_mean) ** 2
        gradient = variance * weight * (prior.start_mean - block[0])
        curvature = variance * weight
        surprise = 0.0
    surprises = surprise**2
    log_scale = slope = earlier = inverse = carried = 0.0
    minor = 1.0
    for t in range(size):
        # The step out of this date: into the block's next one, into the rest of the path, or none.
        next_cost = surprise = next_slope = next_gradient = next_curvature = 0.0
        if first + t + 1 < len(path):
            after = block[t + 1] if t + 1 < size else path[first + size]
            shock = scaled[t + 1] if t + 1 < size else shocks[first + t] * exp(-0.5 * after)
            next_cost, surprise, next_slope, next_gradient, next_curvature = _step(
                block[t], after, shock, lean, variance
            )
            curvature += 1
        following = curvature * minor - slope**2 * earlier
        below = -slope * inverse
        carried = gradient + surprise - below * carried
        inverse = minor / following
        expansion[INVERSE_PIVOTS, t] = variance * inverse
        expansion[BELOW, t] = below
        expansion[PULL, t] = carried * inverse
        cost += next_cost
        surprises += surprise**2
        slope, gradient, curvature = next_slope, next_gradient, next_curvature
        earlier, minor = minor, following
        if anywhere(minor > LARGEST_MINOR):
            scale = where(minor > LARGEST_MINOR, minor, 1.0)
            log_scale += log(scale)
            earlier /= scale
            minor /= scale
    return 0.5 * (log_scale + log(minor) - cost - surprises / variance)


@inner_kernel
def _step(before: float, now: float, shock: float, lean: float, variance: float) -> tuple[float, ...]:
    """One step's h + e², its surprise, and that surprise's slope, the gradient and the curvature by its later h.

    lean: rho sigma. variance: of the surprise.
    """
    square = shock * shock
    surprise = now - before - lean * shock
    slope = 1 + 0.5 * lean * shock
    gradient = 0.5 * variance * (square - 1) - surprise * slope
    curvature = 0.25 * variance * (square + 1) + slope * slope
    return now + square, surprise, slope, gradient, curvature


@inner_kernel
def propose(block: Array, scores: Array, expansion: Array, proposal: Array) -> bool:
    """proposal = block + L'⁻¹ (pull + D^(-1/2) scores). Returns whether it is within bounds."""
    carried = 0.0
    inside = True
    for t in range(len(block) - 1, -1, -1):
        move = expansion[PULL, t] + scores[t] * sqrt(expansion[INVERSE_PIVOTS, t]) - carried
        carried = expansion[BELOW, t] * move
        proposal[t] = block[t] + move
        inside &= abs(proposal[t]) < LOG_VARIANCE_BOUND
    return inside


@inner_kernel
def _exponents(proposal: Array, block: Array, scores: Array, expansion: Array) -> float:
    """The exponent of the way back from `proposal` to `block`, less that of the way there, which had `scores`."""
    total = carried = 0.0
    for t in range(len(block) - 1, -1, -1):
        move = block[t] - proposal[t]
        total += scores[t] ** 2 - (move + carried - expansion[PULL, t]) ** 2 / expansion[INVERSE_PIVOTS, t]
        carried = expansion[BELOW, t] * move
    return 0.5 * total


@inner_kernel
def draw_step_law(
    path: Array, shocks: Array, sigma: float, rho: float, leverage_shape: float, prior: Prior, random: Random
) -> tuple[float, float]:
    """Sigma and rho given the path, by random-walk steps. The path enters through three sums alone.

    (1 + rho) / 2 has a symmetric beta prior of this shape; with shape 0, rho stays as it is.
    """
    count = len(shocks)
    step_squares = cross = shock_squares = 0.0
    for t in range(count):
        step = path[t + 1] - path[t]
        step_squares += step**2
        if leverage_shape:
            shock = shocks[t] * exp(-0.5 * path[t + 1])
            cross += step * shock
            shock_squares += shock**2
    current = -np.inf
    size = 0.0  # The first round only evaluates the current values.
    for _ in range(1 + STEP_LAW_MOVES):
        new_sigma = sigma * exp(size * normal(random, True))
        new_rho = rho + size * normal(random, True) if leverage_shape else rho
        size = STEP_LAW_SIZE / sqrt(count)
        rest = 1 - new_rho**2
        lean = new_rho * new_sigma
        density = -(step_squares - 2 * lean * cross + lean**2 * shock_squares) / (2 * new_sigma**2 * rest)
        density += (leverage_shape - 1 - count / 2) * log(rest) - count * log(new_sigma)
        density += sigma_prior(new_sigma, prior)
        accepted = accepts(density - current, rest > 0, random)
        sigma = where(accepted, new_sigma, sigma)
        rho = where(accepted, new_rho, rho)
        current = where(accepted, density, current)
    return sigma, rho


@inner_kernel
def stretch(path: Array, shocks: Array, sigma: float, rho: float, prior: Prior, work: Array, random: Random) -> float:
    """Scale sigma and the path's swings together, and return sigma. Given the path alone, it could hardly move."""
    factor = exp(STRETCH_LOG_DEVIATION * normal(random, True))
    proposal = work[0, : len(path)]
    centre = total(path) / len(path)
    for t in range(len(path)):
        proposal[t] = centre + factor * (path[t] - centre)
    gain = _stretched_density(proposal, shocks, factor * sigma, rho, prior, work[1])
    gain -= _stretched_density(path, shocks, sigma, rho, prior, work[1])
    accepted = accepts(gain, gain > -np.inf, random)
    take(accepted, proposal, path)
    return where(accepted, factor * sigma, sigma)


@inner_kernel
def _stretched_density(path: Array, shocks: Array, sigma: float, rho: float, prior: Prior, costs: Array) -> float:
    """The log density, but for that of the standardised steps w, which a stretch does not change."""
    lean = rho / sigma
    precision = 1 / (1 - rho**2)
    now = path[1:]
    for t in range(len(now)):
        surprise = shocks[t] * exp(-0.5 * now[t]) - lean * (now[t] - path[t])
        costs[t] = where(abs(now[t]) < LOG_VARIANCE_BOUND, now[t] + precision * surprise**2, np.inf)
    start: float = ((path[0] - prior.start_mean) / prior.start_deviation) ** 2
    return sigma_prior(sigma, prior) - 0.5 * (start + total(costs[: len(now)]))


@inner_kernel
def draw_constant(path: Array, shocks: Array, prior: Prior, random: Random) -> None:
    """A log variance that does not move: the likelihood proposes, and the prior accepts."""
    squares = 0.0
    for t in range(len(shocks)):
        squares += shocks[t] ** 2
    level = log(squares / (2 * gamma(random, len(shocks) / 2)))
    gain = ((path[0] - prior.start_mean) ** 2 - (level - prior.start_mean) ** 2) / (2 * prior.start_deviation**2)
    accepted = accepts(gain, gain > -np.inf, random)
    for t in range(len(path)):
        path[t] = where(accepted, level, path[t])


@inner_kernel
def sigma_prior(sigma: float, prior: Prior) -> float:
    """The log density of ln sigma."""
    return -0.5 * (log(sigma / prior.sigma_median) / prior.sigma_log_deviation) ** 2


@inner_kernel
def total(values: Array) -> float:
    """A sum has a loop of its own, because it would keep floats out of vector registers."""
    found = 0.0
    for t in range(len(values)):
        found += values[t]
    return found
