"""Tests of single series, and lag order criteria. P-values are percent.

statsmodels is imported on use, which spares the API a second at start.
"""

import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np

from spillnet.errors import SpillnetError
from spillnet.utils.arrays import Array

CRITERIA = ("aic", "bic", "hq")
# Schwert's rule grows with the sample; statsmodels keeps every candidate fit in memory.
MAX_ADF_LAGS = 30
Scores = dict[str, Any]
# The filters of warnings belong to the process, so threads take turns with them.
_FILTERS = threading.RLock()


class Untestable(SpillnetError):
    def __init__(self, cause: str) -> None:
        super().__init__("untestable", cause)


def battery(ljung_box_lags: int) -> dict[str, Callable[[Array], Scores]]:
    """Each takes a series without gaps, and may raise `Untestable`."""
    return {
        "Moments": moments,
        "Jarque-Bera": normality,
        "Dickey-Fuller": unit_root,
        "Ljung-Box": partial(autocorrelation, lags=ljung_box_lags),
        "Ljung-Box on squares": partial(autocorrelation, lags=ljung_box_lags, squares=True),
    }


@contextmanager
def _testing(values: Array, rows: int) -> Iterator[Array]:
    """Yield the standardised values; a numerical failure becomes `Untestable`."""
    if len(values) < rows:
        raise Untestable(f"it needs {rows} values")
    if (np.ptp(values, axis=0) == 0).any():
        raise Untestable("the values are constant")
    try:
        with _FILTERS, warnings.catch_warnings():
            warnings.simplefilter("error", RuntimeWarning)
            warnings.simplefilter("error", UserWarning)
            yield (values - values.mean(axis=0)) / values.std(axis=0)
    except (ValueError, ArithmeticError, RuntimeWarning, UserWarning) as error:
        raise Untestable(str(error).splitlines()[0].rstrip(".")) from None


def moments(values: Array) -> Scores:
    if not len(values):
        raise Untestable("there are no values")
    return {
        "mean": values.mean(),
        "std": values.std(ddof=1) if len(values) > 1 else None,
        "min": values.min(),
        "median": np.median(values),
        "max": values.max(),
    }


def normality(values: Array) -> Scores:
    """Jarque-Bera: n (skewness² + (kurtosis - 3)² / 4) / 6, against a chi-squared of 2 degrees."""
    from statsmodels.stats.stattools import jarque_bera

    with _testing(values, 4) as scaled:
        statistic, p, skewness, kurtosis = jarque_bera(scaled)
    return {"jarque_bera": statistic, "jarque_bera_p": 100 * p, "skewness": skewness, "kurtosis": kurtosis}


def unit_root(values: Array) -> Scores:
    """The augmented Dickey-Fuller test with a constant, and lags chosen by AIC."""
    from statsmodels.tsa.stattools import adfuller

    schwert = int(np.ceil(12 * (len(values) / 100) ** 0.25))
    most_lags = min(schwert, len(values) // 2 - 2, MAX_ADF_LAGS)
    with _testing(values, 8) as scaled:
        test = adfuller(scaled, most_lags, result_object=True)
    return {"adf": test.statistic, "adf_p": 100 * test.pvalue, "adf_lags": test.lags}


def autocorrelation(values: Array, lags: int, squares: bool = False) -> Scores:
    """Ljung-Box: n (n + 2) sum_k r_k² / (n - k), against a chi-squared of `lags` degrees.

    On squared deviations from the mean, the test detects volatility clustering.
    """
    from statsmodels.tsa.stattools import acf, q_stat

    name = "ljung_box_squares" if squares else "ljung_box"
    with _testing(values, lags + 2) as scaled:
        statistics, p = q_stat(acf(scaled**2 if squares else scaled, nlags=lags)[1:], len(values))
    return {name: statistics[-1], f"{name}_p": 100 * p[-1]}


def lag_criteria(values: Array, max_lags: int) -> list[Scores]:
    """For orders 1 to `max_lags`, on the same rows, in the data's own units."""
    from statsmodels.tsa.api import VAR

    if values.shape[1] < 2:
        raise Untestable("it needs two series")
    with _testing(values, 3) as scaled:
        if np.linalg.matrix_rank(scaled, rtol=1e-6) < values.shape[1]:
            raise Untestable("the series are collinear")
        scores = VAR(scaled).select_order(max_lags).ics
    # What standardising took from ln det(covariance).
    units = 2 * np.log(values.std(axis=0)).sum()
    by_name = dict(zip(CRITERIA, (scores["aic"], scores["bic"], scores["hqic"]), strict=True))
    return [{name: by_order[lags] + units for name, by_order in by_name.items()} for lags in range(1, max_lags + 1)]
