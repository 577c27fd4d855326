"""The quantile sampler's sweep in batched NumPy, and data with planted slopes and factors."""

import numpy as np


def simulate_factor_var(seed, n=12, dates=700, persistence=0.0):
    random = np.random.default_rng(seed)
    slopes, loadings = 0.3 * np.eye(n) + random.normal(0, 0.06, (n, n)), random.normal(size=(n, 2))
    values, factors = np.zeros((dates + 50, n)), np.zeros(2)
    for t in range(1, len(values)):
        factors = persistence * factors + np.sqrt(1 - persistence**2) * random.normal(size=2)
        values[t] = slopes @ values[t - 1] + loadings @ factors + random.normal(size=n)
    return slopes, values[50:]


def _normal(precision, shift, random):
    root = np.linalg.cholesky(precision)
    whitened = np.linalg.solve(root, shift[..., None]) + random.normal(size=(*shift.shape, 1))
    return np.linalg.solve(root.mT, whitened)[..., 0]


def twin_sweep(model, state, random):
    """The four plain Gibbs steps, without the kernel's two extra moves."""
    x, y, scales, tau = model.regressors, model.targets, model.scales[:, None], model.quantile
    theta, psi2, own = (1 - 2 * tau) / (tau * (1 - tau)), 2 / (tau * (1 - tau)), len(x)
    residuals = y - state.weights @ x - state.loadings @ state.factors
    rate = theta**2 / (psi2 * scales) + 2 / scales
    v = 1 / random.wald(np.sqrt(rate * psi2 * scales) / np.abs(residuals), rate)
    precision, working = 1 / (psi2 * scales * v), y - theta * v
    design, rank = np.vstack([x, state.factors]), len(state.factors)
    weighted = design * precision[:, None]
    prior = np.diag([model.weight_precision] * own + [2 * state.kappa[0]] * rank)
    drawn = _normal(weighted @ design.T + prior, (weighted @ working[..., None])[..., 0], random)
    state.weights[:], state.loadings[:] = drawn[:, :own], drawn[:, own:]
    by_date = (state.loadings.T * precision.T[:, None]) @ state.loadings + 2 * state.kappa[0] * np.eye(rank)
    state.factors[:] = _normal(by_date, (precision * (working - state.weights @ x)).T @ state.loadings, random).T
    squares = (state.factors**2).sum() + (state.loadings**2).sum()
    shape = model.kappa_shape + (state.factors.size + state.loadings.size) / 2
    state.kappa[0] = random.gamma(shape) / (model.kappa_rate + squares)
