"""Alerts through corrections, what was known when, and tonight's answer. The data are simulated."""

import numpy as np
import pandas as pd
import pytest

import spillnet
from spillnet.store import retention
from tests.support import twins
from tests.support.api import eventually, problem
from tests.support.monitoring import ALWAYS, HOLDING, PRICES, RETURNS, codes, day, extend, watch
from tests.support.vendors import damaged


def test_a_correction_retracts_one_alert_revises_another_and_the_past_stays_on_record(api, client):
    rules = [*ALWAYS, {"name": "jump", "type": "change", "above": 5, "below": -5}]
    panel, monitor = watch(client, PRICES[:300], {"window": 100}, RETURNS, rules)
    wrong = extend(client, panel, damaged(PRICES[:301], "Birch", 300, 100))
    then = list(client.alerts(monitor, date=day(300)))
    latest_then = client.latest(monitor)
    client.change_monitor(monitor, [*ALWAYS, {"name": "jump", "type": "change", "above": 90}])
    right = extend(client, panel, PRICES[:301], restate=True)

    total = client.table(monitor, "total", date="latest")["total"].item()
    revised, retracted = sorted(client.alerts(monitor, date=day(300)), key=lambda alert: alert.rule)
    assert (revised.status, revised.value, revised.raised_value, revised.warnings) == (
        "active",
        total,
        latest_then.total,
        [],
    )
    assert (retracted.status, retracted.definition["above"]) == ("retracted", 5)
    assert f"on the revised data it is {client.latest(monitor).change:.4g}" in retracted.message
    assert list(client.alerts(monitor, status="retracted", rule="jump", start=day(300), end=day(300))) == [retracted]

    as_of = wrong.finished_at
    assert list(client.alerts(monitor, as_of, date=day(300), status="active")) == then
    assert client.latest(monitor, as_of) == latest_then
    assert client.fetch(monitor, as_of=as_of).job_id == wrong.id
    assert client.table(monitor, "total", date="latest", as_of=as_of)["total"].item() == latest_then.total
    assert client.report_content(monitor, as_of).grave_warnings
    assert len(api.table(monitor.model_dump(), "total", as_of=as_of.isoformat(), limit=50)) == 201
    assert api.get(f"{monitor.links.result}?as_of={right.finished_at.isoformat()}").json()["job_id"] == str(right.id)
    assert "For a date of the data" in problem(
        api.get(monitor.links.latest, params={"as_of": day(300)}), 404, "no_result_then"
    )

    client.delete(wrong)
    assert str(wrong.id) in problem(
        api.get(monitor.links.result, params={"as_of": as_of.isoformat()}), 404, "no_result_then"
    )
    assert {api.get(alert.job_url).json()["id"] for alert in client.alerts(monitor, date=day(300))} == {str(right.id)}

    client.wait(client.undo_append(panel).job_ids[0])
    assert {(alert.id, alert.status, alert.value) for alert in client.alerts(monitor, date=day(300))} == {
        (alert.id, "active", alert.value) for alert in then
    }


def test_a_provisional_alert_is_settled_though_its_window_is_not_computed_again(client):
    holiday = PRICES[:202].assign(Elm=PRICES["Elm"].drop(PRICES.index[200]))
    panel, monitor = watch(client, holiday[:201], {"window": 100}, HOLDING, ALWAYS)
    assert [codes(alert) for alert in client.alerts(monitor)] == [["provisional_values"]]
    assert extend(client, panel, holiday[201:]).reused_windows == 101
    assert [codes(alert) for alert in client.alerts(monitor)] == [[], []]


def test_a_locked_run_and_its_alerts_outlast_deletion_and_retention(api, service, client):
    panel, monitor = watch(client, PRICES[:200], {"window": 100}, RETURNS, ALWAYS)
    locked = client.change_job(extend(client, panel, PRICES[200:201]), locked=True)
    extend(client, panel, PRICES[201:202])
    extend(client, panel, PRICES[202:203])
    problem(api.delete(locked.links.self), 409, "job_locked")
    problem(api.delete(monitor.links.self), 409, "job_locked")
    service.sql(f"UPDATE jobs SET finished_at = finished_at - interval '900 days' WHERE monitor_id = '{monitor.id}'")
    service.sql(f"UPDATE alerts SET created_at = created_at - interval '900 days' WHERE monitor_id = '{monitor.id}'")
    assert service.database.run(lambda c: retention.expire(c, 800)) == 4
    assert [job.locked for job in client.jobs(monitor_id=monitor.id)] == [False, True]
    assert [alert.date for alert in client.latest(monitor, locked.finished_at).open_alerts] == [day(200)]
    client.delete(client.change_job(locked, locked=False))


def test_the_cap_warns_and_alerts_page_by_date(client):
    rules = [{"name": "pairs", "table": "pairwise", "column": "value", "above": 1}, {"name": "rare", "above": 99}]
    panel, monitor = watch(client, PRICES[:200], {"window": 100}, RETURNS, rules)
    assert "alerts_capped" not in codes(extend(client, panel, PRICES[200:202]))
    before = len(list(client.alerts(monitor)))
    assert "alerts_capped" in codes(extend(client, panel, PRICES[202:230]))
    alerts = list(client.alerts(monitor, limit=37))
    dates = [alert.date for alert in alerts]
    assert (len({alert.id for alert in alerts}), dates) == (before + 200, sorted(dates, reverse=True))
    assert "alerts_capped" not in codes(extend(client, panel, PRICES[230:231]))


def test_a_rule_that_is_always_true_warns_and_no_other(client):
    index = spillnet.analyze(PRICES[:200], window=100, **RETURNS)["total"]["total"]
    rules = [{"name": "surely", "above": 20, "below": 30}, {"name": "so far", "above": index.min() - 1}]
    _, monitor = watch(client, PRICES[:200], {"window": 100}, RETURNS, rules)
    assert ['"surely" holds for any value' in warning.message for warning in monitor.warnings] == [True]
    assert '"so far" has held in all 100 windows' in client.monitor(monitor).warnings[1].message
    assert client.change_monitor(monitor, [{"name": "nearly", "above": index.min()}]).warnings == []
    assert codes(client.change_monitor(monitor, [{"name": "again", "below": index.max() + 1}])) == ["rule_always_true"]


@pytest.mark.parametrize("unstable", ["flag", "carry_forward", "omit"])
def test_the_summary_the_report_and_an_alert_treat_an_unstable_window_alike(client, unstable):
    frame = twins.as_frame(np.random.default_rng(0).normal(size=(130, 3)))
    frame.iloc[-3:, 0] = [10, 30, 90]
    _, monitor = watch(client, frame, {"window": 100, "unstable": unstable}, rules=ALWAYS)
    result, latest = client.fetch(monitor), client.latest(monitor)
    total = result.summary["total"]
    assert (latest.date, latest.total, latest.status) == (total["last_date"], total["last"], total["last_status"])
    assert "latest_unstable" in codes(result)
    assert any("is unstable" in sentence for sentence in result._content.sentences)
    if unstable == "omit":
        assert (latest.health, latest.status, latest.open_alerts) == ("behind", "ok", [])
        return
    (alert,) = latest.open_alerts
    assert (alert.value, alert.date, latest.status) == (total["last"], f"{frame.index[-1]:%Y-%m-%d}", "unstable")
    assert ("unstable_windows" in codes(alert), total["last_stable_date"] < alert.date) == (True, True)


@pytest.mark.parametrize(
    ("analysis", "main"),
    [
        ({}, {}),
        ({"model": "quantile"}, {"quantile": 0.5}),
        ({"decomposition": "frequency", "horizon": 100}, {}),
        ({"tables": ["total", "directional"]}, {}),
        (
            {"kind": "bootstrap", "replications": 20, "decompositions": ["orthogonal", "generalized"]},
            {"decomposition": "orthogonal"},
        ),
    ],
)
def test_latest_has_the_last_rows_of_the_main_network(client, analysis, main):
    _, monitor = watch(client, PRICES[:104], {"window": 100} | analysis, RETURNS)
    latest = client.latest(monitor)
    index = client.table(monitor, "total", **main).groupby("date")["total"].sum()
    assert (latest.date, latest.previous_date, latest.status, latest.health) == (day(103), day(102), "ok", "current")
    assert [latest.total, latest.change] == pytest.approx([index.iloc[-1], index.diff().iloc[-1]])
    assert 0 < latest.floor < 20
    net = client.table(monitor, "directional", date=day(103), **main).groupby("series")["net"].sum().sort_values()
    leaders = [*latest.receivers, *reversed(latest.transmitters)]
    assert [(one.series, pytest.approx(one.net)) for one in leaders] == list(net.items())


@pytest.mark.parametrize(
    ("analysis", "table"),
    [
        ({"kind": "granger"}, "network"),
        ({"kind": "systemic_risk", "market": "Alder"}, "systemic"),
        ({"kind": "asymmetry", "replications": 19}, "asymmetry"),
        ({"kind": "portfolio"}, "weights"),
        ({"tables": ["average"]}, None),
    ],
)
def test_latest_has_another_kinds_headline(client, analysis, table):
    _, monitor = watch(client, PRICES[:125], {"window": 100} | analysis, RETURNS)
    latest = client.latest(monitor)
    assert (latest.date, latest.total, latest.headline and latest.headline.table) == (day(124), None, table)
    if table:
        rows = pd.DataFrame(latest.headline.rows).select_dtypes("number")
        np.testing.assert_array_equal(rows, client.table(monitor, table, date=day(124))[rows.columns])


def test_a_crossing_stays_open_while_it_holds_and_no_change_spans_a_delisting(client):
    frame = PRICES.assign(Birch=PRICES["Birch"].iloc[:215])
    data = RETURNS | {"missing": "per_window"}
    net = spillnet.analyze(frame[:215], window=100, **data).as_panel("directional", "net")[day(149) :]
    level = float(net["Cedar"].median())
    rule = {"name": "up", "table": "directional", "column": "net", "above": level, "crossing_only": True}
    panel, monitor = watch(client, frame[:150], {"window": 100}, data, [rule])
    for stop in (170, 190, 215):
        extend(client, panel, frame[:stop])
        high = net[: day(stop - 1)] > level
        crossed = (high & ~high.shift(fill_value=True))[day(150) :]
        expected = {
            (name, f"{own[own].index[-1]:%Y-%m-%d}")
            for name, own in crossed.items()
            if own.any() and high[name].iloc[-1]
        }
        found = {(alert.keys["series"], alert.date) for alert in client.latest(monitor).open_alerts}
        assert {one for one in found if one[1] > day(149)} == expected
    extend(client, panel, frame[215:216])
    assert client.latest(monitor).change is None


def test_a_table_takes_latest_and_a_sort_with_a_limit(api, client):
    job = client.wait(client.submit(client.upload(PRICES), {"window": 100}, RETURNS))
    rows = client.table(job, "directional")
    last = rows[rows["date"] == day(-1)]

    def same(expected, **filters):
        assert client.table(job, "directional", **filters).equals(expected.reset_index(drop=True))
        assert api.table(job.model_dump(), "directional", **filters)["net"].tolist() == expected["net"].tolist()

    same(last, date="latest")
    same(last.nlargest(3, "net"), date="latest", sort="-net", limit=3)
    same(rows[rows["date"] == "2021-10-01"], date="latest", end="2021-10-03")
    same(rows[rows["series"] == "Elm"].nsmallest(7, "to"), series="Elm", sort="to", limit=7)
    same(rows.sort_values("series", kind="stable"), sort="series")
    same(rows[:0], date="latest", end="1990-01-01", sort="net")
    assert 'Did you mean "net"' in problem(
        api.get(f"{job.links.result}/tables/directional?sort=-nett"), 422, "invalid_filter"
    )
    problem(api.get(f"{job.links.result}/tables/average?date=latest"), 422, "invalid_filter")


@pytest.mark.parametrize("change", [{"analysis": {"horizon": 12}}, {"rules": [{"name": "always", "above": 1}]}])
@pytest.mark.parametrize("is_undone", [False, True])
def test_a_change_while_a_misdated_row_is_last_leaves_no_night_unwatched(client, change, is_undone):
    panel, monitor = watch(client, PRICES[:200], {"window": 100}, RETURNS, ALWAYS)
    extend(client, panel, PRICES[200:201].set_axis(PRICES.index[208:209]))
    client.wait(client.change_monitor(monitor, **change).last_job)
    if is_undone:
        client.wait(client.undo_append(panel).job_ids[0])
    extend(client, panel, PRICES[200:203])
    dates = [alert.date for alert in client.alerts(monitor, status="active")]
    assert dates == [day(row) for row in (208, 202, 201, 200, 199)][is_undone:]


def test_an_expired_alert_on_a_mistyped_year_silences_nothing(service, client):
    rules = [*ALWAYS, {"name": "silent", "type": "stale", "hours": 1}]
    panel, monitor = watch(client, PRICES[:200], {"window": 100}, RETURNS | {"across_gaps": "keep"}, rules)
    extend(client, panel, PRICES[200:201].set_axis([pd.Timestamp("2082-01-05")]))
    service.sql(f"UPDATE monitors SET fed_at = now() - interval '2 hours', check_at = now() WHERE id = '{monitor.id}'")
    eventually(lambda: list(client.alerts(monitor, rule="silent")))
    service.sql(f"UPDATE alerts SET created_at = now() - interval '9000 days' WHERE monitor_id = '{monitor.id}'")
    assert service.database.run(lambda c: retention.expire(c, 8000)) == 3
    extend(client, panel, PRICES[200:202])
    assert {day(200), day(201)} <= {alert.date for alert in client.alerts(monitor)}


def test_a_repair_retracts_an_alert_and_another_measure_closes_it(client):
    rules = [{"name": "net", "table": "directional", "column": "net", "above": 60}]
    wrong = damaged(PRICES[:301], "Birch", 300, 100)
    for change, status in (
        ({"data": {"repair": True}}, "retracted"),
        ({"data": {"series": ["Alder", "Elm"]}}, "active"),
    ):
        panel, monitor = watch(client, wrong[:300], {"window": 100}, RETURNS, rules)
        extend(client, panel, wrong)
        (alert,) = client.latest(monitor).open_alerts
        client.wait(client.change_monitor(monitor, **change).last_job)
        assert [one.status for one in client.alerts(monitor) if one.id == alert.id] == [status]
        assert alert.id not in [one.id for one in client.latest(monitor).open_alerts]


def test_series_that_a_feed_has_lost_are_named_once_they_leave(client):
    frame = PRICES.assign(Birch=PRICES["Birch"].iloc[:200], Elm=PRICES["Elm"].iloc[:200])
    panel, monitor = watch(client, frame[:215], {"window": 100}, HOLDING, ALWAYS)
    extend(client, panel, frame[215:216])
    latest = client.latest(monitor)
    (warning,) = (one for one in latest.warnings if one.code == "membership_changed")
    assert (latest.n_series, warning.series, day(200) in warning.message) == (3, ["Birch", "Elm"], True)
    assert f"The series changed on {day(200)}" in latest.open_alerts[0].message
