import signal
import threading
import uuid
import zipfile
from pathlib import Path

import pandas as pd
import pytest

from spillnet.cli.stack.launcher import free_port
from spillnet.client import Client
from spillnet.store import keys


@pytest.fixture
def name():
    """One that no other test has given to a job or a panel."""
    return f"name-{uuid.uuid4()}"


def detach(shell, *flags):
    done = shell("run banks.csv --detach", *flags)
    assert done.code == 0, done.err
    return str(uuid.UUID(done.out.strip()))


def test_a_job_is_found_shown_and_downloaded(shell, name):
    id = detach(shell, "--window", 100, "--name", name, "--label", "desk=a:b", "--label", f"run={name}")
    shown = shell(f"jobs show {id[:8]} --wait")
    assert shown.code == 0
    assert all(text in shown.out for text in (id, "succeeded", name, "desk=a:b", "Total connectedness was"))
    for given in (id, id[:7].upper(), name):
        job = shell(f"jobs show {given} --json").json
        assert (job["id"], job["result"]["summary"]["windows"]) == (id, 161)

    assert shell(f"jobs download {name}").code == 0
    assert len(pd.read_csv(f"spillnet-results/{id[:8]}/total.csv")) == 161
    shell(f"jobs download {id} --out some --format parquet --tables total,average")
    saved = {path.name for path in Path("some").iterdir()}
    assert saved == {"result.json", "report.html", "total.parquet", "average.parquet"}
    assert shell(f"jobs download {id} --out one.xlsx --tables total").code == 0
    assert list(pd.read_excel("one.xlsx", None, engine="calamine")) == ["About", "total"]
    assert shell(f"jobs download {id} --out one.zip --format parquet").code == 0
    with zipfile.ZipFile("one.zip") as archive:
        assert "tables/total.parquet" in archive.namelist()
    assert shell(f"jobs download {id} --out one.xlsx --format csv").code == 2
    assert shell(f"jobs download {id} --out one.zip --format xlsx").code == 2

    refused = shell(f"jobs cancel {id}")
    assert (refused.code, refused.err) == (1, "Error: The job has already succeeded.\n")


def test_lists_are_filtered_and_a_shared_name_is_refused(shell, name):
    first = detach(shell, "--name", name, "--label", "desk=rates")
    second = detach(shell, "--name", name, "--kind", "describe")

    def listed(flags):
        return [job["id"] for job in shell(f"jobs list --json --name {name} {flags}").json]

    assert listed("--limit 0") == [second, first]
    assert listed("--limit 1") == listed("--kind describe") == [second]
    assert listed("--label desk") == listed("--label desk=rates") == [first]
    assert listed("--label desk=credit") == listed("--status canceled") == []
    assert listed(f"--panel {shell(f'jobs show {first} --json').json['panel_id'][:8]}") == [first]

    table = shell(f"jobs list --name {name} --limit 1")
    assert table.out.splitlines()[2].split()[0] == second[:8]
    assert "There are more jobs" in table.err
    ambiguous = shell(f"jobs show {name}")
    assert ambiguous.code == 1
    assert f"{second[:8]} and {first[:8]}" in ambiguous.err


def test_a_failed_job_fails_only_those_who_wait_for_it(shell):
    frame = pd.read_csv("banks.csv", index_col=0)
    frame.assign(Late=frame["A"].shift(1).fillna(0)).to_csv("banks.csv")
    id = detach(shell, "--window", 100)
    waited = shell(f"jobs show {id} --wait")
    assert waited.code == 1
    assert "no_window_fitted" in waited.out
    assert shell(f"jobs show {id} --json").json["result"] is None
    assert "The job failed" in shell(f"jobs download {id}").err
    assert not Path("spillnet-results").exists()


def test_waiting_for_and_canceling_a_queued_job(shell, idle_service, monkeypatch):
    monkeypatch.setenv("SPILLNET_URL", idle_service.url)
    id = detach(shell)
    assert shell(f"jobs show {id} --timeout 0.05").code == 124
    assert shell(f"jobs download {id} --timeout 0").code == 124
    assert "is still queued. Add --wait." in shell(f"jobs download {id}").err

    done = shell(f"jobs cancel nothing {id[:8]}")
    assert (done.code, done.out) == (1, f"Canceled job {id[:8]}.\n")
    assert 'No job has the name "nothing"' in done.err
    assert shell(f"jobs show {id} --wait").code == 1


def test_an_interrupt_cancels_the_job_of_run(shell, idle_service, intercept, name):
    def interrupt(path):
        if "?wait=" in path:
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
            return 503
        return None

    intercept(idle_service, interrupt)
    assert shell(f"run banks.csv --name {name}").code == 130
    assert [job["status"] for job in idle_service.api.ok("/v1/jobs", name=name)["items"]] == ["canceled"]


def test_a_name_cannot_command_the_terminal(shell, name):
    id = detach(shell, "--name", "[red]:smile:\x9b2J\u202e", "--label", f"run={name}")
    for words in (f"jobs list --label run={name}", f"jobs show {id}"):
        assert r"[red]:smile:\x9b2J\u202e" in shell(words).out
    assert shell(f"jobs show {id} --json").out.isascii()
    assert r"\x9b2J" in shell("panels append", "\x9b2J", "banks.csv").err


def test_a_jobs_column_becomes_a_panel(shell, name):
    shell(f"jobs show {detach(shell, '--window', 200, '--name', name)} --wait")
    first, second, _ = pd.read_csv("banks.csv", index_col=0)
    where = ["--where", f"series={second}", "--where", f"series={first}", "--where", "start=2019-12-02"]
    panel = shell(f"panels from-job {name} directional --column net --json", *where).json
    assert (panel["name"], panel["start"]) == ("directional: net", "2019-12-02")
    assert [series["name"] for series in panel["series"]] == [first, second]
    assert shell(f"panels from-job {name} directional --where series").code == 2


def test_an_append_says_what_it_added_and_queued(shell, service, name):
    frame = pd.read_csv("banks.csv", index_col=0)
    frame.iloc[:-3].to_csv("old.csv")
    first = shell(f"panels upload old.csv --name {name}").out.strip()
    with Client(service.url) as client:
        monitor = client.create_monitor(first, {"window": 100}, name="Desk")
        done = shell(f"panels append {name} banks.csv")
        run = next(client.jobs(monitor_id=str(monitor.id)))
        client.delete(monitor)
    assert done.out.splitlines() == [
        f"Added 3 dates. Panel {str(run.panel_id)[:8]} has 3 series on 260 dates, 2019-01-02 to 2019-12-31.",
        f'Queued job {str(run.id)[:8]} for the monitor "Desk".',
    ]
    assert shell(f"panels append {first[:8]} banks.csv").out.startswith("Nothing was new.")
    assert shell(f"panels append {first} banks.csv --json").json["changed"] is False

    frame.iloc[-1:].assign(A=9.0, New=1.0).to_csv("other.csv")
    assert "--new-series" in shell(f"panels append {name} other.csv").err
    assert "--restate" in shell(f"panels append {name} other.csv --new-series").err
    done = shell(f"panels append {name} other.csv --new-series --restate")
    assert done.out.startswith('Added the series "New", and restated 1 value.'), done.out

    assert [len(panel["series"]) for panel in shell(f"panels list --name {name} --json").json] == [4]
    assert first[:8] in shell(f"panels list --name {name} --all").out.splitlines()[4]
    assert "on 257 dates" in shell(f"run --panel {first[:8]} --dry-run").err
    assert "on 260 dates" in shell(f"run --panel {name} --series A,BRK.B").err


def test_the_key_comes_from_the_environment(shell, keyed_service, monkeypatch, name):
    _, key = keyed_service.database.run(lambda c: keys.create(c, "shell", "", False))
    monkeypatch.setenv("SPILLNET_URL", keyed_service.url)
    assert "needs a key. Put it in SPILLNET_API_KEY" in shell("jobs list").err
    monkeypatch.setenv("SPILLNET_API_KEY", "wrong")
    assert "does not take the key" in shell("jobs list").err
    monkeypatch.setenv("SPILLNET_API_KEY", key)
    assert shell("panels upload banks.csv --json").json["name"] == "banks.csv"


def test_a_wrong_address_is_told_at_once(shell, service, intercept, monkeypatch):
    monkeypatch.setenv("SPILLNET_URL", f"http://127.0.0.1:{free_port('127.0.0.1')}")
    done = shell("jobs list")
    assert done.code == 1
    assert done.err.startswith("Error: No service answers at")
    assert "spillnet up" in done.err

    monkeypatch.setenv("SPILLNET_URL", service.url.removeprefix("http://"))
    assert "SPILLNET_URL must look like" in shell("panels list").err
    intercept(service, lambda path: 200)
    assert "is not spillnet" in shell("panels list").err
