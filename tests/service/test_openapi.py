"""The OpenAPI file describes everything, its examples work, and its types are those of real answers."""

import json
import re
import subprocess
import sys
from uuid import uuid4

import numpy as np
import pytest
from pydantic import TypeAdapter

import spillnet
from spillnet.example import simulated_banks
from spillnet.kinds.registry import KINDS
from spillnet.panels.preparing import changes
from tests.promises.releases import RELEASES
from tests.support.openapi import DOCUMENT, PATH, SCHEMAS, check, objects_in, request_examples


def undescribed(document):
    """The paths of what has no description, or one that says no more than its name."""
    things = {("schemas", name): schema for name, schema in document["components"]["schemas"].items()}
    for path, found in objects_in(document):
        if "operationId" in found:
            things[(*path, found["operationId"])] = found
            things |= {(*path, parameter["name"]): parameter for parameter in found.get("parameters", ())}
        if found.get("type") == "object":
            things |= {(*path, name): field for name, field in found.get("properties", {}).items()}
    return [path for path, thing in things.items() if not says_more(thing.get("description", ""), path[-1])]


def says_more(description, name):
    words = set(re.findall(r"[a-z0-9]+", description.lower()))
    return bool(words - {*name.lower().split("_"), name.lower(), "a", "an", "the", "its", "of"})


def test_everything_has_a_description():
    assert undescribed(DOCUMENT) == []


def test_a_missing_or_empty_description_is_noticed():
    document = json.loads(PATH.read_text())
    del document["components"]["schemas"]["Job"]["properties"]["status"]["description"]
    document["components"]["schemas"]["Job"]["properties"]["panel_id"]["description"] = "The id of the panel."
    del document["paths"]["/v1/jobs/{id}"]["get"]["parameters"][0]["description"]
    del document["paths"]["/v1/storage"]["get"]["description"]
    del document["components"]["schemas"]["Cost"]["description"]
    assert {path[-1] for path in undescribed(document)} == {"status", "panel_id", "id", "get_storage", "Cost"}


def test_every_example_follows_its_own_schema():
    with_examples = [found for _, found in objects_in(DOCUMENT) if isinstance(found.get("examples"), list)]
    assert len(with_examples) > 50
    for schema in with_examples:
        for example in schema["examples"]:
            check(example, schema)


def test_each_kind_has_a_named_example_on_both_routes():
    """test_kinds.py runs them."""
    assert set(request_examples("/v1/jobs")) == set(KINDS)
    assert request_examples("/v1/jobs/validate") == request_examples("/v1/jobs")


def test_the_other_examples_of_requests_run(api):
    prices = 100 * np.exp(simulated_banks().iloc[:210, :3].cumsum() / 100)
    panel = {"panel_id": api.upload(prices.set_axis(["BAC", "C", "JPM"], axis=1))["id"]}
    assert {name for name, schema in SCHEMAS.items() if "examples" in schema} == {"JobRequest", "MonitorRequest"}
    for example in SCHEMAS["JobRequest"]["examples"]:
        check(api.post("/v1/jobs/validate", json=example | panel).json(), "Validation")
        api.succeed(api.post("/v1/jobs", json=example | panel).raise_for_status().json())
    for example in SCHEMAS["MonitorRequest"]["examples"]:
        monitor = api.post("/v1/monitors", json=example | panel).raise_for_status().json()
        check(monitor, "Monitor")
        api.succeed(monitor["last_job"])


FRAME = simulated_banks().iloc[:140, :4]
LATE = FRAME.copy()
LATE.iloc[:12, 3] = np.nan
LATE.iloc[70, 0] = np.nan
EXPLOSIVE = FRAME + np.outer(1.05 ** np.arange(140), [1, 2, 3, 4])
COMING = {"missing": "per_window", "exclude": [{"series": FRAME.columns[1], "start": "2019-07-15"}]}
ROLLING = {"window": 100, "step": 10}
FEW_DRAWS = {"draws": 10, "burn_in": 10}
EVENTS = {"events": [{"name": "a", "date": str(FRAME.index[115])[:10]}], "leads": [0], "replications": 20}
PERIODS = [{"name": "a", "end": "2019-03-31"}, {"name": "b", "start": "2019-04-01"}]
# Beside each kind's warm-ups, which reach its main options.
VARIANTS = [
    (LATE, COMING, {"kind": "connectedness", **ROLLING, "weights": {FRAME.columns[0]: 1}}),
    (EXPLOSIVE, {}, {"kind": "connectedness"}),
    (FRAME, {}, {"kind": "describe"}),
    (LATE, COMING, {"kind": "bootstrap", **ROLLING, **EVENTS}),
    (FRAME, {}, {"kind": "bootstrap", "replications": 5, "adjust": False, "model": "elastic_net"}),
    (FRAME, {}, {"kind": "bootstrap", "replications": 5, "decompositions": ["frequency"], "horizon": 50}),
    (FRAME, {}, {"kind": "bootstrap", "replications": 20, "periods": PERIODS}),
    (EXPLOSIVE, {}, {"kind": "orderings"}),
    (FRAME, {}, {"kind": "density", **ROLLING, "sensitivity": {}, "decomposition": "joint"}),
    (FRAME, {}, {"kind": "bayesian_qvar", "grid": 3, **FEW_DRAWS, "scenarios": [{"name": "a", "quantile": 0.25}]}),
    (FRAME, {}, {"kind": "bayesian_tvp", **FEW_DRAWS, "check_order": False}),
    (FRAME, {}, {"kind": "portfolio", "model": "elastic_net", "shrinkage": 0.1}),
    (LATE, COMING, {"kind": "granger", "step": 10}),
    (FRAME, {}, {"kind": "attribution", **ROLLING}),
    (FRAME, {}, {"kind": "position_risk", "positions": {"Alder": 1, "Birch": 2}}),
    (FRAME, {}, {"kind": "sensitivity", "decomposition": "frequency", "horizon": 30, "vary": {"lags": [1, 2]}}),
]


def as_result(request, summary):
    return {
        "job_id": str(uuid4()),
        "version": "1",
        "request": request,
        "summary": summary,
        "warnings": [],
        "tables": [],
    }


@pytest.fixture(scope="module")
def results():
    warm_ups = [(FRAME, {}, {"kind": name, **options}) for name, kind in KINDS.items() for options in kind.warm_ups]
    found = [spillnet.analyze(frame, analysis, data) for frame, data, analysis in warm_ups + VARIANTS]
    return [json.loads(json.dumps(as_result(result.request, result.summary))) for result in found]


@pytest.fixture(scope="module")
def released_results():
    served = [job["served"] for release in RELEASES for job in release.ended_jobs.values()]
    found = [one["result"] for one in served if "result" in one]
    found += [release.served["new scenario"]["outcome"] for release in RELEASES]
    return [as_result(result["request"], result["summary"]) for result in found]


def kind_of(result):
    return KINDS[result["request"]["analysis"]["kind"]]


def test_real_results_have_their_kinds_types_and_no_undeclared_field(results, released_results):
    for result in results + released_results:
        check(result, "Result")
        TypeAdapter(kind_of(result).summary).validate_python(result["summary"], strict=True, extra="forbid")


def test_those_results_have_every_entry_that_is_declared(results):
    """So the types declare nothing that is never written, and the variants reach all that is."""
    for kind in KINDS.values():
        schema = TypeAdapter(kind.summary).json_schema()
        own = {name for result in results if kind_of(result) is kind for name in result["summary"]}
        assert own | {"membership_changes"} >= set(schema.get("properties", ())), kind.name
    assert any("membership_changes" in result["summary"] for result in results)
    entries = {"rows", "start", "end", "rows_dropped", "suspect_jumps", "repairs", "provisional", "closes"}
    assert set(SCHEMAS["DataSummary"]["properties"]) == {*entries, *changes._VERBS}


PROGRAM = """
import json, sys
from generated import Client
from generated.api.jobs import download_job_result, get_job, get_job_result, get_job_table, submit_job, validate_job
from generated.api.panels import upload_panel
from generated.models import ConnectednessSpec, ConnectednessSpecDecompositionName, JobRequest, Result
from generated.types import File

client = Client(sys.argv[1])
with open("banks.csv", "rb") as file:
    panel = upload_panel.sync(client=client, body=File(file))
by_name = ConnectednessSpecDecompositionName.ORTHOGONAL
analysis = ConnectednessSpec(kind="connectedness", window=1000, decomposition=by_name)
job = submit_job.sync(client=client, body=JobRequest(panel_id=str(panel.id), analysis=analysis))
job = get_job.sync(str(job.id), client=client, wait=60)
print(job.status, get_job_table.sync(str(job.id), "total", client=client).total_rows)

result = get_job_result.sync(str(job.id), client=client)
print(result.summary.windows, result.summary.total.last_date, result.request.analysis.decomposition.type_)
again = JobRequest(panel_id=job.request.panel_id, data=job.request.data, analysis=job.request.analysis)
print(validate_job.sync(client=client, body=again).request == job.request)
print(download_job_result.sync(str(job.id), client=client, tables=["total"]).payload.read(2))

for stored in json.load(open("results.json")):
    parsed = Result.from_dict(stored)
    assert parsed.to_dict() == stored
    print(type(parsed.request.analysis).__name__, type(parsed.summary).__name__.removeprefix("Unstable"))
"""


@pytest.mark.packaging
def test_a_generated_client_runs_a_job_and_reads_typed_results(
    service, user_environment, banks_file, results, released_results
):
    def run(*command):
        done = subprocess.run(command, env=user_environment, cwd=banks_file.parent, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    stored = results + released_results
    banks_file.with_name("results.json").write_text(json.dumps(stored))
    options = ["--meta", "none", "--output-path", "generated", "--fail-on-warning"]
    run("openapi-python-client", "generate", "--path", PATH, *options)
    lines = run(sys.executable, "-c", PROGRAM, service.url).splitlines()
    assert lines[:4] == ["succeeded 501", "501 2024-10-01 orthogonal", "True", "b'PK'"]
    specs = [kind_of(result).spec.__name__ for result in stored]
    summaries = [spec.replace("Spec", "Summary").replace("Change", "Attribution") for spec in specs]
    assert lines[4:] == list(map(" ".join, zip(specs, summaries, strict=True)))
