import json
import subprocess

import pandas as pd
import pytest

import spillnet
from spillnet.example import simulated_banks


@pytest.fixture
def run(service, user_environment, tmp_path):
    def invoke(*arguments):
        environment = user_environment | {"SPILLNET_URL": service.url}
        command = ["spillnet", *map(str, arguments)]
        return subprocess.run(command, env=environment, cwd=tmp_path, capture_output=True, text=True)

    return invoke


def test_flags_override_the_spec_and_the_result_is_saved(run, banks_file, tmp_path):
    spec = {"data": {"series": ["Oak", "Elm", "Cedar"]}, "analysis": {"lags": 3, "window": 300}}
    (tmp_path / "spec.json").write_text(json.dumps(spec))
    done = run("run", banks_file, "--spec", "spec.json", "--lags", 2, "--out", "out")
    assert done.returncode == 0, done.stderr
    assert "Total connectedness was" in (tmp_path / "out/report.html").read_text()
    expected = spillnet.analyze(simulated_banks(), data=spec["data"], lags=2, window=300)
    saved = pd.read_csv(tmp_path / "out/total.csv")
    assert saved["total"].equals(expected["total"]["total"])
    assert json.loads((tmp_path / "out/result.json").read_text())["summary"] == expected.summary
    assert f"{expected['average']['value'][0]:.1f}" in done.stdout


def test_names_are_printed_as_they_are(run, tmp_path):
    names = ["[/bold]", "[red]x", ":smile:"]
    simulated_banks().iloc[:, :3].set_axis(names, axis=1).to_csv(tmp_path / "odd.csv")
    done = run("run", "odd.csv")
    assert all(name in done.stdout for name in names), done.stderr


def test_errors_are_one_line_and_exit_1(run, banks_file):
    done = run("run", banks_file, "--series", "Oak,Elmm")
    assert done.returncode == 1
    assert done.stderr.splitlines()[-1].endswith('Did you mean "Elm"?')
    done = run("serve")
    assert done.returncode == 1
    assert done.stderr.startswith("Error: SPILLNET_DATABASE_URL")
