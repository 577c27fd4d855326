"""Small files in the forms of public ones, each with its right reading and what its request must do."""

import json

import pytest

from spillnet.client import Client
from tests.service.test_faulty_files import check_reading
from tests.support.files import codes
from tests.support.shared import SHARED, shared_path

NAMES = list(json.loads((SHARED / "field/expected.json").read_text())) if SHARED.exists() else ["absent"]


@pytest.mark.parametrize("name", NAMES)
def test_each_file_reads_and_runs_as_expected(service, name):
    expected = json.loads(shared_path("field/expected.json").read_text())[name]
    with Client(service.url) as client:
        panel = client.upload(shared_path(f"field/{name}"))
        check_reading(service.api, panel.model_dump(mode="json"), expected)
        assert "warning" not in expected or expected["warning"] in codes(panel)
        if not (job := expected.get("job")):
            return
        result = client.analyze(
            panel, job.get("analysis"), job.get("data"), auto=job.get("auto", False), progress=False
        )
    data = result.request["data"]
    transforms = job.get("transforms", {})
    assert {series: data["transforms"].get(series, data["transform"]) for series in transforms} == transforms
    assert data["field"] == job.get("field", data["field"])
    assert "warning" not in job or job["warning"] in codes(result)
    assert not job.get("all_windows") or result.summary["unfitted_windows"] == 0
