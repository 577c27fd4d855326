"""Rolling connectedness on 19 markets, against a statsmodels loop and the last release; and memory on 106 series.

`index [ROUNDS]` times only the loop and this checkout's job that keeps `total` and `directional`.
"""

import sys
import time
from collections import deque
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
import psutil
from statsmodels.tsa.api import VAR

from benchmarks.harness import median_seconds, one_core, peak_memory, report, timed, warm_stack
from benchmarks.release import RELEASE, Service, both
from spillnet.measures.decompositions import generalized_shares
from spillnet.models.var.lane_fits import GROUP, Spacing
from spillnet.models.var.lane_roots import FIRST_EXPONENT, STEPS
from spillnet.models.var.least_squares import fit_windows
from spillnet.models.var.stability import largest_roots
from spillnet.utils.arrays import Array
from tests.support.shared import dataset

WINDOW, LAGS, HORIZON = 200, 2, 10
INDEX_TABLES = ["total", "directional"]
BATCH = 360
# The baseline lasts long enough to even out the machine's slow moments, so the others are repeated.
REPEATS = 8
ROUNDS = 5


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


class Contender(NamedTuple):
    work: Callable[[], object]
    service: Service | None = None
    repeats: int = REPEATS

    def seconds(self) -> tuple[float, float]:
        """For one call: by the clock, and of the CPU in this process and the service's whole stack."""
        stack_before = self.service.cpu_seconds() if self.service else 0
        own_before = time.process_time()
        clock = timed(lambda: [self.work() for _ in range(self.repeats)])
        own = time.process_time() - own_before
        stack = self.service.cpu_seconds() - stack_before if self.service else 0
        return clock / self.repeats, (own + stack) / self.repeats


class Markets:
    """The 19, and what statsmodels finds in them. Whatever is timed must find the same."""

    def __init__(self) -> None:
        self.frame = dataset("dy2009_daily_volatility.csv")
        self.values = np.ascontiguousarray(self.frame.to_numpy())
        self.stable, self.tables = statsmodels_loop(self.values)

    def baseline(self) -> Contender:
        return Contender(partial(statsmodels_loop, self.values), repeats=1)

    def kernels(self) -> Contender:
        for ours, theirs in zip(zip(*kernels(self.values), strict=True), (self.stable, self.tables), strict=True):
            np.testing.assert_allclose(np.concatenate(ours), theirs, atol=1e-9, rtol=0)
        return Contender(lambda: deque(kernels(self.values), maxlen=0))

    def job(self, service: Service, **options: object) -> Contender:
        run = partial(service.api.run, service.api.upload(self.frame), lags=LAGS, window=WINDOW, **options)
        first = run()
        totals = 100 - np.einsum("wii->w", self.tables) / self.values.shape[1]
        np.testing.assert_allclose(service.api.table(first, "total")["total"], totals, atol=1e-9, rtol=0)
        assert service.api.result(first)["summary"]["stable_windows"] == self.stable.sum()
        return Contender(run, service)


def medians(contenders: list[Contender], rounds: int) -> Iterator[Array]:
    """By the clock and in CPU time, each under its heading. They take turns, so that a slow spell hits all."""
    found = np.median([[one.seconds() for one in contenders] for _ in range(rounds)], axis=0)
    for heading, times in zip(("By the clock", "In CPU time"), found.T, strict=True):
        print(heading)
        yield times


def index_alone(rounds: int = ROUNDS) -> None:
    with one_core(), warm_stack() as api:
        markets = Markets()
        job = markets.job(Service(api, psutil.Process()), tables=INDEX_TABLES)
        for baseline, index in medians([markets.baseline(), job], rounds):
            report("statsmodels loop, 2,624 windows", baseline)
            report("total and directional", index, baseline, "40")


def speed() -> None:
    square = np.random.default_rng(0).normal(size=(1000, 1000))
    with both() as (old, new):
        markets = Markets()
        jobs = [markets.job(service, **options) for options in ({}, {"tables": INDEX_TABLES}) for service in (old, new)]
        contenders = [markets.baseline(), markets.kernels(), Contender(lambda: square @ square), *jobs]
        for baseline, kernel, product, old_job, new_job, old_index, new_index in medians(contenders, ROUNDS):
            report("statsmodels loop, 2,624 windows", baseline)
            report("kernels", kernel, baseline, "70")
            report(f"all tables, at {RELEASE}", old_job, baseline)
            report("all tables, now", new_job, baseline, "20")
            report(f"total and directional, at {RELEASE}", old_index, baseline)
            report("total and directional, now", new_index, baseline, "40")
            print(f"Those jobs are {old_job / new_job:.2f} and {old_index / new_index:.2f} times as fast as then.")
            rate = 2 * multiplications(markets.values.shape[1]) * len(markets.stable) / kernel / 1e9
            print(f"The kernels run at {rate:.0f} GFLOP/s or more: {rate * product / 2:.0%} of the matrix product's.")
        small = new.api.upload(dataset("dy2012_log_volatility.csv"))
        report("a small full-sample job", median_seconds(lambda: new.api.run(small, lags=4), 21), target="0.3 s")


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
    if sys.argv[1:2] == ["index"]:
        index_alone(*map(int, sys.argv[2:]))
    else:
        speed()
        memory()
