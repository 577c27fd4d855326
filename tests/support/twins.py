"""Plain versions of the kernels, written from the equations, and data to try them on."""

import numpy as np
import pandas as pd


def random_slopes(random, n, lags, radius):
    slopes = random.normal(size=(n, n * lags))
    return slopes * np.repeat((radius / largest_root(slopes)) ** np.arange(1, lags + 1), n)


def simulate_var(seed, rows, n, lags=1, strength=0.6):
    random = np.random.default_rng(seed)
    slopes = random_slopes(random, n, lags, strength)
    shocks = random.normal(size=(rows + 50, n)) @ (np.eye(n) + random.normal(size=(n, n)) / n)
    values = np.zeros_like(shocks)
    for t in range(lags, len(values)):
        values[t] = slopes @ values[t - lags : t][::-1].ravel() + shocks[t]
    return values[50:]


def as_frame(values, start="2010-01-04"):
    dates = pd.bdate_range(start, periods=len(values), name="date")
    return pd.DataFrame(values, dates, [f"s{i}" for i in range(values.shape[1])])


def design(values, lags):
    lagged = [values[lags - lag : len(values) - lag] for lag in range(1, lags + 1)]
    return np.column_stack([np.ones(len(values) - lags), *lagged]), values[lags:]


def fit_var(values, lags):
    regressors, targets = design(values, lags)
    weights = np.linalg.lstsq(regressors, targets)[0]
    residuals = targets - regressors @ weights
    return weights[1:].T, residuals.T @ residuals / (len(targets) - regressors.shape[1])


def companion(slopes):
    n, size = slopes.shape
    return np.vstack([slopes, np.eye(size - n, size)])


def largest_root(slopes):
    return np.abs(np.linalg.eigvals(companion(slopes))).max()


def moving_average(slopes, horizon):
    n, matrix = len(slopes), companion(slopes)
    return np.array([np.linalg.matrix_power(matrix, h)[:n, :n] for h in range(horizon)])


def shares(slopes, covariance, horizon, decomposition="generalized", nodes=None):
    """Equations 3 to 5 of Greenwood-Nimmo, Kocenda and Nguyen (2021)."""
    terms = moving_average(slopes, horizon)
    if decomposition == "generalized":
        explained = ((terms @ covariance) ** 2).sum(axis=0) / np.diag(covariance)
    else:
        explained = ((terms @ np.linalg.cholesky(covariance)) ** 2).sum(axis=0)
    variance = np.einsum("hij,jk,hik->i", terms, covariance, terms)
    block = (explained / variance[:, None])[:nodes, :nodes]
    return 100 * block / block.sum(axis=1, keepdims=True)


def total(table):
    return (table.sum() - np.trace(table)) / len(table)


def as_matrix(pairwise, column="value"):
    """One date's rows as (target, source)."""
    names = list(pairwise["source"].unique())
    return pairwise.pivot(index="target", columns="source", values=column).loc[names, names].to_numpy()
