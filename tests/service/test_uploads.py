import gzip
import io
import json
import random
import zipfile
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import xlsxwriter

import spillnet
from spillnet.example import simulated_banks
from tests.support import twins
from tests.support.api import assert_same_tables, eventually, problem
from tests.support.shared import SHARED, dataset, shared_path

UPLOADS = sorted(path.name for path in SHARED.glob("uploads/*.[cx]*")) or ["absent"]


@pytest.mark.parametrize("name", UPLOADS)
def test_real_files_read_with_no_options(api, name):
    expected = json.loads(shared_path("uploads/expected.json").read_text())[name]
    panel = api.upload(shared_path(f"uploads/{name}").read_bytes())
    data = api.parquet(f"/v1/panels/{panel['id']}/data").set_index("date")
    first = data.iloc[:, 0].dropna()
    found = {
        "series": len(panel["series"]),
        "missing_cells": int(data.isna().sum().sum()),
        "first_series": panel["series"][0]["name"],
        "first_observation": [f"{first.index[0]:%Y-%m-%d}", first.iloc[0]],
    } | {key: panel[key] for key in ("rows", "start", "end")}
    assert found == {key: expected[key] for key in found}


def test_range_volatilities_roll_as_firms_come_and_go(api):
    panel = api.upload(shared_path("data/us_financials_ohlc_long.csv").read_bytes())
    data = {"transform": "log_garman_klass", "missing": "per_window"}
    job = api.run(panel, data, window=200, step=10)
    tables = api.tables(job)
    assert tables["windows"]["n_series"].nunique() > 2
    assert tables["total"]["total"].between(20, 100).all()
    assert api.result(job)["summary"]["data"]["invalid_values"]
    local = spillnet.analyze(dataset("us_financials_ohlc_long.csv"), data=data, window=200, step=10)
    assert_same_tables(tables, local.tables)


def test_several_files_options_and_fields(api):
    bars = "Date,Open,High,Low,Close\n01/02/2024,{0},9,1,5\n02/02/2024,{0},9,1,6\n"
    files = [("file", (f"{name}.csv", bars.format(opened))) for name, opened in (("A", 2), ("B", 3))]
    assert "A.csv" in problem(api.post("/v1/panels", files=files), 422, "ambiguous_dates")
    panel = api.post("/v1/panels?date_order=dmy", files=files).json()
    assert (panel["name"], panel["fields"]) == ("A.csv and B.csv", ["close", "open", "high", "low"])
    assert api.ok(f"/v1/panels/{panel['id']}/data", field="open")["rows"][0] == ["2024-02-01", 2, 3]
    problem(api.get(f"/v1/panels/{panel['id']}/data?field=bid"), 422, "unknown_field")
    assert "dayfirst" in problem(api.post("/v1/panels?dayfirst=1", files=files), 422, "invalid_request")


def test_an_intraday_panel_keeps_its_times(api):
    frame = simulated_banks().iloc[:72, :3]
    frame.index = np.datetime64("2024-01-01T00:00") + np.arange(72) * np.timedelta64(1, "h")
    job = api.run(api.upload(frame), {"end": "2024-01-03T11:00"}, window=48)
    assert api.table(job, "total", date="2024-01-02")["date"].tolist() == ["2024-01-02T23:00:00"]
    assert len(api.table(job, "total", start="2024-01-03T10:00")) == 2


def test_describe_over_http(api, banks):
    job = api.run(banks, {"frequency": "weekly"}, kind="describe")
    local = spillnet.analyze(simulated_banks(), kind="describe", data={"frequency": "weekly"})
    assert_same_tables(api.tables(job), local.tables)
    assert len(api.table(job, "lag_order", lags=2)) == 1
    problem(api.get(f"{job['links']['result']}/tables/lag_order?lags=x"), 422, "invalid_filter")


def test_arbitrary_bytes_get_a_4xx(api):
    dice = random.Random(1)
    for start in (b"", b"PK\x03\x04", b"\x1f\x8b", b"PAR1", b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", b"\xff\xfe", b"[{"):
        for size in (0, 30, 3000):
            assert api.post("/v1/panels", content=start + dice.randbytes(size)).status_code in (413, 422)


def test_limits_hold_once_unpacked(idle_service):
    text = b"date,A\n" + b"2024-01-02,1\n" * 100_000
    with zipfile.ZipFile(archive := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as book:
        book.writestr("[Content_Types].xml", text)
    for content in (gzip.compress(text), archive.getvalue()):
        assert "Unpacked" in problem(idle_service.api.post("/v1/panels", content=content), 413, "body_too_large")
    constant = twins.as_frame(np.ones((9000, 10))).reset_index(drop=True).to_parquet()
    problem(idle_service.api.post("/v1/panels", content=constant), 413, "panel_too_large")


@pytest.mark.parametrize(("row", "column"), [(1_048_575, 16_383), (1_000_000, 40)])
def test_a_sheet_of_a_vast_span_is_refused_and_the_api_lives(api, row, column):
    with xlsxwriter.Workbook(file := io.BytesIO()) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["2024-01-02", 1])
        sheet.write(row, column, 1)
    assert "stray cells" in problem(api.post("/v1/panels", content=file.getvalue()), 413, "panel_too_large")
    api.ok("/health/ready")


def test_parsing_does_not_hold_up_other_requests(service):
    """The reader's process is frozen in mid-file, and the API still answers."""
    slow = twins.as_frame(twins.simulate_var(0, 3000, 100)).to_csv(sep=";", decimal=",")
    server = service.supervisor.process("serve")
    with ThreadPoolExecutor(1) as pool:
        upload = pool.submit(service.api.upload, slow)
        (reader,) = eventually(lambda: [p for helper in server.children() for p in helper.children()])
        reader.suspend()
        try:
            assert service.api.upload("date,A\n2024-01-02,1\n")["rows"] == 1
            assert not upload.done()
        finally:
            reader.resume()
        assert upload.result()["rows"] == 3000


def test_a_large_file_fits_under_the_cap_on_memory(api):
    row = ",1.234567" * 100
    days = np.datetime64("1850-01-01") + np.arange(60_000)
    header = "date" + "".join(f",s{i}" for i in range(100))
    assert api.upload("\n".join([header, *(f"{day}{row}" for day in days)]))["rows"] == 60_000
