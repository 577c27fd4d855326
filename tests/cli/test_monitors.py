"""`spillnet monitors`, and what `panels` and `jobs` offer a monitor's owner."""

import uuid

import pandas as pd

from tests.support.monitoring import PRICES, day
from tests.support.vendors import damaged


def test_a_bad_night_from_the_shell(shell, tmp_path):
    name = f"name-{uuid.uuid4()}"
    PRICES[:300].to_csv(tmp_path / "history.csv")
    damaged(PRICES, "Birch", 300, 100)[300:301].to_csv(tmp_path / "wrong.csv")
    PRICES[300:301].rename(columns={"Elm": "Ulmus"}).to_csv(tmp_path / "right.csv")
    (tmp_path / "rules.json").write_text('[{"name": "always", "above": 0}]')

    def after_the_run():
        run = shell(f"monitors show {name} --json").json["last_job"]["id"]
        return shell(f"jobs show {run} --wait --json").json

    shell(f"panels upload history.csv --name {name}")
    created = shell(f"monitors create {name} --auto --window 100 --name {name} --rule rules.json")
    assert (created.code, "holds for any value" in created.err) == (0, True)
    after_the_run()
    refused = shell(f"panels append {name} wrong.csv --on-suspect refuse")
    assert (refused.code, "--on-suspect warn" in refused.err) == (1, True)
    shell(f"panels append {name} wrong.csv")
    wrong = after_the_run()
    assert "Locked" in shell(f"jobs lock {wrong['id']}").out
    assert "Undid the last append" in shell(f"panels undo {name}").out
    assert "Birch" in shell(f"panels changes {name}").out
    after_the_run()
    assert "Retracted" in shell(f"monitors alerts {name} --status retracted --start {day(300)}").out
    assert shell(f"panels append {name} right.csv --rename Elm:Ulmus").code == 0
    after_the_run()
    latest = shell(f"monitors latest {name}")
    assert (latest.code, f"% on {day(300)}" in latest.out, "1 open alert, of 2" in latest.out) == (0, True, True)
    assert shell(f"monitors latest {name} --json --as-of {wrong['finished_at']}").json["job_id"] == wrong["id"]
    assert shell(f"monitors download {name} --out then --as-of {wrong['finished_at']}").code == 0
    assert len(pd.read_csv("then/total.csv")) == 201
    tested = shell(
        f"monitors backtest {name} --event Crash={day(250)} --out tested",
        "--rule",
        '{"name": "r", "above_percentile": 80}',
    )
    assert ("base_rate" in tested.out, "plain volatility" in tested.out, len(pd.read_csv("tested/leads.csv"))) == (
        True,
        True,
        2,
    )

    assert shell(f"monitors change {name} --set end={day(290)} --set window=120").code == 0
    assert "at version 2" in shell(f"monitors change {name} --name other --if-version 1").err
    after_the_run()
    assert shell(f"monitors latest {name}").code == 3
    assert "Remove data.end" in shell("monitors list --limit 0").out
    assert "data.end, analysis.window" in shell(f"monitors versions {name}").out
    assert shell(f"monitors run {name}").code == 0
    assert "is locked" in shell(f"monitors delete {name}").err
    shell(f"jobs lock {wrong['id']} --undo")
    assert shell(f"monitors delete {name}").code == 0
