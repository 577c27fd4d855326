"""The profile of simulated prices: how its time grows with the cells, and what it does to other requests."""

import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd

from benchmarks.harness import timed, warm_stack
from tests.support.api import Api

SIZES = ((250, 2500), (500, 2500), (2000, 2500), (2000, 625), (2000, 5000))


def prices(series: int, rows: int) -> bytes:
    steps = np.random.default_rng(0).normal(0, 0.01, (rows, series))
    frame = pd.DataFrame(100 * np.exp(steps.cumsum(axis=0)), pd.bdate_range("2000-01-03", periods=rows, name="date"))
    return frame.add_prefix("s").reset_index().to_parquet()


def status_reads(api: Api, job: dict, until: float) -> list[float]:
    return [timed(lambda: api.job(job)) for _ in iter(lambda: time.monotonic() < until, False)]


def main() -> None:
    with warm_stack() as api, ThreadPoolExecutor(1) as pool:
        job = api.ok("/v1/jobs")["items"][0]
        idle = status_reads(api, job, time.monotonic() + 1)
        print(f"A status read takes {1000 * np.median(idle):.0f} ms at the median on an idle service.")
        for series, rows in SIZES:
            url = f"/v1/panels/{api.upload(prices(series, rows))['id']}/profile"
            running = pool.submit(timed, lambda url=url: api.get(url).raise_for_status())
            reads = []
            while not running.done():
                reads += status_reads(api, job, time.monotonic() + 0.05)
            seconds = running.result()
            print(
                f"{series:,} series, {rows:,} rows: {seconds:.1f} s, {1e9 * seconds / (series * rows):.0f} ns a cell. "
                f"Status reads meanwhile: median {1000 * np.median(reads):.0f} ms, slowest {1000 * max(reads):.0f} ms."
            )


if __name__ == "__main__":
    main()
