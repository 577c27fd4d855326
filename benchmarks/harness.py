"""What the benchmarks share: one core, a warm stack, timing and peak memory."""

import os
import re
import statistics
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import psutil

from spillnet.cli.stack.launcher import embedded_stack
from spillnet.example import simulated_banks
from tests.support.api import Api


@contextmanager
def one_core() -> Iterator[None]:
    """Children inherit it: Postgres, Valkey, the API, the worker and the client share the core."""
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {max(cores)})
    try:
        yield
    finally:
        os.sched_setaffinity(0, cores)


@contextmanager
def warm_stack(workers: int = 1) -> Iterator[Api]:
    with (
        tempfile.TemporaryDirectory() as folder,
        embedded_stack(Path(folder), "127.0.0.1", 0, workers, quiet=True) as stack,
        Api(stack.url) as api,
    ):
        api.run(api.upload(simulated_banks()))
        yield api


def timed(work: Callable[[], object]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def median_seconds(work: Callable[[], object], repeats: int = 5) -> float:
    """After one call that does not count."""
    work()
    return statistics.median(timed(work) for _ in range(repeats))


def race(*contenders: Callable[[], object], rounds: int = 3) -> list[float]:
    """Each one's median time. They take turns, so that a slow spell of the machine hits all."""
    times = [[timed(work) for work in contenders] for _ in range(rounds)]
    return [statistics.median(column) for column in zip(*times, strict=True)]


def peak_memory() -> dict[str, int]:
    """The highest resident size, in MB, that any of the stack's processes has had, by role."""
    peaks: dict[str, int] = {}
    for process in psutil.Process().children(recursive=True):
        try:
            words, status = process.cmdline(), Path(f"/proc/{process.pid}/status").read_text()
            name = next((role for role in ("serve", "worker") if role in words), process.name())
        except (OSError, psutil.Error):
            continue
        if peak := re.search(r"VmHWM:\s*(\d+)", status):
            peaks[name] = max(peaks.get(name, 0), int(peak[1]) // 1024)
    return peaks


def report(what: str, seconds: float, baseline: float | None = None, target: str = "") -> None:
    ratio = f"{baseline / seconds:7.1f} times the baseline" if baseline else ""
    print(f"{what:<52}{seconds:10.4g} s {ratio}{f'  (target: {target})' if target else ''}", flush=True)
