"""Somebody else's Postgres: each set-up works, or is refused in one sentence."""

import asyncio
import os
import subprocess
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, nullcontext
from datetime import UTC, datetime, timedelta
from unittest.mock import patch

import pytest
from alembic import command as alembic
from psycopg.conninfo import make_conninfo
from psycopg.errors import UndefinedTable
from sqlalchemy import NullPool, create_engine, exc, text

from spillnet.cli import service_commands
from spillnet.cli.database import refuse_unsuitable_database
from spillnet.cli.stack.postgres import MAJOR_VERSION, _installation
from spillnet.example import simulated_banks
from spillnet.store import audit, keys, session
from spillnet.store.database import Database
from spillnet.store.database_url import take_options
from spillnet.store.migrate import alembic_config, is_migrated, locate, require_usable, upgrade
from spillnet.store.notifications import POLL_SECONDS, JobWatcher
from spillnet.store.session import Unsuitable
from tests.promises.releases import RELEASES
from tests.store.shared_server import NEIGHBOUR, manual, pgbouncer, run, shared_database, sql
from tests.support import deployment
from tests.support.api import problem

STORE_A_PART = """
INSERT INTO panel_parts (workspace_id, name, sequence, row_count, content)
VALUES ('00000000-0000-0000-0000-000000000000', 'value', 0, 1, 'seven b')"""
STARTS = ("migrate", "serve --port 0", "worker", "keys list")


@pytest.fixture
def refusal(command, monkeypatch):
    """What a command says as it refuses to start."""
    monkeypatch.setenv("SPILLNET_BROKER_URL", "redis+socket:///nowhere")
    monkeypatch.setattr(service_commands, "_set_up_logging", lambda: None)
    monkeypatch.setattr(service_commands, "_use_one_thread", lambda: None)
    monkeypatch.setattr(service_commands, "import_module", lambda _: pytest.fail("It started."))

    def said(url, words):
        monkeypatch.setenv("SPILLNET_DATABASE_URL", url)
        done = command(words)
        assert (done.code, done.err.count("\n"), done.err.count(". ")) == (1, 1, 0), done.err
        return done.err

    return said


def scalar(url, statement):
    return run(url, lambda c: c.scalar(text(statement)))


def reached(shared, role, mode, folder, size=4):
    return pgbouncer(shared, role, mode, folder, size) if mode else nullcontext(shared.url(role))


@pytest.mark.parametrize(("mode", "workers"), [(None, 0), ("transaction", 1)])
def test_the_service_with_odd_defaults_a_neighbour_and_the_least_privileges(servers, shared, tmp_path, mode, workers):
    shared.sql(NEIGHBOUR)
    shared.make_defaults_odd()
    run(shared.url(shared.owner, "risk,public"), upgrade)
    banks = simulated_banks().iloc[:112, :3]
    with ExitStack() as held:
        url = held.enter_context(reached(shared, shared.service, mode, tmp_path))
        with patch.object(deployment, "scratch_database", lambda _: nullcontext(url)):
            api = held.enter_context(deployment.deploy(servers, tmp_path, workers=workers)).api
        panel = api.upload(banks[:100], name="Česká 銀行\\.csv")
        assert api.ok(f"/v1/panels/{panel['id']}")["name"] == "Česká 銀行\\.csv"
        with ThreadPoolExecutor(12) as threads:
            jobs = list(threads.map(lambda _: api.submit(panel), range(16)))
            again = banks[99:101].to_csv()
            answers = threads.map(lambda _: api.post(f"/v1/panels/{panel['id']}/append", content=again), range(6))
            statuses = [answer.status_code for answer in answers]
            assert statuses.count(201) >= 1
            assert max(statuses) < 500
        if workers:
            totals = {api.table(api.succeed(job), "total")["total"].item() for job in jobs}
            assert len(totals) == 1
        shared.sql(f"REVOKE INSERT ON risk.ledger FROM {shared.service}")
        assert "GRANT" in problem(api.get("/health/ready"), 503, "database_unsuitable")
        assert "ledger" in problem(api.post("/v1/panels", content=banks.to_csv()), 503, "database_unsuitable")
    assert shared.sql("SELECT * FROM public.alembic_version") == [("ae1027a6acf",)]
    assert not any("Traceback" in log.read_text() for log in tmp_path.glob("*.log"))


@pytest.mark.parametrize("mode", [None, "session", "transaction"])
def test_values_come_back_whole_whatever_the_defaults(shared, tmp_path, mode):
    shared.make_defaults_odd()
    query = r"""SELECT timestamptz '2020-03-04 05:06Z', interval '1 day 2 s', 0.1::float8 + 0.2::float8, 'a\b 銀',
        '\x00ff'::bytea, '{NULL}'::text[], 1 = NULL, current_setting('transaction_isolation'), current_schema()"""
    moment = datetime(2020, 3, 4, 5, 6, tzinfo=UTC)
    expected = (moment, timedelta(1, 2), 0.1 + 0.2, "a\\b 銀", b"\0\xff", [None], None, "read committed", "risk")
    with reached(shared, shared.owner, mode, tmp_path) as url, closing(Database(url)) as database:
        database.run(upgrade)
        with ThreadPoolExecutor(3) as threads:  # Often enough for psycopg to prepare it, and on several sessions.
            rows = threads.map(lambda _: database.run(lambda c: c.exec_driver_sql(query).one()), range(30))
            assert list(rows) == [expected] * 30
        database.run(lambda c: c.execute(text("SELECT pg_sleep(0.3)")))
        database.vacuum(["panel_parts"])
    vacuumed = "SELECT reltuples FROM pg_class WHERE oid = 'risk.panel_parts'::regclass"
    assert shared.sql(vacuumed) == [(0,)]  # From version 14, it is -1 before.


def test_a_shared_session_is_left_as_it_was(shared, tmp_path):
    with pgbouncer(shared, shared.owner, "transaction", tmp_path, size=1) as url:
        state = "SELECT pg_backend_pid(), name, setting FROM pg_settings WHERE name !~ '^plpgsql'"
        before = sql(url.partition("?")[0], state)
        run(url, upgrade)
        assert sql(url.partition("?")[0], state) == before


def test_through_a_pooler_a_long_poll_hears_of_an_end_before_it_rechecks(shared, tmp_path):
    async def wait(watcher, job_id):
        listening = asyncio.create_task(watcher.listen())
        with watcher.watch(job_id) as news:
            await asyncio.sleep(3 * POLL_SECONDS)
            assert not news.is_set()
            shared.sql("UPDATE risk.jobs SET status = 'canceled', finished_at = now()")
            await asyncio.wait_for(news.wait(), 30)
        listening.cancel()

    run(shared.url(shared.owner), upgrade)
    ((job_id,),) = shared.sql("SELECT gen_random_uuid()::text")
    shared.sql(f"""SET session_replication_role = replica;
        INSERT INTO risk.jobs (id, workspace_id, panel_id, kind, request, fingerprint, total_seconds, warnings)
        VALUES ('{job_id}', '{job_id}', '{job_id}', 'describe', '{{}}', '', 1, '[]')""")
    with pgbouncer(shared, shared.service, "transaction", tmp_path) as url, closing(Database(url)) as database:
        asyncio.run(wait(JobWatcher(database), job_id))


@pytest.mark.parametrize(
    ("options", "left", "taken"),
    [
        ("-c search_path=a,b", None, "a,b"),
        ("-c work_mem=5MB -csearch_path=a", "-c work_mem=5MB", "a"),
        (r'--Search-Path="a\ b" -c x.y=-csearch_path=z', "-c x.y=-csearch_path=z", '"a b"'),
    ],
)
def test_the_search_path_is_taken_out_of_the_options(options, left, taken):
    parameters, settings = take_options({"options": options}, {"search_path"})
    assert (parameters.get("options"), settings) == (left, {"search_path": taken})


def test_a_time_out_in_the_url_is_kept(shared):
    url = shared.url(shared.owner) + "%20-c%20statement_timeout%3D"
    assert scalar(f"{url}7s", "SHOW statement_timeout") == "7s"
    with pytest.raises(Unsuitable, match="statement_timeout"):
        scalar(f"{url}soon", "SELECT 1")


@pytest.mark.parametrize("encoding", ["SQL_ASCII", "LATIN1"])
def test_another_encoding_is_refused(servers, refusal, encoding):
    with shared_database(servers["SPILLNET_DATABASE_URL"], encoding) as shared:
        for words in STARTS:
            assert f"encoding is {encoding}" in refusal(shared.url(shared.owner), words)


def test_what_cannot_work_is_refused(shared, refusal, tmp_path, monkeypatch):
    owner = shared.url(shared.owner)
    assert "GRANT CREATE ON SCHEMA public" in refusal(shared.url(shared.owner, None), "migrate")
    assert "names no schema" in refusal(shared.url(shared.owner, "absent"), "serve")
    shared.sql(NEIGHBOUR)
    for words in STARTS:
        assert "another application's alembic_version and audit" in refusal(shared.url(shared.owner, None), words)
    with pgbouncer(shared, shared.owner, "statement", tmp_path) as url:
        assert "pool_mode" in refusal(url, "worker")
        assert "ALTER ROLE" in refusal(f"{url}%20-c%20work_mem%3D5MB", "worker")
    assert "session_replication_role" in refusal(
        make_conninfo(shared.admin_url, options="-c session_replication_role=replica"), "serve"
    )

    run(owner, lambda c: alembic.upgrade(alembic_config(c), "0004"))
    assert "may not migrate" in refusal(shared.url(shared.service), "migrate")
    shared.sql("CREATE TABLE risk.audit ()")
    assert '"audit" already exists' in refusal(owner, "migrate")
    shared.sql("DROP TABLE risk.audit")
    run(owner, upgrade)
    shared.sql(f"REVOKE DELETE ON risk.jobs, risk.audit FROM {shared.service}")
    assert "lacks privileges on jobs, so" in refusal(shared.url(shared.service), "serve")
    shared.sql("DROP TABLE risk.audit")
    assert "has lost spillnet's audit" in refusal(shared.url(shared.owner, "risk,public"), "serve")
    monkeypatch.setattr(session, "LOWEST_VERSION", 99)
    assert "needs Postgres 99 or later" in refusal(owner, "migrate")


def test_a_database_that_is_down_or_not_migrated_is_not_refused(shared, tmp_path, caplog):
    shared.sql(NEIGHBOUR)
    beside = shared.url(shared.owner, "risk,public")
    refuse_unsuitable_database(beside)
    assert not run(beside, is_migrated)
    refuse_unsuitable_database(f"postgresql:///db?host={tmp_path}")
    assert "The database is unavailable" in caplog.text


@pytest.mark.parametrize("revision", ["0002", "0003"])
def test_a_revision_that_a_release_wrote_into_the_neighbours_table(shared, revision):
    shared.sql(f"{NEIGHBOUR} DELETE FROM alembic_version; GRANT ALL ON alembic_version TO {shared.owner}")
    url = shared.url(shared.owner, "risk,public")
    run(url, lambda c: alembic.upgrade(alembic_config(c), revision))
    assert shared.sql("SELECT to_regclass('risk.alembic_version'), * FROM alembic_version") == [(None, revision)]
    shared.sql("UPDATE alembic_version SET version_num = 'theirs'")
    run(url, upgrade)
    run(url, require_usable)
    assert shared.sql("SELECT * FROM alembic_version") == [("theirs",)]


def test_tables_stay_found_when_a_schema_comes_before_theirs(shared):
    run(shared.url(shared.owner), upgrade)
    shared.sql(f"CREATE SCHEMA newer AUTHORIZATION {shared.owner}; CREATE TABLE newer.api_keys ()")
    url = shared.url(shared.owner, "newer,risk")
    run(url, upgrade)
    assert (run(url, locate).schema, run(url, keys.every)) == ("risk", [])


@pytest.mark.parametrize("origin", ["current", "0003", "release"])
def test_the_manuals_backup_is_restored_under_another_role(servers, shared, tmp_path, origin):
    if origin == "release":
        schema, source = "public", shared.admin_url
        shared.sql(RELEASES[-1].database_script())
    else:
        # Found through "$user", which means another schema to the new role.
        schema, source = shared.owner, shared.url(shared.owner, None)
        shared.sql(f"{NEIGHBOUR} ALTER SCHEMA risk RENAME TO {schema}")
        with create_engine(source.replace(":", "+psycopg:", 1), poolclass=NullPool).begin() as connection:
            connection.execute(text("CREATE TABLE alembic_version (version_num varchar(32) PRIMARY KEY)"))
            alembic.upgrade(alembic_config(connection), "head" if origin == "current" else origin)
        if origin == "current":
            run(source, lambda c: keys.create(c, "risk", "kept", False))
    with shared_database(servers["SPILLNET_DATABASE_URL"]) as new:
        new.sql(f"CREATE SCHEMA IF NOT EXISTS {schema}; ALTER SCHEMA {schema} OWNER TO {new.owner}")
        target = new.url(new.owner, schema)
        ((version,),) = new.sql("SELECT current_setting('server_version_num')::int / 10000")
        path = os.environ["PATH"]
        environment = {
            "PATH": f"{_installation() / 'bin'}:{path}" if str(version) == MAJOR_VERSION else path,
            "SCHEMA": schema,
            "SPILLNET_DATABASE_URL": source.replace(":", "+psycopg:", 1),
            "NEW_DATABASE_URL": target,
        }
        subprocess.run(["sh", "-ec", *manual("sh")], env=environment, cwd=tmp_path, check=True)
        if origin == "0003":
            with pytest.raises(UndefinedTable, match="ledger"):
                sql(target, STORE_A_PART)
        run(target, upgrade)
        run(target, require_usable)
        stored = "SELECT coalesce(sum(bytes), 0) FROM ledger"
        before = scalar(target, stored)
        assert before == scalar(source, stored)
        run(target, lambda c: c.execute(text(STORE_A_PART)))
        assert scalar(target, stored) == before + 7
        assert scalar(target, "SELECT count(*) FROM audit") == (origin == "current")
        assert run(target, audit.is_append_only)
        with pytest.raises(exc.DBAPIError, match="append-only"):
            run(target, lambda c: c.execute(text("DELETE FROM audit")))
