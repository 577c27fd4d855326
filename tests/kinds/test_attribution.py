"""Kind `attribution`, against `connectedness` and planted causes. The data are simulated unless they are the firms'."""

import numpy as np
import pandas as pd
import pytest

import spillnet
from spillnet.example import simulated_banks
from tests.support import moves, twins
from tests.support.shared import dataset
from tests.support.vendors import around_the_clock

FRAME = simulated_banks().iloc[500:900, :5]
GAPPY = FRAME.assign(Birch=FRAME["Birch"].iloc[:300], Elm=FRAME["Elm"].iloc[190:])
SPIKED = FRAME.assign(Cedar=FRAME["Cedar"].mask(FRAME.index == FRAME.index[290], 400))
EVENT = FRAME.assign(event=(np.arange(400) == 290) * 1.0)
CLOCKED, _ = around_the_clock(np.random.default_rng(0), 400, [6, 6, 21, 21], [1, 1, 1, 1])
GROUPS = {"groups": {"pair": ["Birch", "Cedar"]}}
REQUESTS = {
    "plain": (FRAME, {}),
    "orthogonal": (FRAME, {"lags": 3, "decomposition": "orthogonal"}),
    "by criterion": (FRAME, {"lags": "aic"}),
    "every tenth": (FRAME, {"step": 10}),
    "a control": (FRAME, {"controls": ["Elm"]}),
    "a dummy on a row that enters": (EVENT, {"exogenous": ["event"]}),
    "an absurd value": (SPIKED, {}),
    "series come and go": (GAPPY, {"missing": "per_window", **GROUPS}),
    "synchronised": (CLOCKED, {"closes": {"s0": 1, "s1": 1, "s2": 2, "s3": 2}}),
    "elastic net": (FRAME, {"model": "elastic_net"}),
    "a tail": (FRAME, {"model": {"type": "quantile", "quantiles": [0.1]}, "step": 20}),
    "a filter": (FRAME, {"model": "kalman", "window": None}),
}


def assert_adds_up(split, index):
    ends = index[[split.summary["before"], split.summary["after"]]]
    assert [split.summary["value_before"], split.summary["value_after"]] == pytest.approx(ends.tolist(), abs=1e-7)
    for name, table in split.items():
        assert table["contribution"].sum() == pytest.approx(ends.diff().iloc[1], abs=1e-6), name


@pytest.mark.parametrize("name", REQUESTS)
@pytest.mark.parametrize("rows", [(280, 305), (120, 399)], ids=["overlapping", "apart"])
def test_each_table_adds_up_to_the_change_of_a_rolling_index(name, rows):
    frame, options = REQUESTS[name]
    rolling = spillnet.analyze(frame, **{"window": 100} | options)
    split = rolling.explain(*frame.index[list(rows)])
    assert_adds_up(split, rolling["total"].set_index("date")["total"])
    assert ("days" in split) == ("model" not in options)
    if "days" in split and name not in ("by criterion", "synchronised"):
        assert "refit" not in set(split["days"]["cause"])
    assert split.plot("channels").data[0].type == "waterfall"


@pytest.mark.parametrize("measure", ["to", "from", "net"])
@pytest.mark.parametrize(
    ("table", "key", "of"), [("directional", "series", "Cedar"), ("group_directional", "group", "pair")]
)
def test_a_series_or_a_groups_value(measure, table, key, of):
    rolling = spillnet.analyze(GAPPY, window=100, missing="per_window", **GROUPS)
    split = rolling.explain(GAPPY.index[280], GAPPY.index[305], measure=measure, of=of)
    assert_adds_up(split, rolling.table(table, **{key: of}).set_index("date")[measure])


def test_a_change_of_membership_is_a_part_of_its_own():
    dates = {"before": GAPPY.index[280], "after": GAPPY.index[305]}
    split = spillnet.analyze(GAPPY, kind="attribution", window=100, missing="per_window", **dates)
    stayers = spillnet.analyze(GAPPY.drop(columns=["Birch", "Elm"]), kind="attribution", window=100, **dates)
    for name, table in stayers.items():
        pd.testing.assert_frame_equal(split[name][: len(table)], table, check_dtype=False)
    assert split["channels"]["channel"].iloc[-1] == split["days"]["cause"].iloc[-1] == "membership"
    assert split["sources"][["series", "status"]].to_numpy()[-2:].tolist() == [["Birch", "left"], ["Elm", "entered"]]


def test_a_crash_is_news_as_it_enters_and_none_as_it_leaves():
    values = np.random.default_rng(0).normal(size=(300, 4))
    values[150] = -8
    frame = twins.as_frame(values)
    rolling = spillnet.analyze(frame, window=100)
    for row, part, cause in ((150, "rows_entered", "entered"), (250, "rows_left", "left")):
        split = rolling.explain(frame.index[row - 3], frame.index[row + 2])
        largest = split["days"].loc[split["days"]["contribution"].abs().idxmax()]
        assert (largest["date"], largest["cause"]) == (frame.index[150], cause)
        assert split.summary[part] == pytest.approx(split.summary["change"], rel=0.25)
        assert abs(split.summary["change"]) > 10


def test_by_default_it_is_the_last_two_windows_and_one_row_is_no_test():
    split = spillnet.analyze(FRAME, kind="attribution", window=100)
    assert split["days"]["date"].tolist() == [FRAME.index[-100], FRAME.index[-1]]
    assert split["sources"]["p_value"].isna().all()
    assert "is not tested" in split._content.sentences[-1]


def test_a_series_whose_correlations_rise_stands_out_and_none_does_where_nothing_changes():
    random = np.random.default_rng(1)
    assert [moves.standing_out(moves.panel(random, 6, 200, 200, loading=0.9), 200) for _ in range(10)].count(0) >= 8
    assert [moves.standing_out(moves.panel(random, 6, 200, 200), 200) for _ in range(20)].count(None) >= 17


@pytest.mark.parametrize(
    ("options", "code"),
    [
        ({"window": None}, "not_rolling"),
        ({"decomposition": "joint"}, "not_attributable"),
        ({"lags": 0}, "not_attributable"),
        ({"model": "dcc", "window": None}, "not_attributable"),
        ({"model": "quantile"}, "not_attributable"),
        ({"before": "1999-01-01"}, "date_outside_sample"),
        ({"before": "2021-10-01", "after": "2021-09-01"}, "date_outside_sample"),
        ({"window": 400}, "date_outside_sample"),
        ({"measure": "net"}, "invalid_request"),
        ({"measure": "net", "of": "Ceder"}, "unknown_series"),
        ({"measure": "net", "of": "Birch", "missing": "per_window"}, "not_attributable"),
    ],
)
def test_what_cannot_be_split_is_refused(options, code):
    with pytest.raises(spillnet.SpillnetError) as refusal:
        spillnet.analyze(GAPPY if "missing" in options else FRAME, **{"kind": "attribution", "window": 100} | options)
    assert refusal.value.code == code


def test_a_window_with_no_estimate_is_refused():
    frame = FRAME.assign(Elm=FRAME["Elm"].mask(FRAME.index > FRAME.index[250], FRAME["Cedar"]))
    with pytest.raises(spillnet.SpillnetError, match="no estimate"):
        spillnet.analyze(frame, kind="attribution", window=100)


@pytest.mark.parametrize(
    ("options", "days"),
    [({}, 28), ({"step": 5}, 28), ({"step": 60}, 84), ({"frequency": "weekly", "aggregate": "sum", "window": 40}, 28)],
)
def test_a_headline_looks_back_a_fixed_time_whatever_the_step(options, days):
    result = spillnet.analyze(FRAME[:-2], **{"window": 100} | options)
    move = result.summary["latest_move"]
    assert 0 <= (pd.Timestamp(move["after"]) - pd.Timestamp(move["before"])).days - days < 7
    assert move["rows_entered"] == pytest.approx(result.explain(move["before"]).summary["rows_entered"], abs=1e-3)
    level, news, *_ = (sentence for sentence in result._content.sentences if move["before"] in sentence)
    assert (f"{move['value_before']:.1f}% on" in level, "is news" in news) == (True, True)


def test_september_2008_does_not_read_as_less_risk():
    result = spillnet.analyze(dataset("us_financials_prices.csv")["2007":"2008-09-12"], auto=True, adjust=False)
    level, news, risk = result._content.sentences[:3]
    assert "down from" in level
    assert "is news" in news
    assert "not a level of risk" in risk
    assert "volatility rose" in risk
