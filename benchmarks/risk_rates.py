"""On simulated data, at default options: how well a DCC finds planted parameters, and how often the tests of
effectiveness reject. Also how well a GARCH finds a t's degrees of freedom, and how far forecasts of correlations are
from simulated paths. `dcc`, `effectiveness`, `t` or `forecasts` runs one part. Exits with 1 if a figure misses
its bound.
"""

import logging
import sys
from collections.abc import Iterator

import numpy as np
import pandas as pd

import spillnet
from spillnet.kinds.portfolio.spec import PortfolioSpec
from spillnet.measures.effectiveness import Layout, effectiveness
from spillnet.models.volatility.dcc import Dynamics
from spillnet.models.volatility.forecasts import correlation_forecast
from tests.support.twins import as_frame
from tests.support.volatile import dcc_frame, equal_variance_pairs, garch_returns, simulated_correlations

A = 0.03
B = 0.95
LARGEST_BIAS_OF_A = 0.15 * A
LARGEST_BIAS_OF_B = 0.01
SIZES = (2.5, 8.0)
LOWEST_COVERAGE = 86
LARGEST_BIAS_OF_NU = 0.05
LARGEST_FORECAST_GAP = 0.05
DESIGNS = {
    "independent normal": {"correlation": 0, "alpha": 0, "beta": 0},
    "correlated 0.8, normal": {"correlation": 0.8, "alpha": 0, "beta": 0},
    "correlated 0.5, t(5)": {"correlation": 0.5, "alpha": 0, "beta": 0, "freedom": 5},
    "correlated 0.5, GARCH": {"correlation": 0.5},
    "correlated 0.8, GARCH, t(8)": {"correlation": 0.8, "freedom": 8},
}


def recovery() -> Iterator[bool]:
    print(f"Planted a {A} and b {B}, 2,500 rows. Mean (deviation) over the samples.")
    for n, samples in ((2, 60), (5, 40), (25, 8), (100, 3)):
        for likelihood in (None, "full") if n == 100 else (None,):
            model = {"type": "dcc", "likelihood": likelihood}
            results = (
                spillnet.analyze(dcc_frame(seed, 2500, n, A, B), kind="volatility", model=model, tables="fits")
                for seed in range(samples)
            )
            found = pd.DataFrame(result.summary["dcc"] for result in results)
            a, b = found["a"], found["b"]
            print(
                f"{n:>4} series, {found['likelihood'][0]:<10}{samples:>3} samples: "
                f"a {a.mean():.4f} ({a.std():.4f}), b {b.mean():.4f} ({b.std():.4f})",
                flush=True,
            )
            if likelihood is None:
                yield abs(a.mean() - A) <= LARGEST_BIAS_OF_A and abs(b.mean() - B) <= LARGEST_BIAS_OF_B


def degrees_of_freedom(samples: int = 300) -> Iterator[bool]:
    print(f"GARCH with t errors, {samples} samples. Median (5% to 95%). The band is ± 1.645 standard errors.")
    model = {"type": "univariate", "distribution": "t"}
    for rows in (500, 2500):
        for nu in (2.5, 4, 8, None):
            frame = as_frame(garch_returns(np.random.default_rng(0), rows, samples, freedom=nu))
            result = spillnet.analyze(frame, kind="volatility", model=model, tables="parameters")
            found = result.table("parameters", parameter="nu")
            low, median, high = found["value"].quantile([0.05, 0.5, 0.95])
            failed = len(result.summary["not_converged"])
            line = f"{rows:>5} rows, {nu or 'normal':<7}: nu {median:.2f} ({low:.2f} to {high:.2f}), {failed} failed"
            yield not failed
            if nu:
                holds = 100 * ((found["value"] - nu).abs() <= 1.645 * found["standard_error"]).mean()
                line += f", band holds {holds:.0f}%"
                yield rows < 2500 or (abs(median / nu - 1) <= LARGEST_BIAS_OF_NU and holds >= LOWEST_COVERAGE)
            print(line, flush=True)


def forecasts(paths: int = 20_000) -> Iterator[bool]:
    print(f"The forecast of a correlation less its mean over {paths:,} paths: the largest gap up to each step.")
    for a, b in ((0.01, 0.98), (A, B), (0.1, 0.88)):
        for long_run, now in ((0.3, 0.7), (0.7, 0.3), (0.6, 0.6)):
            target, state = (np.array([[1, value], [value, 1]]) for value in (long_run, now))
            simulated = simulated_correlations(np.random.default_rng(0), state, target, a, b, 250, paths)
            gaps = (correlation_forecast(state, target, Dynamics(a, b, True), 250) - simulated)[:, 0, 1]
            largest = (f"{step}: {max(gaps[:step], key=abs):+.3f}" for step in (10, 60, 250))
            print(f"a {a}, b {b}, from {now} to {long_run}.", *largest, flush=True)
            yield np.abs(gaps[:10]).max() <= LARGEST_FORECAST_GAP


def verdicts(rows: int, samples: int, **design: float) -> pd.DataFrame:
    """Of the test that kind `portfolio` runs, at its defaults. The samples are its columns, a hundred at a time."""
    spec = PortfolioSpec(kind="portfolio")
    layout = Layout.of(rows, spec.stretches, spec.block_length)
    found = []
    for seed in range(samples // 100):
        random = np.random.default_rng(seed)
        portfolios, series = equal_variance_pairs(random, rows, 100, **design)
        draws = layout.drawn(spec.replications, random)
        found.append(pd.DataFrame(effectiveness(portfolios, series, lambda _, draws=draws: draws, spec.level)))
    return pd.concat(found)


def sizes(samples: int = 2000) -> Iterator[bool]:
    print(f"Percent of {samples:,} samples. Tests at 5%, bands of 90%.")
    print(f"{'':<36}{'F test':>10}{'bootstrap':>10}{'band holds':>12}{'power at 50%':>14}")
    for rows in (250, 1000, 2500):
        for name, design in DESIGNS.items():
            null = verdicts(rows, samples, **design)
            planted = verdicts(rows, samples // 4, gain=0.5, **design)
            f_test, bootstrap = 100 * (null[["p_value", "bootstrap_p_value"]] <= 5).mean()
            holds = 100 * ((null["lower"] <= 0) & (null["upper"] >= 0)).mean()
            power = 100 * (planted["bootstrap_p_value"] <= 5).mean()
            print(f"{name:<30}{rows:>6}{f_test:10.1f}{bootstrap:10.1f}{holds:12.1f}{power:14.0f}", flush=True)
            yield SIZES[0] <= bootstrap <= SIZES[1] and holds >= LOWEST_COVERAGE


if __name__ == "__main__":
    logging.disable()
    parts = {"dcc": recovery, "effectiveness": sizes, "t": degrees_of_freedom, "forecasts": forecasts}
    met = [is_met for name in sys.argv[1:] or parts for is_met in parts[name]()]
    sys.exit(0 if all(met) else 1)
