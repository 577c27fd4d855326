"""Figures of a job and of a monitor: over HTTP, through the client, and from the shell."""

from pathlib import Path
from urllib.parse import unquote

import httpx
import pytest

import spillnet
from spillnet.example import simulated_banks

FRAME = simulated_banks().iloc[:260, :3].set_axis(["A", "BRK.B", "EUR=X"], axis=1)
ANALYSIS = {"window": 200, "step": 10, "horizon": 100, "decomposition": "frequency"}
CHOSEN = {
    "pairs": [("EUR=X", "A")],
    "names": {"EUR=X": "Euro & $"},
    "events": {"A: day": "2019-11-15"},
    "start": "2019-10-20",
    "band": [0, 2],
}


@pytest.fixture(scope="module")
def monitor(client):
    monitor = client.create_monitor(client.upload(FRAME), ANALYSIS, name="figures")
    client.wait(client.run_monitor(monitor))
    yield monitor
    client.delete(monitor)


def test_a_service_draws_what_this_process_does(client, monitor, shell):
    here, there = spillnet.analyze(FRAME, ANALYSIS), client.fetch(monitor)
    assert there.figures == here.figures
    assert there.plot("net_pairwise", **CHOSEN) == here.plot("net_pairwise", **CHOSEN)
    expected = here.save_figure("net_pairwise", "here.svg", width=4, **CHOSEN).read_bytes()
    client.figure(monitor, "net_pairwise", "service.svg", width=4, **CHOSEN)
    assert Path("service.svg").read_bytes() == expected
    flags = ["--pair", "EUR=X,A", "--rename", "EUR=X=Euro & $", "--event", "A: day=2019-11-15", "--start", "2019-10-20"]
    flags += ["--out", "shell.svg"]
    shell("monitors", "figure", "figures", "net_pairwise", *flags, "--key", "band=0", "--key", "band=2", "--width", "4")
    assert Path("shell.svg").read_bytes() == expected
    assert shell("jobs", "figure", str(there.job_id)).out.split() == here.figures


def test_the_route(client, monitor, service):
    url = f"{service.url}/v1/jobs/{client.result(monitor).job_id}/figures"
    with httpx.Client(trust_env=False, timeout=60) as http:
        events = {"event": ["in", "später"], "event_date": ["2019-11-15", "2030-01-01"]}
        answer = http.get(f"{url}/total", params={"format": "png", "dpi": 50, **events})
        assert (answer.headers["content-type"], answer.content[:4]) == ("image/png", b"\x89PNG")
        assert answer.headers["content-disposition"] == 'attachment; filename="total.png"'
        assert unquote(answer.headers["spillnet-warning"]).endswith("später.")
        for name, query, status, code in [
            ("totl", {}, 404, "figure_not_found"),
            ("total", {"series": "A"}, 422, "invalid_request"),
            ("total", {"width": 100}, 422, "invalid_request"),
            ("total", {"colour": "red"}, 422, "invalid_request"),
            ("pci", {"source": "A"}, 422, "invalid_request"),
        ]:
            answer = http.get(f"{url}/{name}", params=query)
            assert (answer.status_code, answer.json()["code"]) == (status, code)


def test_a_run_saves_figures(shell):
    shell("run", "banks.csv", "--figure", "figures/to.svg")
    assert "EUR=X" in Path("figures/to.svg").read_text()
