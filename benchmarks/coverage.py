"""How often the bootstrap's 90% band covers a known VAR's index, on simulated samples."""

import numpy as np

import spillnet
from tests.support import twins

SAMPLES, REPLICATIONS = 300, 400


def coverage(n: int, lags: int, rows: int) -> tuple[float, float, float]:
    """The true index, and the coverage in percent with and without the correction."""
    random = np.random.default_rng(n)
    slopes = twins.random_slopes(random, n, lags, 0.7)
    covariance = 0.7 * np.eye(n) + 0.3
    truth = twins.total(twins.shares(slopes, covariance, 10))
    # Windows that do not overlap, far enough apart to be independent samples.
    values = random.multivariate_normal(np.zeros(n), covariance, SAMPLES * (rows + 50))
    for t in range(lags, len(values)):
        values[t] += slopes @ values[t - lags : t][::-1].ravel()
    frame = twins.as_frame(values[50:], "1750-01-01")
    options = {"lags": lags, "window": rows, "step": rows + 50, "replications": REPLICATIONS}
    bands = spillnet.analyze(frame, kind="bootstrap", seed=1, **options)["total"].assign(truth=truth)
    corrected = bands.eval("lower <= truth <= upper").mean()
    return truth, 100 * corrected, 100 * bands.eval("lower + bias <= truth <= upper + bias").mean()


if __name__ == "__main__":
    for shape in ((4, 1, 200), (10, 1, 200), (19, 2, 200)):
        print("{} series, {} lags, {} rows:".format(*shape), end=" ")
        print("index {:.1f}, covered {:.0f}% with the correction, {:.0f}% without".format(*coverage(*shape)))
