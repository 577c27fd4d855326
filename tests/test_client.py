import subprocess
import sys

import httpx
import pandas as pd
import polars as pl
import pytest

import spillnet
from spillnet.client import ApiError, Client
from spillnet.example import simulated_banks, simulated_prices


def test_from_a_frame_to_frames(client, tmp_path):
    panel = client.upload(simulated_banks(), name="banks")
    job = client.wait(client.submit(panel, {"window": 1400}, {"series": ["Oak", "Elm"]}))
    expected = spillnet.analyze(simulated_banks()[["Oak", "Elm"]], window=1400)
    assert client.table(job, "pairwise").equals(expected["pairwise"])
    assert len(client.table(job, "directional", series="Oak", start="2024-09-30")) == 2
    client.download(job, "total", tmp_path / "total.csv")
    assert len(pd.read_csv(tmp_path / "total.csv")) == 101
    assert [found.id for found in client.jobs(panel_id=str(panel.id))] == [job.id]
    assert client.panel_data(panel).shape == (1500, 12)
    with pytest.raises(ApiError) as caught:
        client.submit(panel, {"window": 5})
    assert (caught.value.status, caught.value.code, caught.value.field) == (422, "too_few_rows", "analysis.window")


def test_lists_follow_their_pages(client):
    panel = client.upload(simulated_banks()[:100])
    ids = [client.submit(panel, {}).id for _ in range(5)]
    assert [job.id for job in client.jobs(panel_id=str(panel.id), limit=2)] == ids[::-1]


def test_a_submit_whose_answer_is_lost_makes_one_job(client, monkeypatch):
    panel, send, lost = client.upload(simulated_banks()[:100]), httpx.Client.send, []

    def losing_two_answers(*arguments, **options):
        response = send(*arguments, **options)
        if len(lost) < 2:
            lost.append(response.close())
            raise httpx.ReadError("lost")
        return response

    monkeypatch.setattr(httpx.Client, "send", losing_two_answers)
    job = client.submit(panel, {})
    assert [found.id for found in client.jobs(panel_id=str(panel.id))] == [job.id]


def test_wait_gives_up_or_raises(idle_service):
    with Client(idle_service.url) as client:
        job = client.submit(client.upload(simulated_banks()[:100]), {})
        with pytest.raises(TimeoutError, match="queued"):
            client.wait(job, timeout=0.1)
        with pytest.raises(spillnet.SpillnetError, match="canceled"):
            client.wait(client.cancel(job))


@pytest.fixture
def asked(monkeypatch):
    """The paths that are requested."""
    send = httpx.Client.send
    paths = []

    def noting(self, request, **options):
        paths.append(request.url.path)
        return send(self, request, **options)

    monkeypatch.setattr(httpx.Client, "send", noting)
    return paths


def test_a_jobs_result_is_the_notebooks_and_fetches_tables_when_used(service, asked, tmp_path):
    prices = simulated_prices().iloc[:400, :4]
    options = {"auto": True, "model": "quantile", "step": 50}
    with Client(service.url) as client:
        result = client.fetch(client.analyze(pl.from_pandas(prices.reset_index()), **options).job_id)
    local = spillnet.analyze(prices, **options)
    assert type(result) is spillnet.Result
    assert list(result) == list(local)
    assert "pairwise" in result
    assert repr(result).split("Tables:")[1] == repr(local).split("Tables:")[1]
    assert result.plot("network") == local.plot("network")
    assert not [path for path in asked if "/tables/" in path]
    assert result["total"] is result["total"]
    assert len([path for path in asked if "/tables/" in path]) == 1
    assert all(result[name].equals(local[name]) for name in local)
    for date in (None, "2020-03-01"):
        assert result.spillover_table(date, quantile=0.05).equals(local.spillover_table(date, quantile=0.05))
    assert str(result.job_id) in result.report(tmp_path / "report.html").read_text()
    sheet = pd.read_excel(result.to_excel(tmp_path / "all.xlsx"), "pairwise", engine="calamine")
    assert len(sheet) == len(local["pairwise"])


def test_an_array_and_a_typo_on_the_service(client):
    values = simulated_banks().to_numpy("float32")[:100, :3]
    result = client.analyze(values)
    local = spillnet.analyze(values)
    assert result["pairwise"].equals(local["pairwise"])
    assert result.warnings == local.warnings
    assert client.analyze(result.request["panel_id"])["pairwise"].equals(local["pairwise"])
    with pytest.raises(ApiError, match='Did you mean "transform"'):
        client.analyze(values, transfrom="diff")


def test_scenarios_on_a_jobs_posterior(client):
    banks = simulated_banks().iloc[:200, :3]
    request = {"kind": "bayesian_qvar", "grid": [0.05, 0.5, 0.95], "draws": 20, "burn_in": 10, "seed": 1}
    scenarios = [{"name": "Cedar falls", "quantile": {"Cedar": 0.05}}]
    later = client.analyze(banks, request).run_scenarios(quantiles=[0.5]).run_scenarios(scenarios)
    assert later["total"].equals(spillnet.analyze(banks, request).run_scenarios(scenarios)["total"])


def test_ctrl_c_cancels_the_job_of_analyze(idle_service, monkeypatch):
    def interrupted(*_):
        raise KeyboardInterrupt

    with Client(idle_service.url) as client:
        panel = client.upload(simulated_banks()[:100])
        monkeypatch.setattr(client, "wait", interrupted)
        with pytest.raises(KeyboardInterrupt):
            client.analyze(panel)
        assert [job.status for job in client.jobs(panel_id=str(panel.id))] == ["canceled"]


def test_using_a_jobs_result_loads_no_numba(client, service, tmp_path):
    job = client.submit(client.upload(simulated_banks()[:100]), {})
    program = (
        "import sys; from spillnet.client import Client; result = Client(sys.argv[1]).fetch(sys.argv[2]);"
        "repr(result); result.plot(); result.to_networkx(); result.to_excel('all.xlsx'); print('numba' in sys.modules)"
    )
    command = [sys.executable, "-c", program, service.url, str(job.id)]
    assert subprocess.check_output(command, text=True, cwd=tmp_path) == "False\n"


def test_importing_it_loads_neither_numba_nor_the_server():
    program = "import sys, spillnet.client; print({'numba', 'fastapi', 'sqlalchemy', 'celery'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "set()\n"
