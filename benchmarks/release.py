"""This checkout against a release, which is installed beside it. Both serve on one core, and take turns."""

import re
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import psutil

from benchmarks.harness import one_core, timed
from tests.support.api import Api
from tests.support.shared import ROOT

RELEASE = "8927154"


@dataclass(frozen=True)
class Service:
    api: Api
    process: psutil.Process

    def cpu_seconds(self) -> float:
        """So far, of the API, the worker, Postgres and Valkey."""
        times = (one.cpu_times() for one in self.process.children(recursive=True))
        return sum(one.user + one.system + one.children_user + one.children_system for one in times)

    def worker_megabytes(self) -> int:
        """The highest resident size so far."""
        workers = (one for one in self.process.children(recursive=True) if "worker" in one.cmdline())
        peaks = (re.findall(r"VmHWM:\s*(\d+)", Path(f"/proc/{one.pid}/status").read_text()) for one in workers)
        return max(int(peak) for found in peaks for peak in found) // 1024


def released_python() -> Path:
    """It is installed on first use, with its own versions of the libraries."""
    folder = ROOT.parent / f"spillnet-{RELEASE}"
    if not (folder / ".venv/installed").exists():
        folder.mkdir(exist_ok=True)
        archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, check=True, capture_output=True)
        subprocess.run(["tar", "-x"], cwd=folder, input=archive.stdout, check=True)
        subprocess.run(["make", "--silent", ".venv/installed"], cwd=folder, check=True)
    return folder / ".venv/bin/python"


@contextmanager
def serving(python: Path | str, workers: int = 1) -> Iterator[Service]:
    """With every kernel compiled, so that `up` has none to compile in the background."""
    spillnet = [python, "-P", "-m", "spillnet"]
    subprocess.run([*spillnet, "warm"], check=True, capture_output=True)
    with tempfile.TemporaryDirectory() as folder:
        command = [*spillnet, "up", "--port", "0", "--workers", str(workers), "--data-dir", folder]
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as stack:
            try:
                with Api(re.search(r"http://\S+", stack.stdout.readline())[0]) as api:
                    api.timeout = None
                    process = psutil.Process(stack.pid)
                    psutil.wait_procs([one for one in process.children() if "warm" in one.cmdline()])
                    yield Service(api, process)
            finally:
                stack.terminate()


@contextmanager
def both() -> Iterator[tuple[Service, Service]]:
    """The release, and this checkout."""
    released = released_python()
    with one_core(), serving(released) as old, serving(sys.executable) as new:
        yield old, new


def compare(
    what: str, services: tuple[Service, Service], work: Callable[[Service], object], target: float, rounds: int = 1
) -> float:
    """Prints both sides' times, by the clock and of the CPU, which other work on the machine disturbs less."""
    totals = {service: [0.0, 0.0] for service in services}
    for _ in range(rounds):
        for service, total in totals.items():
            before = service.cpu_seconds()
            total[0] += timed(lambda service=service: work(service)) / rounds
            total[1] += (service.cpu_seconds() - before) / rounds
    (old, old_cpu), (new, new_cpu) = totals.values()
    print(
        f"{what}: {old:.4g} s at {RELEASE}, and {new:.4g} s now. That is {old / new:.1f} times faster "
        f"(target: {target:g}), and {old_cpu / new_cpu:.1f} in CPU time. A worker's peak: "
        f"{services[1].worker_megabytes()} MB.",
        flush=True,
    )
    return old / new
