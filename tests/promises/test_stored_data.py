"""What users stored with a release opens, whole, and can be used."""

import json
from datetime import UTC, datetime
from functools import cache

import pytest
from standardwebhooks import Webhook

import spillnet
from tests.promises.internals import embedded_servers
from tests.promises.releases import for_each
from tests.promises.stored.data_folder import describe_data_folder
from tests.promises.stored.holding import TOLERANCE, assert_holds, assert_same_outcome, tolerance_of
from tests.promises.stored.reading import read_alerts, read_job, read_monitor, read_outcome, read_panel, read_sharer
from tests.support.api import Api, eventually, problem

# With a cold cache, the worker first compiles nearly every kernel.
pytestmark = [pytest.mark.packaging, pytest.mark.timeout(900)]

# A chain amplifies a processor's last bits. These have most of their sweeps to come; the others have two at most.
# For each, an estimate that has a credible band.
LONG_CHAINS = {"qvar, first segment": ("total", "median"), "tvp, first segment": ("links", "coefficient")}


@pytest.fixture
def user(upgraded):
    return upgraded.api


@pytest.fixture(scope="module")
def data_folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("data")
    with embedded_servers(folder) as servers:
        return describe_data_folder(folder, servers.environment["SPILLNET_DATABASE_URL"])


@cache
def monitors_before_append(upgraded, release):
    """What each monitor showed before the rows were appended to their line."""
    api = upgraded.api
    before = {name: read_monitor(api, monitor["id"]) for name, monitor in release.served["monitors"].items()}
    api.append({"id": release.served["append"]["panel_id"]}, release.served["append"]["rows"])
    return before


def assert_alerts(api, monitor, tolerance=TOLERANCE):
    alerts = read_alerts(api, monitor["id"])
    assert_holds(alerts, monitor["alerts"], tolerance)
    assert len(alerts) == len(monitor["alerts"])


def verified(release, body, headers):
    """By its signature alone: `Webhook.verify` also refuses a delivery that came over five minutes ago."""
    sent = datetime.fromtimestamp(int(headers["webhook-timestamp"]), UTC)
    signature = Webhook(release.served["webhook"]["secret"]).sign(headers["webhook-id"], sent, body.decode())
    assert signature in headers["webhook-signature"].split()
    return json.loads(body)


def without_layout(report):
    """Where a network's nodes are drawn is no part of a result."""
    return {title: {} if title == "Network" else section for title, section in report.items()}


def without_draws(outcome):
    """The request, and the keys and columns of every row."""
    tables = {
        name: {"rows": {key: {column: {} for column in row} for key, row in table["rows"].items()}}
        for name, table in outcome["tables"].items()
    }
    return {"request": outcome["request"], "tables": tables}


def test_panels_read_as_they_did(user, release):
    assert_holds({id: read_panel(user, id) for id in release.served["panels"]}, release.served["panels"])


@for_each(lambda release: release.ended_jobs)
def test_an_ended_job_serves_what_it_did(user, release, name):
    served = dict(release.ended_jobs[name]["served"])
    found = read_job(user, release.ended_jobs[name]["id"])
    # A report is computed anew, and all else is only read.
    assert_holds(found.get("report", {}), without_layout(served.pop("report", {})), TOLERANCE)
    assert_holds(found, served)


@for_each(lambda release: [name for name in release.served["unfinished"] if name not in LONG_CHAINS])
def test_an_unfinished_job_comes_to_what_it_would_have(user, release, name):
    job = release.served["unfinished"][name]
    assert_same_outcome(read_outcome(user, job["id"]), job["outcome"])


@for_each(lambda release: [name for name in release.served["unfinished"] if name in LONG_CHAINS])
def test_a_long_chain_comes_to_the_same_posterior(user, release, name):
    job = release.served["unfinished"][name]
    found = read_outcome(user, job["id"])
    assert_holds(without_draws(found), without_draws(job["outcome"]))
    table, column = LONG_CHAINS[name]
    for key, row in job["outcome"]["tables"][table]["rows"].items():
        if row[column] is None:  # The common part, where no draw has a factor.
            continue
        band = row["upper"] - row["lower"]
        assert found["tables"][table]["rows"][key][column] == pytest.approx(row[column], abs=band), key


def test_every_stored_request_can_be_posted_again(user, release):
    requests = {name: job["served"]["job"]["request"] for name, job in release.ended_jobs.items()}
    requests |= {name: job["request"] for name, job in release.served["unfinished"].items()}
    requests |= {f"staged {name}": job["request"] for name, job in release.served.get("uninterrupted", {}).items()}
    answers = {name: user.post("/v1/jobs/validate", json=request).json() for name, request in requests.items()}
    assert_holds({name: answer.get("request", answer) for name, answer in answers.items()}, requests)


def test_an_idempotency_key_returns_its_job(user, release):
    submitted = {
        name: job for name, job in (release.ended_jobs | release.served["unfinished"]).items() if "sent" in job
    }
    for name, job in submitted.items():
        answer = user.post("/v1/jobs", json=job["sent"], headers={"Idempotency-Key": job["idempotency key"]})
        assert answer.json().get("id") == job["id"], (name, answer.text)
    other = {"Idempotency-Key": submitted["describe"]["idempotency key"]}
    problem(user.post("/v1/jobs", json=submitted["granger"]["sent"], headers=other), 422, "idempotency_key_reused")


def test_a_stored_posterior_prices_a_new_scenario(user, release):
    answer = user.post("/v1/jobs", json=release.served["new scenario"]["sent"])
    assert answer.status_code == 202, answer.text
    assert_same_outcome(read_outcome(user, answer.json()["id"]), release.served["new scenario"]["outcome"])


@for_each(lambda release: release.served["monitors"])
def test_a_monitor_takes_new_rows(upgraded, user, release, name):
    monitor = release.served["monitors"][name]
    assert_holds(monitors_before_append(upgraded, release)[name], monitor["served"])
    run = user.ok(f"/v1/monitors/{monitor['id']}")["last_job"]
    assert_same_outcome(read_outcome(user, run["id"]), monitor["outcome"])
    assert_alerts(user, monitor, tolerance_of(monitor["outcome"]["request"]))
    # Another version computes every window again.
    if spillnet.__version__ == release.ended_jobs[f"first run of {name}"]["served"]["result"]["version"]:
        assert user.job(run)["reused_windows"]


@for_each(lambda release: release.served["running monitors"])
def test_an_unfinished_run_raises_its_alerts(user, release, name):
    user.succeed(user.ok(f"/v1/jobs/{release.served['unfinished'][name]['id']}"))
    assert_alerts(user, release.served["running monitors"][name])


@for_each(lambda release: release.served.get("sharing", ()))
def test_shared_parts_outlive_their_lender_and_go_with_the_last_borrower(upgraded, user, release, name):
    sharing = release.served["sharing"][name]
    table = sharing["table"]
    borrowed = f"SELECT id FROM {table} WHERE id = ANY(ARRAY{sharing['borrowed parts']})"
    assert_holds(read_sharer(user, sharing["borrower"]), sharing["served"])
    assert user.delete(sharing["lender"]).status_code == 204
    assert_holds(read_sharer(user, sharing["borrower"]), sharing["served"])
    assert len(upgraded.sql(borrowed)) == len(sharing["borrowed parts"])
    assert user.delete(sharing["borrower"]).status_code == 204
    assert not upgraded.sql(borrowed)


def test_the_ledger_books_every_stored_byte(upgraded):
    ((booked, stored),) = upgraded.sql("""
        SELECT (SELECT sum(bytes) FROM ledger),
               (SELECT sum(length(content)) FROM panel_parts) + (SELECT sum(length(content)) FROM result_parts)""")
    assert booked == stored > 0


@for_each(lambda release: release.served.get("storage", ()))
def test_a_workspace_keeps_its_quota_and_its_usage(upgraded, release, name):
    with Api(upgraded.url, release.served["throwaway keys"][name]) as api:
        assert_holds(api.ok("/v1/storage"), release.served["storage"][name])


def test_keys_open_what_they_did(upgraded, release):
    job = f"/v1/jobs/{release.ended_jobs['describe']['id']}"

    def ask(method, key):
        with Api(upgraded.url, release.served["throwaway keys"].get(key)) as api:
            return api.request(method, job)

    assert ask("GET", "read-write").status_code == 200
    assert ask("GET", "read-only").status_code == 200
    problem(ask("DELETE", "read-only"), 403, "read_only_key")
    problem(ask("GET", "other workspace"), 404, "job_not_found")
    problem(ask("GET", "revoked"), 401, "invalid_key")
    problem(ask("GET", None), 401, "key_required")


def test_the_webhook_gets_old_and_new_events_under_its_secret(upgraded, user, release):
    received = upgraded.receiver.received
    pending = release.served["deliveries"]["pending"]
    assert verified(release, *eventually(lambda: received.get(pending["id"]))) == pending["event"]

    run = release.served["unfinished"]["monitor, plan waiting"]["id"]
    user.succeed(user.ok(f"/v1/jobs/{run}"))

    def news_of_run(type, field):
        events = (verified(release, *delivery) for delivery in list(received.values()))
        return next((e["data"] for e in events if e["type"] == type and e["data"][field] == run), None)

    fields = release.served["deliveries"]["fields"]
    assert set(eventually(lambda: news_of_run("job.succeeded", "id"))) >= set(fields["job.succeeded"])
    assert set(eventually(lambda: news_of_run("alert.raised", "job_id"))) >= set(fields["alert.raised"])


def test_the_launcher_opens_the_cluster_that_the_release_made(data_folder, release):
    """A cluster is too large to keep, so this holds the launcher to the same version and names."""
    assert data_folder == release.data_folder


@pytest.mark.parametrize(
    "current",
    [
        {"rows": {"a": {"x": 1.0}}, "list": [1, 2]},
        {"rows": {"b": {"x": None}, "a": {"x": 1.0}}, "list": [1, 2]},
        {"rows": {"a": {"x": 1.001}, "b": {"x": None}}, "list": [1, 2]},
        {"rows": {"a": {"x": None}, "b": {"x": None}}, "list": [1, 2]},
        {"rows": {"a": {"x": 1.0}, "b": {}}, "list": [1, 2]},
        {"rows": {"a": {"x": 1.0}, "b": {"x": None}}, "list": [1]},
        {"rows": {"a": {"x": 1.0}, "b": {"x": None}}, "list": [2, 3, 1]},
    ],
)
def test_the_comparison_sees_losses_and_lets_additions_pass(current):
    released = {"rows": {"a": {"x": 1.0}, "b": {"x": None}}, "list": [1, 2]}
    assert_holds({"rows": {"a": {"x": 1 + 1e-9, "y": 0}, "b": {"x": None}}, "list": [1, 3, 2]}, released, TOLERANCE)
    with pytest.raises(AssertionError, match="answer > "):
        assert_holds(current, released, TOLERANCE)
