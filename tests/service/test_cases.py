import pytest

from tests.support.shared import case_names, check_expectation, load_case, shared_path


@pytest.mark.parametrize(
    "name",
    case_names(
        "connectedness",
        "prepare",
        "bootstrap",
        "orderings",
        "quantile",
        "density",
        "granger",
        "measures",
        "tvpvar",
        "asymmetry",
    ),
)
def test_case(api, name):
    case = load_case(name)
    panel = api.upload(shared_path(f"data/{case['dataset']}").read_bytes())
    job = api.run(panel, case["request"].get("data"), **case["request"]["analysis"])
    for expect in case["expect"]:
        check_expectation(api.table(job, expect["table"]), expect)
