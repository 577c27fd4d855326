import hmac
import socket
import threading
from base64 import b64decode, b64encode
from datetime import UTC, datetime
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
from standardwebhooks import Webhook

from spillnet.errors import InvalidInput
from spillnet.example import simulated_banks
from spillnet.service.webhooks.guard import allowed_url
from spillnet.service.webhooks.sender import signed_headers
from tests.support.api import eventually, problem
from tests.support.deployment import deploy


@pytest.fixture(scope="module")
def receiver():
    """It answers by path: /flaky fails twice for each message, and /moved redirects."""

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            server.received.append(
                (self.path, dict(self.headers), self.rfile.read(int(self.headers["content-length"])))
            )
            tries = sum(headers["webhook-id"] == self.headers["webhook-id"] for _, headers, _ in server.received)
            self.send_response({"/flaky": 500 if tries < 3 else 204, "/moved": 307}.get(self.path, 200))
            self.send_header("Location", "/followed")
            self.end_headers()

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.received, server.place = [], f"127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield server
        server.shutdown()


@pytest.fixture(scope="module")
def hooked(servers, receiver, tmp_path_factory):
    settings = {"webhook_hosts": receiver.place, "webhook_retry_seconds": 0.00002}
    with deploy(servers, tmp_path_factory.mktemp("hooked"), workers=1, **settings) as deployment:
        yield deployment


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


def test_signed_deliveries_with_retries_and_no_redirects(hooked, receiver):
    api = hooked.api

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
    assert "secret" not in api.get("/v1/webhooks").text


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
