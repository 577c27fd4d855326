"""Regression on coefficients that follow a random walk, with the observations taken one at a time.

    y_ti = z_ti'a_t + noise_ti e_ti,    a_t = a_(t-1) + steps_t * w_t,    a_0 = first_root w_0

e and w are standard normal. With P the state's covariance, each observation in turn does

    forwards     F = z'P z + noise²,    K = P z / F,    P = P - K z'P,    v = y - z'a,    a = a + K v
    backwards    r = r + z (v / F - K'r),    N = z z' / F + (I - z K') N (I - K z')

Then the smoothed step into date t is steps_t² r_t, and the smoothed variance is P_t - P_t N_t P_t.

The smoother and its draws are those of Durbin and Koopman (2002). Nothing is factorised, so a
state that barely moves, or series that look like price levels, cannot make it fail. Each kernel
that allocates hands its loops to an inner kernel, which counts no references.
"""

from typing import NamedTuple

import numpy as np

from spillnet.arrays import Array, Integers
from spillnet.numerics.compiled import inner_kernel, kernel
from spillnet.numerics.linear_algebra import add_scaled, multiply
from spillnet.numerics.vectors import dot

SHORT_SUM = 8
# The state of a pair, which most models are. A loop of fixed length is compiled with no branches.
PAIR_SIZE = 6


class Regression(NamedTuple):
    design: Array
    """(date, observation, state)."""
    targets: Array
    """(date, observation)."""
    noise: Array
    """(date, observation): standard deviations."""
    steps: Array
    """(date, state): the standard deviation of the step into each date. Row 0 is not used."""
    first_root: Array
    """The first date's state is this matrix times standard normals."""


class Filtered(NamedTuple):
    gains: Array
    """(date, observation, state): K."""
    precisions: Array
    """(date, observation): 1 / F."""
    rows: Array
    """(date, watched, state): the watched states' rows of the predicted covariance."""


@inner_kernel
def _dot(left: Array, right: Array, length: int) -> float:
    """A vector load of what was just stored a number at a time stalls, which a short sum does not repay."""
    if length > SHORT_SUM:
        return dot(left, right, length)
    total = 0.0
    if length == PAIR_SIZE:
        for k in range(0, PAIR_SIZE, 2):
            total += left[k] * right[k] + left[k + 1] * right[k + 1]
        return total
    for k in range(length):
        total += left[k] * right[k]
    return total


@inner_kernel
def _add_scaled(total: Array, vector: Array, weight: float) -> None:
    if len(total) == PAIR_SIZE:
        for k in range(PAIR_SIZE):
            total[k] += weight * vector[k]
    else:
        add_scaled(total, vector, weight)


@kernel
def run_filter(model: Regression, watched: Integers) -> Filtered:
    """The part of the Kalman filter that does not depend on the targets."""
    dates, count, size = model.design.shape
    found = Filtered(
        gains=np.empty((dates, count, size)),
        precisions=np.empty((dates, count)),
        rows=np.empty((dates, len(watched), size)),
    )
    covariance = np.empty((size, size))
    spread = np.empty(size)
    for j in range(size):
        multiply(model.first_root, model.first_root[j], covariance[j])
    _filter(model, watched, found, covariance, spread)
    return found


@inner_kernel
def _filter(model: Regression, watched: Integers, found: Filtered, covariance: Array, spread: Array) -> None:
    dates, count, size = model.design.shape
    for t in range(dates):
        if t:
            for j in range(size):
                covariance[j, j] += model.steps[t, j] ** 2
        for w in range(len(watched)):
            for j in range(size):
                found.rows[t, w, j] = covariance[watched[w], j]
        for i in range(count):
            for j in range(size):
                spread[j] = _dot(covariance[j], model.design[t, i], size)
            precision = 1 / (max(_dot(spread, model.design[t, i], size), 0.0) + model.noise[t, i] ** 2)
            found.precisions[t, i] = precision
            for j in range(size):
                found.gains[t, i, j] = spread[j] * precision
            for j in range(size):
                _add_scaled(covariance[j], spread, -found.gains[t, i, j])


@inner_kernel
def _smooth(model: Regression, found: Filtered, errors: Array, path: Array, work: Array) -> None:
    """Fill `path` with the states' means, given the targets in `errors`, which are overwritten."""
    _prediction_errors(model, found, errors, work)
    _smoothed_steps(model, found, errors, path, work)
    for t in range(1, len(path)):
        _add_scaled(path[t], path[t - 1], 1.0)


@inner_kernel
def _prediction_errors(model: Regression, found: Filtered, errors: Array, state: Array) -> None:
    """The forward pass: turn each y in `errors` into v."""
    dates, count, size = model.design.shape
    for j in range(size):
        state[j] = 0.0
    for t in range(dates):
        for i in range(count):
            errors[t, i] -= _dot(model.design[t, i], state, size)
            _add_scaled(state, found.gains[t, i], errors[t, i])


@inner_kernel
def _smoothed_steps(model: Regression, found: Filtered, errors: Array, steps: Array, later: Array) -> None:
    """The backward pass: the mean of the first state, and of the step into each other date. `later` is r."""
    dates, count, size = model.design.shape
    for j in range(size):
        later[j] = 0.0
    for t in range(dates - 1, -1, -1):
        for i in range(count - 1, -1, -1):
            pull = errors[t, i] * found.precisions[t, i] - _dot(found.gains[t, i], later, size)
            _add_scaled(later, model.design[t, i], pull)
        for j in range(size):
            steps[t, j] = later[j] * model.steps[t, j] ** 2
    for j in range(size):
        steps[0, j] = 0.0
        for m in range(size):
            steps[0, j] += dot(model.first_root[j], model.first_root[m], size) * later[m]


@kernel
def smoothed_means(model: Regression, found: Filtered) -> Array:
    """(date, state)."""
    path = np.empty(model.steps.shape)
    _smooth(model, found, model.targets.copy(), path, np.empty(len(model.first_root)))
    return path


@kernel
def draw_path(model: Regression, found: Filtered, random: np.random.Generator) -> Array:
    """(date, state): a draw from the prior, moved by the smoothed difference between the real and its own targets."""
    dates, count, size = model.design.shape
    prior = np.empty((dates, size))
    path = np.empty((dates, size))
    errors = np.empty((dates, count))
    work = np.empty(size)
    for j in range(size):
        work[j] = random.standard_normal()
    multiply(model.first_root, work, prior[0])
    for t in range(1, dates):
        for j in range(size):
            prior[t, j] = prior[t - 1, j] + model.steps[t, j] * random.standard_normal()
    for t in range(dates):
        for i in range(count):
            errors[t, i] = model.targets[t, i] - model.noise[t, i] * random.standard_normal()
    _finish_draw(model, found, prior, errors, path, work)
    return path


@inner_kernel
def _finish_draw(model: Regression, found: Filtered, prior: Array, errors: Array, path: Array, work: Array) -> None:
    for t in range(len(path)):
        for i in range(errors.shape[1]):
            errors[t, i] -= dot(model.design[t, i], prior[t], len(work))
    _smooth(model, found, errors, path, work)
    for t in range(len(path)):
        _add_scaled(path[t], prior[t], 1.0)


@kernel
def smoothed_variances(model: Regression, found: Filtered, watched: Integers) -> Array:
    """(date, watched)."""
    dates, _, size = model.design.shape
    variances = np.empty((dates, len(watched)))
    _variances(model, found, watched, variances, np.zeros((size, size)), np.empty(size))
    return variances


@inner_kernel
def _variances(
    model: Regression, found: Filtered, watched: Integers, variances: Array, later: Array, work: Array
) -> None:
    """`later` is N: the information on the state that this and later dates hold."""
    dates, count, size = model.design.shape
    for t in range(dates - 1, -1, -1):
        for i in range(count - 1, -1, -1):
            row = model.design[t, i]
            gain = found.gains[t, i]
            # N's update, multiplied out, is N - z u' - u z', with u = N K - z (K'N K + 1 / F) / 2.
            multiply(later, gain, work)
            _add_scaled(work, row, -(dot(gain, work, size) + found.precisions[t, i]) / 2)
            for j in range(size):
                for m in range(size):
                    later[j, m] -= row[j] * work[m] + work[j] * row[m]
        for w in range(len(watched)):
            multiply(later, found.rows[t, w], work)
            variances[t, w] = found.rows[t, w, watched[w]] - dot(found.rows[t, w], work, size)
