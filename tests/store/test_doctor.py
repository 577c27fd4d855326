"""`spillnet doctor`, with its checks of the database and of access."""

import json
import re
import threading
from datetime import UTC, datetime, timedelta

import pytest

from spillnet.cli.doctor import access, examination
from spillnet.cli.doctor import command as doctor_command
from spillnet.cli.doctor.findings import Finding
from spillnet.cli.stack.launcher import embedded_servers
from spillnet.store import keys
from spillnet.store.migrate import upgrade
from tests.store.shared_server import PASSWORD, pgbouncer, run, shared_database
from tests.support.issuer import AUDIENCE, GRANTS, running_issuer


@pytest.fixture
def doctor(command, monkeypatch):
    """The messages by their status, on one line each."""
    monkeypatch.setattr(doctor_command, "CHECKS", ("database", "access"))
    monkeypatch.setenv("SPILLNET_BROKER_URL", "redis+socket:///nowhere")

    def examine(url, *flags, **settings):
        with monkeypatch.context() as patch:
            for name, value in {"database_url": url, **settings}.items():
                patch.setenv(f"SPILLNET_{name.upper()}", value)
            done = command("doctor --json", *flags)
        assert PASSWORD not in done.out
        assert not done.err
        found = json.loads(done.out)
        said = {s: "\n".join(f["message"] for f in found if f["status"] == s) for s in ("ok", "warning", "failed")}
        assert done.code == bool(said["failed"])
        return said

    return examine


def test_a_database_from_empty_to_sound_to_damaged(doctor, shared, tmp_path):
    url = shared.url(shared.service)
    assert doctor(url)["failed"] == "The schema risk has none of spillnet's tables. Run `spillnet migrate`."
    assert shared.sql("SELECT to_regclass('risk.alembic_version')") == [(None,)]
    run(shared.url(shared.owner), upgrade)
    assert "They are in risk" in doctor(shared.url(shared.service, None))["failed"]
    risks = doctor(url)["warning"]
    assert "open to anyone on its machine" in risks
    shared.sql(re.search(r"`(REVOKE .*?)`", risks)[1])
    run(url, lambda c: keys.create(c, "risk", "desk", False))
    sound = doctor(url)
    assert (sound["warning"], sound["failed"]) == ("", "")
    assert "There is 1 working key" in sound["ok"]
    with pgbouncer(shared, shared.service, "transaction", tmp_path) as pooled:
        assert "through a pooler" in doctor(pooled)["ok"]

    run(url, lambda c: keys.create(c, "risk", "visitor", True, datetime.now(UTC) + timedelta(days=3)))
    shared.sql(f"""UPDATE risk.api_keys SET created_at = now() - interval '91 days' WHERE name = 'desk';
        ALTER TABLE risk.audit ENABLE REPLICA TRIGGER append_only;
        ALTER TABLE risk.panel_parts DISABLE TRIGGER book_deletes;
        UPDATE risk.alembic_version SET version_num = '9999';
        ALTER ROLE {shared.service} CONNECTION LIMIT 10; ALTER ROLE {shared.service} SET synchronous_commit = off;
        ALTER ROLE {shared.service} SET default_transaction_read_only = on""")
    damaged = doctor(url, trusted_proxies="0.0.0.0/0", audit_retention_days="30")
    for words in ("expire: visitor.", "90 days: desk.", "Every address", "newer", "LIMIT of 10", "synchronous_commit"):
        assert words in damaged["warning"]
    for words in ("audit trail can be changed", "in panel_parts is not counted", "cannot be deleted", "read-only"):
        assert words in damaged["failed"]


def test_what_start_up_refuses_is_a_finding(doctor, servers):
    with shared_database(servers["SPILLNET_DATABASE_URL"], "LATIN1") as shared:
        assert "encoding is LATIN1" in doctor(shared.url(shared.owner))["failed"]


def test_bad_settings_and_servers_that_are_away(doctor, tmp_path):
    away = f"postgresql://u:{PASSWORD}@/db?host={tmp_path}"
    assert "Postgres cannot be reached" in doctor(away)["failed"]
    assert "SPILLNET_MAX_ROWS" in doctor(away, max_rows="many")["failed"]
    assert "must look like" in doctor(f"mysql://u:{PASSWORD}@h/db")["failed"]
    assert "is not running" in doctor(away, "--data-dir", tmp_path / "absent")["failed"]
    assert not (tmp_path / "absent").exists()
    with running_issuer() as issuer:
        sign_on = {"oidc_issuer": issuer.url, "oidc_audience": AUDIENCE, "oidc_grants": json.dumps(GRANTS)}
        assert "publishes its signing keys" in doctor(away, **sign_on)["ok"]
        issuer.is_down = True
        assert "Check SPILLNET_OIDC_ISSUER" in doctor(away, **sign_on)["failed"]


def test_a_check_that_breaks_or_hangs_is_a_finding(doctor, tmp_path, monkeypatch):
    away = f"postgresql://u:{PASSWORD}@/db?host={tmp_path}"
    released = threading.Event()

    def breaks(_):
        yield Finding("warning", f"redis://:{PASSWORD}@h:1/0?sentinel_password={PASSWORD}&a=b\nis odd.")
        raise ValueError(f"no port in {PASSWORD}")

    def hangs(_):
        yield Finding("ok", "So far so good.")
        released.wait()

    monkeypatch.setattr(doctor_command, "CHECKS", ("access",))
    monkeypatch.setattr(access, "check", breaks)
    said = doctor(away)
    assert said["warning"] == "redis://:***@h:1/0?sentinel_password=***&a=b is odd."
    assert said["failed"] == "This check could not finish: ValueError: no port in ***."
    monkeypatch.setattr(access, "check", hangs)
    monkeypatch.setattr(examination, "CHECK_SECONDS", 0.3)
    said = doctor(away)
    released.set()
    assert "So far so good." in said["ok"]
    assert "no answer in 0.3 seconds" in said["failed"]


@pytest.mark.packaging
@pytest.mark.usefixtures("doctor")
def test_a_running_data_folder(command, tmp_path):
    with embedded_servers(tmp_path / "data") as servers:
        run(servers.environment["SPILLNET_DATABASE_URL"], upgrade)
        done = command("doctor --data-dir data")
        assert servers.environment.items() <= examination._settings_of_up(tmp_path / "data").items()
    assert done.code == 0
    assert [line.split()[:2] for line in done.out.splitlines()] == [
        ["ok", "settings"],
        ["ok", "database"],
        ["ok", "database"],
        ["warning", "access"],
        ["ok", "access"],
    ]
