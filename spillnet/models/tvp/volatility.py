"""Exact steps for a log variance that follows a random walk, with or without leverage.

    shock_t = exp(h_(t+1) / 2) e_t,    h_(t+1) = h_t + sigma w_t,    corr(e_t, w_t) = rho

e and w are standard normal. So a path h has one more entry than there are shocks, and each shock
adds to the log density

    -(h_(t+1) + e_t² + surprise_t² / (sigma² (1 - rho²))) / 2,    surprise_t = h_(t+1) - h_t - rho sigma e_t
"""

from typing import NamedTuple

import numpy as np

from spillnet.arrays import Array
from spillnet.numerics.compiled import inner_kernel
from spillnet.numerics.vectors import exp

Generator = np.random.Generator
BLOCK_LENGTH = 40
# The rows of an expansion: a block's normal proposal, whose precision is L D L'.
INVERSE_PIVOTS, BELOW, PULL, TERMS, TENSION = range(5)
EXPANSION_ROWS = 5
# A proposed path, its standard normals, and the expansions about both paths.
WORK_ROWS = 2 + 2 * EXPANSION_ROWS
# Random-walk Metropolis steps on sigma and rho, and their size times the root of the number of shocks.
STEP_LAW_MOVES = 6
STEP_LAW_SIZE = 1.3
STRETCH_LOG_DEVIATION = 0.3
# Exact zeros in the data would pull a log variance down for ever.
LOG_VARIANCE_BOUND = 40.0
# Past this the minors are scaled back, which keeps them in range.
LARGEST_MINOR = 1e100


class Prior(NamedTuple):
    """h_0 is normal, and sigma is log-normal."""

    start_mean: float
    start_deviation: float
    sigma_median: float
    sigma_log_deviation: float


@inner_kernel
def draw_log_variances(
    path: Array, shocks: Array, sigma: float, rho: float, prior: Prior, work: Array, random: Generator
) -> None:
    """Update the path by Metropolis-Hastings, in blocks at random places.

    A block's proposal is the normal that a Gauss-Newton step from the current block gives, and the
    way back is built from the proposal. work: (WORK_ROWS, at least the path's length).
    """
    size = len(path)
    proposal = work[0, :size]
    normals = work[1]
    here = work[2 : 2 + EXPANSION_ROWS]
    there = work[2 + EXPANSION_ROWS :]
    for t in range(size):
        proposal[t] = path[t]
    first = 0
    stop = min(size, 1 + int(random.random() * BLOCK_LENGTH))
    while first < size:
        current = expand(path, shocks, first, stop, sigma, rho, prior, here)
        forward = 0.0
        for t in range(first, stop):
            normals[t] = random.standard_normal()
            forward -= normals[t] ** 2 / 2
        accepted = False
        if propose(path, proposal, normals, first, stop, here):
            candidate = expand(proposal, shocks, first, stop, sigma, rho, prior, there)
            backward = _density(proposal, path, first, stop, there)
            accepted = np.log(random.random()) < candidate + backward - current - forward
        for t in range(first, stop):
            if accepted:
                path[t] = proposal[t]
            else:
                proposal[t] = path[t]
        first = stop
        stop = min(size, stop + BLOCK_LENGTH)


@inner_kernel
def expand(
    path: Array, shocks: Array, first: int, stop: int, sigma: float, rho: float, prior: Prior, normal: Array
) -> float:
    """The block's log density, plus the log normalising constant of the proposal that this leaves in `normal`."""
    precision = 1 / (sigma**2 * (1 - rho**2))
    pivots = normal[INVERSE_PIVOTS]
    pull = normal[PULL]
    density = pivots[0] = pull[0] = 0.0
    if first == 0:
        pivots[0] = prior.start_deviation**-2
        pull[0] = (prior.start_mean - path[0]) * pivots[0]
        density = -pull[0] * (prior.start_mean - path[0]) / 2
    # The block touches the steps into its own dates, and the step out of its last.
    begin = max(first, 1)
    end = min(stop + 1, len(path))
    _differentiate(path, shocks, begin, end, precision, rho * sigma, normal)
    for term in normal[TERMS, begin:end]:
        density -= term / 2
    return float(density + _factorise(first, stop, end, precision, normal) / 2)


@inner_kernel
def _differentiate(
    path: Array, shocks: Array, begin: int, end: int, precision: float, lean: float, normal: Array
) -> None:
    """Each step's part of the log density, and of its derivatives. `lean` is rho sigma.

    TERMS gets -2 times the density. PULL and TENSION get its gradient by the step's later and earlier
    date. INVERSE_PIVOTS gets the later date's curvature, not yet inverted, and BELOW the mixed one.
    """
    # Slices that start at 0 let these loops use vector registers.
    now = path[begin:end]
    before = path[begin - 1 : end]
    raw = shocks[begin - 1 : end]
    curvature = normal[INVERSE_PIVOTS, begin:end]
    below = normal[BELOW, begin:end]
    pull = normal[PULL, begin:end]
    terms = normal[TERMS, begin:end]
    tension = normal[TENSION, begin:end]
    for t in range(len(now)):
        terms[t] = raw[t] * exp(-now[t] / 2)
    for t in range(len(now)):
        shock = terms[t]
        surprise = now[t] - before[t] - lean * shock
        slope = 1 + lean * shock / 2
        terms[t] = now[t] + shock * shock + precision * surprise * surprise
        tension[t] = precision * surprise
        curvature[t] = (1 + shock * shock) / 4 + precision * slope * slope
        pull[t] = (shock * shock - 1) / 2 - precision * surprise * slope
        below[t] = -precision * slope


@inner_kernel
def _factorise(first: int, stop: int, end: int, precision: float, normal: Array) -> float:
    """Turn the derivatives into 1 / D, L's subdiagonal and (L D)⁻¹ gradient. Returns ln det(D / precision).

    With a the diagonal and b the subdiagonal, the leading minors follow m_t = a_t m_(t-1) - b_t² m_(t-2), and
    D_t = m_t / m_(t-1). In this form no step waits for the division of the step before.
    """
    pivots = normal[INVERSE_PIVOTS]
    below = normal[BELOW]
    pull = normal[PULL]
    variance = 1 / precision
    log_scale = 0.0
    minor = 1.0
    earlier = 0.0
    inverse = 0.0
    carried = 0.0
    for t in range(first, stop):
        diagonal = pivots[t]
        gradient = pull[t]
        if t + 1 < end:
            diagonal += precision
            gradient += normal[TENSION, t + 1]
        following = diagonal * variance * minor
        if t > first:
            following -= (below[t] * variance) ** 2 * earlier
            below[t] *= inverse
            gradient -= below[t] * carried
        inverse = variance * minor / following
        carried = gradient
        pivots[t] = inverse
        pull[t] = gradient * inverse
        earlier = minor
        minor = following
        if not 1 / LARGEST_MINOR < minor < LARGEST_MINOR:
            log_scale += np.log(minor)
            earlier /= minor
            minor = 1.0
    return float(log_scale + np.log(minor))


@inner_kernel
def propose(path: Array, proposal: Array, normals: Array, first: int, stop: int, normal: Array) -> bool:
    """proposal = path + L'⁻¹ (pull + D^(-1/2) normals). Returns whether it is within bounds."""
    move = 0.0
    inside = True
    for t in range(stop - 1, first - 1, -1):
        carried = normal[BELOW, t + 1] * move if t + 1 < stop else 0.0
        move = normal[PULL, t] + normals[t] * np.sqrt(normal[INVERSE_PIVOTS, t]) - carried
        proposal[t] = path[t] + move
        inside &= abs(proposal[t]) < LOG_VARIANCE_BOUND
    return inside


@inner_kernel
def _density(origin: Array, target: Array, first: int, stop: int, normal: Array) -> float:
    """The exponent of the proposal from `origin`, at `target`."""
    total = 0.0
    for t in range(first, stop):
        carried = normal[BELOW, t + 1] * (target[t + 1] - origin[t + 1]) if t + 1 < stop else 0.0
        total -= (target[t] - origin[t] + carried - normal[PULL, t]) ** 2 / normal[INVERSE_PIVOTS, t]
    return total / 2


@inner_kernel
def draw_step_law(
    path: Array, shocks: Array, sigma: float, rho: float, leverage_shape: float, prior: Prior, random: Generator
) -> tuple[float, float]:
    """Sigma and rho given the path, by random-walk steps. The path enters through three sums alone.

    (1 + rho) / 2 has a symmetric beta prior of this shape; with shape 0, rho stays as it is.
    """
    count = len(shocks)
    step_squares = 0.0
    cross = 0.0
    shock_squares = 0.0
    for t in range(count):
        step = path[t + 1] - path[t]
        shock = shocks[t] * exp(-path[t + 1] / 2) if leverage_shape else 0.0
        step_squares += step**2
        cross += step * shock
        shock_squares += shock**2
    current = -np.inf
    size = 0.0  # The first round only evaluates the current values.
    for _ in range(1 + STEP_LAW_MOVES):
        new_sigma = sigma * exp(size * random.standard_normal())
        new_rho = rho + size * random.standard_normal() if leverage_shape else rho
        size = STEP_LAW_SIZE / np.sqrt(count)
        rest = 1 - new_rho**2
        lean = new_rho * new_sigma
        if rest > 0:
            density = -(step_squares - 2 * lean * cross + lean**2 * shock_squares) / (2 * new_sigma**2 * rest)
            density += (leverage_shape - 1 - count / 2) * np.log(rest) - count * np.log(new_sigma)
            density += sigma_prior(new_sigma, prior)
            if np.log(random.random()) < density - current:
                sigma = new_sigma
                rho = new_rho
                current = density
    return sigma, rho


@inner_kernel
def stretch(
    path: Array, shocks: Array, sigma: float, rho: float, prior: Prior, work: Array, random: Generator
) -> float:
    """Scale sigma and the path's swings together, and return sigma. Given the path alone, it could hardly move."""
    factor = exp(STRETCH_LOG_DEVIATION * random.standard_normal())
    centre = 0.0
    for value in path:
        centre += value / len(path)
    proposed = _stretched_density(path, shocks, sigma, rho, prior, centre, factor, work)
    current = _stretched_density(path, shocks, sigma, rho, prior, centre, 1.0, work)
    if not np.log(random.random()) < proposed - current:
        return sigma
    for t in range(len(path)):
        path[t] = centre + factor * (path[t] - centre)
    return float(factor * sigma)


@inner_kernel
def _stretched_density(
    path: Array, shocks: Array, sigma: float, rho: float, prior: Prior, centre: float, factor: float, terms: Array
) -> float:
    """The log density after a stretch about `centre`. The standardised steps w do not change, and are left out."""
    density = sigma_prior(factor * sigma, prior)
    density -= ((centre + factor * (path[0] - centre) - prior.start_mean) / prior.start_deviation) ** 2 / 2
    now = path[1:]
    for t in range(len(now)):  # Apart from the sum, this loop can use vector registers.
        level = centre + factor * (now[t] - centre)
        surprise = shocks[t] * exp(-level / 2) - rho * (now[t] - path[t]) / sigma
        cost = level / 2 + surprise**2 / (2 * (1 - rho**2))
        terms[t] = cost if abs(level) < LOG_VARIANCE_BOUND else np.inf
    for t in range(len(now)):
        density -= terms[t]
    return float(density)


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
def sigma_prior(sigma: float, prior: Prior) -> float:
    """The log density of ln sigma."""
    return float(-((np.log(sigma / prior.sigma_median) / prior.sigma_log_deviation) ** 2) / 2)
