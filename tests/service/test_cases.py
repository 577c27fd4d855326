from functools import cache

import pytest

from tests.support.shared import case_names, check_expectation, load_case, shared_path

FEATURES = [
    *("connectedness", "prepare", "bootstrap", "orderings", "quantile", "density", "granger", "measures", "tvpvar"),
    *("volatility", "portfolio", "systemic", "asymmetry", "attribution"),
]
# It repeats a paper's table of bootstrapped probabilities.
MARKS = {"bootstrap-table-2": pytest.mark.statistical}
# It checks no verdict, and settling those takes most of its time. `make simulations` runs it as it stands.
QUICKER = {"bootstrap-table-2": {"max_settling": 0, "ranks": False}}


@pytest.fixture(scope="module")
def panel_of(api):
    return cache(lambda dataset: api.upload(shared_path(f"data/{dataset}").read_bytes()))


@pytest.mark.parametrize("name", [pytest.param(name, marks=MARKS.get(name, ())) for name in case_names(*FEATURES)])
def test_case(api, panel_of, name):
    case = load_case(name)
    check_case(api, panel_of(case["dataset"]), case, **QUICKER.get(name, {}))


def check_case(api, panel, case, **options):
    job = api.run(panel, case["request"].get("data"), **case["request"]["analysis"] | options)
    for expect in case["expect"]:
        # Only the dates that are checked, since some tables are long.
        dates = sorted({row[0] for row in expect["rows"]}) if expect["keys"][:1] == ["date"] else []
        table = api.table(job, expect["table"], **({"date": dates} if 0 < len(dates) <= 100 else {}))
        if (expect["table"], expect["keys"]) == ("multiple_hedges", ["long"]):
            # The case also wants a row for each short series. They must all hold the same value.
            table = table.drop_duplicates(["long", expect["column"]])
        check_expectation(table, expect)
