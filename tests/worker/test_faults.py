"""Every accepted job ends with an undisturbed run's tables, whatever dies. These start their own servers."""

import signal

import pytest

import spillnet
from spillnet.cli.stack.launcher import embedded_servers
from spillnet.cli.stack.supervisor import is_alive
from spillnet.client import Client
from spillnet.example import simulated_banks
from spillnet.runtime.broker import Broker
from spillnet.runtime.settings import Settings
from tests.support.api import assert_same_tables, eventually
from tests.support.deployment import deploy

pytestmark = pytest.mark.faults

# Some fifteen chunks, so that each fault finds it under way.
JOB = {"kind": "bootstrap", "window": 150, "step": 45, "replications": 400, "seed": 1}
LONG = {"kind": "bootstrap", "replications": 1_000_000}


@pytest.fixture(scope="module")
def embedded(tmp_path_factory):
    with embedded_servers(tmp_path_factory.mktemp("own")) as servers:
        yield servers


@pytest.fixture(scope="module")
def stack(embedded, tmp_path_factory):
    settings = {"chunk_seconds": 0.1, "lease_seconds": 2, "sweep_seconds": 0.3}
    with deploy(embedded.environment, tmp_path_factory.mktemp("faults"), workers=1, **settings) as deployment:
        yield deployment


@pytest.fixture(scope="module")
def client(stack):
    with Client(stack.url) as client:
        yield client


@pytest.fixture(scope="module")
def panel(client):
    return client.upload(simulated_banks())


@pytest.fixture(scope="module")
def undisturbed():
    return spillnet.analyze(simulated_banks(), JOB).tables


@pytest.fixture(scope="module")
def ends_well(client, undisturbed):
    def check(job):
        client.wait(job, timeout=60)
        assert_same_tables({name: client.table(job, name) for name in undisturbed}, undisturbed)

    return check


@pytest.fixture
def job(client, panel):
    job = client.submit(panel, JOB)
    eventually(lambda: client.job(job).progress > 0)
    return job


def events(stack, job):
    return stack.api.events(job.model_dump())


@pytest.mark.parametrize("victim", ["child", "worker", "serve", "valkey", "postgres"])
def test_kill_9_in_mid_job(embedded, stack, job, ends_well, victim):
    child = stack.frozen_in_mid_chunk()
    if victim == "child":
        child.kill()
    else:
        (embedded.supervisor if victim in ("valkey", "postgres") else stack.supervisor).process(victim).kill()
        if victim != "worker":
            child.resume()
    ends_well(job)
    assert events(stack, job).count("succeeded") == 1


def test_duplicate_deliveries(stack, job, ends_well):
    environment = {name.removeprefix("SPILLNET_").lower(): value for name, value in stack.environment.items()}
    Broker(Settings(**environment)).wake(100)
    ends_well(job)
    assert events(stack, job) == ["queued", "started", "succeeded"]


def test_a_paused_worker_that_wakes_after_its_lease(stack, job, ends_well):
    child = stack.frozen_in_mid_chunk()
    try:
        with stack.second_worker():
            ends_well(job)
    finally:
        child.resume()
    ends_well(job)
    assert is_alive(child)


def test_a_submit_while_the_broker_is_down(embedded, client, panel, ends_well):
    broker = embedded.supervisor.process("valkey")
    broker.suspend()
    job = client.submit(panel, JOB)
    assert client.job(job, wait=1).status == "queued"
    broker.kill()
    ends_well(job)


def test_a_worker_that_is_told_to_stop_finishes_its_chunk(stack, job, ends_well):
    stack.supervisor.stop("worker")
    assert stack.sql("SELECT 1 FROM chunks WHERE lease_until IS NOT NULL") == []
    stack.start_worker(1)
    ends_well(job)
    assert "retried" not in events(stack, job)


@pytest.fixture(scope="module")
def unsplit(embedded, tmp_path_factory):
    """A long job is one long chunk here."""
    settings = {"chunk_seconds": 3600, "lease_seconds": 2, "sweep_seconds": 0.3}
    with deploy(embedded.environment, tmp_path_factory.mktemp("unsplit"), workers=1, **settings) as deployment:
        yield deployment


def wait_for_attempt(stack, job, attempt):
    eventually(lambda: stack.sql(f"SELECT 1 FROM chunks WHERE attempts = {attempt} AND job_id = '{job['id']}'"))


def test_a_chunk_that_always_kills_its_worker_fails_its_job_alone(unsplit, undisturbed):
    api = unsplit.api
    panel = api.upload(simulated_banks())
    doomed = api.submit(panel, **LONG)
    for attempt in (1, 2, 3):
        wait_for_attempt(unsplit, doomed, attempt)
        if attempt == 3:
            other = api.submit(panel, **JOB)
        unsplit.worker_children()[0].kill()
    assert "tried 3 times; the last time, its worker died" in api.wait(doomed, 60)["error"]["message"]
    assert_same_tables(api.tables(api.succeed(other)), undisturbed)
    assert 'spillnet_chunk_retries_total{kind="bootstrap"}' in api.get("/metrics").text


def test_clean_restarts_cost_a_long_chunk_nothing(unsplit):
    job = unsplit.api.submit(unsplit.api.upload(simulated_banks()), **LONG)
    for attempt in (1, 2, 3):
        wait_for_attempt(unsplit, job, attempt)
        if attempt > 1:  # As systemd does: to every process of the service.
            unsplit.worker_children()[0].send_signal(signal.SIGTERM)
        unsplit.supervisor.stop("worker")
        assert unsplit.sql("SELECT attempts - handed_back, lease_until FROM chunks") == [(0, None)]
        unsplit.start_worker(1)
    wait_for_attempt(unsplit, job, 4)
    assert unsplit.api.events(job) == ["queued", "started", *["handed_back"] * 3]
