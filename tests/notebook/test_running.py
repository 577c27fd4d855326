"""Several cores, the progress bar and Ctrl-C."""

import re
import signal
import threading
import time

import pytest

import spillnet
from spillnet.example import simulated_banks
from spillnet.requests import feedback

BANKS = simulated_banks().iloc[:260, :4]
SAMPLED = {"draws": 20, "burn_in": 10, "seed": 1}
REQUESTS = {
    "ols": {"window": 100},
    "kalman": {"model": "kalman"},
    "quantile": {"model": "quantile", "window": 200, "step": 10},
    "bootstrap": {"kind": "bootstrap", "window": 200, "step": 6, "replications": 50, "leads": [1], "seed": 1},
    "orderings": {"kind": "orderings", "window": 200, "seed": 1},
    "bayesian_qvar": {"kind": "bayesian_qvar", "window": 200, "step": 20, "grid": 3, **SAMPLED},
    "bayesian_tvp": {"kind": "bayesian_tvp", "mode": "pairwise", **SAMPLED},
    "granger": {"kind": "granger", "window": 100},
    "density": {"kind": "density", "window": 200},
    "describe": {"kind": "describe"},
}
HOURS_OF_WORK = {"kind": "bootstrap", "window": 100, "replications": 20_000}


@pytest.mark.parametrize("name", REQUESTS)
def test_the_numbers_do_not_depend_on_n_jobs(name, monkeypatch):
    monkeypatch.setenv("SPILLNET_CHUNK_SECONDS", "0.001")
    one = spillnet.analyze(BANKS, REQUESTS[name])
    several = spillnet.analyze(BANKS, REQUESTS[name], n_jobs=3)
    assert [table for table in one if not one[table].equals(several[table])] == []
    assert (one.summary, one.warnings) == (several.summary, several.warnings)


@pytest.mark.parametrize("n_jobs", [0, 1.5, "all"])
def test_n_jobs_is_a_count(n_jobs):
    with pytest.raises(spillnet.SpillnetError, match="n_jobs"):
        spillnet.analyze(BANKS, n_jobs=n_jobs)


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_ctrl_c_stops_the_work_and_leaves_nothing_behind(n_jobs):
    before = spillnet.analyze(BANKS, window=200)
    threads = set(threading.enumerate())

    def press_once_it_works():
        while signal.getsignal(signal.SIGINT) is signal.default_int_handler:
            time.sleep(0.01)
        time.sleep(0.3)
        signal.raise_signal(signal.SIGINT)

    # A process that was started in the background ignores the signal.
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    user = threading.Thread(target=press_once_it_works, daemon=True)
    user.start()
    with pytest.raises(KeyboardInterrupt) as caught:
        spillnet.analyze(simulated_banks(), HOURS_OF_WORK, n_jobs=n_jobs)
    user.join()
    assert not [entry for entry in caught.traceback if "bootstrap" in str(entry.path)]
    assert signal.signal(signal.SIGINT, inherited) is signal.default_int_handler
    assert set(threading.enumerate()) <= threads
    assert spillnet.analyze(BANKS, window=200)["pairwise"].equals(before["pairwise"])


def test_long_work_shows_a_bar_that_only_advances(monkeypatch, capsys):
    monkeypatch.setattr(feedback, "QUIET_SECONDS", 0)
    spillnet.analyze(BANKS, REQUESTS["bootstrap"], replications=1000, step=1, progress=True)
    shown = [int(percent) for percent in re.findall(r"bootstrap +(\d+)%", capsys.readouterr().err)]
    assert shown == sorted(shown)
    assert shown[0] < shown[-1] < 100


def test_a_log_file_gets_no_bar(monkeypatch, capsys):
    monkeypatch.setattr(feedback, "QUIET_SECONDS", 0)
    spillnet.analyze(BANKS, window=200)
    assert "%|" not in capsys.readouterr().err
