import socket

import pandas as pd
import pytest

from spillnet.example import simulated_banks
from tests.support import twins
from tests.support.api import problem

SMALL = "date,a,b,empty\n2024-01-02,1.5,,\n2024-01-03,2.5,7,\n2024-01-04,0.1,8,\n"


def test_an_upload_is_described(api):
    response = api.post("/v1/panels", files={"file": ("small.csv", SMALL)})
    panel = response.json()
    assert response.status_code == 201
    assert api.ok(response.headers["location"]) == panel
    described = [panel[name] for name in ("name", "rows", "start", "end", "frequency")]
    assert described == ["small.csv", 3, "2024-01-02", "2024-01-04", "daily"]
    assert panel["series"] == [
        {"name": "a", "observations": 3, "start": "2024-01-02", "end": "2024-01-04"},
        {"name": "b", "observations": 2, "start": "2024-01-03", "end": "2024-01-04"},
        {"name": "empty", "observations": 0, "start": None, "end": None},
    ]
    assert api.ok(f"/v1/panels/{panel['id']}/data", end="2024-01-03") == {
        "columns": ["date", "a", "b", "empty"],
        "rows": [["2024-01-02", 1.5, None, None], ["2024-01-03", 2.5, 7, None]],
        "total_rows": 2,
        "next": None,
    }


def test_a_panel_of_several_parts_reads_back_to_the_last_bit(api):
    frame = twins.as_frame(twins.simulate_var(0, 4000, 150))
    stored = api.parquet(f"/v1/panels/{api.upload(frame)['id']}/data").set_index("date")
    pd.testing.assert_frame_equal(stored, frame, check_exact=True, check_index_type=False, check_freq=False)


def test_lists_are_newest_first_with_a_cursor(api):
    ids = [api.upload(SMALL)["id"] for _ in range(4)]
    first = api.ok("/v1/panels", limit=2)
    api.upload(SMALL)
    second = api.ok(first["next"])
    assert [panel["id"] for panel in first["items"] + second["items"]] == ids[::-1]
    problem(api.get("/v1/panels?cursor=nonsense"), 422, "invalid_cursor")


def test_a_panel_in_use_cannot_be_deleted(api):
    panel = api.upload(simulated_banks()[:100])
    job, url = api.run(panel), f"/v1/panels/{panel['id']}"
    assert "1 job" in problem(api.delete(url), 409, "panel_in_use")
    assert api.delete(job["links"]["self"]).status_code == 204
    assert api.delete(url).status_code == 204
    problem(api.get(url), 404, "panel_not_found")
    problem(api.get(f"{url}/data"), 404, "panel_not_found")


def test_a_form_without_a_file_is_refused(api):
    problem(api.post("/v1/panels", files={"upload": ("a.csv", SMALL)}), 422, "no_file")


@pytest.mark.parametrize(("rows", "series", "what"), [(5, 21, "series"), (2001, 1, "rows"), (1500, 14, "cells")])
def test_panel_limits(idle_service, rows, series, what):
    frame = twins.as_frame(twins.simulate_var(0, rows, series).round(1))
    response = idle_service.api.post("/v1/panels", content=frame.to_csv())
    assert f"SPILLNET_MAX_{what.upper()}" in problem(response, 413, "panel_too_large")


def test_an_oversized_body_is_refused_however_it_is_sent(idle_service):
    api = idle_service.api
    problem(api.post("/v1/panels", content=iter([b"x" * 200_000] * 2)), 413, "body_too_large")
    problem(api.post("/v1/jobs", content=iter([b" " * 600_000] * 2)), 413, "body_too_large")
    with socket.create_connection(("127.0.0.1", idle_service.port), timeout=10) as raw:
        raw.sendall(b"POST /v1/panels HTTP/1.1\r\nHost: localhost\r\nContent-Length: 999999999\r\n\r\n")
        assert raw.recv(12) == b"HTTP/1.1 413"
