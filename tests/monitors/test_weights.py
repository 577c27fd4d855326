"""Weighted connectedness, and a portfolio with caps, costs and shrinkage, as monitors of the real service."""

import pytest

import spillnet
from tests.kinds.test_portfolio import FRAME
from tests.kinds.test_portfolio_options import SMALL
from tests.kinds.test_weighted import DATED, NAMES
from tests.support.api import assert_same_tables
from tests.support.monitoring import codes, extend, watch


def test_a_monitor_watches_the_weighted_total_and_takes_up_a_restated_amount(client):
    analysis = {"window": 100, "step": 10, "weights": {"s0": "held", "s1": 100}, "tables": ["weighted_total"]}
    data = {"series": NAMES}
    rule = {"name": "book", "table": "weighted_total", "above": 0.001}
    panel, monitor = watch(client, DATED[:130], analysis, data, [rule])
    job = extend(client, panel, DATED[130:])
    assert job.reused_windows == 4
    assert "weights_unknown" in codes(job)
    restated = DATED.copy()
    restated.loc[DATED.index[115], "held"] = 50
    restated.loc[DATED.index[125], "held"] = 20
    assert extend(client, panel, restated, restate=True).reused_windows == 2
    full = spillnet.analyze(restated, analysis, data)
    assert_same_tables({"weighted_total": client.table(monitor, "weighted_total")}, full.tables)
    latest = max(client.alerts(monitor), key=lambda alert: alert.date)
    assert latest.value == pytest.approx(full.summary["weighted_total"]["last"])
    assert latest.message.startswith("Weighted total is")


def test_a_monitor_extends_such_a_portfolio_and_its_report_says_what_was_applied(client):
    applied = {"max_weight": 0.3, "trading_cost_bps": 10, "shrinkage": "ledoit_wolf"}
    analysis = {"kind": "portfolio", "window": 100, "lags": 0, "seed": 1, **SMALL, "step": 10, **applied}
    rule = {"name": "dear", "table": "returns", "column": "cost", "where": {"rule": "equal"}, "above": 0}
    panel, monitor = watch(client, FRAME[:141], analysis, rules=[rule])
    assert extend(client, panel, FRAME[141:160]).reused_windows == 5
    full = spillnet.analyze(FRAME[:160], analysis)
    assert_same_tables({name: client.table(monitor, name) for name in full.tables}, full.tables)
    assert str(FRAME.index[159].date()) in {alert.date for alert in client.alerts(monitor)}
    report = " ".join(client.report_content(monitor).sentences)
    for words in ("capped at 30%", "net of 10 basis points", f"by {100 * full.summary['shrinkage']:.3g}% on average"):
        assert words in report
