"""Jobs of many chunks on real workers, disturbed and undisturbed."""

import json
from datetime import datetime

import pytest

import spillnet
from spillnet.example import simulated_banks
from tests.support.api import assert_same_tables, eventually
from tests.support.deployment import deploy

# The long horizon makes windows slow without making the result large.
SLOW = {"window": 150, "lags": 2, "horizon": 3000, "step": 3}
VERY_LONG = {"window": 150, "lags": 8, "horizon": 10_000}
CHUNK_SECONDS = 0.08


@pytest.fixture(scope="module")
def stack(servers, tmp_path_factory):
    settings = {"chunk_seconds": CHUNK_SECONDS, "lease_seconds": 3, "sweep_seconds": 0.3}
    with deploy(servers, tmp_path_factory.mktemp("life"), workers=1, **settings) as deployment:
        yield deployment


@pytest.fixture(scope="module")
def panel(stack):
    return stack.api.upload(simulated_banks())


@pytest.fixture(scope="module")
def undisturbed():
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("SPILLNET_CHUNK_SECONDS", str(CHUNK_SECONDS))
        return spillnet.analyze(simulated_banks(), SLOW).tables


def under_way(api, job):
    eventually(lambda: api.job(job)["progress"] > 0)
    return job


def test_progress_rises_in_steps(stack, panel, undisturbed):
    job, seen = stack.api.submit(panel, **SLOW), []
    eventually(lambda: seen.append(stack.api.job(job)["progress"]) or seen[-1] == 1)
    assert seen == sorted(seen)
    assert len(set(seen)) > 4
    assert_same_tables(stack.api.tables(job), undisturbed)


def test_a_short_job_passes_a_long_one_and_cancel_frees_the_worker(stack, panel):
    long = under_way(stack.api, stack.api.submit(panel, **VERY_LONG))
    with stack.redis() as broker:
        assert broker.llen(stack.queue) <= 2
    short = stack.api.run(panel)
    steps = [json.loads(line) for line in (stack.folder / "worker.log").read_text().splitlines()]
    waiting = (datetime.fromisoformat(short[moment]) for moment in ("created_at", "started_at"))
    created, started = (moment.timestamp() for moment in waiting)
    ahead = [
        s
        for s in steps
        if s.get("job_id") == long["id"] and created < datetime.fromisoformat(s["time"]).timestamp() <= started
    ]
    assert len(ahead) <= 2  # The chunk in hand, and one that may have ended just as the job came.
    assert stack.api.post(long["links"]["cancel"]).json()["status"] == "canceled"
    stack.api.run(panel)
    assert stack.sql(f"SELECT count(*) FROM result_parts WHERE job_id = '{long['id']}'") == [(0,)]


@pytest.mark.faults
def test_a_long_chain_goes_on_from_its_last_segment(stack, panel):
    chain = {"kind": "bayesian_qvar", "grid": [0.5], "quantiles": [0.5], "chains": 1, "seed": 1}
    chain |= {"draws": 1000, "burn_in": 500}
    job = stack.api.submit(panel, **chain)
    eventually(lambda: stack.sql(f"SELECT 1 FROM jobs WHERE id = '{job['id']}' AND stage >= 4"))
    child = stack.frozen_in_mid_chunk()
    reached = stack.api.job(job)["progress"]
    child.kill()
    eventually(lambda: "retried" in stack.api.events(job))
    assert stack.api.job(job)["progress"] >= reached > 0
    assert_same_tables(stack.api.tables(stack.api.succeed(job)), spillnet.analyze(simulated_banks(), chain).tables)


@pytest.mark.faults
def test_lost_messages_lose_nothing(stack, panel, undisturbed):
    stack.supervisor.stop("worker")
    job = stack.api.submit(panel, **SLOW)
    with stack.redis() as broker:
        eventually(lambda: broker.delete(stack.queue))
    stack.start_worker(1)
    assert_same_tables(stack.api.tables(stack.api.succeed(job)), undisturbed)


def test_two_workers_give_the_tables_of_one(stack, panel):
    random = {"kind": "bootstrap", "window": 150, "step": 100, "replications": 300, "seed": 4}
    on_one, drawn_on_one = (stack.api.tables(stack.api.run(panel, **a)) for a in (SLOW, random))
    stack.supervisor.stop("worker")
    stack.start_worker(2)
    job = stack.api.submit(panel, **SLOW)
    eventually(lambda: len(stack.sql("SELECT 1 FROM chunks WHERE lease_until IS NOT NULL")) == 2)
    assert_same_tables(stack.api.tables(stack.api.succeed(job)), on_one)
    assert_same_tables(stack.api.tables(stack.api.run(panel, **random)), drawn_on_one)
