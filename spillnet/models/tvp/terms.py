"""The terms below A's unit diagonal, a row at a time.

Row i of A u = centre + noise e is a regression of one residual on those before it,

    u_i - centre_i = -sum_(j<i) a_j u_j + noise_i e_i

whose coefficients a follow a random walk. Its steps have the covariance S = R R', with an inverse
Wishart prior. The smoother wants independent steps, so it works on R⁻¹ a.
"""

from spillnet.models.tvp.model import Model, State, Work
from spillnet.models.tvp.smoother import Filter, Regression, clear, draw_path, run_filter
from spillnet.numerics.compiled import inner_kernel
from spillnet.numerics.elementary import sqrt
from spillnet.numerics.lockstep import dot, reshaped
from spillnet.numerics.streams import Random, gamma, normal
from spillnet.utils.arrays import Array


@inner_kernel
def draw_terms(model: Model, state: State, work: Work, row: int, random: Random) -> None:
    """A row's S, and then its path, given `work.residuals`."""
    dates = len(work.residuals)
    regression, found = _narrowed(work.term_regression, work.term_filter, row)
    path = reshaped(work.term_path, (dates, row))
    matrices = reshaped(work.term_matrices, (3, row, row))
    root = matrices[0]
    scale = matrices[1]
    bartlett = matrices[2]
    clear(matrices)
    if model.term_step:
        _scale_root(state.terms, row, model.term_weight * model.term_step**2, scale)
        _bartlett_triangle(model.term_weight + row + dates, bartlett, random)
    else:
        for j in range(row):
            scale[j, j] = bartlett[j, j] = 1.0
    _step_roots(scale, bartlett, root, regression.first_root)
    for j in range(row):
        for m in range(row):
            regression.first_root[j, m] *= model.term_deviation

    for t in range(dates):
        regression.targets[t, 0] = work.residuals[t, row] - work.centre[t, row]
        regression.noise[t, 0] = work.regression.noise[t, row]
        for m in range(row):
            regressor = 0.0
            for j in range(row):
                regressor -= work.residuals[t, j] * root[j, m]
            regression.design[t, 0, m] = regressor
            regression.steps[t, m] = 1.0 if model.term_step else 0.0
    run_filter(regression, found, model.watched[:0])
    draw_path(regression, found, path, random)
    for t in range(dates):
        for j in range(row):
            state.terms[t, row, j] = dot(root[j], path[t], row)


@inner_kernel
def _narrowed(largest: Regression, found: Filter, size: int) -> tuple[Regression, Filter]:
    """The last row's arrays, for a row with fewer terms."""
    dates = len(largest.design)
    design = reshaped(largest.design, (dates, 1, size))
    steps = reshaped(largest.steps, (dates, size))
    gains = reshaped(found.gains, (dates, 1, size))
    matrix = reshaped(found.matrix, (size, size))
    return (
        Regression(design, largest.targets, largest.noise, steps, reshaped(largest.first_root, (size, size))),
        Filter(gains, found.precisions, found.rows, found.errors, matrix, found.vector[:size]),
    )


@inner_kernel
def _scale_root(terms: Array, row: int, prior_scale: float, root: Array) -> None:
    """Fill `root` with the lower triangle C, where C C' is the scale of S's posterior."""
    for j in range(row):
        for m in range(j + 1):
            entry = prior_scale if m == j else 0.0
            for t in range(1, len(terms)):
                entry += (terms[t, row, j] - terms[t - 1, row, j]) * (terms[t, row, m] - terms[t - 1, row, m])
            entry -= dot(root[j], root[m], m)
            root[j, m] = sqrt(entry) if m == j else entry / root[m, m]


@inner_kernel
def _bartlett_triangle(freedom: float, triangle: Array, random: Random) -> None:
    """Fill the lower `triangle` with B, such that B B' is Wishart with a unit scale."""
    for j in range(len(triangle)):
        triangle[j, j] = sqrt(2 * gamma(random, (freedom - j) / 2))
        for m in range(j):
            triangle[j, m] = normal(random, True)


@inner_kernel
def _step_roots(scale: Array, bartlett: Array, root: Array, inverse: Array) -> None:
    """R = C B'⁻¹ and its inverse B' C⁻¹, by substitution along each row."""
    size = len(root)
    for j in range(size):
        for m in range(size):
            root[j, m] = (scale[j, m] - dot(root[j], bartlett[m], m)) / bartlett[m, m]
        for m in range(size - 1, -1, -1):
            entry = bartlett[m, j]
            for k in range(m + 1, size):
                entry -= inverse[j, k] * scale[k, m]
            inverse[j, m] = entry / scale[m, m]
