"""Tests of single series, and lag order criteria. P-values are percent.

statsmodels and scipy.stats are imported on use, which spares the API a second at start.
"""

import threading
import warnings
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from spillnet.errors import SpillnetError
from spillnet.utils.arrays import Array

CRITERIA = ("aic", "bic", "hq")
# Schwert's rule grows with the sample; statsmodels keeps every candidate fit in memory.
MAX_ADF_LAGS = 30
# Elliott, Rothenberg and Stock's c for a constant: the test is tuned to a root of 1 + c / rows.
ERS_NEARNESS = -7
Scores = dict[str, Any]
# The filters of warnings belong to the process, so threads take turns with them.
_FILTERS = threading.RLock()


class Untestable(SpillnetError):
    def __init__(self, cause: str) -> None:
        super().__init__("untestable", cause)


def battery(
    ljung_box_lags: int, max_unit_root_lags: int | None, further: Collection[str]
) -> dict[str, Callable[[Array], Scores]]:
    """By title. Each takes a series without gaps, and may raise `Untestable`."""
    optional: dict[str, tuple[str, Callable[[Array], Scores]]] = {
        "skewness": ("Skewness", skewness_test),
        "kurtosis": ("Kurtosis", kurtosis_test),
        "ers": ("ERS", partial(gls_unit_root, max_lags=max_unit_root_lags)),
    }
    return {
        "Moments": moments,
        "Jarque-Bera": normality,
        "Dickey-Fuller": partial(unit_root, max_lags=max_unit_root_lags),
        "Ljung-Box": partial(autocorrelation, lags=ljung_box_lags),
        "Ljung-Box on squares": partial(autocorrelation, lags=ljung_box_lags, squares=True),
        **dict(test for name, test in optional.items() if name in further),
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


def skewness_test(values: Array) -> Scores:
    """D'Agostino (1970), two-sided. The null is a normal series, so fat tails alone make it reject."""
    from scipy.stats import skewtest

    with _testing(values, 8) as scaled:
        z, p = skewtest(scaled)
    return {"skewness_z": z, "skewness_p": 100 * p}


def kurtosis_test(values: Array) -> Scores:
    """Anscombe and Glynn (1983), two-sided. The approximation needs 20 values."""
    from scipy.stats import kurtosistest

    with _testing(values, 20) as scaled:
        z, p = kurtosistest(scaled)
    return {"kurtosis_z": z, "kurtosis_p": 100 * p}


def most_unit_root_lags(rows: int, max_lags: int | None) -> int:
    """The most that a unit root test may choose: `max_lags` or else Schwert's rule, as far as the rows bear."""
    schwert = int(np.ceil(12 * (rows / 100) ** 0.25))
    return min(min(schwert, MAX_ADF_LAGS) if max_lags is None else max_lags, rows // 2 - 2)


def unit_root(values: Array, max_lags: int | None = None) -> Scores:
    """The augmented Dickey-Fuller test with a constant, and lags chosen by AIC."""
    from statsmodels.tsa.stattools import adfuller

    with _testing(values, 8) as scaled:
        test = adfuller(scaled, most_unit_root_lags(len(values), max_lags), result_object=True)
    return {"adf": test.statistic, "adf_p": 100 * test.pvalue, "adf_lags": test.lags}


def gls_unit_root(values: Array, max_lags: int | None = None) -> Scores:
    """DF-GLS (Elliott, Rothenberg and Stock, 1996): Dickey-Fuller with no constant, on y less its mean by GLS.

    With a = 1 + c / rows, that mean regresses (y_1, y_t - a y_(t-1)) on (1, 1 - a). AIC chooses the lags on y less its
    plain mean, as Perron and Qu (2007) advise. The p-value is that of the limit, which is Dickey and Fuller's.
    """
    from statsmodels.tsa.stattools import adfuller

    with _testing(values, 8) as scaled:
        a = 1 + ERS_NEARNESS / len(scaled)
        ones = np.append(1, np.full(len(scaled) - 1, 1 - a))
        mean = ones @ np.append(scaled[0], scaled[1:] - a * scaled[:-1]) / (ones @ ones)
        lags = _lags_by_aic(scaled, most_unit_root_lags(len(values), max_lags))
        test = adfuller(scaled - mean, lags, "n", autolag=None, result_object=True)
    return {"ers": test.statistic, "ers_p": 100 * test.pvalue, "ers_lags": lags}


def _lags_by_aic(values: Array, most: int) -> int:
    """Of a Dickey-Fuller regression with no constant. One QR gives every order's fit, where statsmodels runs each."""
    changes = sliding_window_view(np.diff(values), most + 1)[:, ::-1]
    columns = np.column_stack([values[most:-1], changes[:, 1:], changes[:, 0]])
    # What each regressor takes from the sum of squares, and last what is left.
    parts = np.asarray(np.linalg.qr(columns, "r"))[:, -1] ** 2
    residual_squares = np.cumsum(parts[::-1])[::-1][1:]
    return int(np.argmin(len(columns) * np.log(residual_squares) + 2 * np.arange(most + 1)))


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
