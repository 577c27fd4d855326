from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

import spillnet
from spillnet.example import simulated_banks
from spillnet.store import retention
from tests.support import twins, volatile
from tests.support.api import assert_same_tables, problem
from tests.support.monitoring import extend, watch

FRAME = simulated_banks().iloc[500:800, :5]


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
    assert "new_series" in problem(api.post(url, content="date,C\n2024-02-05,9\n"), 422, "unknown_series")
    last = api.append(first, "date,A,C\n2024-01-31,9,8\n", restate=True, new_series=True)
    assert api.ok(f"/v1/panels/{last['id']}/data")["rows"][1] == ["2024-01-31", 9, None, 8]


@pytest.mark.parametrize(
    "analysis",
    [
        {"lags": "aic", "unstable": "carry_forward"},
        {"model": {"type": "quantile"}, "step": 7},
        {"model": {"type": "kalman", "training": 100}, "window": None, "decomposition": {"type": "frequency"}},
        {"model": {"type": "elastic_net"}, "step": 3, "decomposition": {"type": "joint"}, "responses": "generalized"},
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
        {"model": {"type": "dcc", "training": 100}, "window": None},
        {"kind": "volatility", "model": {"type": "dcc", "training": 100}, "window": None},
        {"kind": "portfolio", "step": 3, "seed": 1},
        {"kind": "systemic_risk", "market": "Alder"},
        {"kind": "asymmetry", "step": 10, "replications": 19, "seed": 1},
    ],
    ids=lambda analysis: analysis.get("kind", "connectedness"),
)
def test_an_append_computes_only_new_windows_and_gives_a_full_runs_tables(client, analysis):
    analysis = {name: value for name, value in {"window": 100, **analysis}.items() if value is not None}
    data = {"groups": {"g": ["Birch", "Cedar"]}}
    panel, monitor = watch(client, FRAME[:250], analysis, data)
    for have, rows in ((250, 251), (251, 300)):
        job = extend(client, panel, FRAME[have:rows])
        assert job.reused_windows == len(range(100, have + 1, analysis.get("step", 1)))
    full = spillnet.analyze(FRAME, job.request["analysis"], data)
    assert client.result(monitor).job_id == job.id
    assert client.result(monitor).summary == full.summary
    assert_same_tables({name: client.table(monitor, name) for name in full.tables}, full.tables)


def test_a_restated_debt_is_taken_up_and_rules_watch_the_firms(client):
    frame = FRAME.iloc[:110, :2].assign(debt=1000.0, equity=10.0)
    amounts = {"debt": {"Birch": "debt"}, "market_value": {"Birch": "equity"}}
    analysis = {"kind": "systemic_risk", "market": "Alder", "measures": ["srisk"], "window": 100, **amounts}
    panel, monitor = watch(client, frame[:106], analysis, {"series": ["Birch"]}, [{"name": "short", "above": 100}])
    frame.loc[frame.index[104] :, "debt"] = 2000
    assert extend(client, panel, frame, restate=True).reused_windows == 5
    assert client.table(monitor, "shortfall")["leverage"].tolist() == [101] * 5 + [201] * 6
    assert {alert.date for alert in client.alerts(monitor)} == set(frame.index[105:].astype(str))


def test_a_rule_on_a_portfolios_returns_alerts_once_for_each_row_whatever_the_step(client):
    rule = {"name": "fall", "table": "returns", "column": "drawdown", "where": {"rule": "equal"}, "above": -1}
    panel, monitor = watch(client, FRAME[:121], {"kind": "portfolio", "window": 100, "step": 10}, rules=[rule])
    extend(client, panel, FRAME[121:124])
    extend(client, panel, FRAME[124:145])
    assert sorted(alert.date for alert in client.alerts(monitor)) == list(FRAME.index[119:145].astype(str))


def test_forecasts_are_renewed_and_a_rule_watches_the_volatility_over_the_horizon(client):
    model = {"type": "dcc", "training": 250, "distribution": "t"}
    analysis = {"kind": "volatility", "model": model, "horizon": 10, "step": 2}
    frame = volatile.dcc_frame(0, 274, 4)
    frame.iloc[271, 0] = 40
    rule = {"name": "high", "column": "cumulative_volatility", "where": {"series": "s0"}, "above": 10}
    panel, monitor = watch(client, frame[:270], analysis, rules=[rule])
    # The first append ends no window, so all of its dated rows are taken over.
    for have, rows in ((270, 271), (271, 274)):
        assert extend(client, panel, frame[have:rows]).reused_windows == 11
        full = spillnet.analyze(frame[:rows], analysis)
        assert_same_tables({name: client.table(monitor, name) for name in full.tables}, full.tables)
    assert min(alert.date for alert in client.alerts(monitor)) == str(frame.index[271].date())
    assert len(client.table(monitor, "correlation_forecast", step=3, source="s1")) == 4
    assert "correlation_forecast" in client.fetch(monitor).figures


def test_a_garch_with_no_training_rows_is_refused(api):
    answer = api.post_job(api.upload(FRAME), path="/v1/monitors", kind="volatility")
    assert "training" in problem(answer, 422, "looks_ahead")


def test_windows_whose_rows_changed_are_computed_again(client):
    data = {"frequency": "weekly"}
    panel, monitor = watch(client, FRAME[:246], {"window": 30}, data)
    extend(client, panel, FRAME[246:271])  # It completes a week that had begun.
    changed = FRAME[:280].copy()
    changed.iloc[262] += 1
    assert 0 < extend(client, panel, changed, restate=True).reused_windows < 27
    full = spillnet.analyze(changed, data=data, window=30)
    assert_same_tables({name: client.table(monitor, name) for name in full.tables}, full.tables)


PARTS = [{"name": name, "positive": name, "negative": other} for name, other in (("Alder", "Birch"), ("Cedar", "Elm"))]


@pytest.mark.parametrize(
    ("analysis", "data"),
    [({}, {"exogenous": ["Elm"]}), ({"kind": "asymmetry", "semivariances": PARTS, "seed": 1}, {})],
    ids=["exogenous", "negative part"],
)
def test_a_change_in_a_series_that_is_no_node_is_noticed(client, analysis, data):
    analysis = {"window": 100, "step": 20, "tables": ["total"], **analysis}
    panel, monitor = watch(client, FRAME[:200], analysis, data)
    changed = FRAME[:220].copy()
    changed.loc[changed.index[150], "Elm"] += 1
    assert extend(client, panel, changed, restate=True).reused_windows == 3
    assert_same_tables({"total": client.table(monitor, "total")}, spillnet.analyze(changed, analysis, data).tables)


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
    stayed = spillnet.analyze(frame.dropna(axis=1), window=100)["total"].set_index("date")["total"]
    moves = stayed.diff(5)[frame.index[152]]
    assert alerts["any", f"{frame.index[152]:%Y-%m-%d}"] == pytest.approx(moves)


def test_a_lead_that_arrives_settles_the_events_as_a_full_run_does(client):
    frame = FRAME.iloc[:110, :3].copy()
    frame.iloc[103] += 4 * frame.std()
    events = [{"name": "e", "date": f"{frame.index[103]:%Y-%m-%d}"}]
    periods = [
        {"name": "a", "end": f"{frame.index[50]:%Y-%m-%d}"},
        {"name": "b", "start": f"{frame.index[51]:%Y-%m-%d}"},
    ]
    analysis = {"kind": "bootstrap", "window": 100, "replications": 20, "leads": [0, 1, 3], "seed": 1}
    analysis |= {"events": events, "periods": periods, "max_settling": 2}
    panel, monitor = watch(client, frame[:104], analysis)
    first = client.table(monitor, "probabilities", lead=0)["p_value"].iloc[4]
    assert extend(client, panel, frame[104:108]).reused_windows == 4
    assert client.table(monitor, "probabilities", lead=0)["p_value"].iloc[4] != first
    assert extend(client, panel, frame[108:]).reused_windows == 9
    full = spillnet.analyze(frame, analysis)
    assert_same_tables({name: client.table(monitor, name) for name in full.tables}, full.tables)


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
        ({"kind": "bootstrap"}, {"type": "probability", "where": {"lead": 2}}, "no lead 2. It has 0, 1, 5 and 22"),
        ({"model": {"type": "quantile"}}, {"where": {"quantile": 0.1}}, "no quantile 0.1. It has 0.05"),
        (
            {"model": {"type": "quantile"}},
            {"table": "tail_difference", "column": "difference", "where": {"quantile": 0.05}},
            "It has 0.95",
        ),
        ({"decomposition": {"type": "frequency"}}, {"where": {"band": 9}}, "no band 9"),
        ({"kind": "bootstrap"}, {"where": {"decomposition": "generalised"}}, 'Did you mean "generalized"'),
        ({"kind": "density"}, {"table": "divergence", "column": "hilbert", "where": {"kernel": "box"}}, "no kernel"),
        ({}, {"above": 150}, "lies between 0 and 100"),
        ({"kind": "bootstrap"}, {"type": "probability", "above": 100}, "lies between 0 and 100"),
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


def test_a_lines_id_outlives_its_first_panel(api):
    first = api.upload(FRAME[:150])
    second = api.append(first, FRAME[150:151])
    api.delete(f"/v1/panels/{first['id']}").raise_for_status()
    assert second["id"] in problem(api.get(f"/v1/panels/{first['id']}"), 404, "panel_not_found")
    third = api.append(first, FRAME[151:152])
    assert (third["parent_id"], third["rows"]) == (second["id"], 152)
    monitor = api.post_job(first, path="/v1/monitors", window=100).json()
    assert api.succeed(monitor["last_job"])["panel_id"] == third["id"]


def test_runs_share_their_rows_and_outlive_one_another(service, client):
    frame = simulated_banks()
    panel, monitor = watch(client, frame[:1400], {"window": 100})

    def own_bytes(job):
        return service.sql(f"SELECT sum(length(content)) FROM result_parts WHERE job_id = '{job.id}'")[0][0]

    runs = [monitor.last_job] + [extend(client, panel, frame[row : row + 1]) for row in range(1400, 1412)]
    assert np.median([own_bytes(run) for run in runs[1:]]) < 0.02 * own_bytes(runs[0])
    for position in (0, 12, 5, 1):
        client.delete(runs[position])
    for rows, run in ((1406, runs[6]), (1413, extend(client, panel, frame[1412:1413]))):
        full = spillnet.analyze(frame[:rows], window=100)
        assert_same_tables({name: client.table(run, name) for name in full.tables}, full.tables)
    assert run.reused_windows == 1312
    for run in client.jobs(monitor_id=monitor.id):
        client.delete(run)
    unused = "job_id IS NULL AND id NOT IN (SELECT origin_id FROM result_parts WHERE origin_id IS NOT NULL)"
    assert service.sql(f"SELECT 1 FROM result_parts WHERE {unused}") == []


def test_a_week_is_watched_once_it_is_over(client):
    frame = FRAME.drop(pd.Timestamp("2021-10-29"))  # A Friday.
    rules = [{"name": "always", "above": 0}]
    panel, monitor = watch(client, frame[:"2021-10-19"], {"window": 30}, {"frequency": "weekly"}, rules)
    watched = {}
    for day in frame["2021-10-20":"2021-11-02"].index:
        extend(client, panel, frame[day:day])
        for alert in client.alerts(monitor):
            watched.setdefault(alert.date, f"{day:%Y-%m-%d}")
    assert watched == {"2021-10-22": "2021-10-22", "2021-10-28": "2021-11-01"}


def test_an_idempotency_key_makes_one_monitor(api, client):
    panel = client.upload(FRAME)

    def create(window):
        return client.create_monitor(panel, {"window": window}, idempotency_key=str(panel.id))

    with ThreadPoolExecutor(4) as pool:
        (id,) = {monitor.id for monitor in pool.map(create, [100] * 4)}
    assert create(100).id == id
    assert len(list(client.jobs(panel_id=panel.id))) == 1
    with pytest.raises(spillnet.SpillnetError, match=f"made monitor {id} from another request"):
        create(101)


def test_rules_change_in_place_and_a_new_one_raises_no_old_alerts(api, client):
    kept, dropped, added = ({"name": name, "above": 0} for name in ("kept", "dropped", "added"))
    panel, monitor = watch(client, FRAME[:150], {"window": 100}, rules=[kept, dropped])
    extend(client, panel, FRAME[150:153])
    with pytest.raises(spillnet.SpillnetError, match='Did you mean "total"'):
        client.change_monitor(monitor, [added | {"column": "totl"}])
    changed = client.change_monitor(monitor, [kept, added])
    assert [rule["name"] for rule in changed.rules] == ["kept", "added"]
    assert client.change_monitor(monitor, name="renamed", labels={"desk": str(panel.id)}).rules == changed.rules

    restated = FRAME[:155].copy()
    restated.iloc[60] += 1  # Every window is computed again.
    run = extend(client, panel, restated, restate=True)
    assert Counter(alert.rule for alert in client.alerts(monitor)) == {"kept": 6, "dropped": 4, "added": 3}
    assert (run.reused_windows, run.name) == (0, "renamed")
    assert [one.id for one in client.monitors(label=f"desk:{panel.id}")] == [monitor.id]
    assert [one.id for one in client.jobs(label=f"desk:{panel.id}")] == [run.id]
    assert client.change_monitor(monitor, []).rules == []


def test_the_average_goes_on_from_running_totals(service, client):
    frame = FRAME.iloc[:, :3].copy()
    panel, monitor = watch(client, frame[:110], {"window": 100})
    for row in range(110, 145):
        run = extend(client, panel, frame[row : row + 1])
    assert service.sql(
        f"SELECT sum(row_count) FROM result_parts WHERE job_id = '{run.id}' AND name = 'share_totals'"
    ) == [(1,)]
    for restated_row in (144, 105):  # After the running total's date, and before it.
        frame.iloc[restated_row] += 1
        extend(client, panel, frame[:145], restate=True)
        assert client.table(monitor, "average").equals(spillnet.analyze(frame[:145], window=100)["average"])


def test_an_alert_that_has_expired_is_not_raised_again(service, client):
    panel, monitor = watch(client, FRAME[:150], {"window": 100}, rules=[{"name": "always", "above": 0}])
    extend(client, panel, FRAME[150:153])
    service.sql(f"UPDATE alerts SET created_at = now() - interval '90 days' WHERE monitor_id = '{monitor.id}'")
    assert service.database.run(lambda c: retention.expire(c, 80)) == 4
    restated = FRAME[:154].copy()
    restated.iloc[60] += 1
    assert extend(client, panel, restated, restate=True).reused_windows == 0
    assert [alert.date for alert in client.alerts(monitor)] == [f"{FRAME.index[153]:%Y-%m-%d}"]
