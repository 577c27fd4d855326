"""Simulated returns and semivariances, with and without an asymmetry. Each design is (random, rows) to a sample."""

import numpy as np

from tests.support.designs import BURN_IN, Design, independent, one_hub, symmetric
from tests.support.work import outcome_of

N = 5
PRICES_IN_A_DAY = 78
CORRELATED = symmetric(N, 0, 0, 0.5)


def of_var(design: Design, volatility: str):
    return lambda random, rows: design.run(design.shocks(random, 1, rows, volatility))[0]


def leveraged(random, rows):
    """Independent series with a drift, a left skew, and volatility that falls raise. Neither part has any spillover."""
    shocks = random.standard_t(6, (BURN_IN + rows, N)) / np.sqrt(1.5)
    shocks = np.where(shocks < 0, 1.15 * shocks, 0.85 * shocks)
    shocks -= shocks.mean(axis=0)
    returns = np.zeros_like(shocks)
    variance = np.ones(N)
    for t, shock in enumerate(shocks):
        returns[t] = np.sqrt(variance) * shock
        variance = 0.04 + (0.02 + 0.12 * (returns[t] < 0)) * returns[t] ** 2 + 0.86 * variance
    return returns[BURN_IN:] + 0.05


def shared_falls(weight):
    """Each series loads 0.7 on a common factor, and `weight` times that when the factor falls."""

    def sample(random, rows):
        factor = random.standard_t(6, (rows, 1))
        common = 0.7 * np.where(factor < 0, weight * factor, factor)
        return common - common.mean() + random.standard_t(6, (rows, N))

    return sample


def with_factor(random, rows):
    """Symmetric returns that load on an observed factor, and that factor."""
    factor = random.standard_t(6, (rows, 1))
    return factor + of_var(CORRELATED, "clustered")(random, rows), factor


def log_semivariances(random, rows):
    """(row, 2 N), the positive ones first: of correlated intraday returns, with persistent and linked volatilities."""
    volatility = symmetric(N, 0.85, 0.1, 0.5)
    log_variance = 0.25 * volatility.run(volatility.shocks(random, 1, rows, "steady"))[0]
    shocks = random.standard_t(5, (rows, PRICES_IN_A_DAY, N)) @ np.linalg.cholesky(CORRELATED.covariance).T
    returns = shocks * np.exp(log_variance / 2)[:, None]
    return np.log(np.hstack([(np.maximum(sign * returns, 0) ** 2).sum(axis=1) for sign in (1, -1)]))


SYMMETRIC = {
    "independent, normal": of_var(independent(N, 0), "steady"),
    "correlated, normal": of_var(CORRELATED, "steady"),
    "correlated, clustered t(6)": of_var(CORRELATED, "clustered"),
    "one leads all, clustered t(6)": of_var(one_hub(N, 0), "clustered"),
    "independent, skewed, leveraged": leveraged,
}


def asymmetry_of(values, exogenous=None, **options):
    """exogenous: (row, series). With a split of `semivariance`, the values are laid out as `log_semivariances` are."""
    if options.get("split") == "semivariance":
        options["semivariances"] = [{"name": f"n{i}", "positive": f"s{i}", "negative": f"s{N + i}"} for i in range(N)]
    return outcome_of(values, {"kind": "asymmetry", **options}, exogenous)
