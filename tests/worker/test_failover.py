"""A primary and its streaming standby, which these tests start. They run in order: a promotion cannot be undone."""

import asyncio
import subprocess
import time
from contextlib import closing
from types import SimpleNamespace
from urllib.parse import quote

import psycopg
import pytest
from psycopg.conninfo import conninfo_to_dict

import spillnet
from spillnet.cli.stack.launcher import embedded_servers
from spillnet.cli.stack.postgres import _installation
from spillnet.example import simulated_banks
from spillnet.store.database import Database, ReadOnly, is_writable
from spillnet.store.jobs import ENDED_CHANNEL
from spillnet.store.notifications import JobWatcher
from tests.support.api import assert_same_tables, eventually, problem
from tests.support.deployment import deploy
from tests.support.serving import relay

pytestmark = pytest.mark.faults

JOB = {"kind": "bootstrap", "window": 150, "step": 45, "replications": 400, "seed": 1}
LEASE_SECONDS = 2


class Postgres:
    def __init__(self, servers):
        self.url = servers.environment["SPILLNET_DATABASE_URL"]
        self.folder = conninfo_to_dict(self.url)["host"]
        self.socket = f"{self.folder}/.s.PGSQL.5432"

    def sql(self, statement):
        with psycopg.connect(self.url, autocommit=True, options="-c default_transaction_read_only=off") as admin:
            answer = admin.execute(statement)
            return answer.fetchall() if answer.description else None

    def set_read_only(self, state):
        """For open sessions too, which stay open."""
        self.sql(f"ALTER SYSTEM SET default_transaction_read_only = {state}")
        self.sql("SELECT pg_reload_conf()")

    def has_listener(self):
        return self.sql(
            "SELECT 1 FROM pg_stat_activity WHERE application_name = 'a b' AND query ~ '^(LISTEN|SELECT 1$)'"
        )


@pytest.fixture(scope="module")
def pair(tmp_path_factory):
    copy = tmp_path_factory.mktemp("standby")
    with embedded_servers(tmp_path_factory.mktemp("primary")) as first:
        primary = Postgres(first)
        flags = ["--dbname", primary.url, "--write-recovery-conf", "--checkpoint=fast", "--no-sync"]
        subprocess.run([_installation() / "bin/pg_basebackup", "-D", copy / "postgres/data", *flags], check=True)
        with embedded_servers(copy) as second:
            standby = Postgres(second)
            with relay(primary.socket) as one, relay(standby.socket) as two:
                yield SimpleNamespace(primary=primary, standby=standby, one=one, two=two)


@pytest.fixture(scope="module")
def stack(servers, pair, tmp_path_factory):
    url = f"postgresql://spillnet@127.0.0.1:{pair.one},127.0.0.1:{pair.two}/postgres?application_name=a%20b"
    settings = {"database_url": url, "chunk_seconds": 0.1, "lease_seconds": LEASE_SECONDS, "sweep_seconds": 0.1}
    with deploy(servers, tmp_path_factory.mktemp("failover"), workers=1, **settings) as deployment:
        yield deployment


def setting(database, name):
    return database.run(lambda c: c.exec_driver_sql(f"SHOW {name}").scalar())


async def hear_an_ending(database, primary):
    watcher = JobWatcher(database)
    listening = asyncio.create_task(watcher.listen())
    with watcher.watch("a-job") as news:
        async with asyncio.timeout(30):
            await news.wait()  # It wakes every waiter once it listens.
            news.clear()
            primary.sql(f"NOTIFY {ENDED_CHANNEL}, 'a-job'")
            await news.wait()
    listening.cancel()


@pytest.mark.parametrize(
    "form",
    [
        "postgresql://spillnet@127.0.0.1:{two},127.0.0.1:{one}/postgres?options=-c%20work_mem%3D5MB",
        "postgresql://spillnet@{standby},{primary}/postgres?options=-c%20work_mem%3D5MB",
        "postgres://spillnet@/postgres?host=127.0.0.1:{two}&host=127.0.0.1:{one}&options=-c work_mem=5MB",
        "postgresql://spillnet@/postgres?host={standby},{primary}&options=-c+work_mem%3D5MB",
        "host=127.0.0.1,127.0.0.1 port={two},{one} user=spillnet dbname=postgres options='-c work_mem=5MB'",
    ],
)
def test_the_pool_and_the_listener_find_the_primary_with_their_options(pair, form):
    folders = {name: quote(getattr(pair, name).folder, safe="") for name in ("primary", "standby")}
    with closing(Database(form.format(one=pair.one, two=pair.two, **folders))) as database:
        assert database.run(is_writable)
        assert setting(database, "work_mem") == "5MB"
        asyncio.run(hear_an_ending(database, pair.primary))


def write(connection):
    connection.exec_driver_sql("CREATE TEMPORARY TABLE scratch () ON COMMIT DROP")


def test_a_standby_alone_serves_reads_unless_the_url_forbids_it(pair):
    with closing(Database(pair.standby.url)) as database:
        assert setting(database, "in_hot_standby") == "on"
        with pytest.raises(ReadOnly):
            database.run(write)
    with closing(Database(f"{pair.standby.url}&target_session_attrs=read-write")) as database, pytest.raises(ReadOnly):
        setting(database, "in_hot_standby")


def test_finished_work_outwaits_a_read_only_database(pair):
    began = time.monotonic()

    def write_once_patience_is_past(connection):
        if time.monotonic() - began < 0.3:
            write(connection)
        return "stored"

    with closing(Database(pair.standby.url)) as database:
        assert database.run(write_once_patience_is_past, patience=0, outwait_read_only=True) == "stored"


def test_sessions_that_began_read_only_do_not_stay_so(stack, pair):
    api = stack.api
    panel = api.upload(simulated_banks())
    pair.primary.sql("ALTER DATABASE postgres SET default_transaction_read_only = on")
    pair.primary.sql("SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE application_name = 'a b'")
    eventually(lambda: api.get("/health/ready").json().get("code") == "database_read_only")
    problem(api.post_job(panel), 503, "database_read_only")
    pair.primary.sql("ALTER DATABASE postgres RESET default_transaction_read_only")
    eventually(lambda: api.get("/health/ready").is_success)
    for _ in range(12):  # More than the pool holds. Once the API is ready, no connection is left to refuse.
        job = api.submit(panel)
    assert api.events(api.succeed(job)) == ["queued", "started", "succeeded"]


def test_a_failover_in_mid_job(stack, pair):
    api = stack.api
    panel = api.upload(simulated_banks())
    undisturbed = spillnet.analyze(simulated_banks(), JOB).tables  # First, so that the worker finds the kernels.
    job = api.submit(panel, **JOB)
    eventually(lambda: api.job(job)["progress"] > 0)
    child = stack.frozen_in_mid_chunk()
    pair.primary.set_read_only("on")
    eventually(lambda: api.get("/health/ready").status_code == 503)
    child.resume()

    for refused in (
        api.get("/health/ready"),
        api.post_job(panel),
        api.post("/v1/panels", content=simulated_banks().to_csv()),
        api.delete(job["links"]["self"]),
    ):
        assert "read-only" in problem(refused, 503, "database_read_only")
        assert refused.headers["retry-after"] == "2"
    assert api.job(job)["status"] == "running"
    assert len(api.parquet(f"/v1/panels/{panel['id']}/data")) == len(simulated_banks())
    assert api.get("/metrics").is_success

    eventually(lambda: pair.standby.sql("SELECT 1 FROM chunks WHERE lease_until < now()"))
    # The sweeper is sure to reach the new primary before the chunk's holder does.
    child.suspend()
    promoted_at = pair.standby.sql("SELECT pg_promote(), now()")[0][1]
    eventually(lambda: pair.standby.sql(f"SELECT 1 FROM workers WHERE seen_at > '{promoted_at}'::timestamptz + '1 s'"))
    child.resume()

    eventually(lambda: api.get("/health/ready").is_success)
    assert_same_tables(api.tables(api.succeed(job)), undisturbed)
    assert api.events(job) == ["queued", "started", "succeeded"]
    api.run(panel)
    eventually(lambda: pair.standby.has_listener() and not pair.primary.has_listener())


def test_a_500_has_its_request_id(stack):
    stack.sql("ALTER TABLE panels ADD CONSTRAINT broken CHECK (false) NOT VALID")
    try:
        answer = stack.api.post("/v1/panels", content=simulated_banks().to_csv(), headers={"X-Request-Id": "mine"})
    finally:
        stack.sql("ALTER TABLE panels DROP CONSTRAINT broken")
    problem(answer, 500, "internal_error")
    assert answer.headers["x-request-id"] == "mine"
    lines = (stack.folder / "serve.log").read_text().splitlines()
    assert any('"request_id": "mine"' in line and "CheckViolation" in line for line in lines)
