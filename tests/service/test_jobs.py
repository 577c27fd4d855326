import time
import uuid
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import spillnet
from spillnet.example import simulated_banks
from tests.support import twins
from tests.support.api import assert_same_tables, problem


@pytest.fixture(scope="module")
def idle(idle_service):
    return idle_service.api


@pytest.fixture(scope="module")
def waiting_panel(idle):
    return idle.upload(simulated_banks()[:200])


def test_a_job_from_start_to_finish(api, banks):
    response = api.post_job(banks, lags="bic", window=200, step=100)
    queued = response.json()
    assert response.status_code == 202
    assert response.headers["location"] == queued["links"]["self"]
    assert (queued["status"], queued["progress"], queued["started_at"]) == ("queued", 0, None)
    job = api.succeed(queued)
    assert (job["progress"], job["error"]) == (1, None)
    assert job["created_at"] < job["started_at"] < job["finished_at"]
    assert "retry-after" not in api.get(job["links"]["self"]).headers
    assert api.events(job) == ["queued", "started", "succeeded"]
    result = api.result(job)
    assert result["version"] == spillnet.__version__
    assert result["request"]["analysis"]["max_lags"] == 4
    assert result["request"]["data"]["series"] == list(simulated_banks())
    sizes = {table["name"]: table["rows"] for table in result["tables"]}
    assert sizes == {"windows": 14, "total": 14, "directional": 168, "pairwise": 2016, "average": 144}
    assert result["tables"][1]["columns"][1] == {"name": "total", "type": "number", "unit": "percent", "key": False}
    again = api.post("/v1/jobs", json=result["request"]).json()
    assert again["request"] == result["request"]
    assert_same_tables(api.tables(api.succeed(again)), api.tables(job))


def test_analyze_gives_the_same_tables(api, banks):
    data = {"controls": ["Oak"], "groups": {"z": ["Elm", "Fir"], "a": ["Cedar"]}}
    job = api.run(banks, data, lags=2, window=150)
    local = spillnet.analyze(simulated_banks(), data=data, lags=2, window=150)
    assert_same_tables(api.tables(job), local.tables)
    assert api.result(job)["summary"] == local.summary
    for table in api.result(job)["tables"]:
        assert [column["name"] for column in table["columns"]] == list(local[table["name"]])


def test_a_job_fails_only_when_no_window_can_be_fitted(api):
    frame = simulated_banks().iloc[:100, :3]
    frame["Late"] = frame["Alder"].shift(1).fillna(0)
    job = api.wait(api.submit(api.upload(frame), window=50))
    assert (job["status"], job["error"]["code"]) == ("failed", "no_window_fitted")
    assert '"Alder" and "Late"' in problem(api.get(job["links"]["result"]), 409, "job_failed")
    problem(api.post(job["links"]["cancel"]), 409, "job_finished")


def test_validate_queues_nothing(idle, waiting_panel):
    before = idle.ok("/v1/jobs")
    answer = idle.post_job(waiting_panel, path="/v1/jobs/validate", window=100).json()
    assert answer["request"]["analysis"]["horizon"] == 10
    assert answer["cost"]["cpu_seconds"] > 0
    assert answer["cost"]["result_bytes"] > 101 * 144 * 16
    assert idle.ok("/v1/jobs") == before


def test_idempotency_keys(idle, waiting_panel):
    key = {"Idempotency-Key": str(uuid.uuid4())}
    with ThreadPoolExecutor(8) as pool:
        answers = list(pool.map(lambda _: idle.post_job(waiting_panel, headers=key), range(8)))
    answers.append(idle.post_job(waiting_panel, headers=key, horizon=10))
    assert {answer.status_code for answer in answers} == {202}
    assert len({answer.json()["id"] for answer in answers}) == 1
    problem(idle.post_job(waiting_panel, headers=key, lags=2), 422, "idempotency_key_reused")


def test_a_queued_job_has_no_result_and_can_be_canceled(idle, waiting_panel):
    job = idle.submit(waiting_panel)
    assert idle.get(job["links"]["self"]).headers["retry-after"] == "1"
    problem(idle.get(job["links"]["result"]), 409, "job_not_finished")
    problem(idle.get(f"{job['links']['result']}/tables/total"), 409, "job_not_finished")
    for _ in range(2):
        assert idle.post(job["links"]["cancel"]).json()["status"] == "canceled"
    problem(idle.get(job["links"]["result"]), 409, "job_canceled")


def test_a_long_poll_waits_and_returns_when_the_job_ends(idle, waiting_panel):
    job, began = idle.submit(waiting_panel), time.monotonic()
    assert idle.ok(job["links"]["self"], wait=0.3)["status"] == "queued"
    assert time.monotonic() - began >= 0.3
    with ThreadPoolExecutor(1) as pool:
        poll = pool.submit(idle.ok, job["links"]["self"], wait=600)
        time.sleep(0.3)
        assert not poll.done()
        idle.post(job["links"]["cancel"])
        # Sooner than the periodic re-read, so it was the notification that woke it.
        assert poll.result(timeout=3)["status"] == "canceled"


def test_jobs_are_listed_by_status_kind_and_panel(idle):
    panel = idle.upload(simulated_banks()[:100])
    first, second, third = (idle.submit(panel)["id"] for _ in range(3))
    idle.post(f"/v1/jobs/{second}/cancel")

    def ids(**filters):
        return [job["id"] for job in idle.ok("/v1/jobs", panel_id=panel["id"], **filters)["items"]]

    assert ids(kind="connectedness") == [third, second, first]
    assert ids(status="queued") == [third, first]
    assert ids(kind="density") == []
    assert "stauts" in problem(idle.get("/v1/jobs?stauts=queued"), 422, "invalid_request")


@pytest.mark.parametrize("id", ["nonsense", "c44c8f9d-e54e-49db-a26f-67d02183f334", "%00"])
def test_unknown_ids(api, id):
    for suffix in ("", "/result", "/events", "/result/tables/total"):
        problem(api.get(f"/v1/jobs/{id}{suffix}"), 404, "job_not_found")
    problem(api.post_job({"id": id}), 404, "panel_not_found")


@pytest.fixture(scope="module")
def troubled(api):
    frame = twins.as_frame(twins.simulate_var(0, 100, 4))
    extra = {"flat": 2.0, "copy": frame["s1"], "scaled": 3 * frame["s1"] + 1, "sum": frame["s0"] + frame["s2"]}
    return api.upload(frame.assign(**extra))


GOOD = ["s0", "s1", "s2", "s3"]


@pytest.mark.parametrize(
    ("data", "analysis", "code", "words"),
    [
        ({"series": ["s0", "flat"]}, {}, "constant_series", '"flat" is constant'),
        ({"series": GOOD, "controls": ["flat"]}, {}, "constant_series", '"flat" is constant'),
        ({"series": [*GOOD, "copy"]}, {}, "duplicate_series", '"copy" duplicates "s1"'),
        ({"series": [*GOOD, "scaled"]}, {}, "duplicate_series", '"scaled" duplicates "s1"'),
        ({"series": [*GOOD, "sum"]}, {}, "collinear_series", 'combination of "s0" and "s2"'),
        ({"series": ["s0", "S1"]}, {}, "unknown_series", 'Did you mean "s1"'),
        ({"series": GOOD, "controls": ["x"]}, {}, "unknown_series", 'data.controls names "x"'),
        ({"series": GOOD, "groups": {"g": ["sum"]}}, {}, "unknown_series", "among the nodes"),
        ({"series": ["s0", "s1", "s0"]}, {}, "repeated_series", '"s0" twice'),
        ({"series": GOOD, "controls": ["s0"]}, {}, "repeated_series", "both a node and a control"),
        ({"series": ["s0"]}, {}, "too_few_series", "at least 2"),
        ({"series": GOOD}, {"window": 101}, "too_few_rows", "only 100"),
        ({"series": GOOD}, {"window": 14, "lags": 2}, "too_few_rows", "at least 15 rows"),
        ({"series": GOOD}, {"lags": "aic", "max_lags": 20}, "too_few_rows", "20 lags"),
        ({"serie": GOOD}, {}, "invalid_request", "data.serie: Unknown field"),
        (None, {"model": {"type": "ols", "x": 1}}, "invalid_request", "analysis.model.x: Unknown"),
        (None, {"kind": "magic"}, "invalid_request", "connectedness"),
        (None, {"lags": -1}, "invalid_request", "analysis.lags: "),
        (None, {"lags": True}, "invalid_request", "analysis.lags: "),
        (None, {"max_lags": 3}, "invalid_request", "max_lags applies only"),
        (None, {"step": 5}, "invalid_request", "set window too"),
        (None, {"horizon": 10**30}, "invalid_request", "analysis.horizon"),
    ],
)
def test_bad_requests_are_refused_before_anything_is_queued(api, troubled, data, analysis, code, words):
    for path in ("/v1/jobs", "/v1/jobs/validate"):
        assert words in problem(api.post_job(troubled, data, path, **analysis), 422, code)
    assert api.ok("/v1/jobs", panel_id=troubled["id"])["items"] == []


@pytest.mark.parametrize(
    ("body", "code", "words"),
    [
        (b'{"panel_id": ', "invalid_json", "character 13"),
        (b"[]", "invalid_request", "body"),
        (b'{"panel_id": "x"}', "invalid_request", "analysis: Field required"),
        (b'{"panel_id": "x", "analysis": {}}', "invalid_request", "analysis.kind: Field required"),
        (b'{"panel_id": "x", "analysis": {"kind": "connectedness", "lags": NaN}}', "invalid_request", "lags"),
        (b'{"panel_id": "\\ud800", "analysis": {"kind": "connectedness"}}', "invalid_request", "panel_id"),
    ],
)
def test_malformed_bodies(api, body, code, words):
    response = api.post("/v1/jobs", content=body, headers={"Content-Type": "application/json"})
    assert words in problem(response, 422, code)


def test_a_body_without_its_content_type_says_so(api):
    assert "Content-Type" in problem(api.post("/v1/jobs", content=b"{}"), 422, "invalid_json")


def test_a_job_past_the_limits_is_refused(api):
    panel = api.upload(twins.as_frame(np.random.default_rng(0).normal(size=(3000, 400)).round(2)))
    assert "GB of results" in problem(api.post_job(panel, window=900), 422, "job_too_large")


def test_jobs_are_named_labelled_and_found_again(api):
    panel = api.upload(simulated_banks()[:60])

    def submit(**given):
        body = {"panel_id": panel["id"], "analysis": {"kind": "describe"}, **given}
        return api.post("/v1/jobs", json=body)

    def found(**filters):
        page = api.ok("/v1/jobs", panel_id=panel["id"], limit=1, **filters)
        names = [job["name"] for job in page["items"]]
        while page["next"]:
            page = api.ok(page["next"])
            names += [job["name"] for job in page["items"]]
        return names

    first = submit(name="100% 'rates'", labels={"desk": "rates", "run": "09:30"}).json()
    submit(name="second", labels={"desk": "credit"})
    submit()
    assert "name" not in first["request"]
    assert found() == [None, "second", first["name"]]
    assert found(label="desk") == ["second", first["name"]]
    assert found(label=["desk:rates", "run:09:30"]) == found(name=first["name"]) == [first["name"]]
    assert found(label=["desk:credit", "run"]) == found(name="100%") == []

    changed = api.patch(first["links"]["self"], json={"labels": {"desk": "credit"}}).json()
    assert (changed["name"], changed["labels"]) == (first["name"], {"desk": "credit"})
    assert api.patch(first["links"]["self"], json={"name": None}).json()["labels"] == {"desk": "credit"}
    assert found(label="desk:credit") == ["second", None]
    for labels in ({"a:b": "c"}, {"a": "\0"}, {"a": 1}, {str(key): "x" for key in range(33)}):
        assert "labels" in problem(submit(labels=labels), 422, "invalid_request")
