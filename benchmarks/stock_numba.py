"""Every kind on stock numba against the default, on simulated data: the largest difference, and the CPU time.

The first run compiles every kernel on stock numba, which takes some minutes.
"""

from benchmarks.harness import one_core
from tests.numerics.modes import STOCK, called_with, largest_difference, requests, timed_numbers

if __name__ == "__main__":
    cases = requests(rows=600, series=6, draws=200)
    with one_core():
        stock = called_with(STOCK, timed_numbers, cases)
        default = timed_numbers(cases)
    print(f"{'':<26}{'difference':>12}{'default':>10}{'stock':>10}{'ratio':>8}")
    for name in cases:
        (expected, quick), (found, slow) = default[name], stock[name]
        difference = largest_difference(found, expected)
        print(f"{name:<26}{difference:12.1e}{quick:9.3f}s{slow:9.3f}s{slow / quick:8.1f}")
