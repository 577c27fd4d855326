"""A monitor of the adjusted index."""

import spillnet
from spillnet.cli.monitor_display import show_latest
from tests.support.api import assert_same_tables
from tests.support.monitoring import PRICES, RETURNS, codes, extend, watch
from tests.support.shared import dataset

ANALYSIS = {"window": 100, "adjust": True}
COLUMNS = ["adjusted", "adjusted_lower", "adjusted_upper"]


def test_appends_give_the_bits_of_a_full_run_and_rules_watch_the_band(client, capsys):
    rules = [{"name": "any", "column": "adjusted_upper", "above": 0}]
    panel, monitor = watch(client, PRICES[:118], ANALYSIS, RETURNS, rules)
    # Over a cell's end, while its anchor is phased in, and after that.
    for first, stop in ((118, 122), (122, 123), (123, 131)):
        assert extend(client, panel, PRICES[first:stop]).reused_windows == first - 100
    full = spillnet.analyze(PRICES[:131], ANALYSIS, RETURNS)
    assert_same_tables({"total": client.table(monitor, "total")}, {"total": full["total"]})
    assert client.result(monitor).summary == full.summary

    latest, last = client.latest(monitor), full["total"].iloc[-1]
    assert [getattr(latest, name) for name in COLUMNS] == list(last[COLUMNS])
    assert latest.open_alerts[0].message.startswith("Upper end of the total's band")
    show_latest(latest, as_json=False)
    assert f"Adjusted for noise it is {last['adjusted']:.1f}%" in capsys.readouterr().out


def test_a_night_with_no_band_is_warned_of_and_is_no_crossing(service, client):
    prices = dataset("us_financials_prices.csv").loc[
        "2007-06-01":, ["AIG", "BAC", "C", "GS", "JPM", "LEH", "MS", "WFC"]
    ]
    rules = [{"name": "surely high", "column": "adjusted_lower", "above": 50, "crossing_only": True}]
    data = RETURNS | {"missing": "per_window", "holiday_limit": 15}
    panel, monitor = watch(client, prices[:"2008-09-12"], {"window": 200, "adjust": True}, data, rules)
    extend(client, panel, prices["2008-09-15":"2008-09-15"])
    latest = client.latest(monitor)
    assert (latest.status, latest.adjusted_lower) == ("unstable", None)
    assert "rule_not_judged" in codes(latest)
    sentences = " ".join(service.api.ok(f"/v1/jobs/{latest.job_id}/report/content")["sentences"])
    assert sentences.index("90% band") < sentences.index(f"Its raw index reads {latest.total:.1f}%")

    extend(client, panel, prices["2008-09-16":"2008-09-16"])
    latest = client.latest(monitor)
    assert latest.adjusted_lower > 50
    assert "rule_not_judged" not in codes(latest)
    assert list(client.alerts(monitor)) == []
