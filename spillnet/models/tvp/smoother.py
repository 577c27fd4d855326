"""Regression on coefficients that follow a random walk, with the observations taken one at a time.

    y_ti = z_ti'a_t + noise_ti e_ti,    a_t = a_(t-1) + steps_t * w_t,    a_0 = first_root w_0

e and w are standard normal. With P the state's covariance, each observation in turn does

    forwards     F = z'P z + noise²,    K = P z / F,    P = P - K z'P,    v = y - z'a,    a = a + K v
    backwards    r = r + z (v / F - K'r),    N = z z' / F + (I - z K') N (I - K z')

Then the smoothed step into date t is steps_t² r_t, and the smoothed variance is P_t - P_t N_t P_t.

The smoother and its draws are those of Durbin and Koopman (2002). Nothing is factorised, so a
state that barely moves, or series that look like price levels, cannot make it fail.
"""

from typing import NamedTuple

from spillnet.numerics.compiled import inner_kernel
from spillnet.numerics.elementary import at_least
from spillnet.numerics.lockstep import dot, reshaped, zeros
from spillnet.numerics.streams import Random, fill_normals
from spillnet.utils.arrays import Array, Integers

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


class Filter(NamedTuple):
    """What `run_filter` finds, and scratch."""

    gains: Array
    """(date, observation, state): K."""
    precisions: Array
    """(date, observation): 1 / F."""
    rows: Array
    """(date, watched, state): the watched states' rows of the predicted covariance."""
    errors: Array
    """(date, observation)."""
    matrix: Array
    """(state, state)."""
    vector: Array
    """(state,)."""


def allocate(dates: int, count: int, size: int, watched: int, width: int) -> tuple[Regression, Filter]:
    """For `count` observations a date and `size` states, with a last axis of `width` problems."""
    regression = [(dates, count, size), (dates, count), (dates, count), (dates, size), (size, size)]
    found = [(dates, count, size), (dates, count), (dates, watched, size), (dates, count), (size, size), (size,)]
    return Regression(*(zeros(*one, width) for one in regression)), Filter(*(zeros(*one, width) for one in found))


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
        for k in range(len(total)):
            total[k] += weight * vector[k]


@inner_kernel
def clear(array: Array) -> None:
    entries = reshaped(array, (array.size,))
    for k in range(len(entries)):
        entries[k] = 0.0


@inner_kernel
def run_filter(model: Regression, found: Filter, watched: Integers) -> None:
    """The part of the Kalman filter that does not depend on the targets."""
    dates, count, size = model.design.shape
    covariance = found.matrix
    spread = found.vector
    for j in range(size):
        for m in range(size):
            covariance[j, m] = dot(model.first_root[j], model.first_root[m], size)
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
            precision = 1 / (at_least(_dot(spread, model.design[t, i], size), 0.0) + model.noise[t, i] ** 2)
            found.precisions[t, i] = precision
            for j in range(size):
                found.gains[t, i, j] = spread[j] * precision
            for j in range(size):
                _add_scaled(covariance[j], spread, -found.gains[t, i, j])


@inner_kernel
def draw_path(model: Regression, found: Filter, path: Array, random: Random) -> None:
    """Fill `path` (date, state) with a draw from the posterior."""
    fill_normals(random, reshaped(path, (path.size,)))
    fill_normals(random, reshaped(found.errors, (found.errors.size,)))
    _smooth(model, found, path)


@inner_kernel
def smoothed_means(model: Regression, found: Filter, path: Array) -> None:
    """Fill `path` (date, state) with the posterior's means."""
    clear(path)
    clear(found.errors)
    _smooth(model, found, path)


@inner_kernel
def _smooth(model: Regression, found: Filter, path: Array) -> None:
    """A path from the prior, moved by the smoothed difference between the real targets and its own.

    At first `path` holds that path's w, and `found.errors` its e.
    """
    dates, count, size = model.design.shape
    errors = found.errors
    # Forwards: the prior's steps, and each v. The state is the prior's path plus the filter's a.
    state = found.vector
    for j in range(size):
        state[j] = dot(model.first_root[j], path[0], size)
    for j in range(size):
        path[0, j] = state[j]
    for t in range(dates):
        if t:
            for j in range(size):
                path[t, j] *= model.steps[t, j]
                state[j] += path[t, j]
        for i in range(count):
            error = model.targets[t, i] - model.noise[t, i] * errors[t, i] - _dot(model.design[t, i], state, size)
            errors[t, i] = error
            _add_scaled(state, found.gains[t, i], error)

    # Backwards: add the smoothed steps.
    later = found.vector
    clear(later)
    for t in range(dates - 1, -1, -1):
        for i in range(count - 1, -1, -1):
            pull = errors[t, i] * found.precisions[t, i] - _dot(found.gains[t, i], later, size)
            _add_scaled(later, model.design[t, i], pull)
        if t:
            for j in range(size):
                path[t, j] += later[j] * model.steps[t, j] ** 2
    for j in range(size):
        for m in range(size):
            path[0, j] += dot(model.first_root[j], model.first_root[m], size) * later[m]

    for t in range(1, dates):
        for j in range(size):
            path[t, j] += path[t - 1, j]


@inner_kernel
def smoothed_variances(model: Regression, found: Filter, watched: Integers, variances: Array) -> None:
    """Fill `variances` (date, watched). `later` is N: the information on the state in this and later dates."""
    dates, count, size = model.design.shape
    later = found.matrix
    work = found.vector
    clear(later)
    for t in range(dates - 1, -1, -1):
        for i in range(count - 1, -1, -1):
            row = model.design[t, i]
            gain = found.gains[t, i]
            # N's update, multiplied out, is N - z u' - u z', with u = N K - z (K'N K + 1 / F) / 2.
            for j in range(size):
                work[j] = _dot(later[j], gain, size)
            _add_scaled(work, row, -0.5 * (_dot(gain, work, size) + found.precisions[t, i]))
            for j in range(size):
                for m in range(size):
                    later[j, m] -= row[j] * work[m] + work[j] * row[m]
        for w in range(len(watched)):
            own = found.rows[t, w]
            for j in range(size):
                work[j] = _dot(later[j], own, size)
            variances[t, w] = own[watched[w]] - _dot(own, work, size)
