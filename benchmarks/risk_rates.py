"""On simulated data, at default options: how well a DCC finds planted parameters, and how often the tests of
effectiveness reject. `dcc` or `effectiveness` runs one part. Exits with 1 if a figure misses its bound.
"""

import logging
import sys
from collections.abc import Iterator

import numpy as np
import pandas as pd

import spillnet
from spillnet.kinds.portfolio.spec import PortfolioSpec
from spillnet.measures.effectiveness import Layout, effectiveness
from tests.support.volatile import dcc_frame, equal_variance_pairs

A = 0.03
B = 0.95
LARGEST_BIAS_OF_A = 0.15 * A
LARGEST_BIAS_OF_B = 0.01
SIZES = (2.5, 8.0)
LOWEST_COVERAGE = 86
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
    parts = {"dcc": recovery, "effectiveness": sizes}
    met = [is_met for name in sys.argv[1:] or parts for is_met in parts[name]()]
    sys.exit(0 if all(met) else 1)
