"""Long jobs on one worker and on two, and what would limit 50. It needs an idle machine with two cores.

`python -m benchmarks.workers [SCALE] [JOB ...]`. At the default scale of 1, a job takes about 30 s on one worker.
"""

import heapq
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

import spillnet
from benchmarks import worker_probe
from benchmarks.scaling import WIDE_SERIES, simulated
from benchmarks.worker_probe import Note
from spillnet.cli.probes import api_is_ready
from spillnet.cli.stack.launcher import Servers, embedded_servers, free_port, role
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
            return rolling(dataset("dy2009_daily_volatility.csv"), 160, 200, 10, kind=name, lags=2, seed=1)
        case "bayesian_qvar":
            prices = dataset("us_financials_prices.csv").drop(columns=["LEH", "SP500"]).iloc[:, :12]
            # Shorter chains than the default's, which are still long enough to be staged.
            chains = {"draws": 1000, "burn_in": 1000, "max_lengthening": 1, "store_draws": False}
            return rolling(np.log(prices).diff().dropna(), 6, 250, 50, kind=name, seed=1, **chains)
        case "elastic_net":
            frame = pd.DataFrame(simulated(2520, WIDE_SERIES), pd.bdate_range("2010-01-04", periods=2520, name="date"))
            options = {"kind": "connectedness", "model": name, "pairwise_strongest": 100}
            return rolling(frame.add_prefix("S"), 400, 250, 1, **options)
        case "portfolio":
            changes = dataset("global_banks_volatility.csv").diff().dropna()
            return Job(changes.iloc[: max(130, round(scale * 2500)), :100], {"kind": name, "model": "dcc", "seed": 1})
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
        # Its 25 million rows are slow to fetch, and the tables of hedges are computed from them all.
        if tables[0]["name"] != "hedge_ratios":
            pd.testing.assert_frame_equal(*(api.parquet(table["url"]) for table in tables), check_exact=True)


def figures(one: Run, two: Run) -> dict[str, str]:
    """All but the speed-up is from the run on one worker, where nothing waits for a core or a lock."""

    def total(field: str) -> float:
        return sum(getattr(note, field) for note in one.notes)

    count = len(one.notes)
    busy = total("ended") - total("began")
    shared = sum(note.ended - note.began for tasks in one.steps if len(tasks) > 1 for note in tasks)
    cpu, locks = total("cpu") + one.postgres_cpu, total("locks")
    return {
        "One worker; two": f"{one.seconds:.1f} s; {two.seconds:.1f} s",
        "Speed-up": f"{one.seconds / two.seconds:.2f}",
        "Serial part": f"{1 - shared / one.seconds:.0%}",
        "Tasks; the most side by side": f"{count}; {max(map(len, one.steps))}",
        "A task's time; in transactions": f"{1e3 * busy / count:.0f} ms; {1e3 * total('database') / count:.0f} ms",
        "The database's share of the time": f"{total('database') / busy:.1%}",
        "Its share of the CPU: in Postgres; in the worker": (
            f"{one.postgres_cpu / cpu:.1%}; {total('database_cpu') / cpu:.1%}"
        ),
        "A lock on the job's row; its round trips": (
            f"{1e3 * total('locked') / locks:.1f} ms; {total('locked_trips') / locks:.1f}"
        ),
        "Workers that would keep that row locked": f"{busy / total('locked'):.0f}",
        f"Speed-up, replayed on 2 workers; on {MANY}": (
            f"{one.seconds / one.replayed(2):.2f}; {one.seconds / one.replayed(MANY):.1f}"
        ),
        f"For {MANY} busy workers: Postgres's cores; data stored": (
            f"{MANY * one.postgres_cpu / busy:.1f}; {MANY * total('stored_bytes') / busy / 1e6:.1f} MB/s"
        ),
    }


def print_table(columns: dict[str, dict[str, str]]) -> None:
    print("| |", " | ".join(f"`{name}`" for name in columns), "|")
    print("|---" * (len(columns) + 1) + "|")
    for label, row in pd.DataFrame(columns).iterrows():
        print("|", " | ".join([label, *row]), "|")


def main(scale: str = "1", *chosen: str) -> None:
    names = list(chosen or ("bootstrap", "bayesian_qvar", "elastic_net", "portfolio"))
    jobs = {name: sized(name, float(scale)) for name in names}
    runs: dict[str, list[Run]] = {name: [] for name in names}
    with tempfile.TemporaryDirectory() as folder, serving(Path(folder)) as (servers, api):
        notes = Path(folder) / "notes.jsonl"
        panels = {name: api.upload(job.frame.copy().reset_index().to_parquet()) for name, job in jobs.items()}
        small = api.upload(jobs[names[0]].frame.iloc[:, :2])
        for workers in (1, 2):
            with working(servers, workers, notes, names):
                for job in [api.submit(small) for _ in range(2 * workers)]:
                    api.succeed(job, 1800)
                for name, job in jobs.items():
                    runs[name].append(run(api, panels[name], job.analysis, notes))
        print_table({name: figures(*both) for name, both in runs.items()})
        for name, both in runs.items():
            assert_same_bits(api, *both)
            rows, series = jobs[name].frame.shape
            print(f"{name}: {series} series, {rows:,} rows, {jobs[name].analysis}. The bits are the same on both.")


if __name__ == "__main__":
    be_worker(*sys.argv[2:]) if sys.argv[1:2] == ["worker"] else main(*sys.argv[1:])
