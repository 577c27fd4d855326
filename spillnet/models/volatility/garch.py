"""GARCH (Bollerslev, 1986) and GJR (Glosten, Jagannathan and Runkle, 1993), for one series. With e_t = r_t - mu:

    h_t = omega + (alpha + gamma [e_(t-1) < 0]) e_(t-1)² + beta h_(t-1)

GARCH has gamma = 0. The fit minimises the sum of (log h_t + e_t² / h_t) / 2, on standardised returns, with omega > 0,
with alpha, alpha + gamma and beta ≥ 0, and with the persistence, alpha + gamma / 2 + beta, at most 1. The start is

    sample      h_1 = the mean of all e_t², and the persistence is at most 0.999, as in R's rugarch
    backcast    h_1 = omega + persistence * s, with s a fading mean of the first squares, as in Python's arch

With Student's t errors (Bollerslev, 1987), h_t is still the variance. The degrees of freedom nu are a sixth parameter,
and e_t² / h_t in the sum gives way to (nu + 1) log(1 + e_t² / (h_t (nu - 2))), plus a function of nu.
"""

from dataclasses import dataclass
from itertools import product
from math import inf, log, pi
from typing import Any, Literal

import numpy as np
import scipy

from spillnet.numerics.compiled import kernel
from spillnet.utils.arrays import Array

Margins = Literal["garch", "gjr"]
Start = Literal["sample", "backcast"]
Distribution = Literal["normal", "t"]

PARAMETERS = {
    "normal": ("mu", "omega", "alpha", "gamma", "beta"),
    "t": ("mu", "omega", "alpha", "gamma", "beta", "nu"),
}
NU = 5
"""Its place among them."""
# As in arch. There is no variance at 2, and no sample tells 500 from the normal.
LOWEST_NU = 2.05
HIGHEST_NU = 500.0
START_NU = 6.0
# How a fit came out. The likelihood has no maximum where the variance can collapse, as on a run of equal values.
CONVERGED, STALLED, COLLAPSED = range(3)
HIGHEST_PERSISTENCE = {"sample": 0.999, "backcast": 1.0}
BACKCAST_ROWS = 75
BACKCAST_DECAY = 0.94
# The likelihood can have several peaks. For each persistence, a search starts from the best of these reactions.
START_PERSISTENCES = (0.5, 0.9, 0.99)
START_REACTIONS = (0.02, 0.08, 0.25)
# Of the standardised returns. Under t, the variance can be far above that of the typical row, which is 1.
LOWEST_OMEGA = 1e-10
HIGHEST_OMEGA = {"normal": 10.0, "t": 1e4}
COLLAPSED_VARIANCE = 1e-6
MOST_ITERATIONS = 300
# Of the mean loss of a row.
TOLERANCE = 1e-12
# Of the log-likelihood.
SAME_PEAK = 1e-3
PEAK_STEP = 1e-3
ON_BOUND = 1e-6
NORMAL_QUARTILE = 0.6745
NO_SCORES = np.empty((0, 0))


@dataclass(frozen=True)
class GarchFit:
    """In the data's own units."""

    parameters: Array
    """In the order of `PARAMETERS`."""
    first_variance: float
    log_likelihood: float
    outcome: int

    @property
    def distribution(self) -> Distribution:
        return "t" if len(self.parameters) > NU else "normal"

    def variances(self, returns: Array) -> Array:
        """h_1 to h_(T+1), for returns that begin with those of the fit."""
        return _variances(np.ascontiguousarray(returns), self.parameters, self.first_variance)


def persistence(parameters: Array) -> Array:
    """parameters: (..., parameter)."""
    return np.asarray(parameters[..., 2] + parameters[..., 3] / 2 + parameters[..., 4])


def fit_garch(returns: Array, margins: Margins, start: Start, distribution: Distribution = "normal") -> GarchFit:
    """returns: with no gap, and not constant."""
    problem = _Problem(returns, margins, start, distribution)
    searches = [problem.search(problem.best_start(level)) for level in START_PERSISTENCES]
    # A search that stalls at the very peak that another one reached does not make the fit a failure.
    best = min(searches, key=lambda found: len(returns) * found.fun - (SAME_PEAK if found.success else 0))
    parameters = problem.parameters(best.x)
    first_variance = problem.first_variance(parameters)
    outcome = CONVERGED if best.success or problem.is_peak(best.x) else STALLED
    if _variances(problem.returns, parameters, first_variance).min() < COLLAPSED_VARIANCE:
        outcome = COLLAPSED
    return GarchFit(
        parameters=problem.in_own_units(parameters),
        first_variance=first_variance * problem.deviation**2,
        log_likelihood=-len(returns) * (best.fun + log(2 * pi) / 2 + log(problem.deviation)),
        outcome=outcome,
    )


def standard_errors(fit: GarchFit, returns: Array, margins: Margins, start: Start) -> Array:
    """Bollerslev and Wooldridge's (1992), which need no normal errors. NaN on a bound, where they do not hold."""
    problem = _Problem(returns, margins, start, fit.distribution)
    errors = np.full(len(fit.parameters), np.nan)
    parameters = problem.standardised(fit.parameters)
    free = [0, 1, 2, 3, 4] if margins == "gjr" else [0, 1, 2, 4]
    if fit.distribution == "t" and 1 / HIGHEST_NU + ON_BOUND < 1 / parameters[NU] < 1 / LOWEST_NU - ON_BOUND:
        free.append(NU)
    alpha, gamma, beta = parameters[2:NU]
    if fit.outcome != CONVERGED or max(alpha, alpha + gamma) < ON_BOUND:
        return errors
    scores = np.empty((len(returns), len(parameters)))
    problem.loss(parameters, scores)
    curvature = problem.curvature(parameters)[np.ix_(free, free)]
    if not np.isfinite(curvature).all() or np.linalg.eigvalsh(curvature)[0] <= 0:
        return errors
    influences = np.linalg.solve(curvature, scores[:, free].T) / len(returns)
    errors[free] = np.sqrt((influences**2).sum(axis=1))
    errors[2:NU][np.array([alpha, alpha + gamma, beta]) < ON_BOUND] = np.nan
    return np.asarray(errors * problem.units)


class _Problem:
    """The search runs over (mu, log omega, the reaction to a rise and, for GJR, to a fall, beta), which have bounds.

    Under t, 1 / nu follows: the likelihood is nearly flat in a large nu, and not in its inverse.
    """

    def __init__(self, returns: Array, margins: Margins, start: Start, distribution: Distribution) -> None:
        self._is_t = distribution == "t"
        centre, self.deviation = _typical_centre_and_size(returns) if self._is_t else _mean_and_deviation(returns)
        self.returns = (returns - centre) / self.deviation
        count = len(PARAMETERS[distribution])
        self.units = np.array([self.deviation, self.deviation**2, 1, 1, 1, 1][:count])
        self._origin = np.array([centre, 0, 0, 0, 0, 0][:count])
        self.backcast = np.nan
        if start == "backcast":
            first = (returns[:BACKCAST_ROWS] - returns.mean()) / self.deviation
            self.backcast = float(np.average(first**2, weights=BACKCAST_DECAY ** np.arange(len(first))))
        self._reactions = 2 if margins == "gjr" else 1
        self._highest = HIGHEST_PERSISTENCE[start]
        omegas = (log(LOWEST_OMEGA), log(HIGHEST_OMEGA[distribution]))
        tails = [(1 / HIGHEST_NU, 1 / LOWEST_NU)] if self._is_t else []
        self._bounds = [(-1, 1), omegas, *[(0, 2)] * self._reactions, (0, 1), *tails]
        self._weights = np.array([0, 0, *[1 / self._reactions] * self._reactions, 1, *[0] * len(tails)])

    def parameters(self, point: Array) -> Array:
        fall, beta, *tails = point[1 + self._reactions :]
        return np.array([point[0], np.exp(point[1]), point[2], fall - point[2], beta, *(1 / tail for tail in tails)])

    def in_own_units(self, parameters: Array) -> Array:
        return np.asarray(parameters * self.units + self._origin)

    def standardised(self, parameters: Array) -> Array:
        return np.asarray((parameters - self._origin) / self.units)

    def first_variance(self, parameters: Array) -> float:
        if np.isnan(self.backcast):
            return float(np.mean((self.returns - parameters[0]) ** 2))
        return float(parameters[1] + persistence(parameters) * self.backcast)

    def best_start(self, level: float) -> Array:
        tails = [1 / START_NU] if self._is_t else []
        points = [
            np.array([0, log(1 - level), *reactions, level - sum(reactions) / len(reactions), *tails])
            for reactions in product(START_REACTIONS, repeat=self._reactions)
            if reactions[0] <= reactions[-1]
        ]
        return min(points, key=lambda point: self._loss_and_slopes(point)[0])

    def search(self, point: Array) -> Any:
        """SciPy's account of it."""
        weights = self._weights
        stationarity: Any = {"type": "ineq", "fun": lambda at: self._highest - weights @ at, "jac": lambda _: -weights}
        return scipy.optimize.minimize(
            self._loss_and_slopes,
            point,
            jac=True,
            method="SLSQP",
            bounds=self._bounds,
            constraints=stationarity,
            options={"ftol": TOLERANCE, "maxiter": MOST_ITERATIONS},
        )

    def is_peak(self, point: Array) -> bool:
        """Whether no step within the bounds gains anything. In a corner, rounding can keep a search from seeing so."""
        _, slopes = self._loss_and_slopes(point)
        steps = [
            (max(low - at, -PEAK_STEP), min(high - at, PEAK_STEP))
            for at, (low, high) in zip(point, self._bounds, strict=True)
        ]
        room = max(0.0, self._highest - self._weights @ point)
        best = scipy.optimize.linprog(slopes, self._weights[None], [room], bounds=steps)
        return bool(best.success and best.fun is not None and -best.fun * len(self.returns) < SAME_PEAK)

    def curvature(self, parameters: Array) -> Array:
        """Of the mean loss, by central differences of its exact slopes."""
        steps = 1e-5 * np.array([1, parameters[1], 0.1, 0.1, 0.1, *parameters[NU:]])
        rows = []
        for move, step in zip(np.diag(steps), steps, strict=True):
            _, above = self.loss(parameters + move)
            _, below = self.loss(parameters - move)
            rows.append((above - below) / (2 * step))
        return np.asarray((np.array(rows) + np.array(rows).T) / 2)

    def loss(self, parameters: Array, scores: Array = NO_SCORES) -> tuple[float, Array]:
        """Of a row, on average, and its slopes: minus the log-likelihood, less the normal's log(2 pi) / 2."""
        loss, slopes = _loss(self.returns, parameters, self.backcast, scores)
        if self._is_t:
            nu = parameters[NU]
            loss += scipy.special.betaln(nu / 2, 0.5) + log((nu - 2) / (2 * pi)) / 2
            by_nu = (scipy.special.digamma(nu / 2) - scipy.special.digamma((nu + 1) / 2) + 1 / (nu - 2)) / 2
            slopes[NU] += by_nu
            scores[:, NU:] += by_nu
        return loss, slopes

    def _loss_and_slopes(self, point: Array) -> tuple[float, Array]:
        parameters = self.parameters(point)
        loss, (mu, omega, alpha, gamma, beta, *nu) = self.loss(parameters)
        if not np.isfinite(loss):
            return inf, np.zeros_like(point)
        reactions = [alpha - gamma, gamma] if self._reactions == 2 else [alpha]
        tails = [-nu[0] * parameters[NU] ** 2] if self._is_t else []
        return loss, np.array([mu, omega * parameters[1], *reactions, beta, *tails])


def _mean_and_deviation(returns: Array) -> tuple[float, float]:
    mean = float(returns.mean())
    span = float(np.ptp(returns))  # So that no square overflows.
    return mean, span * float(((returns - mean) / span).std())


def _typical_centre_and_size(returns: Array) -> tuple[float, float]:
    """The same by medians. Beside a deviation that a few rows set, a sound t fit would seem to have collapsed."""
    centre = float(np.median(returns))
    return centre, float(np.median(np.abs(returns[returns != centre] - centre))) / NORMAL_QUARTILE


@kernel
def _loss(returns: Array, parameters: Array, backcast: float, scores: Array) -> tuple[float, Array]:
    """The mean loss of a row, and its slopes. backcast: NaN for `sample`. scores: gets each row's, unless it is empty.

    Each `by_` is the variance's derivative by that parameter. Under t, the terms in nu alone are left to the caller.
    """
    mu, omega, alpha, gamma, beta = parameters[0], parameters[1], parameters[2], parameters[3], parameters[4]
    is_t = len(parameters) > NU
    nu = parameters[NU] if is_t else inf
    rows = len(returns)
    if np.isnan(backcast):
        variance = by_mu = by_omega = by_alpha = by_gamma = by_beta = 0.0
        for t in range(rows):
            variance += (returns[t] - mu) ** 2
            by_mu -= 2 * (returns[t] - mu)
        variance /= rows
        by_mu /= rows
    else:
        variance = omega + (alpha + gamma / 2 + beta) * backcast
        by_mu = 0.0
        by_omega = 1.0
        by_alpha = by_beta = backcast
        by_gamma = backcast / 2
    total = 0.0
    determinant = 1.0
    slopes = np.zeros(len(parameters))
    for t in range(rows):
        error = returns[t] - mu
        square = error * error
        precision = 1 / variance
        surprise = square * precision
        if is_t:
            # The t's slopes are the normal's, with less weight on a large error.
            weight = (nu + 1) / (nu - 2 + surprise)
            tail = np.log1p(surprise / (nu - 2))
            total += (nu + 1) * tail
            nu_score = (tail - weight * surprise / (nu - 2)) / 2
            slopes[NU] += nu_score
            if len(scores):
                scores[t, NU] = nu_score
        else:
            weight = 1.0
            total += surprise
        # One logarithm serves many rows.
        determinant *= variance
        if not 1e-100 < determinant < 1e100:
            total += np.log(determinant)
            determinant = 1.0
        by_variance = (1 - weight * surprise) * precision / 2
        own = (
            by_variance * by_mu - weight * error * precision,
            by_variance * by_omega,
            by_variance * by_alpha,
            by_variance * by_gamma,
            by_variance * by_beta,
        )
        for k in range(5):
            slopes[k] += own[k]
        if len(scores):
            for k in range(5):
                scores[t, k] = own[k]
        fell = 1.0 if error < 0 else 0.0
        reaction = alpha + gamma * fell
        by_mu = beta * by_mu - 2 * reaction * error
        by_omega = beta * by_omega + 1
        by_alpha = beta * by_alpha + square
        by_gamma = beta * by_gamma + square * fell
        by_beta = beta * by_beta + variance
        variance = omega + reaction * square + beta * variance
    for k in range(len(slopes)):
        slopes[k] /= rows
    return (total + np.log(determinant)) / (2 * rows), slopes


@kernel
def _variances(returns: Array, parameters: Array, first: float) -> Array:
    mu, omega, alpha, gamma, beta = parameters[0], parameters[1], parameters[2], parameters[3], parameters[4]
    variances = np.empty(len(returns) + 1)
    variances[0] = first
    for t in range(len(returns)):
        error = returns[t] - mu
        reaction = alpha + gamma if error < 0 else alpha
        variances[t + 1] = omega + reaction * error * error + beta * variances[t]
    return variances
