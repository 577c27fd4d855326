"""Error rates of kind `bootstrap` with exogenous series, on simulated samples with clustered volatility.

Each series of a known VAR loads on a persistent factor, and on a dummy that is 1 for a fifth of the rows. Exits with
1 if the adjusted 90% band holds the true index under 85% of the time, or a test at 10% finds over 15% false rises.
"""

import argparse
import sys
import zlib

import numpy as np
from scipy.signal import lfilter
from threadpoolctl import threadpool_limits

from spillnet.utils.arrays import Array
from tests.support import twins
from tests.support.designs import BURN_IN, NO_NET, Design
from tests.support.work import outcome_of

DESIGNS = ("6 independent AR(1)", "6 alike")
MODELS = {"ols": "ols", "quantile 0.5": {"type": "quantile", "quantiles": [0.5]}}
WINDOW = 200
# The first of the samples' dates is 2010-01-01, so this is the row after the first window.
EVENTS = {"window": WINDOW, "scope": "events", "leads": [0, 22], "events": [{"name": "none", "date": "2010-07-20"}]}
LEAST_COVERAGE = 85
MOST_FALSE_RISES = 15


def sample(design: Design, random: np.random.Generator, rows: int) -> tuple[Array, Array]:
    factor = lfilter([1], [1, -0.5], random.standard_normal(BURN_IN + rows))
    dummy = np.isin(np.arange(BURN_IN + rows) - BURN_IN, range(100, 140))
    shocks = design.shocks(random, 1, rows, "clustered") + (factor + 2 * dummy)[:, None]
    return design.run(shocks)[0], np.column_stack([factor, dummy])[BURN_IN:]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--model", choices=list(MODELS), default="ols")
    parser.add_argument("--samples", type=int, default=200)
    parser.add_argument("--seed", type=int, default=2026)
    asked = parser.parse_args()
    missed = False
    for name in DESIGNS:
        design = NO_NET[name]()
        truth = twins.total(design.shares())
        random = np.random.default_rng([asked.seed, zlib.crc32(name.encode())])
        holds, errors, rises = [], [], []
        for seed in range(asked.samples):
            values, exogenous = sample(design, random, WINDOW + 23)
            # The adjusted columns take as many replicates with these as with the default.
            request = {"kind": "bootstrap", "model": MODELS[asked.model], "replications": 20, "seed": seed}
            total = outcome_of(values[:WINDOW], request, exogenous[:WINDOW])[1]("total")
            holds.append(total["adjusted_lower"] <= truth <= total["adjusted_upper"])
            errors.append(total["adjusted"] - truth)
            rises.append(
                outcome_of(values, request | EVENTS | {"adjust": False}, exogenous)[1]("events")["p_value"] <= 10
            )
        coverage = 100 * np.mean(holds)
        false_rises = 100 * np.mean(rises, axis=0)
        print(
            f"{name:<22}covers {coverage:.1f}  bias {np.nanmean(errors):+.1f}  false rises by lead {false_rises}",
            flush=True,
        )
        missed |= coverage < LEAST_COVERAGE or false_rises.max() > MOST_FALSE_RISES
    return int(missed)


if __name__ == "__main__":
    with threadpool_limits(1):
        sys.exit(main())
