"""Who did what, keys' lives, and clients' addresses."""

import hashlib
import json
import time
import uuid
from concurrent.futures import ThreadPoolExecutor
from typing import get_args

import pytest
from sqlalchemy import exc

from spillnet.client import Client
from spillnet.example import simulated_banks
from spillnet.service.refusals import BURST
from spillnet.store import audit, keys, retention
from tests.support.api import Api, eventually, problem

BANKS = simulated_banks().iloc[:120, :3]
HISTORY = BANKS[:100].to_csv()


@pytest.fixture
def user(keyed_service):
    id, key = keyed_service.database.run(lambda c: keys.create(c, uuid.uuid4().hex, "nightly", read_only=False))
    with Api(keyed_service.url, key) as api:
        api.actor, api.key = f"key:{id}", key
        yield api


@pytest.fixture
def operator(keyed_service, command, monkeypatch):
    monkeypatch.setenv("SPILLNET_DATABASE_URL", keyed_service.environment["SPILLNET_DATABASE_URL"])
    return command


def trail(api, **filters):
    """Oldest first, through pages."""
    page = api.ok("/v1/audit", limit=4, **filters)
    records = page["items"]
    while page["next"]:
        page = api.ok(page["next"])
        records += page["items"]
    return records[::-1]


def test_every_change_is_on_record_after_all_that_it_names_is_gone(user):
    user.headers.update({"X-Forwarded-For": "192.0.2.7", "X-Request-Id": "trace-9"})
    panel = user.upload(HISTORY, name="banks.csv")
    job = user.submit(panel)
    user.patch(job["links"]["self"], json={"name": "first"})
    user.post(job["links"]["cancel"])
    rules = [{"name": "high", "above": 70}, {"name": "low", "below": 5}]
    body = {"panel_id": panel["id"], "analysis": {"kind": "connectedness", "window": 50}, "rules": rules}
    monitor = user.post("/v1/monitors", json=body).json()
    user.patch(monitor["links"]["self"], json={"rules": [rules[0] | {"above": 95}, rules[1]]})
    user.delete(monitor["links"]["self"])
    appended = user.append(panel, BANKS[100:])
    user.post(f"/v1/panels/{appended['id']}/undo")
    problem(user.delete(f"/v1/panels/{panel['id']}"), 409, "panel_in_use")
    assert {one["created_by"] for one in (panel, job, monitor, monitor["last_job"], appended)} == {user.actor}
    for collection in ("/v1/jobs", "/v1/panels"):
        for item in user.ok(collection)["items"]:
            assert user.delete(f"{collection}/{item['id']}").status_code == 204

    records = trail(user, actor=user.actor)
    assert [record["action"] for record in records] == [
        *("panel.uploaded", "job.submitted", "job.changed", "job.canceled"),
        *("monitor.created", "job.submitted", "monitor.changed", "monitor.deleted"),
        *("panel.appended", "panel.append_undone", *2 * ["job.deleted"], *3 * ["panel.deleted"]),
    ]
    assert {(one["actor_name"], one["client"], one["request_id"]) for one in records} == {
        ("nightly", "127.0.0.1", "trace-9")
    }
    details = {record["action"]: record["details"] for record in records}
    digest = hashlib.sha256(HISTORY.encode()).hexdigest()
    assert details["panel.uploaded"]["files"] == [{"name": "banks.csv", "sha256": digest}]
    assert details["panel.appended"]["restated_values"] == 0
    assert details["job.changed"]["changes"] == {"name": {"old": None, "new": "first"}}
    ((name, change),) = details["monitor.changed"]["changes"].items()
    assert (name, change["old"]["above"], change["new"]["above"]) == ("rules.high", 70, 95)

    assert len(trail(user, subject_id=monitor["id"])) == 3
    assert trail(user, since=records[2]["created_at"], until=records[4]["created_at"]) == records[2:5]
    with Client(str(user.base_url), user.key) as client:
        assert [str(one.subject_id) for one in client.audit(action="panel.uploaded")] == [panel["id"]]


def test_a_change_that_cannot_be_recorded_is_not_made(user, keyed_service):
    keyed_service.sql(f"ALTER TABLE audit ADD CONSTRAINT unwritable CHECK (actor <> '{user.actor}')")
    try:
        problem(user.post("/v1/panels", content=HISTORY), 500, "internal_error")
    finally:
        keyed_service.sql("ALTER TABLE audit DROP CONSTRAINT unwritable")
    assert user.ok("/v1/panels")["items"] == []


@pytest.mark.parametrize("statement", ["UPDATE audit SET actor = 'x'", "DELETE FROM audit", "TRUNCATE audit"])
def test_the_trail_is_append_only(keyed_service, statement):
    with pytest.raises(exc.DBAPIError, match="append-only"):
        keyed_service.sql(statement)


def test_the_trail_has_its_own_retention(user, keyed_service):
    panel = user.upload(HISTORY)
    with keyed_service.database.engine.connect() as connection:  # Rolled back, since other tests share the database.
        connection.exec_driver_sql(f"UPDATE panels SET created_at = '2020-01-01' WHERE id = '{panel['id']}'")
        assert (retention.expire(connection, days=1), audit.expire(connection, days=1)) == (1, 0)
        own = audit.page(connection, None, 10, None, subject_id=uuid.UUID(panel["id"])).rows
        assert [(one.action, one.actor) for one in own] == [
            ("retention.expired", "spillnet"),
            ("panel.uploaded", user.actor),
        ]
        gone = audit.expire(connection, days=1e-12)
        (left,) = audit.page(connection, None, 10, None).rows
        assert left.details["count"] == gone > 2
        assert (audit.expire(connection, days=1e-12), audit.page(connection, None, 10, None).rows) == (1, [])


def test_a_key_expires_and_shows_its_last_use(keyed_service, operator):
    for date in ("2020-01-01", "31/01/2099"):
        assert operator("keys", "create", "--expires", date).code == 1
    key = operator("keys", "create", "--workspace", "brief", "--name", "visitor", "--expires", "2099-01-31").out.strip()

    def listed():
        return next(line for line in operator("keys", "list").out.splitlines() if "visitor" in line).split("\t")

    assert listed()[5:] == ["2099-01-31T23:59Z", "never"]
    with Api(keyed_service.url, key) as api:
        assert api.ok("/v1/audit")["items"][0]["actor"].startswith("operator:")
        assert listed()[6].startswith("20")
        keyed_service.sql("UPDATE api_keys SET expires_at = now() WHERE name = 'visitor'")
        assert "expired" in problem(api.get("/v1/jobs"), 401, "invalid_key")
    assert listed()[2] == "expired"
    operator("storage", "quota", "brief", "1000")
    operator("keys", "revoke", listed()[0])

    printed = operator("audit", "--since", "2020-01-01").out
    own = [record for record in map(json.loads, printed.splitlines()) if record["workspace"] == "brief"]
    assert [record["action"] for record in own] == ["key.revoked", "quota.changed", "access.refused", "key.created"]
    assert (own[2]["actor_name"], own[2]["details"]["path"]) == ("visitor", "/v1/jobs")
    assert key not in printed


def test_an_upload_is_stored_once_for_each_idempotency_key(user):
    def send(content=HISTORY, **options):
        return user.post("/v1/panels", content=content, params=options, headers={"Idempotency-Key": "tonight"})

    with ThreadPoolExecutor(3) as pool:
        answers = [*pool.map(send, 3 * [HISTORY]), send()]
    assert {(answer.status_code, answer.json()["id"]) for answer in answers} == {(201, answers[0].json()["id"])}
    assert len(user.ok("/v1/panels")["items"]) == len(trail(user, action="panel.uploaded")) == 1
    problem(send(BANKS.to_csv()), 422, "idempotency_key_reused")
    problem(send(percent="fraction"), 422, "idempotency_key_reused")


def test_the_client_sends_an_idempotency_key_with_an_upload(user, keyed_service):
    with Client(keyed_service.url, user.key) as client:
        first, second = client.upload(BANKS), client.upload(BANKS)
        ((key,),) = keyed_service.sql(f"SELECT idempotency_key FROM panels WHERE id = '{first.id}'")
        assert client.upload(BANKS, idempotency_key=key).id == first.id != second.id


def test_bad_keys_are_slowed_and_recorded_while_a_good_one_passes(signed_on):
    """This service trusts its loopback proxy, which gives the test an address of its own."""
    _, good = signed_on.database.run(lambda c: keys.create(c, "default", "", read_only=True))
    id, revoked = signed_on.database.run(lambda c: keys.create(c, "left", "", read_only=True))
    signed_on.database.run(lambda c: keys.revoke(c, id))
    with Api(signed_on.url) as api, ThreadPoolExecutor(20) as pool:

        def ask(key, address="198.51.100.4"):
            answer = api.get("/v1/jobs", headers={"X-API-Key": key, "X-Forwarded-For": f"203.0.113.9, {address}"})
            return answer.status_code, time.monotonic()

        began = time.monotonic()
        bad = [pool.submit(ask, f"spk_wrong{number}") for number in range(BURST + 10)]
        eventually(lambda: any(one.done() and one.result()[0] == 429 for one in bad))
        others = [ask(good), ask("spk_wrong", "198.51.100.5"), ask(revoked)]
        statuses, times = zip(*(one.result() for one in bad), strict=True)
        assert [status for status, _ in others] == [200, 401, 401]
        assert others[1][1] < max(times) > began + 4
        api.headers["X-API-Key"] = good
        records = [one for one in trail(api, action="access.refused") if one["client"] == "198.51.100.4"]
    assert len(records) == statuses.count(401) > BURST
    assert sum(one["details"].get("also_refused", 0) for one in records) == statuses.count(429)
    assert "spk_" not in json.dumps(records)


def test_a_log_line_has_nothing_of_an_earlier_request_on_its_connection(user, keyed_service):
    for number in range(3):  # A large body makes the server pause and resume its reading, within the request.
        user.post("/v1/panels", content=250_000 * "x", headers={"X-Request-Id": f"large-{number}"})
    user.get("/health/live", headers={"X-Request-Id": "next"})

    def logged():
        lines = map(json.loads, (keyed_service.folder / "serve.log").read_text().splitlines())
        return [line for line in lines if line.get("request_id") == "next"]

    (line,) = eventually(logged)
    assert (line["client"], line["status"], {"key_id", "actor"} & line.keys()) == ("127.0.0.1", 200, set())


def test_the_manual_lists_every_action(request):
    page = (request.config.rootpath / "docs/security.md").read_text()
    assert [action for action in get_args(audit.Action) if f"`{action}`" not in page] == []
