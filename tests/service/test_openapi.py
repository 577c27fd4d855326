"""The OpenAPI file describes everything, its examples work, and its types are those of real answers."""

import json
import re
import subprocess
import sys
from functools import partial
from uuid import uuid4

import numpy as np
import pandas as pd
import pytest
from jsonschema import ValidationError
from pydantic import TypeAdapter

import spillnet
from spillnet.example import simulated_banks
from spillnet.kinds.registry import KINDS
from spillnet.panels.preparing import changes
from spillnet.panels.reading.formats.unpacking import File
from spillnet.panels.reading.options import ReadOptions
from spillnet.panels.reading.reader import read_files
from spillnet.runtime.settings import Limits
from tests.promises.releases import RELEASES
from tests.support.api import problem
from tests.support.openapi import DOCUMENT, PATH, SCHEMAS, check, objects_in, request_examples
from tests.support.shared import shared_path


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


@pytest.mark.parametrize("detected", [{"unheard_of": 1}, {"header_row": "1"}, {"append": {"new_rows": None}}])
def test_a_document_is_held_to_its_type_and_not_to_any_object(detected):
    panel = next(iter(RELEASES[0].served["panels"].values()))["panel"]
    with pytest.raises(ValidationError):
        check(panel | {"detected": detected}, "Panel")


def released_documents():
    """By the name of their type."""
    monitors = [monitor["served"] for release in RELEASES for monitor in release.served["monitors"].values()]
    panels = [panel["panel"] for release in RELEASES for panel in release.served["panels"].values()]
    return {
        "Panel": [panel | {"warnings": []} for panel in panels],  # The fixtures keep only their codes.
        "Monitor": [monitor["monitor"] for monitor in monitors],
    }


def test_what_releases_stored_has_its_types():
    for name, documents in released_documents().items():
        for field in {"detected", "rules", "request"} & set(SCHEMAS[name]["properties"]):
            for document in documents:
                check(document[field], {"$ref": f"#/components/schemas/{name}/properties/{field}"})


@pytest.mark.parametrize("folder", ["uploads", "faults", "field"])
def test_what_is_detected_in_real_files_has_its_type(folder):
    for name, expected in json.loads(shared_path(f"{folder}/expected.json").read_text()).items():
        if "refuse" not in expected:
            files = [File(name, shared_path(f"{folder}/{name}").read_bytes())]
            reading = read_files(files, ReadOptions(**expected.get("options", {})), Limits())
            check(json.loads(json.dumps(reading.detected)), "Detected")


@pytest.fixture(scope="module")
def watched(api):
    """A monitor with an explained alert, on a line of joined files with an append that restates and renames."""
    frame = simulated_banks().iloc[:130, :7]
    halves = [("file", (f"{at}.csv", frame.iloc[:120, at : at + 4].to_csv())) for at in (0, 4)]
    panel = api.post("/v1/panels", files=halves).raise_for_status().json()
    rules = [{"name": "any move", "type": "change", "windows": 6, "above": 1e-9, "below": -1e-9}]
    body = {"panel_id": panel["id"], "analysis": {"kind": "connectedness", "window": 100}, "rules": rules}
    monitor = api.post("/v1/monitors", json=body).raise_for_status().json()
    api.succeed(monitor["last_job"])
    frame.iloc[119, 0] += 0.5
    appended = api.append(panel, frame.rename(columns={"Birch": "Beech"}), restate=True, rename="Birch:Beech")
    return {"panel": appended, "monitor": monitor, "job": api.succeed(api.ok(f"/v1/jobs/{appended['job_ids'][0]}"))}


def test_a_monitors_documents_have_their_types(api, watched):
    links = watched["monitor"]["links"]
    check(api.ok(links["self"]), "Monitor")
    check(api.ok(links["versions"])["items"][0], "MonitorVersion")
    check(api.ok(f"{links['self']}/explain"), "Explanation")
    alert = api.ok(links["alerts"])["items"][0]
    assert alert["explanation"]["sources"][-1]["series"] is alert["explanation"]["days"][-1]["date"] is None
    check(alert, "Alert")


def test_appended_undone_and_derived_panels_and_a_suggestion_have_their_types(api, watched):
    assert {"files", "append", "renamed"} <= set(watched["panel"]["detected"])
    check(watched["panel"], "AppendedPanel")
    derived = api.post(f"{watched['job']['links']['result']}/panel", json={"table": "total"}).json()
    assert {"job_id", "result_values"} <= set(derived["detected"])
    check(derived, "Panel")
    check(api.append(derived, f"date,{derived['series'][0]['name']}\n2019-12-31,50\n"), "AppendedPanel")
    check(api.post(f"/v1/panels/{derived['id']}/undo").json(), "AppendedPanel")
    check(api.ok(f"/v1/panels/{watched['panel']['id']}/profile")["suggested"], "Suggestion")


def test_a_tables_download_takes_its_filters_and_is_cut_only_on_request(api, watched):
    url = f"{watched['job']['links']['result']}/tables/directional"
    chosen = {"series": ["Alder", "Cedar"], "start": "2019-06-01", "sort": "-net"}
    whole = api.parquet(f"{url}/download", **chosen)
    pd.testing.assert_frame_equal(whole, api.parquet(url, **chosen))
    assert set(whole["series"]) == {"Alder", "Cedar"}
    pd.testing.assert_frame_equal(api.parquet(f"{url}/download", **chosen, limit=3), whole[:3])
    assert api.get(f"{url}/download").content == api.get(url, params={"format": "csv"}).content
    assert "sort" in problem(api.get(f"{url}/download", params={"limit": 3}), 422, "invalid_request")
    assert "colour" in problem(api.get(f"{url}/download", params={"colour": "red"}), 422, "invalid_filter")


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


FILES_PROGRAM = """
import json, sys
from importlib import import_module
from generated import Client, models
from generated.api.health import metrics

client, routes = Client(sys.argv[1]), json.loads(sys.argv[2])
for tag, operation, path, format in routes:
    choices = getattr(models, operation.title().replace("_", "") + "Format", None)
    options = {"format_": choices(format)} if choices else {}
    answer = import_module(f"generated.api.{tag}.{operation}").sync(*path, client=client, **options)
    with open(f"{operation}.{format}", "wb") as file:
        file.write(answer.encode() if format == "html" else answer.payload.read())
assert "spillnet_queue_depth" in metrics.sync(client=client)
"""
DOCUMENTS_PROGRAM = """
import json, sys
from generated import Client, models as m
from generated.api.jobs import validate_job
from generated.api.monitors import change_monitor, get_monitor, list_alerts, list_monitor_versions
from generated.api.panels import get_panel, get_panel_profile

client, panel_id, id = Client(sys.argv[1]), *sys.argv[2:]
detected = get_panel.sync(panel_id, client=client).detected
print(detected.files[1].name, detected.files[1].layout, detected.append.new_rows, detected.renamed["Beech"])
suggested = get_panel_profile.sync(panel_id, client=client).suggested
assert (type(suggested.data), type(suggested.analysis)) == (m.DataSpec, m.ConnectednessSpec)
request = m.JobRequest(panel_id=panel_id, data=suggested.data, analysis=suggested.analysis)
assert validate_job.sync(client=client, body=request).request.analysis.window == suggested.analysis.window

alert = list_alerts.sync(id, client=client).items[0]
why = alert.explanation
print(alert.definition.windows, why.analysis.kind, why.sources[-1].series, why.days[-1].date)
assert abs(sum(part.contribution for part in why.channels) - why.change) < 1e-6
monitor = get_monitor.sync(id, client=client)
monitor.rules[0].above = 5
change_monitor.sync(id, client=client, body=m.MonitorChange(rules=monitor.rules))
versions = list_monitor_versions.sync(id, client=client).items
print(sorted((version.rules[0].above, version.request.analysis.window) for version in versions))

released = json.load(open("released.json"))
assert {type(m.Panel.from_dict(panel).detected) for panel in released["Panel"]} == {m.Detected}
older = [monitor.to_dict() | {"rules": one["rules"]} for one in released["Monitor"]]
assert {type(rule) for one in older for rule in m.Monitor.from_dict(one).rules} == {m.Rule}

for known, newer in [
    (monitor, {"rules": [{"name": "a", "type": "later"}]}),
    (alert, {"definition": {"name": "a", "type": "later"}}),
    (alert, {"definition": None}),
    (suggested, {"analysis": {"kind": "later"}, "data": {"transform": "later"}}),
    (why, {"channels": [{"later": 1}]}),
    (m.Panel.from_dict(released["Panel"][0]), {"detected": {"format": "later", "later": 1, "undo": {}}}),
]:
    parsed = type(known).from_dict(known.to_dict() | newer).to_dict()
    assert {name: parsed[name] for name in newer} == newer
"""


@pytest.fixture(scope="module")
def client_folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("client")
    # Its hooks only tidy the code.
    (folder / "config.json").write_text('{"post_hooks": []}')
    options = ["--meta", "none", "--output-path", "generated", "--config", "config.json", "--fail-on-warning"]
    run_python(folder, "-m", "openapi_python_client", "generate", "--path", PATH, *options)
    return folder


def run_python(folder, *arguments):
    done = subprocess.run([sys.executable, *arguments], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout.splitlines()


def file_routes():
    """Each operation that answers with anything but JSON, with each of its formats."""
    for path, operations in DOCUMENT["paths"].items():
        operation = operations.get("get", {"responses": {"200": {}}})
        media = set(operation["responses"]["200"].get("content", ()))
        if path.startswith("/v1") and media - {"application/json"}:
            if "application/json" in media:
                assert f"{path}/download" in DOCUMENT["paths"]
                continue
            formats = [one["schema"]["enum"] for one in operation["parameters"] if one["name"] == "format"]
            for format in formats[0] if formats else ["html"]:
                yield path, operation["tags"][0], operation["operationId"], format


@pytest.mark.packaging
def test_a_generated_client_fetches_every_file_in_every_format(service, watched, client_folder):
    routes = [
        (tag, operation, [watched[tag.removesuffix("s")]["id"], *["total"] * ("{name}" in path)], format)
        for path, tag, operation, format in file_routes()
    ]
    assert len(routes) >= 24
    run_python(client_folder, "-c", FILES_PROGRAM, service.url, json.dumps(routes))
    marks = {"csv": b'"date"', "parquet": b"PAR1", "xlsx": b"PK", "zip": b"PK", "pdf": b"%PDF", "png": b"\x89PNG"}
    marks |= {"svg": b"<?xml", "html": b"<!doctype html"}
    for _, operation, _, format in routes:
        assert (client_folder / f"{operation}.{format}").read_bytes().lower().startswith(marks[format].lower())
    total = service.api.table(watched["job"], "total")["total"]
    readers = {"csv": pd.read_csv, "parquet": pd.read_parquet, "xlsx": partial(pd.read_excel, engine="openpyxl")}
    for format, read in readers.items():
        for owner in ("job", "monitor"):
            np.testing.assert_allclose(read(client_folder / f"download_{owner}_table.{format}")["total"], total)
        assert read(client_folder / f"download_panel_data.{format}").shape == (130, 8)
        assert list(read(client_folder / f"download_panel_changes.{format}")["series"]) == ["Alder"]


@pytest.mark.packaging
def test_a_generated_client_reads_typed_documents_and_older_and_newer_ones(service, watched, client_folder):
    (client_folder / "released.json").write_text(json.dumps(released_documents()))
    ids = watched["panel"]["id"], watched["monitor"]["id"]
    assert run_python(client_folder, "-c", DOCUMENTS_PROGRAM, service.url, *ids) == [
        "4.csv wide 10 Birch",
        "6 attribution None None",
        "[(1e-09, 100), (5.0, 100)]",
    ]


@pytest.mark.packaging
def test_a_generated_client_runs_a_job_and_reads_typed_results(service, client_folder, results, released_results):
    simulated_banks().to_csv(client_folder / "banks.csv")
    stored = results + released_results
    (client_folder / "results.json").write_text(json.dumps(stored))
    lines = run_python(client_folder, "-c", PROGRAM, service.url)
    assert lines[:4] == ["succeeded 501", "501 2024-10-01 orthogonal", "True", "b'PK'"]
    specs = [kind_of(result).spec.__name__ for result in stored]
    summaries = [spec.replace("Spec", "Summary").replace("Change", "Attribution") for spec in specs]
    assert lines[4:] == list(map(" ".join, zip(specs, summaries, strict=True)))
