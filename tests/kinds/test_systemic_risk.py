"""Kind `systemic_risk`. The shared cases hold it to the numbers of R and of frds."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.decomposition import PCA
from sklearn.linear_model import QuantileRegressor

import spillnet
from spillnet.measures.rankings import stability
from spillnet.measures.systemic import components_of
from tests.support import twins, volatile
from tests.support.panels import message_of

FRAME = volatile.dcc_frame(0, 300, 5).rename(columns={"s0": "index"})
FIRMS = ["s1", "s2", "s3", "s4"]


def systemic(frame=FRAME, **options):
    return spillnet.analyze(frame, **{"kind": "systemic_risk", "market": "index", **options})


def exact(regressors, target, quantile):
    return QuantileRegressor(quantile=quantile, alpha=0).fit(np.asarray(regressors), np.asarray(target))


@settings(max_examples=6)
@given(st.integers(0, 1000), st.integers(1, 30), st.sampled_from([0.05, 0.13]))
def test_a_windows_measures_match_their_definitions(seed, step, quantile):
    frame = volatile.dcc_frame(seed, 150, 4).rename(columns={"s0": "index"}) * [1e-3, 1, 50, 1]
    result = systemic(frame, window=101, step=step, quantile=quantile, fraction=0.5)
    last = result["systemic"]["date"].max()
    window = frame[:last][-101:]
    market = window["index"]
    rows = result.table("systemic", date=last).set_index("series")
    for name, row in rows.iterrows():
        fit = exact(window[[name]], market, quantile)
        var = window[name].quantile(quantile)
        expected = {
            "var": var,
            "covar": fit.intercept_ + fit.coef_[0] * var,
            "delta_covar": fit.coef_[0] * (var - window[name].median()),
            "mes": window[name][market < market.quantile(quantile)].mean(),
            "beta": np.polyfit(market, window[name], 1)[0],
        }
        assert row[list(expected)].to_dict() == pytest.approx(expected, rel=1e-5)
    assert rows["mes_rank"].tolist() == rows["mes"].rank().tolist()
    assert rows["beta_rank"].tolist() == rows["beta"].rank(ascending=False).tolist()
    absorbed = PCA(2).fit(window.drop(columns="index")).explained_variance_ratio_.sum()
    assert result["absorption"]["ratio"].iloc[-1] == pytest.approx(100 * absorbed)


def test_components_are_rounded_half_up():
    assert [components_of(n, fraction) for n, fraction in ((2, 0.2), (25, 0.1), (35, 0.1), (19, 0.2))] == [1, 3, 4, 4]


def test_covar_on_states_matches_three_regressions_in_full_and_rolling():
    frame = FRAME.assign(fear=FRAME["s4"].abs().rolling(5, min_periods=1).mean())
    frame["calm"] = 1 - 2 * frame["fear"]
    options = {"series": ["s1", "s2"], "states": ["fear", "calm", "index"], "measures": "covar"}
    states = frame[["fear", "index"]][:-1].to_numpy()
    firm = frame["s2"][1:]
    low, middle = (exact(states, firm, quantile).predict(states) for quantile in (0.05, 0.5))
    system = exact(np.column_stack([states, firm]), frame["index"][1:], 0.05)
    expected = np.column_stack([system.coef_[-1] * (low - middle), system.predict(np.column_stack([states, low])), low])
    columns = ["delta_covar", "covar", "var"]
    full = systemic(frame, **options)
    np.testing.assert_allclose(full.table("covar", series="s2")[columns], expected, atol=1e-7)
    assert "later row" in message_of(full, "smoothed_estimates")
    longer = pd.concat([frame[:7].shift(-20, "D"), frame])
    rolled = systemic(longer, window=len(frame), **options).table("systemic", series="s2")
    np.testing.assert_allclose(rolled[columns].iloc[-1], expected[-1], atol=1e-7)


def test_a_planted_transmitter_ranks_first_and_an_unrelated_firm_reads_zero():
    shocks = np.random.default_rng(0).standard_normal((4000, 4))
    frame = twins.as_frame(shocks).assign(index=0.8 * shocks[:, 0] + 0.4 * shocks[:, 1] + 0.4 * shocks[:, 3])
    result = systemic(frame.drop(columns="s3"))
    assert result.summary["leaders"]["delta_covar"] == ["s0", "s1", "s2"]
    np.testing.assert_allclose(result["systemic"]["delta_covar"], -1.645 * np.array([0.8, 0.4, 0]), atol=0.12)


def with_balance_sheets(frame):
    """Debt comes once a quarter, on a day with no trading."""
    reported = pd.DataFrame({"d1": [900.0, 1200], "d2": [50.0, 60]}, pd.DatetimeIndex(["2010-03-06", "2010-06-05"]))
    values = frame.assign(v1=np.linspace(100, 50, len(frame)), v2=200.0)
    return values.join(reported, how="outer").rename_axis("date")


BALANCE_SHEETS = {"debt": {"s1": "d1", "s2": "d2"}, "market_value": {"s1": "v1", "s2": "v2"}}


def test_srisk_takes_the_last_known_balance_sheet_as_it_stands():
    prices = 100 * np.exp(FRAME.cumsum() / 100)
    panel = with_balance_sheets(prices)
    result = systemic(panel, transform="log_return", scale=100, capital_ratio=0.1, decline=0.3, **BALANCE_SHEETS)
    assert result.request["data"]["series"] == ["index", *FIRMS]
    assert '"s3" and "s4"' in message_of(result, "no_balance_sheet")
    rows = result.table("shortfall", series="s1").set_index("date")
    known = panel.ffill().loc[rows.index]
    np.testing.assert_allclose(rows["lrmes"], 100 * (1 - 0.7 ** rows["beta"]))
    expected = 0.1 * known["d1"] - 0.9 * (1 - rows["lrmes"] / 100) * known["v1"]
    np.testing.assert_allclose(rows["srisk"], expected.clip(lower=0))
    np.testing.assert_allclose(rows["leverage"], 1 + known["d1"] / known["v1"])
    assert rows["srisk"][:"2010-03-05"].isna().all()
    assert result.summary["leaders"]["srisk"] == ["s1", "s2"]
    assert set(result["stability"]["ranking"]) == {"srisk", "lrmes", "leverage"}


def test_balance_sheets_can_be_fields_of_a_long_table():
    long = FRAME[["index", "s1", "s2"]].melt(var_name="name", value_name="return", ignore_index=False)
    long = long.assign(debt=np.where(long["name"] == "s1", 900, 50), equity=60).reset_index()
    reading = {"series_column": "name", "value_column": ["return", "debt", "equity"], "field": "return"}
    result = systemic(long, measures="srisk", debt="debt", market_value="equity", **reading)
    assert result["shortfall"].groupby("series")["leverage"].mean().tolist() == pytest.approx([16, 1 + 50 / 60])


@settings(max_examples=3)
@given(st.integers(0, 1000))
def test_later_rows_change_no_earlier_window(seed):
    frame = with_balance_sheets(volatile.dcc_frame(seed, 170, 3).rename(columns={"s0": "index"}))
    frame.iloc[140:, 2] = np.nan
    options = {"window": 100, "step": 23, "states": "index", "missing": "per_window", **BALANCE_SHEETS}
    before, after = (systemic(rows, **options) for rows in (frame[:130], frame))
    for name in ("systemic", "shortfall", "absorption"):
        assert len(before[name]) < len(after[name])
        pd.testing.assert_frame_equal(before[name], after[name][: len(before[name])], check_exact=True)


def test_a_rolling_lrmes_is_the_last_of_its_windows_path():
    rolled = systemic(measures="lrmes", window=200, step=100, series="s1")["shortfall"]
    alone = systemic(FRAME[100:], measures="lrmes", series="s1")["shortfall"]
    assert rolled["beta"].iloc[-1] == alone["beta"].iloc[-1]


def test_firms_that_come_and_go_are_ranked_among_those_present():
    frame = FRAME.assign(s1=FRAME["s1"][:250], s2=FRAME["s2"][20:])
    result = systemic(frame, window=200, step=10, missing="per_window")
    ranks = result.as_panel("systemic", "mes_rank")[FIRMS]
    assert ranks.count(axis=1).tolist() == [3, 3, 4, 4, 4, 4, 3, 3, 3, 3, 3]
    assert ranks.max(axis=1).tolist() == ranks.count(axis=1).tolist() == result["absorption"]["n_series"].tolist()
    found = result["stability"].set_index("ranking").loc["mes"]
    assert found[:3].tolist() == list(stability(ranks.to_numpy()).values())[:3]
    assert found[["top5_change", "top10_change"]].isna().all()
    assert [change["left"] for change in result.summary["membership_changes"]] == [[], ["s1"]]

    full = systemic(frame, missing="per_window")
    alone = systemic(frame[["index", "s1"]].dropna())["systemic"]
    columns = ["delta_covar", "mes", "beta", "observations"]
    pd.testing.assert_frame_equal(full.table("systemic", series="s1")[columns], alone[columns])
    assert '"s1" and "s2"' in message_of(full, "unequal_samples")


def test_the_market_need_not_be_listed_and_the_mean_can_stand_in():
    listed = systemic(series=["index", "s1", "s2"])
    pd.testing.assert_frame_equal(systemic(series=["s1", "s2"])["systemic"], listed["systemic"])
    by_mean = systemic(FRAME[FIRMS], market=None, without_market="mean")
    pd.testing.assert_frame_equal(
        by_mean["systemic"], systemic(FRAME.assign(index=FRAME[FIRMS].mean(axis=1)))["systemic"]
    )
    assert "mean of the 4 firms" in message_of(by_mean, "market_is_mean")


@pytest.mark.parametrize(
    ("frame", "options", "code", "words"),
    [
        (FRAME, {"states": "s2"}, "series_unused", '"s2"'),
        (FRAME, {"window": 100}, "thin_tail", "fewer than 10"),
        (FRAME.assign(s1=FRAME["s1"][200:]), {"missing": "per_window"}, "thin_tail", '"s1"'),
        (FRAME.assign(index=FRAME["index"][:280]), {"window": 200, "missing": "per_window"}, "market_missing", "20 of"),
        (FRAME.assign(s1=FRAME["s1"][220:]).fillna(0), {"window": 200}, "singular_windows", '"s1"'),
        (FRAME.assign(s1=FRAME["s1"][:150]).fillna(0), {"measures": "lrmes"}, "not_converged", '"s1"'),
        (volatile.dcc_frame(0, 20, 30), {"market": None, "measures": "absorption"}, "singular_covariance", "30 firms"),
    ],
    ids=range(7),
)
def test_warnings(frame, options, code, words):
    assert words in message_of(systemic(frame, **options), code)


@pytest.mark.parametrize(
    ("frame", "options", "code", "words"),
    [
        (FRAME, {"market": None}, "no_market", "analysis.market"),
        (FRAME, {"market": "Index"}, "unknown_series", 'analysis.market names "Index".*Did you mean "index"'),
        (100 * np.exp(FRAME.cumsum() / 100), {}, "not_returns", "log_return"),
        (FRAME, {"window": 30}, "too_few_rows", "at least 40 rows"),
        (FRAME, {"window": 45, "measures": "lrmes"}, "too_few_rows", "GARCH"),
        (FRAME, {"window": 400}, "too_few_rows", "only 300"),
        (FRAME[["index"]], {}, "too_few_series", "firm|node"),
        (FRAME, {"measures": "srisk"}, "invalid_request", "debt and market_value"),
        (FRAME, {"debt": {"s1": "s4"}, "market_value": {"s1": "s3"}}, "invalid_request", "negative"),
        (FRAME, {"debt": "debt", "market_value": "equity"}, "unknown_field", '"debt"'),
        (FRAME, {"states": "s9"}, "unknown_series", "analysis.states"),
    ],
    ids=range(11),
)
def test_refusals(frame, options, code, words):
    with pytest.raises(spillnet.SpillnetError, match=words) as refusal:
        systemic(frame, **options)
    assert refusal.value.code == code
