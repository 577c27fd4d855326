"""How often a series is said to stand out, and how long a wide panel takes. Exits with 1 if one is off.

Where nothing changes, at most 7.5% of 400 samples may name one, which is 5% and its simulation error. A planted change
in one series' correlations must be found in 80% between windows that do not overlap. 106 series may take a second.
"""

import sys
import time

import numpy as np
from threadpoolctl import threadpool_limits

from spillnet.toolkit.attribution.change import Explainer
from spillnet.toolkit.attribution.spec import ChangeSpec
from spillnet.toolkit.attribution.tables import explained
from tests.support.moves import panel, standing_out
from tests.support.shared import dataset
from tests.support.vendors import prepared

PLACEBOS = [
    (6, 200, 200, {}),
    (6, 200, 200, {"clustered": True}),
    (6, 200, 200, {"scaled": 3}),
    (15, 250, 250, {}),
    (6, 200, 50, {"clustered": True}),
    (6, 200, 20, {}),
    (6, 200, 20, {"scaled": 3}),
    (4, 200, 5, {}),
    (10, 200, 5, {"clustered": True}),
]
PLANTED = [(6, 200, 200, {"loading": 0.9}), (6, 200, 50, {"loading": 0.9}), (6, 200, 200, {"slope": 0.3})]


def main() -> int:
    random = np.random.default_rng(0)
    is_off = False
    for n, window, shift, design in PLACEBOS + PLANTED:
        is_planted = (n, window, shift, design) in PLANTED
        named = [
            standing_out(panel(random, n, window, shift, **design), window) for _ in range(100 if is_planted else 400)
        ]
        first, other = np.mean([one == 0 for one in named]), np.mean([bool(one) for one in named])
        print(
            f"{n} series, windows of {window}, {shift} apart, {design}: the first {first:.1%}, another {other:.1%}",
            flush=True,
        )
        is_off |= first < 0.8 and (shift, design) == (window, {"loading": 0.9}) if is_planted else first + other > 0.075

    explainer = Explainer(
        prepared(dataset("global_banks_volatility.csv"), transform="log"), ChangeSpec(kind="attribution", window=430)
    )
    last = len(explainer.windows) - 1
    for apart in (1, 20, 200, 1500):
        began = time.process_time()
        explained(explainer, explainer.change(last - apart, last))
        seconds = time.process_time() - began
        print(f"106 series, windows of 430, {apart} apart: {seconds:.2f} s")
        is_off |= seconds > 1
    return int(is_off)


if __name__ == "__main__":
    with threadpool_limits(1):
        sys.exit(main())
