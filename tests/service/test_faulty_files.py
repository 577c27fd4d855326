"""Small files in the forms that real files have, each with its right reading."""

import json

import numpy as np
import pytest

from tests.support.shared import SHARED, shared_path

FAULTS = sorted(path.name for path in SHARED.glob("faults/*") if path.name != "expected.json") or ["absent"]


def check_reading(api, panel, expected):
    assert [series["name"] for series in panel["series"]] == expected["series"]
    assert [panel[key] for key in ("rows", "start", "end")] == [expected[key] for key in ("rows", "start", "end")]
    assert set(expected.get("fields", [])) <= set(panel["fields"])
    field = {"field": expected["field"]} if "field" in expected else {}
    data = api.parquet(f"/v1/panels/{panel['id']}/data", **field).set_index("date")
    for date, series, value in expected["cells"]:
        np.testing.assert_equal(data.loc[date, series], np.nan if value is None else value)


@pytest.mark.parametrize("name", FAULTS)
def test_each_file_reads_as_expected(api, name):
    expected = json.loads(shared_path("faults/expected.json").read_text())[name]
    answer = api.post("/v1/panels", content=shared_path(f"faults/{name}").read_bytes(), params=expected.get("options"))
    if "refuse" in expected:
        assert (answer.status_code, expected["refuse"] in answer.json()["detail"]) == (422, True), answer.text
        return
    assert answer.status_code == 201, answer.text
    panel = answer.json()
    check_reading(api, panel, expected)
    if job := expected.get("job"):
        result = api.result(api.run(panel, job["data"]))
        assert result["summary"]["data"]["rows"] == job["rows"]
        assert job["warning"] in [warning["code"] for warning in result["warnings"]]
