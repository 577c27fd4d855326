"""Size and power of the test of symmetry, at its defaults, on simulated samples. Exits with 1 if a size is off.

A test at 5% must reject 2.5% to 7.5% of symmetric samples. For the mean and the peak of a rolling history, of which
there are fewer samples, the limit is 10%.
"""

import argparse
import sys
import zlib
from collections.abc import Callable

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from spillnet.utils.arrays import Array
from tests.support.asymmetries import SYMMETRIC, asymmetry_of, log_semivariances, shared_falls, with_factor
from tests.support.shared import dataset

Sampler = Callable[[np.random.Generator, int], Array | tuple[Array, Array]]
LEVEL = 5
SIZES = {"total": (2.5, 7.5), "to": (2.5, 7.5), "net": (2.5, 7.5), "mean": (0, 10), "peak": (0, 10)}
LEADER = "one leads all, clustered t(6)"
ROLLING = {"window": 200, "step": 50}


def rejections(name: str, sampler: Sampler, rows: int, samples: int, seed: int, **options: object) -> dict[str, float]:
    random = np.random.default_rng([seed, zlib.crc32(f"{name} {rows}".encode())])
    found = []
    for sample in range(samples):
        drawn = sampler(random, rows)
        summary, table = asymmetry_of(*drawn if isinstance(drawn, tuple) else [drawn], seed=sample, **options)
        series = table("directional_asymmetry")
        p_values = {"total": table("asymmetry")["p_value"], "to": series["to_p_value"], "net": series["net_p_value"]}
        if "window" in options:
            p_values |= {"mean": summary["p_value"], "peak": summary["peak_p_value"]}
        found.append({test: 100 * np.mean(np.less_equal(own, LEVEL)) for test, own in p_values.items()})
    shares = pd.DataFrame(found).mean().to_dict()
    cells = "  ".join(f"{test} {share:5.1f}" for test, share in shares.items())
    print(f"{name:<32}{options.get('split', ''):<13}{rows:>5} rows  {cells}", flush=True)
    return {str(test): share for test, share in shares.items()}


def with_random_signs(returns: Array) -> Sampler:
    """A stretch of real returns, made symmetric by a random sign for each date."""

    def sample(random: np.random.Generator, rows: int) -> Array:
        first = random.integers(len(returns) - rows)
        return np.asarray(returns[first : first + rows] * random.choice([-1, 1], (rows, 1)))

    return sample


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=["size", "rolling", "real", "power"])
    parser.add_argument("--samples", type=int, default=500)
    parser.add_argument("--seed", type=int, default=2027)
    asked = parser.parse_args()
    common = asked.samples, asked.seed
    if asked.study == "power":
        for weight in (1.25, 1.5, 2):
            for rows in (200, 1000):
                rejections(f"falls load {weight} times", shared_falls(weight), rows, *common)
        return 0
    if asked.study == "rolling":
        names = ("correlated, normal", "correlated, clustered t(6)", LEADER)
        sizes = [rejections(name, SYMMETRIC[name], 500, *common, **ROLLING) for name in names]
    elif asked.study == "real":
        prices = dataset("us_financials_prices.csv").iloc[:, 1:13]
        panels = {
            "19 markets, weekly": dataset("dy2009_weekly_returns.csv"),
            "US financial firms, daily": np.log(prices.loc[:, (prices > 0).all()]).diff().dropna(),
        }
        sizes = [
            rejections(
                f"{name} ({len(returns.columns)})", with_random_signs(returns.to_numpy()), 200, *common, split=split
            )
            for name, returns in panels.items()
            for split in ("signed", "squared")
        ]
    else:
        sizes = [
            rejections(name, sampler, 200, *common, split=split)
            for split in ("signed", "squared")
            for name, sampler in SYMMETRIC.items()
        ]
        sizes.append(rejections("log semivariances", log_semivariances, 200, *common, split="semivariance"))
        sizes.append(rejections("with an exogenous factor", with_factor, 200, *common))
        sizes.append(rejections("one leads all, lags by aic", SYMMETRIC[LEADER], 200, *common, lags="aic"))
    return int(any(not SIZES[test][0] <= size <= SIZES[test][1] for one in sizes for test, size in one.items()))


if __name__ == "__main__":
    with threadpool_limits(1):
        sys.exit(main())
