import hmac
import json
import socket
import threading
import uuid
from base64 import b64decode, b64encode
from datetime import UTC, datetime, timedelta
from email.utils import format_datetime

import pytest
from standardwebhooks import Webhook

from spillnet.client import ApiError, Client
from spillnet.errors import InvalidInput
from spillnet.example import simulated_banks
from spillnet.runtime.encryption import new_key
from spillnet.service.webhooks.answers import MAX_PAUSE_SECONDS, retry_after_seconds
from spillnet.service.webhooks.guard import allowed_url
from spillnet.service.webhooks.sender import signed_headers
from spillnet.store import keys, webhooks
from spillnet.store.outbox import RECEIVER_SLOTS, WORKSPACE_SLOTS
from tests.support.api import Api, eventually, problem
from tests.support.deployment import deploy
from tests.support.events import job_ended
from tests.support.openapi import check_delivery
from tests.support.serving import QuietHandler, http_server


@pytest.fixture(scope="module")
def receiver():
    """It answers by path: /flaky fails twice for each message, /moved redirects, and /hung waits to be released.

    `answers` holds the status and the Retry-After of other paths.
    """

    class Handler(QuietHandler):
        def do_POST(self):
            server.received.append(
                (self.path, dict(self.headers), self.rfile.read(int(self.headers["content-length"])))
            )
            if self.path.startswith("/hung"):
                server.released.wait()
            tries = sum(headers["webhook-id"] == self.headers["webhook-id"] for _, headers, _ in server.received)
            usual = {"/flaky": 500 if tries < 3 else 204, "/moved": 307}.get(self.path, 200)
            status, retry_after = server.answers.get(self.path, (usual, None))
            self.send_response(status)
            self.send_header("Location", "/followed")
            if retry_after:
                self.send_header("Retry-After", retry_after)
            self.end_headers()

    with http_server(Handler) as server:
        server.received = []
        server.answers = {}
        server.released = threading.Event()
        yield server


@pytest.fixture(scope="module")
def hooked(servers, receiver, tmp_path_factory):
    settings = {
        "webhook_hosts": receiver.place,
        "webhook_retry_seconds": 0.00002,
        "encryption_keys": new_key(),
        "metrics_need_key": True,
    }
    with deploy(servers, tmp_path_factory.mktemp("hooked"), workers=1, **settings) as deployment:
        yield deployment


class Team:
    """A new workspace, with a key."""

    def __init__(self, deployment, receiver):
        self.deployment = deployment
        self.receiver = receiver
        _, self.key = deployment.database.run(lambda c: keys.create(c, uuid.uuid4().hex, "test", read_only=False))
        self.id = deployment.database.run(lambda c: keys.find(c, self.key)).workspace_id
        self.api = Api(deployment.url, self.key)

    def register(self, path):
        """The webhook's own path."""
        created = self.api.post("/v1/webhooks", json={"url": f"http://{self.receiver.place}{path}"})
        return f"/v1/webhooks/{created.json()['id']}"

    def announce(self, events=1):
        with self.deployment.database.transaction() as connection:
            for _ in range(events):
                webhooks.announce(connection, self.id, job_ended("succeeded"))

    def deliveries(self, hook):
        return self.api.ok(f"{hook}/deliveries", limit=500)["items"]

    def delivered(self, hook):
        return sum(delivery["delivered_at"] is not None for delivery in self.deliveries(hook))


@pytest.fixture
def new_team(hooked, receiver):
    teams = []

    def make():
        teams.append(Team(hooked, receiver))
        return teams[-1]

    yield make
    hooked.sql("DELETE FROM webhooks")
    for team in teams:
        team.api.close()


def calls(receiver, path):
    return sum(at.startswith(path) for at, _, _ in receiver.received)


def signature(secret, id, timestamp, body):
    """The Standard Webhooks scheme, without the library that the service signs with."""
    key = b64decode(secret.removeprefix("whsec_"))
    digest = hmac.digest(key, f"{id}.{timestamp}.".encode() + body, "sha256")
    return f"v1,{b64encode(digest).decode()}"


def test_a_signature_covers_the_id_the_whole_second_and_the_body():
    secret = "whsec_" + b64encode(bytes(range(224, 256))).decode()
    body = '{"monitor": "Société Générale"}'
    headers = signed_headers("an-id", body, secret, datetime.fromtimestamp(1_700_000_000.9, UTC))
    assert headers["webhook-timestamp"] == "1700000000"
    assert headers["webhook-signature"] == signature(secret, "an-id", "1700000000", body.encode())


def test_signed_deliveries_with_retries_and_no_redirects(new_team, receiver):
    api = new_team().api

    def register(path, *events):
        return api.post("/v1/webhooks", json={"url": f"http://{receiver.place}{path}", "events": events}).json()

    def settled(hook):
        deliveries = api.ok(f"/v1/webhooks/{hook['id']}/deliveries")["items"]
        return all(delivery["due_at"] is None for delivery in deliveries) and deliveries

    def verified(path, hook):
        messages = [(headers, body) for at, headers, body in receiver.received if at == path]
        for headers, body in messages:
            expected = signature(hook["secret"], headers["webhook-id"], headers["webhook-timestamp"], body)
            assert headers["webhook-signature"] == expected
            check_delivery(json.loads(body))
        return [Webhook(hook["secret"]).verify(body, headers) for headers, body in messages]

    alerts = register("/alerts", "alert.raised")
    flaky = register("/flaky", "job.succeeded")
    moved = register("/moved", "job.succeeded")
    request = {"panel_id": api.upload(simulated_banks())["id"], "analysis": {"kind": "connectedness", "window": 1400}}
    job = api.succeed(
        api.post("/v1/monitors", json=request | {"rules": [{"name": "any", "above": 0}]}).json()["last_job"]
    )

    (delivery,) = eventually(lambda: settled(flaky))
    assert (delivery["attempts"], delivery["last_error"]) == (3, None)
    assert [(news["type"], news["data"]["id"]) for news in verified("/flaky", flaky)] == [
        ("job.succeeded", job["id"])
    ] * 3
    eventually(lambda: settled(alerts))
    assert [(news["data"]["rule"], news["data"]["date"]) for news in verified("/alerts", alerts)] == [
        ("any", "2024-10-01")
    ]
    (delivery,) = eventually(lambda: settled(moved))
    assert (delivery["attempts"], delivery["delivered_at"], delivery["last_error"]) == (
        9,
        None,
        "The receiver answered 307.",
    )
    assert verified("/followed", moved) == []
    listed = api.get("/v1/webhooks").text
    assert '"secret"' not in listed
    assert not any(hook["secret"] in listed for hook in (alerts, flaky, moved))


def test_jobs_that_fail_or_are_canceled_are_announced_as_the_schema_says(new_team, receiver):
    team = new_team()
    hook = team.register("/ended")
    frame = simulated_banks().iloc[:200, :2]
    frame.iloc[:150, 0] = 0  # Constant in the only window.
    panel = team.api.upload(frame)
    failed = team.api.wait(team.api.submit(panel, window=100, step=150))
    body = {"panel_id": team.api.upload(simulated_banks())["id"], "name": "Société", "labels": {"desk": "rates"}}
    slow = team.api.post("/v1/jobs", json=body | {"analysis": {"kind": "bootstrap", "window": 1000}}).json()
    team.api.post(slow["links"]["cancel"]).raise_for_status()
    eventually(lambda: team.delivered(hook) == 2)

    sent = [json.loads(body) for at, _, body in receiver.received if at == "/ended"]
    for news in sent:
        check_delivery(news)
        assert news["timestamp"].endswith("+00:00")
    by_type = {news["type"]: news["data"] for news in sent}
    assert by_type["job.failed"]["error"] == failed["error"]
    assert (by_type["job.canceled"]["name"], by_type["job.canceled"]["labels"]) == (body["name"], body["labels"])


def test_hung_receivers_hold_up_nobody_else(new_team, receiver):
    one_hung, many_hung, healthy = new_team(), new_team(), new_team()
    hung = one_hung.register("/hung-alone")
    beside_it = one_hung.register("/beside")
    for number in range(WORKSPACE_SLOTS + 8):
        many_hung.register(f"/hung-together/{number}")
    hook = healthy.register("/healthy")
    try:
        one_hung.announce(40)
        many_hung.announce(100)
        eventually(lambda: calls(receiver, "/hung") >= RECEIVER_SLOTS + WORKSPACE_SLOTS)
        healthy.announce(100)
        eventually(lambda: healthy.delivered(hook) == 100 and one_hung.delivered(beside_it) == 40)
        # No attempt has timed out, so those deliveries did not wait for a hung one's slot.
        assert not any(delivery["last_error"] for delivery in one_hung.deliveries(hung))
        assert calls(receiver, "/hung-alone") == RECEIVER_SLOTS
        assert calls(receiver, "/hung-together") == WORKSPACE_SLOTS
        assert calls(receiver, "/healthy") == 100
    finally:
        receiver.released.set()


def test_a_410_disables_the_receiver_until_it_is_enabled(new_team, hooked, receiver):
    team = new_team()
    hook = team.register("/gone")
    other = team.register("/other")
    receiver.answers["/gone"] = (410, None)
    team.announce(30)
    eventually(lambda: team.api.ok(hook)["disabled_at"])
    team.announce()
    eventually(
        lambda: team.delivered(other) == 31 and not hooked.sql("SELECT 1 FROM deliveries WHERE sending_until > now()")
    )
    given_up = team.deliveries(hook)
    assert len(given_up) == 30
    assert all("410" in delivery["last_error"] and delivery["due_at"] is None for delivery in given_up)
    assert calls(receiver, "/gone") <= RECEIVER_SLOTS

    problem(new_team().api.post(f"{hook}/enable"), 404, "webhook_not_found")
    del receiver.answers["/gone"]
    with Client(hooked.url, team.key) as client:
        (disabled,) = [webhook for webhook in client.webhooks() if webhook.disabled_at]
        assert client.enable_webhook(disabled).disabled_at is None
    team.announce()
    eventually(lambda: team.delivered(hook))
    assert [delivery["delivered_at"] is not None for delivery in team.deliveries(hook)] == [True] + [False] * 30


def test_rotation_and_replay_from_the_client_and_their_records(new_team, hooked, receiver):
    team = new_team()
    path = "/rotated/a-token?code=a-token"

    def signed_with(count, *hooks):
        eventually(lambda: calls(receiver, path) == count and team.delivered(f"/v1/webhooks/{first.id}"))
        _, headers, body = [message for message in receiver.received if message[0] == path][-1]
        assert headers["webhook-id"] == str(delivery.id)
        expected = [signature(hook.secret, delivery.id, headers["webhook-timestamp"], body) for hook in hooks]
        assert headers["webhook-signature"].split() == expected
        for hook in hooks:
            Webhook(hook.secret).verify(body, headers)

    with Client(hooked.url, team.key) as client:
        first = client.create_webhook(f"http://{receiver.place}{path}")
        receiver.answers[path] = (410, None)
        team.announce()
        eventually(lambda: client.webhook(first).disabled_at)
        (delivery,) = client.deliveries(first)
        with pytest.raises(ApiError, match="Enable the webhook first"):
            client.replay_webhook(first)
        del receiver.answers[path]
        client.enable_webhook(first)
        second = client.rotate_webhook(first)
        assert "whsec_" not in str(hooked.sql("SELECT * FROM webhooks"))
        assert client.replay_webhook(first, since=datetime.now(UTC)).count == 0
        assert client.replay_webhook(first, since=delivery.created_at).count == 1
        signed_with(2, second, first)
        assert client.replay_webhook(first).count == 0
        third = client.rotate_webhook(first, grace_seconds=0)
        client.replay_delivery(first, delivery)
        signed_with(3, third)
        with pytest.raises(ApiError, match="no delivery"):
            client.replay_delivery(first, "unknown")
        client.delete(first)
        trail = list(client.audit(subject_id=first.id))[::-1]
    actions = ["created", "disabled", "enabled", *["secret_rotated", "replayed"] * 2, "deleted"]
    assert [record.action.removeprefix("webhook.") for record in trail] == actions
    assert [record.action for record in trail if record.actor == "spillnet"] == ["webhook.disabled"]
    assert not any(word in str(trail) for word in ("a-token", "whsec_", "fernet"))


def test_a_secret_that_cannot_be_decrypted_costs_no_attempt(new_team, hooked, receiver):
    team = new_team()
    hook = team.register("/unreadable")
    hooked.sql("UPDATE webhooks SET secret = 'fernet:unknown'")
    team.announce()
    assert "SPILLNET_ENCRYPTION_KEYS" in eventually(lambda: team.deliveries(hook)[0]["last_error"])
    assert (team.deliveries(hook)[0]["attempts"], calls(receiver, "/unreadable")) == (0, 0)
    hooked.sql("UPDATE webhooks SET secret = 'whsec_cGxhaW4='")
    hooked.sql("UPDATE deliveries SET due_at = now() WHERE due_at IS NOT NULL")
    eventually(lambda: team.delivered(hook))
    assert team.deliveries(hook)[0]["attempts"] == 1


def test_the_metrics_can_need_a_key(new_team, hooked):
    problem(hooked.api.get("/metrics"), 401, "key_required")
    problem(hooked.api.get("/metrics", headers={"X-API-Key": "wrong"}), 401, "invalid_key")
    assert "spillnet_workers" in new_team().api.get("/metrics").text


@pytest.mark.parametrize(("status", "as_date"), [(429, False), (503, True)])
def test_retry_after_pauses_the_whole_receiver(new_team, hooked, receiver, status, as_date):
    team = new_team()
    path = f"/busy-{status}"
    hook = team.register(path)
    other = team.register("/other")
    asked = datetime.now(UTC) + timedelta(seconds=600)
    receiver.answers[path] = (status, format_datetime(asked, usegmt=True) if as_date else "600")
    team.announce()
    paused_until = eventually(lambda: team.api.ok(hook)["paused_until"])
    for time in (paused_until, team.deliveries(hook)[0]["due_at"]):
        assert abs(datetime.fromisoformat(time) - asked) < timedelta(seconds=90)
    team.announce(3)
    eventually(lambda: team.delivered(other) == 4)
    assert calls(receiver, path) == 1

    del receiver.answers[path]
    hooked.sql("UPDATE webhooks SET paused_until = now() WHERE paused_until IS NOT NULL")
    eventually(lambda: team.delivered(hook) == 3)
    assert team.api.ok(hook)["paused_until"] is None


@pytest.mark.parametrize(("status", "throttles"), [(429, True), (502, True), (504, True), (500, False)])
def test_an_overloaded_receiver_is_throttled(new_team, hooked, receiver, status, throttles):
    team = new_team()
    hook = team.register(f"/answers-{status}")
    receiver.answers[f"/answers-{status}"] = (status, None)
    team.announce()
    eventually(lambda: team.deliveries(hook)[0]["last_error"])
    assert hooked.sql("SELECT throttled, paused_until IS NOT NULL FROM webhooks") == [(throttles, throttles)]


@pytest.mark.parametrize(
    ("header", "seconds"),
    [
        ("0", 0),
        ("120", 120),
        ("9" * 5000, MAX_PAUSE_SECONDS),
        ("Wed, 01 Jan 2025 00:01:00 GMT", 60),
        ("Wed Jan  1 00:01:00 2025", 60),
        ("Tue, 31 Dec 2024 00:00:00 GMT", 0),
        ("Fri, 31 Dec 9999 23:59:59 GMT", MAX_PAUSE_SECONDS),
        ("Wed, 99 Jan 2025 00:00:00 GMT", None),
        ("-5", None),
        ("soon", None),
        ("", None),
    ],
    ids=lambda value: str(value)[:30],
)
def test_retry_after_is_seconds_or_a_date(header, seconds):
    assert retry_after_seconds(header, datetime(2025, 1, 1, tzinfo=UTC)) == seconds


def test_no_host_is_allowed_by_default(api):
    assert "SPILLNET_WEBHOOK_HOSTS" in problem(
        api.post("/v1/webhooks", json={"url": "http://127.0.0.1:1/"}), 422, "host_not_allowed"
    )


ALLOWED = ["hooks.example", "other.example:8443", "plain.example:80"]


@pytest.fixture
def no_network(monkeypatch):
    for name in ("socket", "getaddrinfo"):
        monkeypatch.setattr(socket, name, None)


@pytest.mark.usefixtures("no_network")
@pytest.mark.parametrize(
    "url", ["https://hooks.example/a", "http://HOOKS.example:80", "https://other.example:8443/", "http://plain.example"]
)
def test_the_guard_allows(url):
    assert allowed_url(url, ALLOWED).host.endswith(".example")


@pytest.mark.usefixtures("no_network")
@pytest.mark.parametrize(
    "url",
    [
        "https://hooks.example.else.example/",
        "https://sub.hooks.example/",
        "https://hooks.example:22/",
        "https://other.example/",
        "https://plain.example/",
        "https://hooks.example@else.example/",
        "https://else.example\\@hooks.example/",
        "https://else.example#hooks.example",
        "https://hooks.example/\r\nHost: else.example",
        "ftp://hooks.example/",
        "//hooks.example/",
        "http://[",
    ],
)
def test_the_guard_refuses(url):
    with pytest.raises(InvalidInput):
        allowed_url(url, ALLOWED)
