"""How often the bands of impulse responses hold the truth, on samples from a known VAR."""

import numpy as np

from tests.support import twins
from tests.support.designs import BURN_IN, HORIZON, Design
from tests.support.work import outcome_of

# Of the variance, under clustering: t(6) times exp(h / 2), with h an AR(1) of 0.9 with steps of 0.25.
T_VARIANCE = 1.5
LONG_RUN_VARIANCE = T_VARIANCE * np.exp(0.25**2 / (1 - 0.9**2) / 2)


def true_responses(design: Design, shock: str):
    """(source, target, step)."""
    covariance = design.covariance
    impact = np.linalg.cholesky(covariance) if shock == "orthogonal" else covariance / np.sqrt(np.diag(covariance))
    return (twins.moving_average(design.slopes, HORIZON) @ impact).T


def sample_with_variance(design: Design, random, clustered: bool):
    """A sample, and the mean over its rows of the factor on the shocks' covariance."""
    errors = random.standard_normal((BURN_IN + design.rows, design.n))
    variances = np.ones(len(errors))
    if clustered:
        h = 0.25 * random.standard_normal(len(errors))
        for t in range(1, len(h)):
            h[t] += 0.9 * h[t - 1]
        errors = random.standard_t(6, errors.shape) * np.exp(h / 2)[:, None]
        variances = T_VARIANCE * np.exp(h)
    (values,) = design.run((errors @ np.linalg.cholesky(design.covariance).T)[None])
    return values, variances[BURN_IN:].mean()


def coverage(design: Design, random, samples: int, clustered: bool, shock="generalized", **options):
    """In percent, over all pairs. A shock's true size is that of the sample's own period, except under `long run`."""
    truth = true_responses(design, shock)
    # Orthogonal shocks leave the earlier series at zero by construction, which is no merit of the band.
    is_open = np.triu(np.ones((design.n, design.n), bool)) if shock == "orthogonal" else np.ones(truth.shape[:2], bool)
    request = {"kind": "bootstrap", "lags": design.lags, "responses": shock, "tables": ["responses"], "adjust": False}
    found = []
    for seed in range(samples):
        values, variance = sample_with_variance(design, random, clustered)
        table = outcome_of(values, request | options | {"seed": seed})[1]("responses")
        if np.isnan(table["lower"]).any():
            continue

        def holds(true, prefix="", table=table):
            return ((table[f"{prefix}lower"] <= true.ravel()) & (true.ravel() <= table[f"{prefix}upper"])).reshape(
                true.shape
            )

        own = holds(truth * np.sqrt(variance))
        found.append(
            {
                "step 0": own[..., 0][is_open].mean(),
                "step 1": own[..., 1].mean(),
                "2 to 4": own[..., 2:5].mean(),
                "5 to 9": own[..., 5:].mean(),
                "cumulative": holds(truth.cumsum(axis=-1) * np.sqrt(variance), "cumulative_")[..., -1].mean(),
                "long run, 0": holds(truth * np.sqrt(LONG_RUN_VARIANCE if clustered else 1))[..., 0][is_open].mean(),
            }
        )
    return {name: 100 * float(np.mean([one[name] for one in found])) for name in found[0]}
