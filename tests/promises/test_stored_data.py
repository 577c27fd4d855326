"""What users stored with the release opens, whole, and can be used."""

import json
from datetime import UTC, datetime

import pytest
from standardwebhooks import Webhook

import spillnet
from tests.promises.internals import embedded_servers
from tests.promises.released import DATA_FOLDER, SERVED
from tests.promises.stored.data_folder import describe_data_folder
from tests.promises.stored.holding import assert_holds
from tests.promises.stored.reading import read_alerts, read_job, read_monitor, read_outcome, read_panel
from tests.support.api import Api, eventually, problem

# With a cold cache, the worker first compiles nearly every kernel.
pytestmark = pytest.mark.timeout(900)

# Processors differ in the last bits, and the samplers keep their draws in single precision.
TOLERANCE = 1e-7
SAMPLER_TOLERANCE = 1e-4
# A chain amplifies those bits. These have most of their sweeps to come; the others have two at most.
# For each, an estimate that has a credible band.
LONG_CHAINS = {"qvar, first segment": ("total", "median"), "tvp, first segment": ("links", "coefficient")}

ENDED = SERVED["finished"] | SERVED["ended"]
SUBMITTED = {name: job for name, job in (ENDED | SERVED["unfinished"]).items() if "sent" in job}


@pytest.fixture
def user(upgraded):
    return upgraded.api


@pytest.fixture(scope="module")
def monitors_before_append(upgraded):
    """What each monitor showed before the rows were appended to their line."""
    api = upgraded.api
    before = {name: read_monitor(api, monitor["id"]) for name, monitor in SERVED["monitors"].items()}
    api.append({"id": SERVED["append"]["panel_id"]}, SERVED["append"]["rows"])
    return before


def assert_alerts(api, monitor):
    alerts = read_alerts(api, monitor["id"])
    assert_holds(alerts, monitor["alerts"], TOLERANCE)
    assert len(alerts) == len(monitor["alerts"])


def verified(body, headers):
    """By its signature alone: `Webhook.verify` also refuses a delivery that came over five minutes ago."""
    sent = datetime.fromtimestamp(int(headers["webhook-timestamp"]), UTC)
    signature = Webhook(SERVED["webhook"]["secret"]).sign(headers["webhook-id"], sent, body.decode())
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


def test_panels_read_as_they_did(user):
    assert_holds({id: read_panel(user, id) for id in SERVED["panels"]}, SERVED["panels"])


@pytest.mark.parametrize("name", ENDED)
def test_an_ended_job_serves_what_it_did(user, name):
    served = dict(ENDED[name]["served"])
    found = read_job(user, ENDED[name]["id"])
    # A report is computed anew, and all else is only read.
    assert_holds(found.get("report", {}), without_layout(served.pop("report", {})), TOLERANCE)
    assert_holds(found, served)


@pytest.mark.parametrize("name", [name for name in SERVED["unfinished"] if name not in LONG_CHAINS])
def test_an_unfinished_job_comes_to_what_it_would_have(user, name):
    job = SERVED["unfinished"][name]
    sampled = job["request"]["analysis"]["kind"].startswith("bayesian")
    assert_holds(read_outcome(user, job["id"]), job["outcome"], SAMPLER_TOLERANCE if sampled else TOLERANCE)


@pytest.mark.parametrize("name", LONG_CHAINS)
def test_a_long_chain_comes_to_the_same_posterior(user, name):
    job = SERVED["unfinished"][name]
    found = read_outcome(user, job["id"])
    assert_holds(without_draws(found), without_draws(job["outcome"]))
    table, column = LONG_CHAINS[name]
    for key, row in job["outcome"]["tables"][table]["rows"].items():
        band = row["upper"] - row["lower"]
        assert found["tables"][table]["rows"][key][column] == pytest.approx(row[column], abs=band), key


def test_every_stored_request_can_be_posted_again(user):
    requests = {name: job["served"]["job"]["request"] for name, job in ENDED.items()}
    requests |= {name: job["request"] for name, job in SERVED["unfinished"].items()}
    answers = {name: user.post("/v1/jobs/validate", json=request).json() for name, request in requests.items()}
    assert_holds({name: answer.get("request", answer) for name, answer in answers.items()}, requests)


def test_an_idempotency_key_returns_its_job(user):
    for name, job in SUBMITTED.items():
        answer = user.post("/v1/jobs", json=job["sent"], headers={"Idempotency-Key": job["idempotency key"]})
        assert answer.json().get("id") == job["id"], (name, answer.text)
    other = {"Idempotency-Key": SUBMITTED["describe"]["idempotency key"]}
    problem(user.post("/v1/jobs", json=SUBMITTED["granger"]["sent"], headers=other), 422, "idempotency_key_reused")


def test_a_stored_posterior_prices_a_new_scenario(user):
    answer = user.post("/v1/jobs", json=SERVED["new scenario"]["sent"])
    assert answer.status_code == 202, answer.text
    assert_holds(read_outcome(user, answer.json()["id"]), SERVED["new scenario"]["outcome"], SAMPLER_TOLERANCE)


@pytest.mark.parametrize("name", SERVED["monitors"])
def test_a_monitor_takes_new_rows(user, monitors_before_append, name):
    monitor = SERVED["monitors"][name]
    assert_holds(monitors_before_append[name], monitor["served"])
    run = user.ok(f"/v1/monitors/{monitor['id']}")["last_job"]
    assert_holds(read_outcome(user, run["id"]), monitor["outcome"], TOLERANCE)
    assert_alerts(user, monitor)
    # Another version computes every window again.
    if spillnet.__version__ == ENDED[f"first run of {name}"]["served"]["result"]["version"]:
        assert user.job(run)["reused_windows"]


@pytest.mark.parametrize("name", SERVED["running monitors"])
def test_an_unfinished_run_raises_its_alerts(user, name):
    user.succeed(user.ok(f"/v1/jobs/{SERVED['unfinished'][name]['id']}"))
    assert_alerts(user, SERVED["running monitors"][name])


def test_keys_open_what_they_did(upgraded):
    job = f"/v1/jobs/{ENDED['describe']['id']}"

    def ask(method, key):
        with Api(upgraded.url, SERVED["throwaway keys"].get(key)) as api:
            return api.request(method, job)

    assert ask("GET", "read-write").status_code == 200
    assert ask("GET", "read-only").status_code == 200
    problem(ask("DELETE", "read-only"), 403, "read_only_key")
    problem(ask("GET", "other workspace"), 404, "job_not_found")
    problem(ask("GET", "revoked"), 401, "invalid_key")
    problem(ask("GET", None), 401, "key_required")


def test_the_webhook_gets_old_and_new_events_under_its_secret(user, stored_receiver):
    received = stored_receiver.received
    pending = SERVED["deliveries"]["pending"]
    assert verified(*eventually(lambda: received.get(pending["id"]))) == pending["event"]

    run = SERVED["unfinished"]["monitor, plan waiting"]["id"]
    user.succeed(user.ok(f"/v1/jobs/{run}"))

    def news_of_run(type, field):
        events = (verified(*delivery) for delivery in list(received.values()))
        return next((e["data"] for e in events if e["type"] == type and e["data"][field] == run), None)

    fields = SERVED["deliveries"]["fields"]
    assert set(eventually(lambda: news_of_run("job.succeeded", "id"))) >= set(fields["job.succeeded"])
    assert set(eventually(lambda: news_of_run("alert.raised", "job_id"))) >= set(fields["alert.raised"])


def test_the_launcher_opens_the_cluster_that_the_release_made(tmp_path):
    """A cluster is too large to keep, so this holds the launcher to the same version and names."""
    with embedded_servers(tmp_path) as servers:
        assert describe_data_folder(tmp_path, servers.environment["SPILLNET_DATABASE_URL"]) == DATA_FOLDER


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
