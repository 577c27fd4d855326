"""The terms below A's unit diagonal, a row at a time.

Row i of A u = centre + noise e is a regression of one residual on those before it,

    u_i - centre_i = -sum_(j<i) a_j u_j + noise_i e_i

whose coefficients a follow a random walk. Its steps have the covariance S = R R', with an inverse
Wishart prior. The smoother wants independent steps, so it works on R⁻¹ a.
"""

import numpy as np

from spillnet.arrays import Array
from spillnet.models.tvp.model import Model, State
from spillnet.models.tvp.smoother import Regression, draw_path, run_filter
from spillnet.numerics.compiled import kernel
from spillnet.numerics.linear_algebra import add_scaled, cholesky, diagonal_matrix, multiply
from spillnet.numerics.vectors import dot

Generator = np.random.Generator


@kernel
def draw_terms(
    model: Model, state: State, row: int, residuals: Array, centre: Array, noise: Array, random: Generator
) -> None:
    """A row's S, and then its path. `residuals`, `centre` and `noise` are (date, series)."""
    dates = len(residuals)
    if model.term_step:
        root, inverse = _step_roots(model, state.terms, row, random)
    else:
        root = inverse = diagonal_matrix(row, 1.0)
    design = np.zeros((dates, 1, row))
    targets = np.empty((dates, 1))
    own_noise = np.empty((dates, 1))
    for t in range(dates):
        targets[t, 0] = residuals[t, row] - centre[t, row]
        own_noise[t, 0] = noise[t, row]
        for j in range(row):
            for m in range(row):
                design[t, 0, m] -= residuals[t, j] * root[j, m]
    steps = np.full((dates, row), 1.0 if model.term_step else 0.0)
    regression = Regression(design, targets, own_noise, steps, inverse * model.term_deviation)
    none_watched = model.watched[:0]
    path = draw_path(regression, run_filter(regression, none_watched), random)
    for t in range(dates):
        for j in range(row):
            state.terms[t, row, j] = dot(root[j], path[t], row)


@kernel
def _step_roots(model: Model, terms: Array, row: int, random: Generator) -> tuple[Array, Array]:
    """A draw of R, and its inverse. With C C' the posterior's scale and B Bartlett's triangle, R = C B'⁻¹."""
    scale = diagonal_matrix(row, model.term_weight * model.term_step**2)
    for j in range(row):
        for m in range(j + 1):
            for t in range(1, len(terms)):
                scale[j, m] += (terms[t, row, j] - terms[t - 1, row, j]) * (terms[t, row, m] - terms[t - 1, row, m])
    cholesky(scale, 0.0)
    bartlett = _bartlett_triangle(row, model.term_weight + row + len(terms), random)
    root = _times_transposed(scale, _invert_lower(bartlett))
    inverse = _times_transposed(bartlett.T.copy(), _invert_lower(scale).T.copy())
    return root, inverse


@kernel
def _bartlett_triangle(size: int, freedom: float, random: Generator) -> Array:
    """B, such that B B' is Wishart with a unit scale."""
    triangle = np.zeros((size, size))
    for j in range(size):
        triangle[j, j] = np.sqrt(2 * random.standard_gamma((freedom - j) / 2))
        for m in range(j):
            triangle[j, m] = random.standard_normal()
    return triangle


@kernel
def _invert_lower(matrix: Array) -> Array:
    inverse = diagonal_matrix(len(matrix), 1.0)
    for j in range(len(matrix)):
        for m in range(j):
            add_scaled(inverse[j], inverse[m], -matrix[j, m])
        for m in range(j + 1):
            inverse[j, m] /= matrix[j, j]
    return inverse


@kernel
def _times_transposed(left: Array, right: Array) -> Array:
    product = np.empty((len(left), len(right)))
    for j in range(len(left)):
        multiply(right, left[j], product[j])
    return product
