import subprocess
import sys

import httpx
import pandas as pd
import pytest

import spillnet
from spillnet.client import ApiError, Client
from spillnet.example import simulated_banks


@pytest.fixture
def client(service):
    with Client(service.url) as client:
        yield client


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


def test_importing_it_loads_neither_numba_nor_the_server():
    program = "import sys, spillnet.client; print({'numba', 'fastapi', 'sqlalchemy', 'celery'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "set()\n"
