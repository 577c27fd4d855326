"""How often the checks of settings mislead, on simulated series. Words pick studies: leaders, limits, tests."""

import sys
from collections import Counter
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from threadpoolctl import threadpool_limits

from spillnet.kinds.describe.lag_limits import unit_root_warnings
from spillnet.measures import series_tests
from spillnet.measures.kendall import kendall_with_later
from spillnet.toolkit.estimators.lag_limit import lag_limit_warnings
from spillnet.toolkit.estimators.var_spec import DEFAULT_MAX_LAGS, FitOptions
from spillnet.utils.arrays import Array
from tests.support.work import outcome_of

SAMPLES = 200
SERIES = 1000
RANDOM = np.random.default_rng(0)
BURN_IN = 100


def autoregressive(rows: int, n: int, slopes: list[float], common: float = 0.0) -> Array:
    """(row, series), all alike. common: the size of a shock that they share."""
    shocks = RANDOM.normal(size=(BURN_IN + rows, n)) + common * RANDOM.normal(size=(BURN_IN + rows, 1))
    return np.asarray(lfilter([1], [1, *(-slope for slope in slopes)], shocks, axis=0)[BURN_IN:])


def clustered(rows: int, n: int) -> Array:
    """Symmetric and uncorrelated, with fat tails and volatility that lasts."""
    return np.asarray(RANDOM.standard_t(6, (rows, n)) * np.exp(0.125 * autoregressive(rows, n, [0.9])))


def leaders() -> None:
    vary = {"window": [150, 200, 250], "lags": [1, 2, 3], "horizon": [5, 10, 20]}
    counts = []
    for _ in range(SAMPLES):
        summary, _ = outcome_of(autoregressive(750, 8, [0.3], 0.7), {"kind": "sensitivity", "step": 10, "vary": vary})
        counts.append(max(summary["range"]["leaders"].values()))
    for least in (18, 27):
        print(f"One of 8 like series leads in {least} of 27 settings: {np.mean(np.array(counts) >= least):.1%}")


def limits() -> None:
    print("lags_at_limit, % of samples: aic, bic")
    designs: dict[str, Callable[[int, int], Array]] = {
        "one lag": lambda rows, n: autoregressive(rows, n, [0.3], 0.7),
        "clustered": clustered,
        "lags 1 to 10": lambda rows, n: autoregressive(rows, n, [0.25, *[0.07] * 9], 0.7),
    }
    for name, design in designs.items():
        for n in (2, 5):
            warned: Counter[str] = Counter()
            for _ in range(SAMPLES):
                values = design(1000, n)
                scores = series_tests.lag_criteria(values, 8)
                for criterion in ("aic", "bic"):
                    warned[f"describe {criterion}"] += int(np.argmin([one[criterion] for one in scores])) == 7
                    for label, options in (("full", {}), ("rolling", {"window": 200, "step": 20})):
                        warned[f"{label} {criterion}"] += _is_at_limit(values, criterion, options)
            print(f"{name}, {n} series: ", {key: 100 * count / SAMPLES for key, count in warned.items()})


def _is_at_limit(values: Array, criterion: Any, options: dict[str, int]) -> bool:
    _, table = outcome_of(values, {"kind": "connectedness", "lags": criterion, "tables": ["windows"], **options})
    return bool(lag_limit_warnings(FitOptions(DEFAULT_MAX_LAGS, criterion), table("windows")["lags"].tolist()))


def tests() -> None:
    print("Rejections at 5%, and lags at their limit, % of series")
    designs: dict[str, Callable[[int], Array]] = {
        "normal": lambda rows: autoregressive(rows, SERIES, [0]),
        "clustered": lambda rows: clustered(rows, SERIES),
        "root 0.95": lambda rows: autoregressive(rows, SERIES, [0.95]),
        "random walk": lambda rows: autoregressive(rows, SERIES, [0]).cumsum(axis=0),
    }
    battery = (
        series_tests.skewness_test,
        series_tests.kurtosis_test,
        series_tests.unit_root,
        series_tests.gls_unit_root,
    )
    for name, design in designs.items():
        for rows in (100, 500):
            values = design(rows)
            scores = [{key: value for test in battery for key, value in test(one).items()} for one in values.T]
            rates = {key: np.mean([one[key] < 5 for one in scores]) for key in scores[0] if key.endswith("_p")}
            limit = series_tests.most_unit_root_lags(rows, None)
            rates["at limit"] = np.mean([limit in (one["adf_lags"], one["ers_lags"]) for one in scores])
            rows_of_series = (pd.DataFrame([one | {"series": "", "observations": rows}]) for one in scores)
            rates["warned"] = np.mean([any(unit_root_warnings(one, None)) for one in rows_of_series])
            neighbours = kendall_with_later(values, range(SERIES - 1))
            rates["kendall_p"] = np.mean([p[1] < 5 for _, p in neighbours])
            print(f"{name}, {rows} rows: ", {key: round(100 * float(rate), 1) for key, rate in rates.items()})


if __name__ == "__main__":
    with threadpool_limits(1):
        for study in (leaders, limits, tests):
            if study.__name__ in sys.argv[1:] or not sys.argv[1:]:
                RANDOM.bit_generator.state = np.random.default_rng(0).bit_generator.state
                study()
