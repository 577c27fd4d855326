"""Simulated returns with clustered volatility, and plain twins of the models that find it."""

import numpy as np

from tests.support.twins import as_frame

BURN_IN = 100


def garch_returns(random, rows, n, alpha=0.08, beta=0.9, freedom=None, shocks=None):
    """Each series has a variance of 1, and its own clusters. freedom: of Student's t, or None for normal shocks."""
    if shocks is None and freedom:
        shocks = random.standard_t(freedom, (rows, n)) * np.sqrt(1 - 2 / freedom)
    elif shocks is None:
        shocks = random.standard_normal((rows, n))
    variance = np.ones(n)
    returns = np.empty((rows, n))
    for t in range(rows):
        returns[t] = np.sqrt(variance) * shocks[t]
        variance = 1 - alpha - beta + alpha * returns[t] ** 2 + beta * variance
    return returns


def dcc_frame(seed, rows, n, a=0.03, b=0.95):
    """GARCH margins, and correlations that move about those of one factor."""
    random = np.random.default_rng(seed)
    loadings = random.uniform(0.4, 0.8, n)
    target = np.outer(loadings, loadings) + np.diag(1 - loadings**2)
    state = target
    shocks = random.standard_normal((rows, n))
    for t in range(rows):
        shocks[t] = np.linalg.cholesky(state) @ shocks[t] / np.sqrt(np.diag(state))
        state = (1 - a - b) * target + a * np.outer(shocks[t], shocks[t]) + b * state
    return as_frame(garch_returns(random, rows, n, shocks=shocks))


def equal_variance_pairs(random, rows, count, correlation, gain=0.0, **garch):
    """Portfolios and series, each (row, pair). In the long run their variances differ by the share `gain`."""
    series, others = np.split(garch_returns(random, BURN_IN + rows, 2 * count, **garch)[BURN_IN:], 2, axis=1)
    return np.sqrt(1 - gain) * (correlation * series + np.sqrt(1 - correlation**2) * others), series


def dcc_correlations(residuals, a, b):
    """(row, n, n)."""
    target = np.cov(residuals.T)
    state = target
    last = np.zeros(len(target))
    found = []
    for shocks in residuals:
        state = (1 - a - b) * target + a * np.outer(last, last) + b * state
        found.append(state / np.sqrt(np.outer(np.diag(state), np.diag(state))))
        last = shocks
    return np.array(found)


def dcc_loss(residuals, a, b):
    correlations = dcc_correlations(residuals, a, b)
    solved = np.linalg.solve(correlations, residuals[..., None])[..., 0]
    return np.linalg.slogdet(correlations)[1].sum() + (residuals * solved).sum()


def genizi_shares(correlation):
    """(target, source) in percent, by the definition."""
    shares = np.zeros_like(correlation)
    for target in range(len(correlation)):
        others = np.arange(len(correlation)) != target
        eigenvalues, vectors = np.linalg.eigh(correlation[others][:, others])
        root = vectors @ np.diag(np.sqrt(eigenvalues)) @ vectors.T
        shares[target, others] = 100 * root**2 @ np.linalg.solve(root, correlation[target, others]) ** 2
    return shares


def simulated_correlations(random, state, target, a, b, horizon, paths):
    """(step, n, n): the mean of R over normal paths of a DCC, from the Q of step 1."""
    states = np.tile(state, (paths, 1, 1))
    means = []
    for _ in range(horizon):
        deviations = np.sqrt(np.diagonal(states, axis1=1, axis2=2))
        correlations = states / (deviations[:, :, None] * deviations[:, None, :])
        means.append(correlations.mean(axis=0))
        shocks = np.linalg.cholesky(correlations) @ random.standard_normal((paths, len(state), 1))
        states = (1 - a - b) * target + a * shocks * shocks.mT + b * states
    return np.array(means)
