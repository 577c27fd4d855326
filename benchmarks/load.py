"""1,000 mixed jobs, with appends, deletes and retention, under random kills; and status reads beside long polls."""

import random
import tempfile
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np
import psutil

import spillnet
from benchmarks.harness import report
from spillnet.cli.stack.launcher import Servers, embedded_servers
from spillnet.client import Client
from spillnet.errors import SpillnetError
from spillnet.example import simulated_banks
from spillnet.resources import Job
from spillnet.store import retention
from spillnet.store.database import Connection
from tests.support.api import Api, eventually
from tests.support.deployment import Deployment, deploy

MIX = [
    {"kind": "connectedness", "lags": 2},
    {"kind": "connectedness", "window": 200, "step": 5},
    {"kind": "connectedness", "window": 400, "step": 50, "model": {"type": "quantile"}},
    {"kind": "bootstrap", "window": 150, "step": 50, "replications": 300, "seed": 1},
    {"kind": "density", "window": 250, "step": 20},
]
JOBS, CLIENTS, POLLS, KILL_SECONDS = 1000, 50, 200, 10
LINES, APPENDS, FIRST_ROWS, PATIENCE = 4, 60, 600, 300
WATCHED = {"kind": "connectedness", "window": 200}
LEFT_OVER = (
    """SELECT count(*) FROM {0} WHERE {1} IS NULL AND id NOT IN (SELECT origin_id FROM {0} WHERE origin_id > 0)"""
)
UNBOOKED = """SELECT (SELECT sum(bytes) FROM ledger WHERE holder = '{0}') - sum(length(content)) FROM {0}"""


def kill_at_random(servers: Servers, stack: Deployment, done: threading.Event, killed: Counter[str]) -> None:
    victims = ["child", "child", "worker", "serve", "valkey", "postgres"]
    random.Random(1).shuffle(victims)
    while not done.wait(KILL_SECONDS):
        name = victims[killed.total() % len(victims)]
        with suppress(psutil.Error):
            owner = servers.supervisor if name in ("valkey", "postgres") else stack.supervisor
            (stack.worker_children()[0] if name == "child" else owner.process(name)).kill()
            killed[name] += 1


def one_line(stack: Deployment, seed: int) -> Counter[str]:
    """Append each day to a monitor, and delete or expire earlier runs. Counts what was checked and found right."""
    frame, choose, right = simulated_banks(), random.Random(seed), Counter[str]()

    def check(run: Job, rows: int) -> None:
        full = spillnet.analyze(frame[:rows], WATCHED).tables
        right["runs checked"] += 1
        right["runs right"] += all(client.table(run, name).equals(table) for name, table in full.items())

    def expire(connection: Connection, run: Job) -> None:
        connection.exec_driver_sql(f"UPDATE jobs SET finished_at = '2000-01-01' WHERE id = '{run.id}'")
        connection.exec_driver_sql(f"UPDATE panels SET created_at = '2000-01-01' WHERE id = '{run.panel_id}'")

    with Client(stack.url, patience=PATIENCE) as client:
        line = client.upload(frame[:FIRST_ROWS])
        monitor = client.create_monitor(line, WATCHED, rules=[{"name": "always", "above": 0}])
        kept = [(client.wait(monitor.last_job, False), FIRST_ROWS)]
        for rows in range(FIRST_ROWS + 1, FIRST_ROWS + APPENDS + 1):
            panel = client.append(line, frame[rows - 1 : rows])
            (run,) = client.jobs(panel_id=panel.id)  # Exactly one, even if the append had to be sent again.
            if choose.random() < 0.7:  # Beside the new run, which may be about to borrow from it.
                doomed, _ = kept.pop(choose.randrange(len(kept)))
                if choose.random() < 0.5:
                    with suppress(SpillnetError):  # A delete is not sent again after a broken connection.
                        client.delete(doomed)
                else:
                    stack.database.run(partial(expire, run=doomed), PATIENCE)
                    stack.database.run(partial(retention.expire, days=365), PATIENCE)
            kept.append((client.wait(run, False), rows))
        for run, rows in kept:
            check(run, rows)
        dates = sorted(alert.date for alert in client.alerts(monitor))
        right["lines with each alert once"] += dates == list(frame.index[FIRST_ROWS - 1 :][: APPENDS + 1].astype(str))
    return right


def many_jobs(servers: Servers, stack: Deployment) -> None:
    expected = [spillnet.analyze(simulated_banks(), analysis)["total"] for analysis in MIX]
    panel, done, killed = stack.api.upload(simulated_banks())["id"], threading.Event(), Counter[str]()

    def one_client(number: int) -> int:
        with Client(stack.url, patience=PATIENCE) as client:
            kinds = [(number + turn) % len(MIX) for turn in range(JOBS // CLIENTS)]
            jobs = [client.submit(panel, MIX[kind]) for kind in kinds]
            return sum(
                client.table(client.wait(job, False), "total").equals(expected[kind])
                for job, kind in zip(jobs, kinds, strict=True)
            )

    began = time.monotonic()
    with ThreadPoolExecutor(CLIENTS + LINES + 1) as pool:
        pool.submit(kill_at_random, servers, stack, done, killed)
        try:
            lines = pool.map(partial(one_line, stack), range(LINES))
            right = sum(pool.map(one_client, range(CLIENTS)))
            print(f"{LINES} lines of {APPENDS} appends:", dict(sum(lines, Counter[str]())))
        finally:
            done.set()
    report(f"{right} of {JOBS} jobs gave the expected table", time.monotonic() - began)
    eventually(lambda: stack.api.get("/health/ready").is_success)
    print("kills:", dict(killed), "events:", stack.sql("SELECT type, count(*) FROM job_events GROUP BY type"))
    for table, owner in (("panel_parts", "panel_id"), ("result_parts", "job_id")):
        left_over, unbooked = (stack.sql(query.format(table, owner))[0][0] for query in (LEFT_OVER, UNBOOKED))
        print(f"{table}: {left_over} left over, and the ledger is off by {unbooked} bytes")


def reads_beside_polls(stack: Deployment) -> None:
    api = stack.api
    job = api.submit(api.upload(simulated_banks()), kind="bootstrap", window=200, replications=20_000)
    eventually(lambda: api.job(job)["progress"] > 0)

    def poll(_: int) -> None:
        with Api(stack.url) as own:
            own.ok(job["links"]["self"], wait=60)

    with ThreadPoolExecutor(POLLS) as pool:
        polls = [pool.submit(poll, number) for number in range(POLLS)]
        time.sleep(12)
        waits = []
        for _ in range(2000):
            began = time.perf_counter()
            api.job(job)
            waits.append(time.perf_counter() - began)
        ((connections,),) = stack.sql("SELECT count(*) FROM pg_stat_activity WHERE datname = current_database()")
        print(f"{sum(not p.done() for p in polls)} long polls open, on {connections} database connections in all")
        api.post(job["links"]["cancel"])
    report("a status read, the median", float(np.median(waits)))
    report("a status read, the 99th percentile", float(np.percentile(waits, 99)), target="0.1 s")


def unit_costs(servers: Servers, stack: Deployment) -> None:
    """What sizing a deployment needs: each process's CPU time for a job of one tiny chunk."""
    panel, count = stack.api.upload(simulated_banks().iloc[:60, :3]), 300

    def used(process: psutil.Process) -> float:
        return sum(sum(member.cpu_times()[:4]) for member in (process, *process.children(recursive=True)))

    processes = {name: stack.supervisor.process(name) for name in ("serve", "worker")}
    processes |= {name: servers.supervisor.process(name) for name in ("postgres", "valkey")}
    before = {name: used(process) for name, process in processes.items()}
    for _ in range(count):
        stack.api.run(panel)
    print("CPU ms a job:", {name: round(1000 * (used(p) - before[name]) / count, 1) for name, p in processes.items()})


if __name__ == "__main__":
    with (
        tempfile.TemporaryDirectory() as folder,
        embedded_servers(Path(folder) / "data") as servers,
        deploy(servers.environment, Path(folder), workers=2) as stack,
    ):
        unit_costs(servers, stack)
        reads_beside_polls(stack)
        many_jobs(servers, stack)
