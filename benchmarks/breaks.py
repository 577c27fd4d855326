"""The error rates of kind `breaks` at its defaults. Words pick designs. Exits with 1 if a rate is off.

The method was tuned on other designs. These, and the thresholds, were fixed before their first run.
"""

import sys
from dataclasses import replace
from typing import Any

import numpy as np

from tests.support.breaking import Design, breaks_in

MOST_FALSE = 5
LEAST_DATED = 90
LEAST_COVERED = 90
NEAR_ROWS = 50

GARCH_T: dict[str, Any] = {"freedom": 6, "garch": (0.08, 0.9)}
MOVE = Design(correlations=(0.4, 0.6), at=(0.45,))
# Each with its number of samples.
NO_BREAK = {
    "Normal shocks": (Design(correlations=(0.5,)), 400),
    "GARCH-t": (Design(**GARCH_T), 400),
    "Fierce GARCH-t, 10 series": (Design(n=10, freedom=4, garch=(0.15, 0.84)), 400),
    "Volatility 4 times as high in the middle third": (Design(scales=(1, 4, 1)), 400),
    "Volatility of 2 series triples": (Design(scales=(1, 3), scaled_series=2), 400),
    "Independent series": (Design(correlations=(0,), **GARCH_T), 400),
    "Like log volatilities": (Design(n=8, own_slope=0.99, noise=5), 400),
    "2 series, 3,000 rows": (Design(n=2, rows=3000, **GARCH_T), 200),
    "150 rows": (Design(n=4, rows=150, **GARCH_T), 400),
    "106 series": (Design(n=106, **GARCH_T), 100),
}
PROMISED = {
    "0.4 to 0.6": (MOVE, 300),
    "0.6 to 0.4, after 30% of the rows": (Design(correlations=(0.6, 0.4), at=(0.3,)), 200),
    "0.4 to 0.6, GARCH-t": (replace(MOVE, **GARCH_T), 300),
    "0.4 to 0.6, own slopes of 0.8": (replace(MOVE, own_slope=0.8), 200),
    "0.4 to 0.6, 20 series": (replace(MOVE, n=20), 100),
}
HARDER = {
    "0.4 to 0.6, as volatility doubles": (replace(MOVE, at=(0.5,), scales=(1, 2)), 200),
    "0.4 to 0.6, 3 series": (replace(MOVE, n=3), 200),
    "0.4 to 0.6, 400 rows": (replace(MOVE, rows=400), 200),
    "0.4 to 0.6 and back, 1,500 rows": (Design(rows=1500, correlations=(0.4, 0.6, 0.4), at=(1 / 3, 2 / 3)), 100),
    "0.4 to 0.5": (replace(MOVE, correlations=(0.4, 0.5)), 200),
    "One series' slopes from 0 to 0.4": (Design(cross_slopes=(0, 0.4), at=(0.5,)), 200),
}
DRIFT = {
    "Drift from 0.4 to 0.6": (Design(correlations=(0.4, 0.6)), 200),
    "Drift from 0.4 to 0.5": (Design(correlations=(0.4, 0.5)), 200),
}


def is_within_bounds(name: str, design: Design, count: int) -> bool:
    samples = [breaks_in(values) for values in design.samples(sum(name.encode()), count)]
    found = 100 * np.mean([bool(breaks) for breaks in samples])
    print(f"{name:48}{count:8}{found:7.1f}", end="" if design.at else "\n", flush=True)
    if not design.at:
        return name in DRIFT or bool(found <= MOST_FALSE)
    pairs = [
        (true, min(breaks, key=lambda one: abs(one.row - true)))
        for breaks in samples
        for true in design.breaks
        if breaks
    ]
    errors = np.array([abs(one.row - true) for true, one in pairs])
    dated = 100 * np.sum(errors <= NEAR_ROWS) / (count * len(design.at))
    covered = 100 * np.mean([one.lower <= true <= one.upper for true, one in pairs])
    width = np.median([one.upper - one.lower for _, one in pairs])
    extra = 100 * np.mean([len(breaks) > len(design.at) for breaks in samples])
    print(f"{dated:7.1f}{np.median(errors):7.0f}{covered:9.1f}{width:7.0f}{extra:7.1f}", flush=True)
    return name in HARDER or bool(dated >= LEAST_DATED and covered >= LEAST_COVERED)


def main(words: list[str]) -> int:
    print(
        f"{'Rates in percent; median error and width in rows':48} samples  found  dated  error  covered  width  extra"
    )
    designs = NO_BREAK | PROMISED | HARDER | DRIFT
    picked = [name for name in designs if not words or any(word in name for word in words)]
    off = [name for name in picked if not is_within_bounds(name, *designs[name])]
    print(f"Off: {'; '.join(off) or 'none'}.")
    return int(bool(off))


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
