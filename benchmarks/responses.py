"""Coverage of the 90% bands of impulse responses, on simulated samples from known VARs.

Exits with 1 if a band holds the truth under 85% of the time, or over 95% on the first two steps. Later ones may hold
it more often, since a response near zero is a product of small estimates.
"""

import argparse
import sys
import zlib

import numpy as np
from threadpoolctl import threadpool_limits

from tests.support.designs import TUNING, one_hub, symmetric
from tests.support.response_scores import coverage

DESIGNS = {
    "one leads 4 others": lambda: one_hub(5, 200),
    "5 alike and persistent": lambda: symmetric(5, 0.6, 0.3, 0.4),
    "4 asset classes": TUNING["4 asset classes"],
}
LEAST = 85
MOST = 95


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--shock", choices=["generalized", "orthogonal"], default="generalized")
    parser.add_argument("--samples", type=int, default=200)
    parser.add_argument("--seed", type=int, default=2026)
    asked = parser.parse_args()
    missed = False
    for name, design in DESIGNS.items():
        for volatility in ("steady", "clustered"):
            random = np.random.default_rng([asked.seed, zlib.crc32(f"{name} {volatility}".encode())])
            found = coverage(design(), random, asked.samples, volatility == "clustered", asked.shock)
            print(
                f"{name:<24}{volatility:<11}", *(f"{cell}: {share:.1f}  " for cell, share in found.items()), flush=True
            )
            del found["long run, 0"]  # No window can tell the volatility of other periods.
            missed |= min(found.values()) < LEAST or max(found["step 0"], found["step 1"]) > MOST
    return int(missed)


if __name__ == "__main__":
    with threadpool_limits(1):
        sys.exit(main())
