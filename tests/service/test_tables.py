import asyncio
import csv
import io
import threading
from functools import partial

import openpyxl
import pandas as pd
import pytest
from anyio import CapacityLimiter, to_thread

from spillnet.example import simulated_banks
from spillnet.service.tables.selection import Selection, TableParameters
from spillnet.service.tables.streaming import FileStream
from spillnet.store import jobs
from spillnet.store.parts import PartRef
from spillnet.store.schema import DEFAULT_WORKSPACE
from tests.support import twins
from tests.support.api import problem


@pytest.fixture(scope="module")
def job(api, banks):
    """194,544 pairwise rows, which take two parts."""
    return api.run(banks, window=150)


@pytest.fixture(scope="module")
def url(job):
    return f"{job['links']['result']}/tables"


@pytest.fixture(scope="module")
def pairwise(api, url):
    table = api.parquet(f"{url}/pairwise")
    return table.assign(date=table["date"].dt.strftime("%Y-%m-%d"))


@pytest.mark.parametrize(
    ("filters", "query"),
    [
        ({"limit": 70_000}, "value >= 0"),
        ({"date": "2020-03-02"}, "date == '2020-03-02'"),
        ({"date": ["2020-03-02", "2024-01-02"], "limit": 144}, "date in ['2020-03-02', '2024-01-02']"),
        ({"start": "2022-01-01", "end": "2022-12-30"}, "'2022-01-01' <= date <= '2022-12-30'"),
        ({"source": "Oak", "target": ["Elm", "Fir"], "limit": 333}, "source == 'Oak' and target in ['Elm', 'Fir']"),
    ],
)
def test_pages_and_filters(api, job, pairwise, filters, query):
    expected = pairwise.query(query).reset_index(drop=True)
    assert len(expected)
    pd.testing.assert_frame_equal(api.table(job, "pairwise", **filters), expected, check_exact=True)


def test_one_date_touches_one_part(service, job, monkeypatch):
    fetched, fetch = [], PartRef.fetch
    monkeypatch.setattr(PartRef, "fetch", lambda part, c: fetched.append(part) or fetch(part, c))
    table = service.database.run(lambda c: jobs.table(c, jobs.get(c, DEFAULT_WORKSPACE, job["id"]), "pairwise"))
    rows = Selection(service.database, table, TableParameters(date=["2020-03-02"]), {})
    assert (sum(map(len, rows)), len(fetched)) == (144, 1)
    assert len(table.parts) > 1


def test_csv_is_whole_and_exact(api, url, pairwise):
    response = api.get(f"{url}/pairwise?format=csv")
    assert response.headers["content-disposition"] == 'attachment; filename="pairwise.csv"'
    read = pd.read_csv(io.BytesIO(response.content))
    pd.testing.assert_frame_equal(read, pairwise, check_exact=True)


@pytest.mark.parametrize(
    ("format", "read"),
    [("csv", pd.read_csv), ("parquet", pd.read_parquet), ("xlsx", partial(pd.read_excel, engine="openpyxl"))],
)
def test_every_format_keeps_nulls_and_empty_tables(api, url, format, read):
    windows = read(io.BytesIO(api.get(f"{url}/windows?format={format}").content))
    assert windows["reason"].isna().all()
    assert pd.Timestamp(windows["date"][0]) == pd.Timestamp("2019-07-30")
    pd.testing.assert_series_equal(windows["max_root"], api.parquet(f"{url}/windows")["max_root"])
    nothing = read(io.BytesIO(api.get(f"{url}/total?format={format}&start=2030-01-01").content))
    assert (list(nothing), len(nothing)) == (["date", "total", "corrected"], 0)


def test_names_stay_text_in_spreadsheets(api):
    names = ["=1+1", '@a,"b"', "Société <b>"]
    panel = api.upload(simulated_banks().iloc[:60, :3].set_axis(names, axis=1))
    job = api.run(panel)
    url = f"{job['links']['result']}/tables/directional"
    assert list(api.table(job, "directional")["series"]) == names
    assert list(api.table(job, "directional", series=names[1])["series"]) == names[1:2]
    defused = ["'=1+1", '\'@a,"b"', names[2]]
    assert [row[1] for row in csv.reader(api.get(f"{url}?format=csv").text.splitlines())][1:] == defused
    data = api.get(f"/v1/panels/{panel['id']}/data?format=csv").text
    assert next(csv.reader(data.splitlines()))[1:] == defused
    sheet = openpyxl.load_workbook(io.BytesIO(api.get(f"{url}?format=xlsx").content)).active
    assert [(cell.value, cell.data_type) for cell in sheet["B"][1:]] == [(name, "s") for name in names]


def test_a_workbook_of_several_parts_is_whole_and_exact(api, url, pairwise):
    response = api.get(f"{url}/pairwise?format=xlsx")
    assert "content-length" not in response.headers
    read = pd.read_excel(io.BytesIO(response.content), engine="calamine")
    pd.testing.assert_frame_equal(read.assign(date=read["date"].dt.strftime("%Y-%m-%d")), pairwise, check_exact=True)


def test_downloads_take_turns_on_a_few_threads():
    """Many more are under way than there are threads for them, and all are stuck."""
    threads = CapacityLimiter(2)
    go_on = threading.Event()
    bodies = []

    def blocks():
        go_on.wait()
        yield b"file"

    async def send(message):
        bodies.append(message.get("body", b""))

    async def download_many():
        streams = [FileStream(blocks(), threads, {}, "text/csv") for _ in range(50)]
        done = asyncio.gather(*(stream({"type": "http"}, asyncio.Event().wait, send) for stream in streams))
        try:
            async with asyncio.timeout(30):
                while threads.statistics().tasks_waiting < 48:
                    await asyncio.sleep(0.01)
                assert await to_thread.run_sync(lambda: "a status read") == "a status read"
        finally:
            go_on.set()
        await done

    asyncio.run(download_many())
    assert b"".join(bodies) == b"file" * 50


def test_a_table_too_long_for_a_sheet_is_refused(api):
    job = api.run(api.upload(twins.as_frame(twins.simulate_var(0, 800, 40))), window=100)
    response = api.get(f"{job['links']['result']}/tables/pairwise?format=xlsx")
    assert "format=csv" in problem(response, 422, "too_many_rows")


@pytest.mark.parametrize(
    ("path", "status", "code", "words"),
    [
        ("totl", 404, "table_not_found", 'Did you mean "total"'),
        ("total?series=Oak", 422, "invalid_filter", 'key columns are "date"'),
        ("pairwise?value=3", 422, "invalid_filter", '"value"'),
        ("average?start=2020-01-01", 422, "invalid_filter", '"date"'),
        ("total?start=2020-02-30", 422, "invalid_request", "start"),
        ("total?start=2021-01-01&end=2020-01-01", 422, "invalid_filter", "after"),
        ("total?format=pdf", 422, "invalid_request", "format"),
        ("total?cursor=x", 422, "invalid_cursor", "next"),
    ],
)
def test_bad_table_requests(api, url, path, status, code, words):
    assert words in problem(api.get(f"{url}/{path}"), status, code)
