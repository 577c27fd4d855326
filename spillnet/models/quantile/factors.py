"""The Gibbs sampler of a quantile regression with common factors (Ando, Bai, Lu and Vojtech, 2024).

    y_it = x_t'b_i + f_t'l_i + theta v_it + psi sqrt(s_i v_it) z_it
    theta = (1 - 2 tau) / (tau (1 - tau)),    psi² = 2 / (tau (1 - tau))

for series i, date t and quantile tau. v is exponential of mean s_i and z standard normal, which makes
the error asymmetric Laplace with its quantile at zero (Kozumi and Kobayashi, 2011). f and l have
precision 2 kappa, and kappa a gamma prior. Each s_i is held fixed: set to 1 the factors vanish, and
sampled, spare ones fit noise.

Given v the model is a normal regression, of `working` = y - theta v with `precision` = 1 / (psi² s v).
Both are (series, date). A sweep draws v, each series' (b, l), each date's f, and kappa.

Two extra moves, `shear` and `rescale`, follow directions in which the likelihood is flat and
plain Gibbs steps crawl.
"""

from typing import NamedTuple

import numpy as np

from spillnet.numerics.compiled import kernel
from spillnet.numerics.linear_algebra import add_scaled, draw_normal
from spillnet.numerics.vectors import dot
from spillnet.utils.arrays import Array

Generator = np.random.Generator
# As a share of v's usual size. It keeps the precision finite.
SMALLEST_MIXTURE = 1e-10


class Model(NamedTuple):
    regressors: Array
    """(regressor, date), with orthogonal rows."""
    targets: Array
    """(series, date)."""
    scales: Array
    """(series,): s."""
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
    """Advance `state` by `count` sweeps, in place."""
    n, dates = model.targets.shape
    precision = np.empty((n, dates))
    working = np.empty((n, dates))
    for _ in range(count):
        fitted = np.dot(state.weights, model.regressors) + np.dot(state.loadings, state.factors)
        draw_mixture(model.targets, fitted, model.scales, model.quantile, precision, working, random)
        draw_equations(model, state, precision, working, random)
        draw_factors(model, state, precision, working, random)
        shear(model, state, random)
        draw_kappa(model, state, random)
        rescale(model, state, random)


@kernel
def draw_mixture(
    targets: Array, fitted: Array, scales: Array, quantile: float, precision: Array, working: Array, random: Generator
) -> None:
    """Draw each v, and fill `precision` and `working`.

    Given the residual r, 1 / v is inverse Gaussian, of mean 1 / (tau (1 - tau) |r|) and shape
    1 / (2 s tau (1 - tau)). A draw picks one of two roots of a quadratic (Michael, Schucany and Haas,
    1976). They are written for v itself, which stays finite where a residual is zero.
    """
    n, dates = precision.shape
    spread = quantile * (1 - quantile)
    theta = (1 - 2 * quantile) / spread
    normals = np.empty(dates)
    uniforms = np.empty(dates)
    for i in range(n):
        for t in range(dates):
            normals[t] = random.standard_normal()
            uniforms[t] = random.random()
        unit = scales[i] * spread
        for t in range(dates):
            centre = spread * abs(targets[i, t] - fitted[i, t])
            half = unit * normals[t] * normals[t]
            larger = centre + half + np.sqrt(half * (half + 2 * centre))
            v = larger if uniforms[t] * (larger + centre) <= larger else centre * centre / larger
            v = max(v, SMALLEST_MIXTURE * unit)
            precision[i, t] = spread / (2 * scales[i] * v)
            working[i, t] = targets[i, t] - theta * v


@kernel
def draw_equations(model: Model, state: State, precision: Array, working: Array, random: Generator) -> None:
    """Each series' weights and loadings together. With d_t = (x_t, f_t), they are N(P⁻¹ m, P⁻¹):

    P = prior precision + sum_t precision_it d_t d_t',    m = sum_t precision_it working_it d_t
    """
    own = len(model.regressors)
    design = np.concatenate((model.regressors, state.factors))
    size = len(design)
    sums = weighted_products(design, precision)
    shifts = np.dot(precision * working, design.T)
    for i in range(len(working)):
        products = sums[i]
        shift = shifts[i]
        for k in range(size):
            products[k, k] += model.weight_precision if k < own else 2 * state.kappa[0]
        draw_normal(products, shift, _normals(size, random))
        for k in range(own):
            state.weights[i, k] = shift[k]
        for k in range(own, size):
            state.loadings[i, k - own] = shift[k]


@kernel
def weighted_products(design: Array, precision: Array) -> Array:
    """(series, size, size): the lower triangles of sum_t precision_it d_t d_t'.

    The series share the products of pairs of regressors, and differ only in how they weigh the dates.
    """
    size, dates = design.shape
    n = len(precision)
    pairs = np.empty((size, dates))
    sums = np.empty((n, size, size))
    for j in range(size):
        for k in range(j + 1):
            for t in range(dates):
                pairs[k, t] = design[j, t] * design[k, t]
        row = np.dot(precision, pairs[: j + 1].T)
        for i in range(n):
            for k in range(j + 1):
                sums[i, j, k] = row[i, k]
    return sums


@kernel
def draw_factors(model: Model, state: State, precision: Array, working: Array, random: Generator) -> None:
    """Each date's factors, which are N(P⁻¹ m, P⁻¹):

        P = 2 kappa I + sum_i precision_it l_i l_i',    m = sum_i precision_it (working_it - x_t'b_i) l_i

    With R R' = P, a draw is R'⁻¹ (R⁻¹ m + noise). All dates advance together, in vector registers.
    """
    n, dates = precision.shape
    rank = len(state.factors)
    unexplained = np.dot(state.weights, model.regressors)
    for i in range(n):
        for t in range(dates):
            unexplained[i, t] = precision[i, t] * (working[i, t] - unexplained[i, t])
    factors = state.factors
    np.dot(state.loadings.T, unexplained, factors)  # m, which becomes the draw in place.
    root = _precision_roots(state.loadings, precision, state.kappa[0])
    for j in range(rank):
        for k in range(j):
            _subtract_product(factors[j], root[j, k], factors[k])
        _multiply_by(factors[j], root[j, j])
    for j in range(rank - 1, -1, -1):
        add_scaled(factors[j], _normals(dates, random), 1.0)
        for k in range(j + 1, rank):
            _subtract_product(factors[j], root[k, j], factors[k])
        _multiply_by(factors[j], root[j, j])


@kernel
def _precision_roots(loadings: Array, precision: Array, kappa: float) -> Array:
    """(factor, factor, date): each date's Cholesky factor R, with the reciprocals of its diagonal."""
    n, rank = loadings.shape
    dates = precision.shape[1]
    root = np.zeros((rank, rank, dates))
    for j in range(rank):
        for k in range(j + 1):
            entry = root[j, k]
            for i in range(n):
                add_scaled(entry, precision[i], loadings[i, j] * loadings[i, k])
            for m in range(k):
                _subtract_product(entry, root[j, m], root[k, m])
            if k < j:
                _multiply_by(entry, root[k, k])
            else:
                for t in range(dates):
                    entry[t] = 1 / np.sqrt(entry[t] + 2 * kappa)
    return root


@kernel
def shear(model: Model, state: State, random: Generator) -> None:
    """Add x_k c to the factors and take L c from the weights of x_k. Only the priors notice.

    For each regressor k, c is N(P⁻¹ m, P⁻¹). With L the loadings, F the factors and w the weights' prior precision:

        P = 2 kappa x_k'x_k I + w L'L,    m = w L'b_k - 2 kappa F x_k
    """
    n, rank = state.loadings.shape
    dates = state.factors.shape[1]
    precision = np.empty((rank, rank))
    shift = np.empty(rank)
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
    """Gamma, given the factors and the loadings."""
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
def _multiply_by(values: Array, multipliers: Array) -> None:
    for t in range(len(values)):
        values[t] *= multipliers[t]


@kernel
def _squares(matrix: Array) -> float:
    total = 0.0
    for i in range(len(matrix)):
        total += dot(matrix[i], matrix[i], matrix.shape[1])
    return total
