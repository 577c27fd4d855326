"""Backtests, against a twin in pandas, a planted truth and a placebo."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import spillnet
from spillnet.measures.early_warning import next_events, score
from tests.support import twins
from tests.support.api import assert_same_tables
from tests.support.monitoring import PRICES, RETURNS, codes, day, extend, watch
from tests.support.vendors import firms

RULES = [
    {"name": "high", "above_percentile": 90},
    {"name": "jump", "type": "change", "windows": 3, "above": 2, "crossing_only": True},
    {"name": "net", "table": "directional", "column": "net", "above": 15},
]
EVENTS = {"first": day(220), "second": day(340), "too early": day(50)}


def test_a_backtest_has_the_monitors_alerts_and_is_the_same_in_python(api, client):
    panel, monitor = watch(
        client, PRICES[:101], {"window": 100}, RETURNS, [*RULES, {"name": "s", "type": "stale", "hours": 9}]
    )
    for stop in (150, 200, 250, 300, 350, 400):
        extend(client, panel, PRICES[:stop])
    job = client.backtest(monitor, events=EVENTS)
    served = client.fetch(job)
    found = {(row.rule, f"{row.date:%Y-%m-%d}", row.value, row.message) for row in served["alerts"].itertuples()}
    assert found == {(alert.rule, alert.date, alert.value, alert.message) for alert in client.alerts(monitor)}
    assert set(served["alerts"]["rule"]) == {"high", "jump", "net"}
    assert (job.kind, job.monitor_id, "events_ignored" in codes(served)) == ("backtest", None, True)

    local = spillnet.analyze(PRICES, window=100, **RETURNS).backtest(RULES, EVENTS)
    assert_same_tables(dict(served), dict(local))
    assert_same_tables(dict(client.fetch(monitor).backtest(RULES, EVENTS)), dict(local))
    assert served._content.sentences == local._content.sentences
    for path in ("report", "result/download", "result/download?format=xlsx"):
        assert api.get(f"{job.links.self}/{path}").status_code == 200
    assert list(client.fetch(api.post(f"{monitor.links.self}/backtest").json()["id"])) == ["alerts", "rules"]
    with pytest.raises(spillnet.SpillnetError, match="backtest itself"):
        served.backtest(RULES)


def test_scores_against_a_twin():
    result = spillnet.analyze(PRICES, window=100, **RETURNS)
    index = result["total"].set_index("date")["total"]
    level = float(index.quantile(0.7))
    tested = result.backtest([{"name": "high", "above": level}], EVENTS, horizon_days=40)
    events = pd.to_datetime([day(220), day(340)])
    ahead = pd.Series(
        [((events > date) & (events <= date + pd.Timedelta(days=40))).any() for date in index.index], index.index
    )
    is_decided = ahead | (index.index <= index.index[-1] - pd.Timedelta(days=40))
    volatility = np.log(np.log(PRICES).diff().rolling(22).std()).mean(axis=1)[index.index]
    signals = {"rule": index > level, "plain_volatility": volatility.rank(ascending=False) <= (index > level).sum()}
    scores = tested["scores"].set_index("signal")
    for signal, alerted in signals.items():
        own, hits = alerted[is_decided].to_numpy(), ahead[is_decided].to_numpy()
        turned = [(np.roll(own, shift) & hits).sum() for shift in range(len(own))]
        expected = {
            "hits": (own & hits).sum(),
            "false_alarms": (own & ~hits).sum(),
            "undecided": (alerted & ~is_decided).sum(),
            "base_rate": 100 * hits.mean(),
            "p_value": 100 * np.mean(np.array(turned) >= turned[0]),
            "events": 2,
        }
        assert scores.loc[signal, list(expected)].to_dict() == pytest.approx(expected)
        leads = [
            (event - alerted[alerted][event - pd.Timedelta(days=40) : event - pd.Timedelta(days=1)].index.min())
            for event in events
        ]
        days = [np.nan if pd.isna(lead) else lead.days for lead in leads]
        np.testing.assert_array_equal(tested.table("leads", signal=signal)["lead_days"], days)
    assert (tested["alerts"]["outcome"] == "hit").sum() == scores.loc["rule", "hits"]


@pytest.mark.parametrize(
    ("options", "rule", "words"),
    [
        ({}, {}, "rolling"),
        ({"model": "tvp_var"}, {}, "later rows"),
        ({"window": 100}, {"column": "totl"}, "Did you mean"),
    ],
)
def test_bad_backtests(options, rule, words):
    with pytest.raises(spillnet.SpillnetError, match=words):
        spillnet.analyze(PRICES[:120], **RETURNS, **options).backtest([{"name": "r", "above": 50} | rule])


def test_correlation_that_rises_before_events_is_found():
    random = np.random.default_rng(0)
    starts = np.arange(300, 2900, 260) + random.integers(-40, 40, 10)
    common = np.zeros(3000)
    for start in starts:
        common[start - 25 : start - 5] = 0.95
    values = common[:, None] * random.normal(size=(3000, 1)) + np.sqrt(1 - common**2)[:, None] * random.normal(
        size=(3000, 4)
    )
    frame = twins.as_frame(values)
    rule = {"name": "rise", "type": "change", "windows": 10, "above_percentile": 95}
    tested = spillnet.analyze(frame, window=60).backtest([rule], frame.index[starts])
    own, plain = tested["scores"].to_dict("records")
    assert (own["verdict"], own["events_caught"], own["precision"] > plain["precision"]) == ("beats_chance", 10, True)
    assert any("more often than chance" in sentence for sentence in tested._content.sentences)


def test_the_firms_index_is_not_shown_to_predict_their_worst_days():
    prices = firms()
    worst = (
        np.log(prices).diff().mean(axis=1).resample("YE").apply(lambda year: year.idxmin() if year.count() else None)
    )
    result = spillnet.analyze(prices, window=200, tables=["total"], **RETURNS)
    tested = result.backtest([{"name": "high", "above_percentile": 90, "past": 500}], worst["2004":].tolist())
    assert "is not shown to predict" in tested._content.sentences[1]


@pytest.mark.statistical
@pytest.mark.parametrize(("memory", "count"), [(0.9, 5), (0.995, 5), (0.995, 20)])
def test_the_size_on_a_persistent_placebo_and_clustered_events(memory, count):
    random = np.random.default_rng(0)
    dates = pd.bdate_range("2005", periods=2500).to_numpy("datetime64[D]")
    found = []
    for _ in range(1000):
        signal, stress = lfilter([1], [1, -memory], random.normal(size=(2, 3000)))[:, 500:]
        weights = np.exp(stress / stress.std())
        events = np.sort(random.choice(dates, count, replace=False, p=weights / weights.sum()))
        ahead = next_events(dates, events, np.timedelta64(30, "D")) >= 0
        found.append(score(signal > np.quantile(signal, 0.9), ahead).p_value <= 5)
    print(f"Size: {np.mean(found):.1%}")
    assert np.mean(found) <= 0.07
