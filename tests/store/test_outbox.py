from collections import Counter

import pytest
from psycopg.conninfo import make_conninfo

from spillnet.cli.doctor.findings import Deployment
from spillnet.cli.doctor.webhooks import check
from spillnet.runtime.encryption import Keyring
from spillnet.runtime.settings import Settings
from spillnet.store import keys, records, webhook_secrets, webhooks
from spillnet.store.outbox import RECEIVER_SLOTS, claim_due
from spillnet.store.webhooks import Attempt
from tests.support.events import job_ended


@pytest.fixture
def connection(database):
    with database.transaction() as connection:
        yield connection


def workspace_with_backlog(connection, name, receivers=1, events=20):
    _, key = keys.create(connection, name, "test", read_only=False)
    workspace = keys.find(connection, key).workspace_id
    for _ in range(receivers):
        webhooks.create(connection, workspace, name, ["job.failed"])
    for _ in range(events):
        webhooks.announce(connection, workspace, job_ended("failed"))


def claimed(connection, room):
    return Counter(delivery.url for delivery in claim_due(connection, room, 60))


def test_scarce_room_is_shared_and_an_idle_workspace_needs_none(connection):
    workspace_with_backlog(connection, "early", receivers=5)
    workspace_with_backlog(connection, "late")
    assert claimed(connection, 6) == {"early": 3, "late": 3}
    workspace_with_backlog(connection, "idle")
    assert claimed(connection, 0) == {"idle": 1}
    assert claimed(connection, 2) == {"idle": 2}


def test_a_throttled_receiver_gets_one_at_a_time_until_one_arrives(connection):
    workspace_with_backlog(connection, "slow")
    for delivery in claim_due(connection, 100, 60):
        webhooks.record_attempt(connection, delivery, Attempt("No answer.", throttle=True), 60)
    (probe,) = claim_due(connection, 100, 60)
    assert claimed(connection, 100) == {}
    webhooks.record_attempt(connection, probe, Attempt(error=None), 60)
    assert claimed(connection, 100) == {"slow": RECEIVER_SLOTS}


def test_a_dead_senders_slots_come_free_with_its_lease(connection):
    workspace_with_backlog(connection, "orphaned", events=RECEIVER_SLOTS)
    claim_due(connection, 100, lease_seconds=0)
    assert [delivery.attempts for delivery in claim_due(connection, 100, 60)] == [2] * RECEIVER_SLOTS


def test_an_attempt_that_fails_after_a_410_is_not_tried_again(connection):
    workspace_with_backlog(connection, "gone", events=2)
    first, second = claim_due(connection, 100, 60)
    webhooks.record_attempt(connection, first, Attempt("410", gone=True), 0)
    webhooks.record_attempt(connection, second, Attempt("500"), 0)
    webhooks.enable(connection, first.workspace_id, first.webhook_id)
    assert claimed(connection, 100) == {}


def test_pauses_are_jittered_and_start_afresh_after_a_replay(connection):
    workspace_with_backlog(connection, "failing", events=RECEIVER_SLOTS)
    connection.exec_driver_sql("UPDATE deliveries SET attempts = 8")
    for last in claim_due(connection, 100, 60):
        webhooks.record_attempt(connection, last, Attempt("500"), 1e6)
    assert webhooks.replay_given_up(connection, last.workspace_id, last.webhook_id, None) == RECEIVER_SLOTS
    for delivery in claim_due(connection, 100, 60):
        webhooks.record_attempt(connection, delivery, Attempt("500"), 1e6)
    now = records.now(connection)
    pauses = [(due - now).total_seconds() for (due,) in connection.exec_driver_sql("SELECT due_at FROM deliveries")]
    assert 0.799e6 < min(pauses) < max(pauses) - 1000 < 1.2e6


def test_a_replay_during_the_last_attempt_is_neither_lost_nor_sent_beside_it(connection):
    workspace_with_backlog(connection, "busy", events=1)
    connection.exec_driver_sql("UPDATE deliveries SET attempts = 8")
    (sending,) = claim_due(connection, 100, 60)
    webhooks.replay(connection, sending.workspace_id, sending.webhook_id, sending.id)
    assert claimed(connection, 100) == {}
    webhooks.record_attempt(connection, sending, Attempt("500"), 0)
    assert connection.exec_driver_sql("SELECT due_at FROM deliveries").scalar() == sending.sending_until


def test_an_old_secret_signs_only_for_its_grace(connection):
    workspace_with_backlog(connection, "rotated", events=1)
    (hook,) = webhooks.every(connection)
    webhook_secrets.rotate(connection, hook.workspace_id, hook.id, "new", 1e-6)
    assert [(one.secret, one.previous_secret) for one in claim_due(connection, 1, 60)] == [("new", None)]
    webhook_secrets.forget_expired(connection)
    assert webhooks.every(connection)[0].previous_secret is None


def test_the_commands_encrypt_what_the_doctor_finds(database, command, monkeypatch):
    monkeypatch.setenv("SPILLNET_DATABASE_URL", make_conninfo(**database.parameters))
    old, new = (command("secrets new-key").out.strip() for _ in range(2))

    def findings(keys):
        monkeypatch.setenv("SPILLNET_ENCRYPTION_KEYS", keys)
        return "\n".join(map(" ".join, check(Deployment(Settings(broker_url=""), database, None))))

    assert findings("") == ""
    database.run(lambda c: workspace_with_backlog(c, "plain", events=2))
    (plain,) = database.run(webhooks.every)
    assert "warning /metrics is open" in findings("")
    assert "is not set" in command("secrets encrypt").err
    assert "in the clear" in findings(old)
    assert "of 1 webhook." in command("secrets encrypt").out
    assert "failed No key decrypts" in findings(new)
    assert "SPILLNET_ENCRYPTION_KEYS" in command("secrets encrypt").err
    assert "older key" in findings(f"{new},{old}")
    assert "of 1 webhook." in command("secrets encrypt").out
    assert "ok Every webhook's secret is encrypted" in findings(new)
    assert Keyring(Settings(broker_url="")).decrypt(database.run(webhooks.every)[0].secret) == plain.secret
    database.run(lambda c: webhooks.record_attempt(c, claim_due(c, 1, 60)[0], Attempt("410", gone=True), 0))
    assert f"disabled: {plain.id}" in findings(new)
    assert f"given up: 2 to {plain.id}" in findings(new)
    monkeypatch.setenv("SPILLNET_ENCRYPTION_KEYS", "a-passphrase")
    assert "a-passphrase" not in (refusal := command("secrets encrypt").err)
    assert "Key 1" in refusal
