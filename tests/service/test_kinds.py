import re

import jsonschema
import pytest

from spillnet.client import Client
from spillnet.kinds.registry import KINDS
from tests.support.api import problem
from tests.support.openapi import check, request_examples
from tests.support.shared import ROOT


def test_every_kind_is_listed(service):
    with Client(service.url) as client:
        assert [kind.kind for kind in client.kinds()] == list(KINDS)
        assert client.kind("connectedness").analysis_schema["properties"]["model"]["default"] == {"type": "ols"}
    assert 'Did you mean "density"?' in problem(service.api.get("/v1/kinds/densty"), 404, "kind_not_found")


# Random draws are most of the examples' time. `make simulations` runs them at their full lengths.
FEW_DRAWS = {"draws": 10, "burn_in": 10, "replications": 20}


@pytest.mark.parametrize("name", KINDS)
def test_the_example_follows_the_schema_and_fills_the_headline(api, banks, name):
    kind = api.ok(f"/v1/kinds/{name}")
    request = {"panel_id": banks["id"], **kind["example"]}
    assert request_examples("/v1/jobs")[name] | {"panel_id": banks["id"]} == request
    jsonschema.validate(request["analysis"], kind["schema"])
    api.post("/v1/jobs/validate", json=request).raise_for_status()
    request["analysis"] |= {option: few for option, few in FEW_DRAWS.items() if option in kind["schema"]["properties"]}
    job = api.succeed(api.post("/v1/jobs", json=request).raise_for_status().json())
    check(job, "Job")
    check(api.result(job), "Result")
    jsonschema.validate(job["request"]["analysis"], kind["schema"])
    rows = {table["name"]: table["rows"] for table in api.result(job)["tables"]}
    assert rows[kind["headline_table"]] > 0
    assert kind["detail_table"] is None or rows[kind["detail_table"]] > 0
    assert "<h1>" in api.get(job["links"]["report"]).raise_for_status().text
    monitor = api.post("/v1/monitors", json=request)
    assert monitor.status_code == (201 if kind["can_be_monitored"] else 422)


def test_routes_monitors_reports_and_commands_name_no_kind():
    folders = ("service", "worker", "spillnet/monitors", "spillnet/reports", "spillnet/cli", "spillnet/store")
    named = re.compile(rf"""["']({"|".join(KINDS)})["']|spillnet\.kinds\.({"|".join(KINDS)})""")
    files = [path for folder in folders for path in (ROOT / folder).rglob("*") if path.suffix in (".py", ".js")]
    assert [path.name for path in files if named.search(path.read_text())] == []
