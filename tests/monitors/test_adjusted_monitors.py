"""A monitor of the adjusted index."""

import spillnet
from spillnet.cli.monitor_display import show_latest
from tests.support.api import assert_same_tables
from tests.support.monitoring import PRICES, RETURNS, extend, watch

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
