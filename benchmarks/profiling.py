"""The profile of wide panels of simulated prices, against the last release's; and what it does to other requests.

Arguments: the numbers of series, by default 1,000 and 2,000.
"""

import sys
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd

from benchmarks.harness import timed
from benchmarks.release import Service, both, compare
from tests.support.api import Api

ROWS = 2500
# Of any two series' returns. The last makes them near copies, most of which the suggestion leaves out.
CORRELATIONS = (0.0, 0.9995)


def prices(series: int, correlation: float) -> bytes:
    shocks = np.random.default_rng(0).normal(0, 0.01, (ROWS, 1 + series))
    steps = np.sqrt(correlation) * shocks[:, :1] + np.sqrt(1 - correlation) * shocks[:, 1:]
    frame = pd.DataFrame(100 * np.exp(steps.cumsum(axis=0)), pd.bdate_range("2000-01-03", periods=ROWS, name="date"))
    return frame.add_prefix("s").reset_index().to_parquet()


def profile_urls(services: tuple[Service, Service], content: bytes) -> dict[Service, str]:
    return {service: f"/v1/panels/{service.api.upload(content)['id']}/profile" for service in services}


def status_reads(api: Api, url: str) -> None:
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(api.ok, url)
        reads = []
        while not running.done():
            reads.append(1000 * timed(lambda: api.ok("/v1/jobs")))
            time.sleep(0.02)
        running.result()
    print(f"Other requests meanwhile: median {np.median(reads):.0f} ms, slowest {max(reads):.0f} ms.")


def main(sizes: list[int]) -> None:
    with both() as services:
        for service, url in profile_urls(services, prices(5, 0)).items():
            service.api.ok(url)
        for series in sizes:
            for correlation in CORRELATIONS:
                urls = profile_urls(services, prices(series, correlation))
                what = f"{series:,} series, correlated by {correlation:g}"
                compare(what, services, lambda one, urls=urls: one.api.get(urls[one]).raise_for_status(), target=3)
        status_reads(services[1].api, urls[services[1]])


if __name__ == "__main__":
    main([int(size) for size in sys.argv[1:]] or [1000, 2000])
