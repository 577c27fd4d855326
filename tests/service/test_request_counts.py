import uuid
from contextlib import closing

from prometheus_client.parser import text_string_to_metric_families

from spillnet.service.request_counts import RequestCounts
from spillnet.store import statistics
from spillnet.store.database import Database


def counts(api):
    samples = [
        sample for family in text_string_to_metric_families(api.get("/metrics").text) for sample in family.samples
    ]
    return {
        (one.labels["method"], one.labels["route"], one.labels["status"]): one.value
        for one in samples
        if one.name == "spillnet_http_requests_total"
    }


def test_requests_are_counted_by_their_routes_templates(idle_service):
    api, id = idle_service.api, uuid.uuid4()
    asked = {
        ("GET", f"/v1/jobs/{id}?wait=0"): ("GET", "/v1/jobs/{id}", "404"),
        ("GET", f"/v1/jobs/{id}?wait=5"): ("GET", "/v1/jobs/{id}?wait", "404"),
        ("GET", f"/v1/jobs/{id}/result"): ("GET", "/v1/jobs/{id}/result", "404"),
        ("GET", f"/v1/monitors/{id}/result"): ("GET", "/v1/monitors/{id}/result", "404"),
        ("GET", "/page/main.js"): ("GET", "/page/{path}", "200"),
        ("GET", f"/{id}"): ("GET", "other", "404"),
        ("PROPFIND", "/v1/jobs"): ("other", "/v1/jobs", "405"),
    }
    before = counts(api)
    for method, path in asked:
        api.request(method, path)
    after = counts(api)
    assert {labels: after.get(labels, 0) - before.get(labels, 0) for labels in asked.values()} == dict.fromkeys(
        asked.values(), 1
    )


def test_counts_outlast_an_outage_and_any_process_gives_them(idle_service, tmp_path):
    elsewhere = RequestCounts()
    elsewhere.count("GET", "/elsewhere", 200, 0.2)
    with closing(Database(f"host={tmp_path}")) as away:
        elsewhere.save(away)
    for _ in range(2):
        elsewhere.count("GET", "/elsewhere", 200, 0.25)
        elsewhere.save(idle_service.database)
    assert counts(idle_service.api)["GET", "/elsewhere", "200"] == 3
    (tally,) = (one for one in idle_service.database.run(statistics.requests) if one.route == "/elsewhere")
    assert (tally.bucket, round(tally.seconds, 9)) == (0.25, 0.7)
