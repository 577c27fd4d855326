"""A monitor of a book. The data are simulated."""

import pytest

import spillnet
from tests.support.api import assert_same_tables
from tests.support.monitoring import HOLDING, PRICES, day, extend, watch

BOOK = {"kind": "position_risk", "positions": {"Alder": 1e6, "Birch": 1e6}}
CRASHED = PRICES[:160].mul([1.0] * 152 + [0.9] * 8, axis=0)
RULES = [
    {"name": "breach", "column": "breach", "above": 0},
    {"name": "limit", "above": 150_000, "crossing_only": True},
]


def test_a_breach_and_tomorrows_limit_raise_alerts_on_the_night(client):
    panel, monitor = watch(client, CRASHED[:151], BOOK, HOLDING, RULES)
    extend(client, panel, CRASHED[151:152])
    assert not list(client.alerts(monitor))
    extend(client, panel, CRASHED[152:153])
    tonight = {(alert.rule, alert.date, alert.status) for alert in client.alerts(monitor)}
    assert tonight == {("breach", day(152), "active"), ("limit", day(153), "active")}
    latest = client.latest(monitor)
    assert (latest.health, latest.date, latest.headline.rows[0]["recent_breaches"] > 0) == ("current", day(153), True)
    assert [row["breach"] for row in latest.headline.rows] == [None, 1]
    told = {alert.rule: alert.message for alert in latest.open_alerts}
    assert told.keys() == {"breach", "limit"}
    assert "against a value at risk of" in told["breach"]

    changed = client.change_monitor(monitor, analysis={"positions": {"Alder": 2e6}})
    client.wait(changed.last_job)
    extend(client, panel, CRASHED[153:])
    assert {(alert.rule, alert.date, alert.status) for alert in client.alerts(monitor)} >= tonight


def test_positions_are_not_checked_as_prices_and_a_breach_of_an_open_span_alerts(client):
    held = CRASHED.assign(held=[1e6] * 152 + [None, 1e8, 0] + [None] * 5).iloc[:, [0, 1, -1]]
    book = {"kind": "position_risk", "positions": {"Alder": "held"}, "horizon": 3, "level": 0.9}
    panel, monitor = watch(client, held[:152], book, HOLDING, RULES[:1])
    appends = [client.append(panel, held[row : row + 1], on_suspect="refuse") for row in range(152, 156)]
    assert [warning.code for one in appends for warning in one.warnings] == []
    client.wait(appends[-1].job_ids[0])
    assert day(150) in {alert.date for alert in client.alerts(monitor)}


@pytest.mark.parametrize("horizon", [1, 5])
def test_night_by_night_it_is_the_clean_run(client, horizon):
    book = BOOK | {"horizon": horizon, "positions": {"Alder": 1e6, "Elm": {day(156): -1e6}}}
    late = CRASHED.assign(Alder=CRASHED["Alder"][:154])
    panel, monitor = watch(client, CRASHED[:150], book, HOLDING)
    extend(client, panel, late[150:156])
    extend(client, panel, CRASHED[154:158])
    extend(client, panel, CRASHED[158:])
    assert_same_tables(dict(client.fetch(monitor)), dict(spillnet.analyze(CRASHED, book, HOLDING)))
