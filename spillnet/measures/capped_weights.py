"""The rules of `portfolios`, with a cap on each weight's size. Matrices are (date, n, n), and caps are (n,).

Each function takes the weights that its rule gives without caps, and leaves those that meet them as they are.
"""

from collections.abc import Callable
from functools import cache

import numpy as np
import scipy
from scipy.linalg.lapack import dposv

from spillnet.measures.portfolios import MOST_NEWTON_STEPS, NEWTON_TOLERANCE
from spillnet.utils.arrays import Array, Mask

# Caps such as ten of 0.1 add up to 1 only to within rounding.
ROUNDING = 1e-9
# A slope this small, beside the terms that it sums, is rounding too.
FLAT = 1e-12
MOST_STEPS_FOR_A_SERIES = 50


def can_be_met(sums_of_caps: Array) -> Mask:
    return sums_of_caps >= 1 - ROUNDING


def minimising_weights(matrices: Array, uncapped: Array, caps: Array, long_only: bool) -> Array:
    """The w, summing to 1, with the least w'Mw among 0 ≤ w ≤ caps or, with short sales, among |w| ≤ caps."""
    floors = np.zeros_like(caps) if long_only else -caps
    return _capped(uncapped, caps, lambda date: _least_form(matrices[date], uncapped[date], floors, caps))


def risk_parity(covariances: Array, uncapped: Array, caps: Array) -> Array:
    """The series under their caps add equal risk, and those at their caps add no more than that.

    That is the w ≤ caps with the least w'Σw / 2 - λ sum log w_i, at the λ for which it sums to 1.
    """
    return _capped(uncapped, caps, lambda date: _parity(covariances[date], uncapped[date], caps))


def equal_weights(uncapped: Array, caps: Array) -> Array:
    """The series under their caps share equally what the others leave."""
    smaller = np.append(0, np.sort(caps)[:-1].cumsum())
    level = ((1 - smaller) / np.arange(len(caps), 0, -1)).max()
    return _capped(uncapped, caps, lambda _: np.minimum(caps, level))


def _capped(uncapped: Array, caps: Array, solve: Callable[[int], Array]) -> Array:
    """Caps that add up to 1 leave no choice. Those that add up to less are raised in proportion, until they do."""
    if caps.sum() <= 1 + ROUNDING:
        return np.tile(caps / caps.sum(), (len(uncapped), 1))
    weights = uncapped.copy()
    for date in np.flatnonzero((np.abs(uncapped) > caps).any(axis=1)):
        weights[date] = solve(int(date))
    return weights


def _least_form(matrix: Array, uncapped: Array, floors: Array, caps: Array) -> Array:
    """An active-set method. It moves the free weights to their minimum, and fixes one that meets a bound on the way.

    At that minimum all free slopes are equal. It then frees a fixed weight that would gain by moving, until none would.
    """
    weights, free = _feasible(matrix, uncapped, floors, caps)
    deviations = np.sqrt(matrix.diagonal())
    for _ in range(MOST_STEPS_FOR_A_SERIES * len(caps)):
        own = np.flatnonzero(free)
        # The calmest free series pays for the others' moves, so the sum stays 1, and unequal units lose no digits.
        calmest = own[deviations[own].argmin()]
        others = own[own != calmest]
        if len(others):
            rows = matrix[others] - matrix[calmest]
            target = np.where(free, 0, weights)
            target[calmest] = 1 - target.sum()
            target[others] = _solved(rows[:, others] - rows[:, calmest, None], -(rows @ target))
            target[calmest] -= target[others].sum()
            if (blocked := _advance(weights, target, floors, caps)) is not None:
                free[blocked] = False
                continue
        slopes = matrix @ weights
        gains = np.where(weights == caps, 1, -1) * (slopes - slopes[calmest])
        gains = np.where(free, 0, gains / (deviations + deviations[calmest]))
        if gains.max() <= FLAT * (deviations @ np.abs(weights)):
            return weights
        free[gains.argmax()] = True
    raise ArithmeticError("The search for the least weights under their caps did not end.")


def _feasible(matrix: Array, uncapped: Array, floors: Array, caps: Array) -> tuple[Array, Mask]:
    """The weights cut to their bounds, with the rest placed where it adds least. At least one of them is free."""
    weights = uncapped.clip(floors, caps)
    rest = 1 - weights.sum()
    bounds = caps if rest > 0 else floors
    for series in np.argsort(np.sign(rest) * (matrix @ weights), kind="stable"):
        if abs(room := bounds[series] - weights[series]) >= abs(rest):
            weights[series] += rest
            break
        weights[series] = bounds[series]
        rest -= room
    weights = weights.clip(floors, caps)
    free = (floors < weights) & (weights < caps)
    free[series] = True
    return weights, free


def _parity(covariance: Array, uncapped: Array, caps: Array) -> Array:
    weights = np.minimum(uncapped, caps)
    # Its scale makes λ 1 without caps.
    matrix = covariance * (len(caps) / (uncapped @ covariance @ uncapped))

    @cache
    def excess(log_lambda: float) -> float:
        _minimise_with_barrier(matrix / np.exp(log_lambda), weights, caps)
        return float(weights.sum() - 1)

    # The sum runs from 0 to that of the caps as λ grows.
    low, high = 0.0, 0.5
    while excess(low) > 0:
        low, high = 2 * low - 0.5, low
    while excess(high) < 0:
        low, high = high, 2 * high
    _minimise_with_barrier(matrix / np.exp(scipy.optimize.brentq(excess, low, high)), weights, caps)
    return weights


def _minimise_with_barrier(matrix: Array, weights: Array, caps: Array) -> None:
    """Move the weights to the least w'Mw / 2 - sum log w_i under the caps, by shortened Newton steps."""
    free = weights < caps
    floors = np.zeros_like(caps)
    for _ in range(MOST_NEWTON_STEPS + MOST_STEPS_FOR_A_SERIES * len(caps)):
        if len(own := np.flatnonzero(free)):
            rows = matrix[own]
            slope = rows @ weights - 1 / weights[own]
            newton = _solved(rows[:, own] + np.diag(weights[own] ** -2), slope)
            size = np.sqrt(abs(slope @ newton))
            target = weights.copy()
            target[own] -= newton / (1 + size)
            if (blocked := _advance(weights, target, floors, caps)) is not None:
                free[blocked] = False
                continue
            # What is left after a step is about the square of its size.
            if size**2 > NEWTON_TOLERANCE**1.5:
                continue
        risks = np.where(free, 0, weights * (matrix @ weights))
        if risks.max() <= 1 + NEWTON_TOLERANCE:
            return
        free[risks.argmax()] = True
    raise ArithmeticError("The search for risk parity under the caps did not end.")


def _advance(weights: Array, target: Array, floors: Array, caps: Array) -> int | None:
    """Move the weights to the target, or as far as the bounds allow. Returns the series whose bound stopped them."""
    (beyond,) = ((target < floors) | (target > caps)).nonzero()
    if not len(beyond):
        weights[:] = target
        return None
    step = target - weights
    bounds = np.where(step > 0, caps, floors)
    fractions = (bounds[beyond] - weights[beyond]) / step[beyond]
    blocked = int(beyond[fractions.argmin()])
    weights[:] = (weights + fractions.min() * step).clip(floors, caps)
    weights[blocked] = bounds[blocked]
    return blocked


def _solved(definite: Array, right: Array) -> Array:
    _, solution, failed = dposv(definite, right)
    return np.asarray(np.linalg.solve(definite, right) if failed else solution)
