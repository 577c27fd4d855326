"""The Gibbs sampler of a quantile regression with common factors (Ando, Bai, Lu and Vojtech, 2024).

    y_it = x_t'b_i + f_t'l_i + theta v_it + psi sqrt(s_i v_it) z_it

with v exponential of mean s_i and z standard normal, which makes the error asymmetric Laplace with
its quantile at zero (Kozumi and Kobayashi, 2011). f and l have precision 2 kappa, and kappa a
gamma prior. Each s_i is held fixed: set to 1 the factors vanish, and sampled, spare ones fit noise.

Two extra moves follow directions in which the likelihood is flat and plain Gibbs steps crawl.
"""

from typing import NamedTuple

import numpy as np

from spillnet.arrays import Array
from spillnet.numerics.compiled import kernel
from spillnet.numerics.linear_algebra import add_scaled, draw_normal
from spillnet.numerics.vectors import dot

Generator = np.random.Generator


class Model(NamedTuple):
    regressors: Array
    """(regressor, date), with orthogonal rows."""
    targets: Array
    """(series, date)."""
    scales: Array
    quantile: float
    weight_precision: float
    """Of the normal prior on b. 0 is flat."""
    kappa_shape: float
    kappa_rate: float


class State(NamedTuple):
    weights: Array
    """(series, regressor)."""
    loadings: Array
    """(series, factor)."""
    factors: Array
    """(factor, date)."""
    kappa: Array
    """Of size one."""


@kernel
def sweep(model: Model, state: State, count: int, random: Generator) -> None:
    n, dates = model.targets.shape
    precision, working = np.empty((n, dates)), np.empty((n, dates))
    for _ in range(count):
        draw_mixture(model, state, precision, working, random)
        draw_equations(model, state, precision, working, random)
        draw_factors(model, state, precision, working, random)
        shear(model, state, random)
        draw_kappa(model, state, random)
        rescale(model, state, random)


@kernel
def draw_mixture(model: Model, state: State, precision: Array, working: Array, random: Generator) -> None:
    """Draw each v. Given it, `working` = y - theta v is normal about the fit, with `precision`.

    1 / v is inverse Gaussian (Michael, Schucany and Haas, 1976). The two roots are written for v
    itself, which stays finite where a residual is zero.
    """
    n, dates = precision.shape
    spread = model.quantile * (1 - model.quantile)
    theta, normals, uniforms = (1 - 2 * model.quantile) / spread, np.empty(dates), np.empty(dates)
    fitted, common = np.dot(state.weights, model.regressors), np.dot(state.loadings, state.factors)
    for i in range(n):
        for t in range(dates):
            normals[t], uniforms[t] = random.standard_normal(), random.random()
        unit = model.scales[i] * spread
        for t in range(dates):
            centre = spread * abs(model.targets[i, t] - fitted[i, t] - common[i, t])
            half = unit * normals[t] * normals[t]
            larger = centre + half + np.sqrt(half * (half + 2 * centre))
            v = larger if uniforms[t] * (larger + centre) <= larger else centre * centre / larger
            v = max(v, 1e-10 * unit)
            precision[i, t] = spread / (2 * model.scales[i] * v)
            working[i, t] = model.targets[i, t] - theta * v


@kernel
def draw_equations(model: Model, state: State, precision: Array, working: Array, random: Generator) -> None:
    """Each series' weights and loadings together.

    The series share the products of pairs of regressors, and differ only in how they weigh the dates.
    """
    (own, dates), n = model.regressors.shape, len(working)
    size = own + len(state.factors)
    design = np.concatenate((model.regressors, state.factors))
    pairs, sums = np.empty((size, dates)), np.empty((n, size, size))
    for j in range(size):
        for k in range(j + 1):
            for t in range(dates):
                pairs[k, t] = design[j, t] * design[k, t]
        row = np.dot(precision, pairs[: j + 1].T)
        for i in range(n):
            for k in range(j + 1):
                sums[i, j, k] = row[i, k]
    shifts = np.dot(precision * working, design.T)
    for i in range(n):
        products, shift = sums[i], shifts[i]
        for k in range(size):
            products[k, k] += model.weight_precision if k < own else 2 * state.kappa[0]
        draw_normal(products, shift, _normals(size, random))
        for k in range(own):
            state.weights[i, k] = shift[k]
        for k in range(own, size):
            state.loadings[i, k - own] = shift[k]


@kernel
def draw_factors(model: Model, state: State, precision: Array, working: Array, random: Generator) -> None:
    """Each date's factors. The small Cholesky factors of all dates advance together."""
    (n, dates), rank = precision.shape, len(state.factors)
    unexplained = np.dot(state.weights, model.regressors)
    for i in range(n):
        for t in range(dates):
            unexplained[i, t] = precision[i, t] * (working[i, t] - unexplained[i, t])
    factors = state.factors
    np.dot(state.loadings.T, unexplained, factors)
    root = np.zeros((rank, rank, dates))
    for j in range(rank):
        for k in range(j + 1):
            entry = root[j, k]
            for i in range(n):
                add_scaled(entry, precision[i], state.loadings[i, j] * state.loadings[i, k])
            for m in range(k):
                _subtract_product(entry, root[j, m], root[k, m])
            for t in range(dates):  # The diagonal holds its inverse.
                entry[t] = entry[t] * root[k, k, t] if k < j else 1 / np.sqrt(entry[t] + 2 * state.kappa[0])
        for k in range(j):
            _subtract_product(factors[j], root[j, k], factors[k])
        for t in range(dates):
            factors[j, t] *= root[j, j, t]
    for j in range(rank - 1, -1, -1):
        add_scaled(factors[j], _normals(dates, random), 1.0)
        for k in range(j + 1, rank):
            _subtract_product(factors[j], root[k, j], factors[k])
        for t in range(dates):
            factors[j, t] *= root[j, j, t]


@kernel
def shear(model: Model, state: State, random: Generator) -> None:
    """Add x_k c to the factors and take L c from the weights of x_k. Only the priors notice."""
    (n, rank), dates = state.loadings.shape, state.factors.shape[1]
    precision, shift = np.empty((rank, rank)), np.empty(rank)
    for k in range(len(model.regressors)):
        x = model.regressors[k]
        for j in range(rank):
            shift[j] = -2 * state.kappa[0] * dot(x, state.factors[j], dates)
            for m in range(j + 1):
                precision[j, m] = 0.0
            for i in range(n):
                pull = model.weight_precision * state.loadings[i, j]
                shift[j] += pull * state.weights[i, k]
                for m in range(j + 1):
                    precision[j, m] += pull * state.loadings[i, m]
            precision[j, j] += 2 * state.kappa[0] * dot(x, x, dates)
        draw_normal(precision, shift, _normals(rank, random))
        for j in range(rank):
            add_scaled(state.factors[j], x, shift[j])
        for i in range(n):
            state.weights[i, k] -= dot(state.loadings[i], shift, rank)


@kernel
def draw_kappa(model: Model, state: State, random: Generator) -> None:
    shape = model.kappa_shape + (state.factors.size + state.loadings.size) / 2
    rate = model.kappa_rate + _squares(state.factors) + _squares(state.loadings)
    state.kappa[0] = random.standard_gamma(shape) / rate


@kernel
def rescale(model: Model, state: State, random: Generator) -> None:
    """Multiply the factors by g, and divide the loadings by g and kappa by g^2.

    g^-4 is gamma but for the rate of kappa's prior, which a Metropolis test takes care of.
    """
    kappa = state.kappa[0]
    shape = (state.loadings.size + model.kappa_shape) / 2
    shrink = np.sqrt(random.standard_gamma(shape) / (kappa * _squares(state.loadings)))
    if np.log(random.random()) < model.kappa_rate * kappa * (1 - shrink):
        state.kappa[0] *= shrink
        for row in state.factors:
            add_scaled(row, row, 1 / np.sqrt(shrink) - 1)
        for row in state.loadings:
            add_scaled(row, row, np.sqrt(shrink) - 1)


@kernel
def _normals(count: int, random: Generator) -> Array:
    values = np.empty(count)
    for k in range(count):
        values[k] = random.standard_normal()
    return values


@kernel
def _subtract_product(total: Array, left: Array, right: Array) -> None:
    for t in range(len(total)):
        total[t] -= left[t] * right[t]


@kernel
def _squares(matrix: Array) -> float:
    total = 0.0
    for i in range(len(matrix)):
        total += dot(matrix[i], matrix[i], matrix.shape[1])
    return total
