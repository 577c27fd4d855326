"""Rolling connectedness on 19 markets, against a statsmodels loop; and memory on 106 series."""

from collections import deque
from collections.abc import Iterator

import numpy as np
from statsmodels.tsa.api import VAR

from benchmarks.harness import median_seconds, one_core, peak_memory, race, report, timed, warm_stack
from spillnet.measures.decompositions import generalized_shares
from spillnet.models.var.lane_fits import GROUP, Spacing
from spillnet.models.var.lane_roots import FIRST_EXPONENT, STEPS
from spillnet.models.var.least_squares import fit_windows
from spillnet.models.var.stability import largest_roots
from spillnet.utils.arrays import Array
from tests.support.shared import dataset

WINDOW, LAGS, HORIZON = 200, 2, 10
BATCH = 360
# The baseline lasts long enough to even out the machine's slow moments, so the others are repeated.
REPEATS = 8


def statsmodels_loop(values: Array) -> tuple[Array, Array]:
    stable, tables = [], []
    for start in range(len(values) - WINDOW + 1):
        fit = VAR(values[start : start + WINDOW]).fit(LAGS)
        stable.append(fit.is_stable())
        squares = ((fit.ma_rep(HORIZON - 1) @ fit.sigma_u) ** 2).sum(axis=0) / np.diag(fit.sigma_u)
        tables.append(100 * squares / squares.sum(axis=1, keepdims=True))
    return np.array(stable), np.array(tables)


def kernels(values: Array) -> Iterator[tuple[Array, Array]]:
    """In batches, as a job has them."""
    count = len(values) - WINDOW + 1
    for first in range(0, count, BATCH):
        starts = np.arange(min(BATCH, count - first))
        fit = fit_windows(values[first : first + BATCH + WINDOW], starts, WINDOW, LAGS, spacing=Spacing(first, 1))
        stable = largest_roots(fit.slopes, fit.lags) < 1
        yield stable, generalized_shares(fit.slopes, fit.covariance, fit.lags, HORIZON, values.shape[1])


def multiplications(n: int) -> float:
    """Multiply-adds for one window, where its root shows after the fewest squarings and steps. Most take more."""
    regressors = n * LAGS
    variables = regressors + n
    products = (LAGS + 0.5) * WINDOW * n**2 / GROUP + GROUP * variables**2 / 2
    solving = variables**3 / 6 + n * regressors**2 / 2 + n**3 / 2
    squarings = np.log2(FIRST_EXPONENT / LAGS) * (2 * LAGS - 1) * regressors * n**2 + (LAGS - 1) * regressors * n**2
    responses = ((HORIZON - 1) * LAGS - 1) * n**3
    return products + solving + squarings + (STEPS + 2) * regressors**2 + responses


def speed() -> None:
    frame = dataset("dy2009_daily_volatility.csv")
    values = np.ascontiguousarray(frame.to_numpy())
    square = np.random.default_rng(0).normal(size=(1000, 1000))
    for ours, theirs in zip(zip(*kernels(values), strict=True), statsmodels_loop(values), strict=True):
        np.testing.assert_allclose(np.concatenate(ours), theirs, atol=1e-9, rtol=0)
    with warm_stack() as api:
        panel, small = api.upload(frame), api.upload(dataset("dy2012_log_volatility.csv"))
        quick = (
            lambda: deque(kernels(values), maxlen=0),
            lambda: api.run(panel, lags=LAGS, window=WINDOW),
            lambda: api.run(panel, lags=LAGS, window=WINDOW, tables=["total", "directional"]),
            lambda: square @ square,
        )
        repeated = [lambda work=work: [work() for _ in range(REPEATS)] for work in quick]
        baseline, *times = race(lambda: statsmodels_loop(values), *repeated, rounds=5)
        kernel, job, lean_job, product = np.divide(times, REPEATS)
        report("statsmodels loop, 2,624 windows", baseline)
        report("kernels", kernel, baseline, "70")
        report("submit to success, all tables", job, baseline, "20")
        report("submit to success, total and directional", lean_job, baseline, "40")
        rate = 2 * multiplications(values.shape[1]) * (len(values) - WINDOW + 1) / kernel / 1e9
        print(f"The kernels run at {rate:.0f} GFLOP/s or more: {rate * product / 2:.0%} of the matrix product's rate.")
        small_job = median_seconds(lambda: api.run(small, lags=4), 21)
        report("a small full-sample job", small_job, target="0.3 s")


def memory() -> None:
    with warm_stack(workers=2) as api:
        panel = api.upload(dataset("global_banks_volatility.csv"))
        job = api.submit(panel, window=500)
        report("106 series, 2,177 windows, two workers", timed(lambda: api.succeed(job)))
        pairwise = next(table for table in api.result(job)["tables"] if table["name"] == "pairwise")
        one_date = median_seconds(lambda: api.table(job, "pairwise", date="2008-09-15", limit=20_000))
        report(f"one date of {pairwise['rows']:,} rows, as JSON", one_date)

        def download(format: str) -> None:
            with api.stream("GET", pairwise["url"], params={"format": format}) as response:
                assert sum(map(len, response.raise_for_status().iter_bytes())) > 10**8

        report("all of them as Parquet", timed(lambda: download("parquet")))
        report("all of them as CSV", timed(lambda: download("csv")))
        print("Peak MB (target: 1,000):", peak_memory())


if __name__ == "__main__":
    with one_core():
        speed()
    memory()
