"""What `adjust` costs: a band on each of 2,624 dates of 19 markets, against the plain rolling job.

Its argument is the number of rounds.
"""

import sys
from functools import partial

import numpy as np

from benchmarks.connectedness import LAGS, WINDOW, Contender
from benchmarks.release import RELEASE, both
from tests.support.shared import dataset

PLAIN_REPEATS = 3
TARGET = 10


def main(rounds: int) -> None:
    frame = dataset("dy2009_daily_volatility.csv")
    with both() as (old, new):
        released, plain = (partial(one.api.run, one.api.upload(frame), lags=LAGS, window=WINDOW) for one in (old, new))
        adjusted = partial(plain, adjust=True)
        before, now = old.api.table(released(), "total"), new.api.table(adjusted(), "total")
        np.testing.assert_allclose(now["total"], before["total"], atol=1e-9, rtol=0)
        print(f"{now['adjusted'].count():,} of {len(now):,} windows have a band.")
        contenders = [(released, old, PLAIN_REPEATS), (plain, new, PLAIN_REPEATS), (adjusted, new, 1)]
        # They take turns, so that a slow spell of the machine hits all.
        medians = np.median([[Contender(*one).seconds() for one in contenders] for _ in range(rounds)], axis=0)
        for how, (then, today, banded) in zip(("By the clock", "In CPU time"), medians.T, strict=True):
            print(
                f"{how}: {banded:.3g} s with adjust. That is {banded / then:.1f} times the plain job at {RELEASE}, "
                f"{then:.3g} s (target: at most {TARGET}), and {banded / today:.1f} times today's, {today:.3g} s."
            )
        print(f"A worker's peak: {new.worker_megabytes()} MB.")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 3)
