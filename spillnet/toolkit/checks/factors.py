"""Common factors: an exogenous one that the series make up themselves, and the loadings on the first component."""

from collections.abc import Iterator

import numpy as np

from spillnet.panels.preparing.dummies import is_dummy
from spillnet.panels.preparing.prepare import Prepared
from spillnet.specs import Notice
from spillnet.toolkit.checks.sample import MAX_CHECK_PRODUCTS, whole_samples
from spillnet.utils.arrays import Array

ROWS_FOR_A_SERIES = 3
LEAST_EXPLAINED = 0.9
# What a true factor leaves of the series is unrelated, so that their mix varies as much as its parts add up to.
MOST_LEFT = 0.3
POWER_STEPS = 30


def average_warnings(data: Prepared) -> Iterator[Notice]:
    factors = {name: column for name, column in data.exogenous_series.items() if name in data.spec.exogenous}
    for name, column in factors.items():
        if is_dummy(column):
            continue
        for values, names in whole_samples(np.column_stack([column, data.values]), (name, *data.names)):
            if name in names and _is_average(values[:, 0], values[:, 1:]):
                message = (
                    f'The exogenous "{name}" is all but an average of the series themselves. What it leaves of them '
                    "must add up to zero, which reads as links of about 100 / n points for n series, even where "
                    "there are none. Use a factor that is observed apart from them, such as a far wider index."
                )
                yield Notice(code="factor_is_average", message=message, series=[name])
                return


def _is_average(factor: Array, values: Array) -> bool:
    rows, n = values.shape
    if n < 2 or rows < ROWS_FOR_A_SERIES * (n + 1) or rows * n**2 > MAX_CHECK_PRODUCTS or not np.ptp(factor):
        return False
    factor, values = _standardised(factor[:, None])[:, 0], _standardised(values)
    weights = np.linalg.lstsq(values, factor)[0]
    left = values - np.outer(factor, factor @ values / rows)
    apart = (weights**2) @ left.var(axis=0)
    is_mix = (weights * np.sign(weights.sum()) > 0.01 * np.abs(weights).max()).sum() > 1
    return bool(is_mix and (values @ weights).var() > LEAST_EXPLAINED and (left @ weights).var() < MOST_LEFT * apart)


def first_loadings(data: Prepared) -> dict[str, float]:
    """Each node's on the first principal component of their correlations: about its correlation with that."""
    values = data.values[:, : data.n_nodes]
    present = ~np.isnan(values)
    scores = _standardised(values) / np.sqrt(np.maximum(present.sum(axis=0), 1))
    vector = np.ones(data.n_nodes)
    for _ in range(POWER_STEPS):
        vector = scores.T @ (scores @ (vector / (np.linalg.norm(vector) or 1)))
    loadings = vector / np.sqrt(np.linalg.norm(vector) or 1)
    return {name: round(float(loading), 3) for name, loading in zip(data.nodes, loadings, strict=True)}


def _standardised(values: Array) -> Array:
    """With 0 in the gaps."""
    present = ~np.isnan(values)
    counts = np.maximum(present.sum(axis=0), 1)
    centred = np.where(present, values - np.nansum(values, axis=0) / counts, 0)
    spread = np.abs(centred).max(axis=0)
    centred /= np.where(spread > 0, spread, 1)
    deviations = np.sqrt((centred**2).sum(axis=0) / counts)
    return np.asarray(centred / np.where(deviations > 0, deviations, 1))
