"""Daily appends to a monitor, against a full run; and a small job beside another workspace's backlog.

Arguments: a study, and for `appends`, `kalman` or `density` the number of appends, a multiple of 3.
"""

import sys
import tempfile
import threading
import time
from functools import partial
from pathlib import Path

import numpy as np
import psutil

from benchmarks.harness import report, timed
from benchmarks.release import Service
from spillnet.cli.stack.launcher import Servers, embedded_servers
from spillnet.example import simulated_banks
from spillnet.store import keys
from tests.support.api import Api, eventually
from tests.support.deployment import deploy
from tests.support.serving import QuietHandler, http_server
from tests.support.shared import dataset

JUMP = {"name": "jump", "type": "change", "windows": 250, "above": 5}
# Some pair of the 19 markets jumps on every date, so their rule watches the total. A filter's alert that looks back
# past its stored state would run it from the start.
MONITORS = {
    "appends": ("global_banks_volatility.csv", {"window": 500}, JUMP | {"table": "pairwise", "column": "value"}),
    "kalman": ("dy2009_daily_volatility.csv", {"model": {"type": "kalman"}}, JUMP | {"windows": 20, "above": 0.1}),
    "density": ("dy2009_daily_volatility.csv", {"kind": "density", "window": 200}, JUMP),
}


def appends(servers: Servers, folder: Path, file: str, analysis: dict, rule: dict, *, count: int) -> None:
    frame = dataset(file)
    with deploy(servers.environment, folder, workers=1) as stack:
        api = stack.api
        api.run(api.upload(frame[:600]), **analysis)

        cpu_seconds = Service(api, psutil.Process()).cpu_seconds

        def stored() -> int:
            return api.ok("/v1/storage")["stored_bytes"]

        def on_disk() -> int:
            return stack.sql("SELECT pg_database_size(current_database())")[0][0]

        panel = api.upload(frame[:-count])
        body = {"panel_id": panel["id"], "analysis": {"kind": "connectedness", **analysis}, "rules": [rule]}
        monitor = api.post("/v1/monitors", json=body).raise_for_status().json()
        api.succeed(monitor["last_job"])

        def append(row: int) -> None:
            (run,) = api.append(panel, frame[row : row + 1])["job_ids"]
            api.succeed({"links": {"self": f"/v1/jobs/{run}"}})

        disk_before = on_disk()
        seconds, cpu, sizes = [], [], []
        for row in range(len(frame) - count, len(frame)):
            before, cpu_before = stored(), cpu_seconds()
            seconds.append(timed(lambda row=row: append(row)))
            cpu.append(cpu_seconds() - cpu_before)
            sizes.append(stored() - before)
        disk_growth = on_disk() - disk_before

        whole = api.upload(frame)
        before, cpu_before = stored(), cpu_seconds()
        began = time.perf_counter()
        full = api.run(whole, **analysis)
        full_seconds = time.perf_counter() - began
        full_cpu = cpu_seconds() - cpu_before
        full_size = stored() - before
        report(f"a full run, which stores {full_size / 2**20:.0f} MB", full_seconds)
        report("its CPU time", full_cpu)
        for name, values, limit in (
            ("time", np.divide(seconds, full_seconds), 20),
            ("CPU time", np.divide(cpu, full_cpu), 20),
            ("size", np.divide(sizes, full_size), 2),
        ):
            thirds = ", ".join(f"{100 * third.mean():.2f}" for third in np.split(values, 3))
            print(f"{name}, in percent of that: {thirds} by thirds, at most {100 * values.max():.2f} (target: {limit})")
        print(f"the database's files grew by {100 * disk_growth / count / full_size:.2f}% an append")

        for table in api.result(full)["tables"]:
            own = api.parquet(f"{monitor['links']['result']}/tables/{table['name']}")
            print(table["name"], "equals the full run's:", own.equals(api.parquet(table["url"])))


def fairness(servers: Servers, folder: Path) -> None:
    arrived = threading.Semaphore(0)

    class Receiver(QuietHandler):
        def do_POST(self) -> None:
            if self.path == "/hung":
                time.sleep(60)
                return
            self.send_response(204)
            self.end_headers()
            arrived.release()

    with (
        http_server(Receiver) as receiver,
        deploy(servers.environment, folder, workers=1, webhook_hosts=receiver.place) as stack,
    ):
        heavy, light = (
            Api(stack.url, stack.database.run(lambda c, name=name: keys.create(c, name, "", False))[1])
            for name in ("heavy", "light")
        )
        wide = heavy.upload(dataset("global_banks_volatility.csv"))
        panel = light.upload(simulated_banks())
        percentiles = {"type": "quantile", "quantiles": [step / 100 for step in range(1, 100)]}
        for analysis in ({"kind": "bootstrap", "replications": 20}, {"model": {"type": "quantile"}}):
            light.run(panel, **analysis)  # It compiles their kernels.

        for api, path in ((light, "ok"), *[(heavy, "hung")] * 10):
            api.post("/v1/webhooks", json={"url": f"http://{receiver.place}/{path}"}).raise_for_status()

        def small_jobs(beside: str) -> None:
            waits = []
            for pause in np.random.default_rng(0).uniform(0, 3, 20):
                time.sleep(pause)
                waits.append([timed(lambda: light.run(panel, window=200)), timed(arrived.acquire)])
            jobs, webhooks = np.transpose(waits)
            report(f"a small job beside {beside}, the median", float(np.median(jobs)))
            report("the slowest of 20", jobs.max(), target="10 s")
            report("from its end to its webhook, at most", webhooks.max())

        huge = [heavy.submit(wide, kind="bootstrap"), heavy.submit(wide, model=percentiles)]
        eventually(lambda: heavy.job(huge[0])["started_at"])
        small_jobs("two huge windows")
        narrow = heavy.upload(simulated_banks())
        for _ in range(200):
            heavy.submit(narrow, kind="bootstrap", window=200)
        for _ in range(100):  # Each hung receiver gets a backlog.
            heavy.post(heavy.submit(narrow, kind="bootstrap", window=200)["links"]["cancel"])
        small_jobs("200 long jobs too")


if __name__ == "__main__":
    count = int(sys.argv[2]) if sys.argv[2:] else 30
    studies = {
        name: partial(appends, file=file, analysis=own, rule=rule, count=count)
        for name, (file, own, rule) in MONITORS.items()
    }
    for name, study in (studies | {"fairness": fairness}).items():
        if sys.argv[1:2] in ([], [name]):
            with tempfile.TemporaryDirectory() as folder, embedded_servers(Path(folder) / "data") as servers:
                study(servers, Path(folder))
