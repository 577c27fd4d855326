"""Explanations of a monitor's moves. The data are simulated."""

import numpy as np
import pytest

import spillnet
from tests.support import twins
from tests.support.api import assert_same_tables, problem
from tests.support.monitoring import HOLDING, PRICES, RETURNS, day, extend, watch
from tests.support.openapi import check
from tests.support.shared import dataset


def test_an_alert_carries_its_explanation_and_a_rule_can_ignore_rows_that_leave(client):
    values = np.random.default_rng(0).normal(size=(270, 6))
    values[150] = -8
    frame = twins.as_frame(values)
    crash, exit = (f"{frame.index[row]:%Y-%m-%d}" for row in (150, 249))
    move = {"type": "change", "windows": 1, "above": 8, "below": -8}
    rules = [{"name": "any", **move}, {"name": "news", "news_only": True, **move}]
    panel, monitor = watch(client, frame[:140], {"window": 100}, rules=rules)
    extend(client, panel, frame)
    alerts = {(alert.rule, alert.date): alert for alert in client.alerts(monitor)}
    assert set(alerts) == {("any", crash), ("any", exit), ("news", crash)}
    entering, leaving = alerts["any", crash], alerts["any", exit]
    assert leaving.explanation.change == pytest.approx(leaving.value)
    assert sum(row["contribution"] for row in leaving.explanation.sources) == pytest.approx(leaving.value)
    assert leaving.explanation.rows_left == pytest.approx(leaving.value, rel=0.1)
    assert (leaving.explanation.days[0]["date"], leaving.explanation.days[0]["cause"]) == (crash, "left")
    assert alerts["news", crash].value == pytest.approx(entering.explanation.rows_entered, abs=1e-3)
    tested = client.fetch(client.backtest(monitor))["alerts"]
    assert set(zip(tested["rule"], tested["date"].dt.strftime("%Y-%m-%d"), strict=True)) == set(alerts)


def test_a_change_across_lehmans_exit_is_that_of_the_series_that_stayed():
    prices = dataset("us_financials_prices.csv").loc["2007-10":"2008-09-30"]
    stayed = ["AIG", "BAC", "C", "GS", "JPM", "MS"]
    whole, alike = (spillnet.analyze(prices[names], window=200, **HOLDING) for names in ([*stayed, "LEH"], stayed))
    always = {"type": "change", "above": -100}
    rules = [
        {"name": "five", "windows": 5, **always},
        {"name": "news", "news_only": True, **always},
        {"name": "any net", "table": "directional", "column": "net", "windows": 5, **always},
    ]
    alerts = whole.backtest(rules)["alerts"].set_index(["rule", "date"]).sort_index()
    expected = alike["total"].set_index("date")["total"].diff(5)["2008-09-16":"2008-09-22"]
    np.testing.assert_allclose(alerts.loc["five"].loc[expected.index, "value"], expected, atol=1e-6)
    news = alike.explain("2008-09-15", "2008-09-16").summary["rows_entered"]
    assert alerts.loc["news"].loc["2008-09-16", "value"] == pytest.approx(news, abs=1e-2)
    assert alerts.loc["any net"].loc["2008-09-19", "message"].str.contains("leaves out the whole step.*in doubt").all()


def test_a_monitor_and_its_result_explain_as_python_does(api, client):
    _, monitor = watch(client, PRICES, {"window": 100, "step": 5}, RETURNS)
    which = {"measure": "net", "of": "Cedar"}
    local = spillnet.analyze(PRICES, window=100, step=5, **RETURNS).explain(day(300), day(350), **which)
    answer = api.ok(f"{monitor.links.self}/explain", before=day(300), after=day(350), **which)
    check(answer, "Explanation")
    assert answer["sentences"] == local._content.sentences
    for name, table in local.items():
        assert [row["contribution"] for row in answer[name]] == pytest.approx(table["contribution"].tolist())
    assert_same_tables(dict(client.fetch(monitor).explain(day(300), day(350), **which)), dict(local))
    assert client.explain(monitor).change == pytest.approx(client.latest(monitor).change)
    assert "goes with of" in problem(api.get(f"{monitor.links.self}/explain?measure=net"), 422, "invalid_request")


@pytest.mark.parametrize(
    ("analysis", "rule", "words"),
    [
        ({"kind": "orderings"}, {}, "cannot have news_only"),
        ({"model": "elastic_net"}, {}, "needs the model ols"),
        ({}, {"table": "directional", "column": "net"}, "that where names"),
        ({}, {"type": "level"}, "type change"),
    ],
)
def test_news_only_is_refused_where_no_rows_can_be_told_apart(client, analysis, rule, words):
    rules = [{"name": "r", "type": "change", "above": 1, "news_only": True} | rule]
    with pytest.raises(spillnet.SpillnetError, match=words):
        client.create_monitor(client.upload(PRICES), {"window": 100} | analysis, RETURNS, rules)
