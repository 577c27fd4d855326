import numpy as np
import pytest

import spillnet
from spillnet.client import Client
from spillnet.example import simulated_banks
from spillnet.store import retention
from tests.support import twins
from tests.support.api import assert_same_tables, problem

FRAME = simulated_banks().iloc[500:800, :5]


@pytest.fixture(scope="module")
def client(service):
    with Client(service.url) as client:
        yield client


def watch(client, frame, analysis, data=None, rules=()):
    monitor = client.create_monitor(panel := client.upload(frame), analysis, data, rules)
    client.wait(monitor.last_job)
    return panel, monitor


def extend(client, panel, rows, **options):
    (job,) = client.append(panel, rows, **options).job_ids
    return client.wait(job)


def test_a_monitor_on_an_old_panel_id_raises_no_old_alerts(client):
    first = client.upload(FRAME[:150])
    client.append(first, FRAME[150:200])
    monitor = client.create_monitor(first, {"window": 100}, rules=[{"name": "always", "above": 0}])
    client.wait(monitor.last_job)
    assert [alert.date for alert in client.alerts(monitor)] == [str(FRAME.index[199].date())]


def test_appending_makes_a_line_of_panels(api):
    first = api.upload("Datum;A;B\n30.01.2024;1,5;2\n31.01.2024;2,5;\n")
    second = api.append(first, "Datum;B;A\n01.02.2024;1,234;3\n")  # Ambiguous by itself, twice over.
    third = api.append(first, "date,A\n2024-01-31,2.5\n2024-02-02,4\n")
    assert [panel["parent_id"] for panel in (first, second, third)] == [None, first["id"], second["id"]]
    assert [warning["code"] for warning in third["warnings"]] == ["series_absent"]
    assert api.ok(f"/v1/panels/{third['id']}/data")["rows"][1:] == [
        ["2024-01-31", 2.5, None],
        ["2024-02-01", 3, 1.234],
        ["2024-02-02", 4, None],
    ]
    assert api.ok(f"/v1/panels/{first['id']}")["rows"] == 2
    assert len(api.ok("/v1/panels", line_id=first["id"])["items"]) == 3
    url = f"/v1/panels/{first['id']}/append"
    again = api.post(url, content="date,A\n2024-02-02,4\n")
    assert (again.status_code, again.json()["id"]) == (200, third["id"])
    assert '"A" on 2024-01-31, from 2.5 to 9' in problem(
        api.post(url, content="date,A\n2024-01-31,9\n"), 409, "restated_history"
    )
    assert "from missing" in problem(api.post(url, content="date,B\n2024-01-31,9\n"), 409, "restated_history")
    assert "new_series" in problem(api.post(url, content="date,C\n2024-02-05,9\n"), 422, "unknown_series")
    last = api.append(first, "date,A,C\n2024-01-31,9,8\n", restate=True, new_series=True)
    assert api.ok(f"/v1/panels/{last['id']}/data")["rows"][1] == ["2024-01-31", 9, None, 8]


@pytest.mark.parametrize(
    "analysis",
    [
        {"lags": "aic", "unstable": "carry_forward"},
        {"model": {"type": "quantile"}, "step": 7},
        {"model": {"type": "kalman", "training": 100}, "window": None, "decomposition": {"type": "frequency"}},
        {"model": {"type": "elastic_net"}, "step": 3, "decomposition": {"type": "joint"}},
        {
            "kind": "bootstrap",
            "replications": 30,
            "step": 3,
            "events": [{"name": "e", "date": "2021-06-01"}],
            "seed": 1,
        },
        {"kind": "orderings", "step": 3},
        {
            "kind": "density",
            "step": 3,
            "snapshots": ["2021-06-01"],
            "sensitivity": {"horizons": [2], "kernels": ["gaussian"]},
        },
        {"kind": "granger"},
    ],
    ids=lambda analysis: analysis.get("kind", "connectedness"),
)
def test_an_append_computes_only_new_windows_and_gives_a_full_runs_tables(client, analysis):
    analysis, data = {"window": 100, **analysis}, {"groups": {"g": ["Alder", "Cedar"]}}
    panel, monitor = watch(client, FRAME[:250], analysis, data)
    for have, rows in ((250, 251), (251, 300)):
        job = extend(client, panel, FRAME[have:rows])
        assert job.reused_windows == len(range(100, have + 1, analysis.get("step", 1)))
    full = spillnet.analyze(FRAME, job.request["analysis"], data)
    assert client.result(monitor).job_id == job.id
    assert client.result(monitor).summary == full.summary
    assert_same_tables({name: client.table(monitor, name) for name in full.tables}, full.tables)


def test_windows_whose_rows_changed_are_computed_again(client):
    data = {"frequency": "weekly"}
    panel, monitor = watch(client, FRAME[:246], {"window": 30}, data)
    extend(client, panel, FRAME[246:271])  # It completes a week that had begun.
    changed = FRAME[:280].copy()
    changed.iloc[262] += 1
    assert 0 < extend(client, panel, changed, restate=True).reused_windows < 27
    full = spillnet.analyze(changed, data=data, window=30)
    assert_same_tables({name: client.table(monitor, name) for name in full.tables}, full.tables)


def test_rules_raise_alerts_for_new_windows_only(client):
    rules = [
        {"name": "high", "above": 35},
        {"name": "crossed", "above": 35, "crossing_only": True},
        {"name": "jump", "type": "change", "windows": 2, "above": 3, "below": -3},
        {"name": "Cedar", "table": "directional", "column": "net", "where": {"series": "Cedar"}, "above": 40},
        {"name": "likely", "type": "probability", "where": {"lead": 5}, "above": 80},
        {"name": "real", "type": "p_value", "where": {"lead": 5}, "below": 10},
    ]
    panel, monitor = watch(client, FRAME[:190], {"kind": "bootstrap", "window": 100, "replications": 50}, rules=rules)
    extend(client, panel, FRAME[190:210])
    extend(client, panel, FRAME[210:240])
    total = client.table(monitor, "total").set_index("date")["total"]
    conditions = {
        "high": total > 35,
        "crossed": (total > 35) & (total.shift() <= 35),
        "jump": total.diff(2).abs() > 3,
        "Cedar": client.table(monitor, "directional", series="Cedar").set_index("date")["net"] > 40,
        "likely": client.table(monitor, "probabilities", lead=5).set_index("date")["probability"] > 80,
        "real": client.table(monitor, "probabilities", lead=5).set_index("date")["p_value"] < 10,
    }
    alerts = list(client.alerts(monitor))
    for rule, met in conditions.items():
        dates = met.index[met & (met.index >= FRAME.index[189])].strftime("%Y-%m-%d")
        assert sorted(alert.date for alert in alerts if alert.rule == rule) == list(dates) != [], rule
    assert next(alert for alert in alerts if alert.rule == "Cedar").keys == {
        "decomposition": "generalized",
        "series": "Cedar",
    }


def with_an_exit(row):
    frame = twins.as_frame(np.random.default_rng(0).multivariate_normal(np.zeros(3), 0.2 * np.eye(3) + 0.8, 170))
    frame.iloc[row:, 0] = np.nan
    return frame


def test_an_exit_is_no_move(client):
    frame = with_an_exit(150)
    rules = [
        {"name": "daily", "type": "change", "below": -8},
        {"name": "weekly", "type": "change", "windows": 5, "below": -8},
        {"name": "any", "type": "change", "windows": 5, "above": -100},
        {"name": "exit", "type": "change", "table": "windows", "column": "n_series", "below": 0},
    ]
    panel, monitor = watch(client, frame[:145], {"window": 100}, {"missing": "per_window"}, rules)
    extend(client, panel, frame[145:])
    steps = client.table(monitor, "total").set_index("date")["total"].diff()
    assert steps[frame.index[150]] < -10
    alerts = {(alert.rule, alert.date): alert.value for alert in client.alerts(monitor)}
    assert [key for key in alerts if key[0] != "any"] == [("exit", f"{frame.index[150]:%Y-%m-%d}")]
    moves = steps[frame.index[[148, 149, 151, 152]]].sum()
    assert alerts["any", f"{frame.index[152]:%Y-%m-%d}"] == pytest.approx(moves)


def test_an_exit_makes_a_bootstrap_draw_its_baselines_again(client):
    frame = with_an_exit(150)
    analysis = {"kind": "bootstrap", "window": 100, "step": 2, "replications": 30, "leads": [0, 3], "seed": 1}
    data = {"missing": "per_window"}
    panel, monitor = watch(client, frame[:148], analysis, data)
    assert 10 < extend(client, panel, frame[148:]).reused_windows < 25
    full = spillnet.analyze(frame, analysis, data)
    assert_same_tables({name: client.table(monitor, name) for name in full.tables}, full.tables)
    assert full["probabilities"].tail(30)[["probability", "p_value"]].notna().all(axis=None)


@pytest.mark.parametrize(
    ("analysis", "option"), [({"kind": "bootstrap", "replications": 20}, "adjust"), ({"kind": "granger"}, "link_rule")]
)
def test_a_run_that_an_older_version_planned_is_not_copied(service, client, analysis, option):
    panel, monitor = watch(client, FRAME[:110], {"window": 100, **analysis})
    service.sql(
        f"UPDATE jobs SET request = request::jsonb #- '{{analysis,{option}}}' WHERE id = '{monitor.last_job.id}'"
    )
    assert not extend(client, panel, FRAME[110:112]).reused_windows
    assert extend(client, panel, FRAME[112:113]).reused_windows == 13


def test_a_failed_run_keeps_the_last_result_and_the_next_append_recovers(client):
    panel, monitor = watch(client, FRAME[:150], {"window": 100}, {"missing": "error"})
    with pytest.raises(spillnet.SpillnetError, match='"Fir" has no value'):
        extend(client, panel, FRAME[150:152].assign(Fir=[1, np.nan]))
    assert client.result(monitor).job_id == monitor.last_job.id
    assert extend(client, panel, FRAME[150:152], restate=True).reused_windows == 51


@pytest.mark.parametrize(
    ("analysis", "rule", "words"),
    [
        ({"window": None}, {}, "rolling"),
        ({"kind": "bayesian_qvar"}, {}, "rolling"),
        ({}, {"type": "probability"}, 'no table "probabilities"'),
        ({"kind": "bootstrap"}, {"type": "p_value", "below": 0.05}, "in percent"),
        ({}, {"column": "totl"}, 'Did you mean "total"'),
        ({}, {"table": "directional", "column": "net", "where": {"series": "Ceder"}}, 'Did you mean "Cedar"'),
    ],
)
def test_bad_monitors(client, analysis, rule, words):
    with pytest.raises(spillnet.SpillnetError, match=words):
        client.create_monitor(
            client.upload(FRAME), {"window": 100} | analysis, rules=[{"name": "r", "above": 1} | rule]
        )


def test_retention_keeps_a_monitors_latest_result(service, client):
    panel, monitor = watch(client, FRAME[:150], {"window": 100})
    latest, loose = extend(client, panel, FRAME[150:152]), client.wait(client.submit(client.upload(FRAME), {}))
    panels = f"'{panel.id}', '{latest.panel_id}', '{loose.panel_id}'"
    service.sql(f"UPDATE jobs SET finished_at = now() - interval '9 days' WHERE panel_id IN ({panels})")
    service.sql(f"UPDATE panels SET created_at = now() - interval '9 days' WHERE id IN ({panels})")
    assert service.database.run(lambda c: retention.expire(c, 10)) == 0
    assert service.database.run(lambda c: retention.expire(c, 8)) == 4
    assert service.sql(f"SELECT id FROM panels WHERE id IN ({panels})") == [(latest.panel_id,)]
    assert len(client.table(monitor, "total")) == 53
