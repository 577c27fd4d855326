"""A VAR that could have made the sample: its fit, less the energy that noise adds to a fit.

A fit is no such VAR. Every slope and correlation has its error on top of its true value, so samples from the
fit are more connected than the data. The slopes are split into three nested regressions:

    own lags  +  what the lags of the first principal component add  +  what all other lags add

The first is kept, with any longer `memory`. In each of the others, the whitened fitted values have singular
values s. Noise adds n * regressors to the sum of the s², and at most n + regressors to any one, so each s² is
lowered by

    min(n + regressors, g s²),    with the g at which those add up to the noise

So a strong common root survives, and diffuse noise does not. The correlations R become I + λ (R - I), where

    λ² = 1 - sum of the variances of the r / sum of the r²

Shocks are a direction times a size. Directions are resampled, and sizes stay in the order of their dates, so
that both fat tails and clustered volatility reach the samples.
"""

from dataclasses import dataclass, replace

import numpy as np

from spillnet.models.matrices import matrix_power, pseudo_inverse
from spillnet.models.var.exogenous import NO_EXOGENOUS, Exogenous
from spillnet.models.var.experiments import Experiment, Memory, Shocks, lagged, reversed_lags
from spillnet.models.var.persistence import slope_bias
from spillnet.models.var.placebo import Placebo, standardised
from spillnet.utils.arrays import Array

# No link is shrunk below this factor, so that the VAR differs from the placebo's.
LEAST_FACTOR = 0.3
# The shrunk slopes keep about this share of the bias that the other series' lags add.
BIAS_KEPT = 0.4
# The noise depends on the sizes of the shocks, and those on the slopes.
PASSES = 2
NEGLIGIBLE = 1e-12


@dataclass(frozen=True)
class Denoised:
    experiment: Experiment
    root: Array
    """(n, n): the shocks' covariance is root' root."""
    directions: Array
    """(any, n), with the identity as their covariance."""
    sizes: Array
    """(row,), with a mean square of 1."""
    free_rows: int
    """The rows, less the regressors of an equation."""
    placebo: Placebo

    @property
    def covariance(self) -> Array:
        return self.root.T @ self.root

    @property
    def spread_inflation(self) -> float:
        """The factor on a spread that is simulated from this VAR, since it is itself an estimate."""
        return float(np.sqrt(len(self.sizes) / self.free_rows))

    def window_shocks(self, random: np.random.Generator, count: int, first_row: int) -> Shocks:
        """first_row: the window's, in the data. Given the same stream, overlapping windows pick nearly alike."""
        choices = len(self.directions)
        picks = np.roll(random.integers(choices, size=(count, len(self.sizes))), -first_row, axis=1)
        return Shocks(self.directions @ self.root, (picks - first_row) % choices, np.tile(self.sizes, (count, 1)))

    def over(self, firsts: tuple[int, ...]) -> Experiment:
        """With samples that are long enough for a window from each of these rows."""
        return replace(self.experiment, firsts=firsts)

    def path_shocks(self, random: np.random.Generator, count: int, rows: int) -> Shocks:
        """For samples of so many rows. Each stretch of a window's length has the sizes from a random date on."""
        length = len(self.sizes)
        stretch, within = np.divmod(np.arange(rows - self.experiment.lags), length)
        firsts = random.integers(length, size=(count, stretch[-1] + 1))
        sizes = np.ascontiguousarray(self.sizes[(firsts[:, stretch] + within) % length])
        return Shocks(self.directions @ self.root, random.integers(len(self.directions), size=sizes.shape), sizes)

    def moved(self, slopes: Array, covariance: Array) -> "Denoised":
        """With these added. The covariance moves to first order, in a way that keeps it positive."""
        relative = np.linalg.solve(self.root.T, np.linalg.solve(self.root.T, covariance).T)
        experiment = replace(self.experiment, slopes=self.experiment.slopes + slopes).stabilised()
        return replace(self, experiment=experiment, root=(np.eye(len(relative)) + relative / 2) @ self.root)


def denoised(
    values: Array, lags: int, slopes: Array | None = None, noise: float = 1.0, exogenous: Exogenous = NO_EXOGENOUS
) -> Denoised:
    """values: (row, series), with enough rows for least squares.

    slopes: another estimator's, in the units of the values and with the newest lag first.
    noise: their variance over that of least squares.
    """
    placebo = Placebo.of(values, lags, exogenous)
    regressors, targets = map(exogenous.removed, _regression(values, lags))
    rows, k = regressors.shape
    n = targets.shape[1]
    products = regressors.T @ regressors
    weights = np.linalg.solve(products, regressors.T)
    leverage = (regressors * weights.T).sum(axis=1)
    found = placebo.memory
    remembered = found.strength * found.weights * exogenous.removed(found.states) if found else np.zeros_like(targets)
    targets = targets - remembered
    fit = (weights @ targets).T
    free_rows = rows - k - len(exogenous) - 1
    errors = targets - regressors @ fit.T
    covariance = errors.T @ errors / free_rows
    if slopes is not None:
        fit = _in_standard_units(slopes, values) - (weights @ remembered).T

    own, with_factor = _nested_fits(fit, products, targets)
    # An estimated covariance's inverse is too large by this factor.
    inflated = covariance * free_rows / max(free_rows - n - 1, 1)
    blocks = [
        _Block(with_factor - own, lags, products, inflated),
        _Block(fit - with_factor, k - 2 * lags, products, inflated),
    ]
    variances = np.ones(rows)
    for _ in range(PASSES):
        clustering = leverage @ variances / k
        signals = [block.signal(noise * clustering) for block in blocks]
        # The best predictor shrinks by the signal's share of the energy, and leaves the truest residuals.
        predictor = own + sum(block.scaled(signal) for block, signal in zip(blocks, signals, strict=True))
        used = lags + sum(block.regressors_used(signal) for block, signal in zip(blocks, signals, strict=True))
        residuals = targets - regressors @ predictor.T
        radii = _radii(residuals @ matrix_power(residuals.T @ residuals, -0.5))
        variances = radii**2 / (1 - leverage * used / k)
        variances /= variances.mean()

    factors = [np.maximum(np.sqrt(signal), LEAST_FACTOR) for signal in signals]
    shrunk = own + sum(block.scaled(factor) for block, factor in zip(blocks, factors, strict=True))
    bias = clustering * slope_bias(shrunk, covariance, products / rows, rows)
    unbiased = shrunk - BIAS_KEPT * bias - (1 - BIAS_KEPT) * placebo.bias
    experiment = replace(placebo.experiment, slopes=unbiased)
    if found:
        memory = Memory(
            found.strength * found.weights - placebo.memory_bias, np.full(n, found.fading), found.start.copy()
        )
        experiment = replace(experiment, memory=memory)
    return Denoised(
        experiment=experiment.stabilised().driven_by(exogenous, standardised(values), found.states if found else None),
        root=_denoised_root(covariance, variances, free_rows),
        directions=_whitened(residuals / radii[:, None]),
        sizes=np.sqrt(variances),
        free_rows=free_rows,
        placebo=placebo,
    )


def penalised(values: Array, slopes: Array, random: np.random.Generator) -> Denoised:
    """For more series than least squares can bear. The slopes are already shrunk, and directions are normal.

    slopes: in the units of the values, the newest lag first.
    """
    n, k = slopes.shape
    placebo = Placebo.of(values, k // n)
    regressors, targets = _regression(values, k // n)
    rows = len(targets)
    fit = _in_standard_units(slopes, values)
    residuals = targets - regressors @ fit.T
    free_rows = max(rows - 1 - np.count_nonzero(fit) // n, rows // 4)
    variances = _radii(standardised(residuals)) ** 2
    variances /= variances.mean()
    if placebo.memory:  # It comes with own lags to match.
        own = np.tile(np.eye(n, dtype=bool), k // n)
        fit = np.where(own, fit + placebo.memory.strength * (placebo.experiment.slopes - fit), fit)
    return Denoised(
        experiment=replace(placebo.experiment, slopes=fit).stabilised(),
        root=_denoised_root(residuals.T @ residuals / free_rows, variances, free_rows),
        directions=_whitened(random.standard_normal((8 * max(rows, n), n))),
        sizes=np.sqrt(variances),
        free_rows=free_rows,
        placebo=placebo,
    )


class _Block:
    """What further regressors add to the slopes, by the singular directions of its whitened fitted values."""

    def __init__(self, slopes: Array, regressors: int, products: Array, covariance: Array) -> None:
        whitened = matrix_power(covariance, -0.5) @ slopes
        energies, directions = np.linalg.eigh(whitened @ products @ whitened.T)
        self._regressors = regressors
        self._energies = np.maximum(energies, NEGLIGIBLE)
        self._left = matrix_power(covariance, 0.5) @ directions
        self._right = directions.T @ whitened

    def signal(self, variance: float) -> Array:
        """The share of each energy that is not noise. variance: of the noise in one slope, 1 for least squares."""
        n = len(self._energies)
        most = (n + self._regressors) * variance
        # What is taken in all rises with g, in straight lines between the g at which each energy reaches its cap.
        corners = np.append(0, np.minimum(most / self._energies[::-1], 1))
        corners = np.append(corners, 1)
        taken = np.minimum(most, corners[:, None] * self._energies).sum(axis=1)
        share = np.interp(n * self._regressors * variance, taken, corners)
        return np.asarray(1 - np.minimum(most / self._energies, share))

    def scaled(self, factors: Array) -> Array:
        return np.asarray((self._left * factors) @ self._right)

    def regressors_used(self, signal: Array) -> float:
        """By an equation, in effect."""
        strongest = signal[::-1][: self._regressors]
        return float(self._regressors * strongest.mean()) if self._regressors else 0.0


def _regression(values: Array, lags: int) -> tuple[Array, Array]:
    """Centred regressors and targets, in standard units."""
    values = standardised(values)
    regressors = lagged(values, lags)
    return regressors - regressors.mean(axis=0), values[lags:] - values[lags:].mean(axis=0)


def _in_standard_units(slopes: Array, values: Array) -> Array:
    """And with the oldest lag first."""
    deviations = values.std(axis=0)
    lags = slopes.shape[1] // len(slopes)
    return np.asarray(reversed_lags(slopes) * np.tile(deviations, lags) / deviations[:, None])


def _nested_fits(slopes: Array, products: Array, targets: Array) -> tuple[Array, Array]:
    """The slopes that come closest to these on own lags alone, and on those and the first principal component's."""
    n, k = slopes.shape
    lags = k // n
    component = np.linalg.eigh(targets.T @ targets)[1][:, -1:]
    own = np.eye(k).reshape(k, lags, n).transpose(2, 0, 1)  # (equation, regressor, lag)
    common = np.broadcast_to(np.kron(np.eye(lags), component), own.shape)

    def closest(bases: Array) -> Array:
        weighted = bases.mT @ products
        inverse = pseudo_inverse(weighted @ bases)
        return np.asarray((bases @ (inverse @ (weighted @ slopes[..., None])))[..., 0])

    return closest(own), closest(np.concatenate([own, common], axis=-1))


def _denoised_root(covariance: Array, variances: Array, free_rows: int) -> Array:
    """variances: each date's squared size of shocks. Uneven ones make correlations noisier."""
    n = len(covariance)
    scales = np.sqrt(np.outer(np.diag(covariance), np.diag(covariance)))
    correlation = covariance / scales
    squares = correlation[~np.eye(n, dtype=bool)] ** 2
    kurtosis = (variances**2).mean() * n / (n + 2)
    noise = kurtosis * ((1 - squares) ** 2).sum() / free_rows
    factor = np.sqrt(max(1 - noise / max(squares.sum(), NEGLIGIBLE), LEAST_FACTOR**2))
    return matrix_power((factor * correlation + (1 - factor) * np.eye(n)) * scales, 0.5)


def _radii(rows: Array) -> Array:
    return np.asarray(np.sqrt(np.maximum((rows**2).mean(axis=1), NEGLIGIBLE**2)))


def _whitened(rows: Array) -> Array:
    rows = rows - rows.mean(axis=0)
    return np.asarray(rows @ matrix_power(rows.T @ rows / len(rows), -0.5))
