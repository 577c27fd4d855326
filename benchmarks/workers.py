"""Long jobs on one worker and on two, and what would limit 50. It needs an idle machine with two cores.

`python -m benchmarks.workers [SCALE] [JOB ...]`. At the default scale of 1, a job takes about 8 s on one worker.
"""

import heapq
import io
import os
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import groupby, pairwise
from pathlib import Path
from statistics import median

import numpy as np
import pandas as pd
import psutil
import pyarrow.parquet as pq

import spillnet
from benchmarks import worker_probe
from benchmarks.scaling import WIDE_SERIES, simulated
from benchmarks.worker_probe import Note
from spillnet.cli.probes import api_is_ready
from spillnet.cli.stack.launcher import Servers, embedded_servers, free_port, role
from spillnet.engine.staging import MOST_TOGETHER
from spillnet.requests.feedback import without_warnings
from tests.support.api import Api
from tests.support.shared import ROOT, dataset

MANY = 50


@dataclass(frozen=True)
class Job:
    frame: pd.DataFrame
    analysis: dict

    def warm_up(self) -> None:
        """Load its kernels."""
        short = {"draws": 10, "burn_in": 0} if "draws" in self.analysis else {}
        with without_warnings():
            spillnet.analyze(self.frame.iloc[: self.analysis.get("window", 120), :30], self.analysis | short)


def sized(name: str, scale: float) -> Job:
    """The scale sets the number of windows, so each costs what it does in a job of full size."""

    def rolling(frame: pd.DataFrame, windows: int, window: int, step: int, **analysis: object) -> Job:
        count = max(2, round(scale * windows))
        step = max(1, min(step, (len(frame) - window) // count))
        return Job(frame[: window + step * (count - 1)], {"window": window, "step": step, **analysis})

    match name:
        case "bootstrap":
            return rolling(dataset("dy2009_daily_volatility.csv"), 72, 200, 10, kind=name, lags=2, seed=1)
        case "bayesian_qvar":
            prices = dataset("us_financials_prices.csv").drop(columns=["LEH", "SP500"]).iloc[:, :12]
            # Shorter chains than the default's, which are still long enough to be staged.
            chains = {"draws": 1000, "burn_in": 1000, "max_lengthening": 1, "store_draws": False}
            return rolling(np.log(prices).diff().dropna(), 4, 250, 50, kind=name, seed=1, **chains)
        case "elastic_net":
            frame = pd.DataFrame(simulated(2520, WIDE_SERIES), pd.bdate_range("2010-01-04", periods=2520, name="date"))
            options = {"kind": "connectedness", "model": name, "pairwise_strongest": 100}
            return rolling(frame.add_prefix("S"), 120, 250, 1, **options)
        case "portfolio":
            changes = dataset("global_banks_volatility.csv").diff().dropna()
            return Job(changes.iloc[: max(130, round(scale * 700)), :100], {"kind": name, "model": "dcc", "seed": 1})
    raise SystemExit(f"There is no job {name}.")


@dataclass(frozen=True)
class Run:
    job: dict
    seconds: float
    postgres_cpu: float
    notes: list[Note]

    @property
    def steps(self) -> list[list[Note]]:
        """Each is tasks that can run side by side, and that the next step waits for."""
        return [list(tasks) for _, tasks in groupby(self.notes, lambda note: (note.stage, note.step))]

    def replayed(self, workers: int) -> float:
        """The time of a run on one worker, had its tasks gone to so many. Each claim wakes the next worker."""
        waking = median([later.began - one.ended for one, later in pairwise(self.notes)] or [0])
        total = self.seconds - sum(waking + note.ended - note.began for note in self.notes)
        for tasks in self.steps:
            free = [0.0] * workers
            claimed = 0.0
            for note in tasks:
                began = max(heapq.heappop(free), claimed) + waking
                claimed = began + note.claimed - note.began
                heapq.heappush(free, began + note.ended - note.began)
            total += max(free)
        return total


@contextmanager
def serving(folder: Path) -> Iterator[tuple[Servers, Api]]:
    with embedded_servers(folder / "data") as servers:
        port = free_port("127.0.0.1")
        url = f"http://127.0.0.1:{port}"
        role("migrate", [], servers.environment, folder).run()
        servers.supervisor.start(role("serve", ["--port", str(port)], servers.environment, folder))
        try:
            servers.supervisor.wait_until("serve", lambda: api_is_ready(url, own=True))
            with Api(url) as api:
                yield servers, api
        finally:
            servers.supervisor.stop("serve")


@contextmanager
def working(servers: Servers, workers: int, notes: Path, names: list[str]) -> Iterator[None]:
    threads = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    environment = servers.environment | threads | {"PYTHONPATH": str(ROOT), "BENCHMARK_NOTES": str(notes)}
    command = [sys.executable, "-m", "benchmarks.workers", "worker", str(workers), *names]
    servers.supervisor.start(replace(role("worker", [], environment, notes.parent), command=command))
    try:
        yield
    finally:
        servers.supervisor.stop("worker")


def be_worker(workers: str, *names: str) -> None:
    """Its processes inherit the kernels."""
    for name in names:
        sized(name, 0).warm_up()
    sys.argv[1:] = ["worker", "--concurrency", workers]
    worker_probe.serve(Path(os.environ["BENCHMARK_NOTES"]))


def postgres_cpu() -> float:
    times = [one.cpu_times() for one in psutil.Process().children(recursive=True) if one.name() == "postgres"]
    return sum(one.user + one.system + one.children_user + one.children_system for one in times)


def run(api: Api, panel: dict, analysis: dict, notes: Path) -> Run:
    cpu, began = postgres_cpu(), time.monotonic()
    job = api.succeed(api.submit(panel, **analysis), 7200)
    seconds, cpu = time.monotonic() - began, postgres_cpu() - cpu
    time.sleep(0.3)  # The last task is noted after its commit.
    return Run(job, seconds, cpu, worker_probe.read_notes(notes, job["id"]))


def assert_same_bits(api: Api, *runs: Run) -> None:
    for tables in zip(*(api.result(one.job)["tables"] for one in runs), strict=True):
        contents = [api.get(table["url"], params={"format": "parquet"}).raise_for_status().content for table in tables]
        one, two = (pq.read_table(io.BytesIO(content)) for content in contents)
        assert one.equals(two), tables[0]["name"]


def describe(name: str, one: Run, two: Run) -> None:
    """All but the speed-up is from the run on one worker, where nothing waits for a core or a lock."""
    notes = one.notes
    count = len(notes)
    busy = sum(note.ended - note.began for note in notes)
    shared = sum(note.ended - note.began for tasks in one.steps if len(tasks) > 1 for note in tasks)
    database, locked, locked_cpu, locks = (
        sum(getattr(note, field) for note in notes) for field in ("database", "locked", "locked_cpu", "locks")
    )
    limits = {"the workers": MANY, "the job's row": busy / locked}
    if sum(note.ended - note.began for note in notes if note.is_staged) > busy / 2:
        limits["the runs of a stage"] = MOST_TOGETHER
    limit = min(limits, key=limits.get)
    print(
        f"{name}: {one.seconds:.1f} s on one worker and {two.seconds:.1f} s on two, with the same bits. "
        f"Speed-up: {one.seconds / two.seconds:.2f}.\n"
        f"  Serial part: {one.seconds - shared:.2f} s, or {1 - shared / one.seconds:.0%}. {count} tasks in "
        f"{len(one.steps)} steps, at most {max(map(len, one.steps))} side by side.\n"
        f"  A task takes {1e3 * busy / count:.0f} ms, with {1e3 * database / count:.1f} ms in the database "
        f"({database / busy:.1%}), and {1e3 * one.postgres_cpu / count:.1f} ms of Postgres's CPU.\n"
        f"  It locks the job's row {locks / count:.1f} times, for {1e3 * locked / locks:.1f} ms each, of which "
        f"{1e3 * locked_cpu / locks:.1f} ms is the worker's CPU. It is full at {busy / locked:.0f} workers.\n"
        f"  Extrapolated: these tasks, replayed, give {one.seconds / one.replayed(2):.2f} on 2 workers and "
        f"{one.seconds / one.replayed(MANY):.1f} on {MANY}. A far longer job gains at most {limits[limit]:.0f}, set by "
        f"{limit}. {MANY} busy workers need {MANY * one.postgres_cpu / busy:.1f} cores of Postgres.",
        flush=True,
    )


def main(scale: str = "1", *chosen: str) -> None:
    names = list(chosen or ("bootstrap", "bayesian_qvar", "elastic_net", "portfolio"))
    jobs = {name: sized(name, float(scale)) for name in names}
    runs: dict[str, list[Run]] = {name: [] for name in names}
    with tempfile.TemporaryDirectory() as folder, serving(Path(folder)) as (servers, api):
        notes = Path(folder) / "notes.jsonl"
        panels = {name: api.upload(job.frame.reset_index().to_parquet()) for name, job in jobs.items()}
        small = api.upload(jobs[names[0]].frame.iloc[:, :2])
        for workers in (1, 2):
            with working(servers, workers, notes, names):
                for job in [api.submit(small) for _ in range(2 * workers)]:
                    api.succeed(job, 1800)
                for name, job in jobs.items():
                    runs[name].append(run(api, panels[name], job.analysis, notes))
        for name, both in runs.items():
            assert_same_bits(api, *both)
            describe(name, *both)


if __name__ == "__main__":
    be_worker(*sys.argv[2:]) if sys.argv[1:2] == ["worker"] else main(*sys.argv[1:])
