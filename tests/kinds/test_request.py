"""Short forms, and what an invalid request is told."""

import time

import jsonschema
import pytest
from pydantic import ValidationError

from spillnet.kinds.registry import KINDS
from spillnet.kinds.request import AnalysisRequest, describe_errors, field_errors
from spillnet.panels.reading.options import ReadOptions
from spillnet.service.jobs.schemas import JobRequest
from spillnet.specs import listed, quoted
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


KINDS_WITH_LEVEL = quoted(name for name, kind in KINDS.items() if "level" in kind.spec.model_fields)
MODELS = listed((f'"{name}"' for name in KINDS["connectedness"].models), 30, "or")
INVALID = [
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
        f"zzz: Unknown field. Choose from {quoted(KINDS['describe'].spec.model_fields, 30)}.",
    ),
    ({"model": "kalmann"}, 'model: "kalmann" is not a choice. Did you mean "kalman"?'),
    ({"model": {"type": "kalmann"}}, 'model.type: "kalmann" is not a choice. Did you mean "kalman"?'),
    ({"model": "bekk"}, f'model: Give {MODELS}, not "bekk".'),
    ({"model": 3}, "model: give a name, or an object with the name as its type."),
    (
        {"model": "orthogonal"},
        f'model: Give {MODELS}. "orthogonal" is a choice of analysis.decomposition.',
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


@pytest.mark.parametrize(("options", "message"), INVALID, ids=[str(options) for options, _ in INVALID])
def test_an_error_in_the_analysis(options, message):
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
def test_an_error_in_the_data(data, message):
    assert told({"data": data, "analysis": {"kind": "connectedness"}}) == f"data.{message}"


OF_BOOTSTRAP = 'It is an option of kind "bootstrap".'
ALERT_RULES = [{"name": "high", "above": 80}]


@pytest.mark.parametrize(
    ("part", "name", "value", "hint"),
    [
        ("analysis", "events", ["2008-09-15"], OF_BOOTSTRAP),
        ("analysis", "events", [{"name": "a", "date": "15/09/2008"}], OF_BOOTSTRAP),
        ("analysis", "events", ["job.succeeded"], None),
        ("analysis", "leads", 5, OF_BOOTSTRAP),
        ("analysis", "leads", ["Alder"], None),
        ("analysis", "resampling", "blok", OF_BOOTSTRAP),
        ("analysis", "resampling", "weekly", None),
        ("analysis", "baseline", 0, OF_BOOTSTRAP),
        ("analysis", "baseline", "2008-09-15", None),
        ("analysis", "rules", ["variance"], 'It is an option of kind "portfolio".'),
        ("analysis", "rules", ALERT_RULES, None),
        ("analysis", "rule", ALERT_RULES, None),
        ("analysis", "benchmark", "SPX", None),
        ("analysis", "method", "pearson", None),
        ("analysis", "frequency", "W", "It belongs under data."),
        ("analysis", "frequency", [5, 22], None),
        ("analysis", "start", "2008-09-15", "It belongs under data."),
        ("data", "market", "SPX", 'It is an option of kind "systemic_risk" and belongs under analysis.'),
        ("data", "threshold", 3, None),
    ],
)
def test_a_hint_points_elsewhere_only_if_the_value_would_fit_there(part, name, value, hint):
    body = {"data": {}, "analysis": {"kind": "connectedness"}}
    body[part][name] = value
    message = told(body).removeprefix(f"{part}.{name}: Unknown field. ")
    assert message == hint if hint else message.startswith("Choose from")


def test_a_choice_is_not_sent_to_a_field_that_the_kind_lacks():
    assert told({"analysis": {"kind": "connectedness", "model": "clip"}}).endswith('not "clip".')
    assert told({"analysis": {"kind": "portfolio", "model": "clip"}}).endswith("a choice of analysis.long_only.")
    assert told({"analysis": {"kind": "kalman"}}).endswith("a choice of analysis.model.")


@pytest.mark.parametrize(
    ("path", "beside", "within", "ending"),
    [
        ("jobs", {"rules": ALERT_RULES}, {}, "rules: Unknown field. It is an option of POST /v1/monitors."),
        ("jobs", {"rules": ALERT_RULES}, {"kind": "portfolio"}, "It is an option of POST /v1/monitors."),
        ("jobs", {"rules": ["equal"]}, {"kind": "portfolio"}, "It belongs under analysis."),
        ("jobs", {"rules": ["equal"]}, {}, 'It is an option of kind "portfolio" and belongs under analysis.'),
        ("jobs", {}, {"rules": ALERT_RULES}, "It is an option of POST /v1/monitors."),
        ("jobs", {}, {"kind": "portfolio", "rules": ALERT_RULES}, '"rules" is an option of POST /v1/monitors.'),
        ("jobs", {"events": ["job.succeeded"]}, {}, "It is an option of POST /v1/webhooks."),
        ("jobs", {"data": {"date_order": "dmy"}}, {}, "It is an option of POST /v1/panels."),
        ("monitors", {}, {"rules": ALERT_RULES}, "It belongs at the top level."),
        ("monitors", {}, {"kind": "portfolio", "rules": ALERT_RULES}, '"rules" belongs at the top level.'),
        ("monitors", {"rules": ["equal"]}, {"kind": "portfolio"}, '"rules" belongs under analysis.'),
        ("monitors", {"rules": [{**ALERT_RULES[0], "threshold": 5}]}, {}, '"hours" and "skip_weekends".'),
        ("monitors", {"rules": [{**ALERT_RULES[0], "series": ["Oak"]}]}, {}, '"hours" and "skip_weekends".'),
    ],
)
def test_a_name_that_several_routes_share_is_judged_by_its_value(api, path, beside, within, ending):
    body = {"panel_id": "a", "analysis": {"kind": "connectedness", **within}, **beside}
    assert problem(api.post(f"/v1/{path}", json=body), 422, "invalid_request").endswith(ending)


def test_another_model_gives_its_own_hints_and_never_a_requests():
    with pytest.raises(ValidationError) as caught:
        ReadOptions(shet=["a"])
    errors = caught.value.errors()
    assert field_errors(errors, {"shet": ["a"]}, ReadOptions) == [("shet", 'Unknown field. Did you mean "sheet"?')]
    assert field_errors(errors, {"shet": ["a"]}) == [("shet", "Unknown field.")]


def test_thousands_of_errors_are_told_quickly():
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
