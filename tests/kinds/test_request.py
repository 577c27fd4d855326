"""Short forms, and what a mistaken request is told."""

import time

import jsonschema
import pytest
from pydantic import ValidationError

from spillnet.kinds.registry import KINDS
from spillnet.kinds.request import AnalysisRequest, describe_errors, field_errors
from spillnet.panels.reading.options import ReadOptions
from spillnet.service.jobs.schemas import JobRequest
from tests.support.api import problem

SHORT_FORMS = [
    ("connectedness", "model", "kalman"),
    ("connectedness", "model", "ols"),
    ("connectedness", "decomposition", "orthogonal"),
    ("connectedness", "decomposition", "frequency"),
    ("bootstrap", "model", "quantile"),
    ("density", "decomposition", "joint"),
]


@pytest.mark.parametrize(("kind", "field", "name"), SHORT_FORMS)
def test_a_name_is_short_for_its_object(kind, field, name):
    short, long = (JobRequest(panel_id="a", analysis={"kind": kind, field: form}) for form in (name, {"type": name}))
    assert short.model_dump() == long.model_dump()
    assert short.fingerprint == long.fingerprint
    schema = jsonschema.Draft202012Validator(KINDS[kind].spec.model_json_schema())
    assert schema.is_valid({"kind": kind, field: name})
    assert not schema.is_valid({"kind": kind, field: name + "s"})


def told(body):
    with pytest.raises(ValidationError) as caught:
        AnalysisRequest.model_validate(body)
    return describe_errors(field_errors(caught.value.errors(), body))


KINDS_WITH_LEVEL = '"bootstrap", "bayesian_qvar", "bayesian_tvp" and "portfolio"'
MISTAKES = [
    ({"windw": 9}, 'windw: Unknown field. Did you mean "window"?'),
    ({"model": {"type": "quantile", "quantils": []}}, 'model.quantils: Unknown field. Did you mean "quantiles"?'),
    ({"model": {"type": "quantile", "quantils": 1}}, 'model.quantils: Unknown field. Did you mean "quantiles"?'),
    ({"transform": "diff"}, "transform: Unknown field. It belongs under data."),
    ({"tranform": "diff"}, 'tranform: Unknown field. Did you mean "transform"? It belongs under data.'),
    ({"events": []}, 'events: Unknown field. It is an option of kind "bootstrap".'),
    ({"level": 0.9}, f"level: Unknown field. It is an option of kind {KINDS_WITH_LEVEL}."),
    (
        {"horizons": [5]},
        'horizons: Unknown field. Did you mean "horizon"? "horizons" is an option of kind "bootstrap".',
    ),
    (
        {"quantiles": [0.5]},
        'quantiles: Unknown field. It is an option of model "quantile" and belongs under analysis.model.',
    ),
    ({"model": "kalman", "decay": 0.9}, "decay: Unknown field. It belongs under analysis.model."),
    (
        {"model": {"type": "ols", "decay": 1}},
        'model.decay: Unknown field. It is an option of model "kalman" and "tvp_var".',
    ),
    ({"model": {"type": "ols", "window": 9}}, "model.window: Unknown field. It belongs under analysis."),
    (
        {"kind": "describe", "zzz": 1},
        'zzz: Unknown field. Choose from "kind", "tables", "max_lags" and "test_lags".',
    ),
    ({"model": "kalmann"}, 'model: "kalmann" is not a choice. Did you mean "kalman"?'),
    ({"model": {"type": "kalmann"}}, 'model.type: "kalmann" is not a choice. Did you mean "kalman"?'),
    ({"model": "bekk"}, 'model: Give "ols", "quantile", "elastic_net", "kalman", "tvp_var" or "dcc", not "bekk".'),
    ({"model": 3}, "model: give a name, or an object with the name as its type."),
    (
        {"model": "orthogonal"},
        'model: Give "ols", "quantile", "elastic_net", "kalman", "tvp_var" or "dcc". '
        '"orthogonal" is a choice of analysis.decomposition.',
    ),
    ({"kind": "conectedness"}, 'kind: "conectedness" is not a choice. Did you mean "connectedness"?'),
    ({"lags": "BIC"}, 'lags: "BIC" is not a choice. Did you mean "bic"?'),
    ({"lags": 1.5}, 'lags: Give a whole number, "aic", "bic" or "hq".'),
    ({"lags": -1}, "lags: Input should be greater than or equal to 0."),
    ({"kind": "bayesian_qvar", "store_draws": 3}, "store_draws: Give true, false or a list."),
    ({"kind": "bayesian_qvar", "grid": [2]}, "grid.0: Input should be less than or equal to 0.999."),
    (
        {"kind": "bootstrap", "decompositions": ["orthogonl"]},
        'decompositions.0: "orthogonl" is not a choice. Did you mean "orthogonal"?',
    ),
    (
        {"kind": "bootstrap", "decompositions": [{"type": "frequency", "period": [5]}]},
        'decompositions.0.period: Unknown field. Did you mean "periods"?',
    ),
]


@pytest.mark.parametrize(("options", "message"), MISTAKES, ids=[str(options) for options, _ in MISTAKES])
def test_a_mistake_in_the_analysis(options, message):
    assert told({"analysis": {"kind": "connectedness", **options}}) == f"analysis.{message}"


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ({"transform": "log_retrun"}, 'transform: "log_retrun" is not a choice. Did you mean "log_return"?'),
        ({"transforms": {"A": "dif"}}, 'transforms.A: "dif" is not a choice. Did you mean "diff"?'),
        ({"controls": [{"name": "A", "wiht": "B"}]}, 'controls.0.wiht: Unknown field. Did you mean "with"?'),
        ({"controls": [3]}, "controls.0: Give text or an object."),
        ({"window": 9}, "window: Unknown field. It belongs under analysis."),
    ],
)
def test_a_mistake_in_the_data(data, message):
    assert told({"data": data, "analysis": {"kind": "connectedness"}}) == f"data.{message}"


def test_another_model_gives_its_own_hints_and_never_a_requests():
    with pytest.raises(ValidationError) as caught:
        ReadOptions(shet=["a"])
    errors = caught.value.errors()
    assert field_errors(errors, {"shet": ["a"]}, ReadOptions) == [("shet", 'Unknown field. Did you mean "sheet"?')]
    assert field_errors(errors, {"shet": ["a"]}) == [("shet", "Unknown field.")]


def test_thousands_of_mistakes_are_told_quickly():
    started = time.process_time()
    message = told({"analysis": {"kind": "connectedness", **{f"window{n}": 1 for n in range(10_000)}}})
    assert message.count('Did you mean "window"?') == 10
    assert time.process_time() - started < 3


def test_short_forms_over_http(api, banks):
    key = {"Idempotency-Key": "short and long"}
    long = {"model": {"type": "ols"}, "decomposition": {"type": "orthogonal"}, "window": 1490}
    short = long | {"model": "ols", "decomposition": "orthogonal"}
    job = api.post_job(banks, headers=key, **short).json()
    assert api.post_job(banks, headers=key, **long).json()["id"] == job["id"]
    others = [api.post_job(banks, path=path, **short).json() for path in ("/v1/jobs/validate", "/v1/monitors")]
    for answer in (job, *others):
        assert answer["request"]["analysis"].items() >= long.items()


def test_hints_over_http(api, banks):
    def refusal(response):
        return problem(response, 422, "invalid_request")

    assert refusal(api.get("/v1/jobs?staus=failed")) == 'staus: Unknown field. Did you mean "status"?'
    assert 'Did you mean "canceled"?' in refusal(api.get("/v1/jobs?status=cancelled"))
    assert 'Did you mean "date_order"?' in refusal(api.post("/v1/panels?dateorder=dmy", content=b"a"))
    assert refusal(api.post_job(banks, labels={})) == "analysis.labels: Unknown field. It belongs at the top level."
    body = {"panel_id": "a", "analysis": {"kind": "connectedness"}, "rules": [{"name": "a", "abov": 1}]}
    assert refusal(api.post("/v1/monitors", json=body)) == 'rules.0.abov: Unknown field. Did you mean "above"?'
    flat = refusal(api.post("/v1/jobs", json={"panel_id": "a", "kind": "connectedness"}))
    assert flat == "analysis: Field required. kind: Unknown field. It belongs under analysis."
    assert refusal(api.post("/v1/jobs", json=[])) == "body: Give an object."
