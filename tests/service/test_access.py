import json
import re
from types import SimpleNamespace

import pytest
from prometheus_client.parser import text_string_to_metric_families
from starlette.datastructures import Headers

from spillnet.errors import Forbidden
from spillnet.example import simulated_banks
from spillnet.runtime.settings import Settings
from spillnet.service.access.keyless import check_keyless
from spillnet.store import keys
from tests.support.api import Api, eventually, problem


@pytest.fixture(scope="module")
def keyed(keyed_service):
    return keyed_service


@pytest.fixture
def as_user(keyed, request):
    def connect(workspace="", read_only=False):
        key = keyed.database.run(lambda c: keys.create(c, request.node.name + workspace, "", read_only))[1]
        request.addfinalizer((api := Api(keyed.url, key)).close)
        return api

    return connect


def test_keys_are_made_and_revoked_on_the_command_line(keyed, command, monkeypatch):
    monkeypatch.setenv("SPILLNET_DATABASE_URL", keyed.environment["SPILLNET_DATABASE_URL"])

    def spillnet(*words):
        done = command("keys", *words)
        assert done.code == 0, done.err
        return done.out

    key = spillnet("create", "--workspace", "risk", "--name", "reporting").strip()
    assert key not in str(keyed.sql("SELECT * FROM api_keys"))
    problem(response := keyed.api.get("/v1/jobs"), 401, "key_required")
    assert response.headers["www-authenticate"] == "Bearer"
    assert keyed.api.get("/v1/jobs", headers={"X-API-Key": key}).is_success
    (line,) = (line for line in spillnet("list").splitlines() if "reporting" in line)
    spillnet("revoke", line.split()[0])
    problem(keyed.api.get("/v1/jobs", headers={"Authorization": f"Bearer {key}"}), 401, "invalid_key")
    problem(keyed.api.get("/v1/jobs"), 401, "key_required")
    assert keyed.api.get("/health/ready").is_success


def test_every_route_needs_a_key_and_hides_other_workspaces(keyed, as_user):
    owner, stranger, reader = as_user(), as_user("other"), as_user(read_only=True)
    panel = owner.upload(simulated_banks()[:100])
    ids = {
        "panels": panel["id"],
        "jobs": owner.submit(panel)["id"],
        "monitors": owner.post_job(panel, path="/v1/monitors", window=50).json()["id"],
        "webhooks": owner.post("/v1/webhooks", json={"url": "http://127.0.0.1:1/", "events": ["alert.raised"]}).json()[
            "id"
        ],
    }
    routes = [
        (m.upper(), p)
        for p, methods in owner.ok("/openapi.json")["paths"].items()
        for m in methods
        if p.startswith("/v1")
    ]
    assert len(routes) > 25
    for method, template in routes:
        resource = template.split("/")[2]
        name = "describe" if resource in ("kinds", "codes") else "total"
        path = template.format(id=ids.get(resource), delivery_id=ids["jobs"], name=name)
        problem(keyed.api.request(method, path), 401, "key_required")
        if resource in ("kinds", "codes"):
            assert stranger.ok(path) == reader.ok(path)
        elif resource == "storage":
            assert stranger.ok(path)["stored_bytes"] == 0 < reader.ok(path)["stored_bytes"]
        elif resource == "access":
            assert stranger.ok(path)["workspace_id"] != reader.ok(path)["workspace_id"]
        elif resource == "audit":
            assert [record["action"] for record in stranger.ok(path)["items"]] == ["key.created"]
        elif "{id}" in template:
            body = {"table": "total"} if path.endswith("/panel") else {"name": "x"} if method == "PATCH" else None
            assert stranger.request(method, path, json=body).status_code == 404, path
        elif method == "GET":
            assert (stranger.ok(path)["items"], len(reader.ok(path)["items"]) > 0) == ([], True)
        if method != "GET" and not path.endswith("validate"):
            problem(reader.request(method, path), 403, "read_only_key")
    for path in ("/v1/jobs", "/v1/jobs/validate", "/v1/monitors"):
        problem(stranger.post_job(panel, path=path), 404, "panel_not_found")
    own = stranger.upload(simulated_banks()[:100])
    problem(stranger.post_job(own, kind="bayesian_qvar", posterior=ids["jobs"]), 404, "job_not_found")
    assert reader.post_job(panel, path="/v1/jobs/validate").is_success


def test_a_workspaces_queue_is_capped(as_user):
    api, other = as_user(), as_user("other")
    panel, key = api.upload(simulated_banks()), {"Idempotency-Key": "first"}
    first = api.post_job(panel, headers=key).json()
    problem(api.post_job(panel, kind="bootstrap", window=200, replications=5000), 429, "queue_full")
    api.submit(panel), api.submit(panel)
    problem(response := api.post_job(panel), 429, "queue_full")
    assert int(response.headers["retry-after"]) > 0
    assert api.post_job(panel, headers=key).json()["id"] == first["id"]
    assert other.post_job(other.upload(simulated_banks()), headers=key).json()["id"] != first["id"]
    api.post(first["links"]["cancel"])
    api.submit(panel)


@pytest.mark.parametrize(
    ("headers", "code"),
    [
        ({"Host": "rebound.example"}, "unknown_host"),
        ({"Host": "localhost.example:8000"}, "unknown_host"),
        ({"Origin": "http://elsewhere.example"}, "cross_origin"),
        ({"Origin": "http://127.0.0.1:1"}, "cross_origin"),
        ({"Origin": "null"}, "cross_origin"),
        ({"X-Forwarded-For": "192.0.2.1"}, "loopback_only"),
    ],
)
def test_without_keys_a_web_page_cannot_drive_the_service(service, headers, code):
    problem(service.api.post("/v1/panels", content="date,a\n2024-01-02,1", headers=headers), 403, code)
    problem(service.api.get("/metrics", headers=headers), 403, code)
    assert service.api.get("/v1/panels", headers={"Origin": service.url}).is_success


def test_other_addresses_take_the_explicit_setting():
    def check(host, **settings):
        request = SimpleNamespace(client=SimpleNamespace(host="192.0.2.1"), headers=Headers({"host": host}))
        check_keyless(request, Settings(database_url="", broker_url="", **settings))

    with pytest.raises(Forbidden, match="SPILLNET_ALLOW_ANONYMOUS"):
        check("localhost")
    check("192.0.2.7:8000", allow_anonymous=True)
    with pytest.raises(Forbidden, match="SPILLNET_ALLOWED_HOSTS"):
        check("spillnet.example", allow_anonymous=True)
    check("spillnet.example", allow_anonymous=True, allowed_hosts="other.example, Spillnet.example")


def test_logs_are_json_with_request_and_job_ids(service, banks):
    response = service.api.post_job(banks, headers={"X-Request-Id": "trace-1"})
    job = service.api.succeed(response.json())
    assert response.headers["x-request-id"] == "trace-1"
    assert re.fullmatch(
        "[0-9a-f]{32}", service.api.get("/v1/jobs", headers={"X-Request-Id": "a b"}).headers["x-request-id"]
    )

    def entries(name):
        return [
            e for e in map(json.loads, (service.folder / name).read_text().splitlines()) if e.get("job_id") == job["id"]
        ]

    assert [e["status"] for e in eventually(lambda: entries("serve.log")) if e["request_id"] == "trace-1"] == [202]
    assert eventually(lambda: entries("worker.log"))[0]["attempt"] == 1


def test_metrics(api, banks, idle_service):
    def samples(api):
        families = text_string_to_metric_families(api.get("/metrics").text)
        return {(s.name.removeprefix("spillnet_"), *s.labels.values()): s.value for f in families for s in f.samples}

    before = samples(api)
    api.delete(api.run(banks, kind="orderings")["links"]["self"])
    after, count = samples(api), ("job_duration_seconds_count", "orderings", "succeeded")
    assert after[count] == before.get(count, 0) + 1
    assert (after["workers",], after["worker_processes",]) == (1, 2)
    idle_service.api.submit(idle_service.api.upload(simulated_banks()[:100]))
    waiting = samples(idle_service.api)
    assert (
        min(waiting["queue_depth",], waiting["jobs_queued",], waiting["queue_age_seconds",]) > 0 == waiting["workers",]
    )
