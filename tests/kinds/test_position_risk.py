"""Kind `position_risk`. The data are simulated unless they are the firms' or the euro yields."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import spillnet
from spillnet.example import simulated_prices
from spillnet.measures import backtests
from spillnet.measures.value_at_risk import tails
from tests.support import twins
from tests.support.books import risk_of, simulated, target_panels, twin_covariances, twin_forecasts
from tests.support.files import codes
from tests.support.shared import dataset

RETURNS = simulated(np.random.default_rng(0), 330, 4, clustered=True, degrees=6)
FRAME = twins.as_frame(RETURNS)
BOOK = np.array([3e6, 2e6, -1e6, 0])
PRICES = simulated_prices().iloc[:400, :4]
FORECASTS = ["value_at_risk", "expected_shortfall"]


def shock(**shocks):
    return [{"name": "shock", "shocks": shocks}]


def grave(result):
    return [warning.code for warning in result.warnings if warning.is_grave]


@pytest.mark.parametrize(("level", "history", "horizon"), [(0.99, 1000, 1), (0.95, 150, 1), (0.975, 120, 5)])
def test_forecasts_of_a_changing_book_match_a_plain_loop(level, history, horizon):
    held = pd.DataFrame(np.random.default_rng(1).normal(1, 1, (7, 4)), FRAME.index[::50], FRAME.columns)
    books = np.vstack([np.zeros(4), held.reindex(FRAME.index).ffill()])
    options = {"level": level, "history": history, "horizon": horizon, "return_type": "simple"}
    result = spillnet.analyze(FRAME, positions=held, **options)
    risk = result["risk"].set_index("date")
    np.testing.assert_allclose(risk[FORECASTS], twin_forecasts(RETURNS, books, level, history, horizon), rtol=1e-9)
    moves = (1 + FRAME).rolling(horizon).apply(np.prod, raw=True).shift(1 - horizon) - 1
    profits = (moves * books[:-1]).sum(axis=1, skipna=False).reindex(risk.index)
    np.testing.assert_allclose(risk["profit"], profits, atol=1e-12)
    assert risk["recent_breaches"].iloc[-1] == result["backtest"]["statistic"].iloc[-1]
    plain = np.quantile(-moves.dropna().tail(250) @ books[-1], level)
    assert risk["historical_value_at_risk"].iloc[-1] == pytest.approx(plain)
    parts = result["contributions"].groupby("date")[[*FORECASTS, "profit"]].sum(min_count=1)
    np.testing.assert_allclose(parts, risk[parts.columns], atol=1e-12)


def test_no_forecast_knows_its_own_row_or_a_series_that_is_not_held():
    whole, early = risk_of(FRAME, BOOK)["risk"], risk_of(FRAME.iloc[:200, :3], BOOK[:3])["risk"]
    pd.testing.assert_frame_equal(early[["date", *FORECASTS]], whole[["date", *FORECASTS]][: len(early)], rtol=0)
    assert early[["profit", "breach"]].iloc[-1].isna().all()


@pytest.mark.parametrize(
    ("dates", "following"),
    [
        (pd.bdate_range(end="2024-03-08", periods=330), "2024-03-11"),
        (pd.date_range(end="2024-03-08", periods=330), "2024-03-09"),
        (pd.date_range(end="2024-03-08", periods=330, freq="W-FRI"), "2024-03-15"),
        (pd.date_range(end="2024-02-29", periods=330, freq="ME"), "2024-03-31"),
        (pd.date_range(end="2024-01-01", periods=330, freq="QS"), "2024-04-01"),
        (pd.date_range(end="2024-03-08 10:00", periods=330, freq="h"), "2024-03-08 11:00"),
    ],
)
def test_the_next_row_is_dated_as_the_others_are_spaced(dates, following):
    assert risk_of(FRAME.set_axis(dates), BOOK)["risk"]["date"].iloc[-1] == pd.Timestamp(following)


def test_a_week_that_has_only_begun_is_the_row_to_come():
    prices = simulated_prices().iloc[:, :2]
    friday, tuesday = (
        risk_of(prices[:end], [1, 1], transform="log_return", frequency="weekly")
        for end in ("2023-06-09", "2023-06-13")
    )
    pd.testing.assert_frame_equal(friday["risk"], tuesday["risk"])


@pytest.mark.parametrize(
    ("frame", "options"),
    [
        (PRICES, {"transform": "simple_return"}),
        (PRICES, {"transform": "log_return", "scale": 100}),
        (PRICES, {"auto": True}),
        (100 * PRICES.pct_change()[1:], {"in_percent": True}),
        (np.log(PRICES).diff()[1:], {"return_type": "log"}),
    ],
)
def test_money_does_not_depend_on_how_returns_are_written(frame, options):
    scenarios = [*shock(Elm=-0.05), {"name": "again", "replay": {"start": "2019-06-03", "end": "2019-06-28"}}]
    usual = risk_of(PRICES, BOOK, transform="log_return", scenarios=scenarios)
    found = risk_of(frame, BOOK, scenarios=scenarios, **options)
    for name in ("risk", "stress"):
        pd.testing.assert_frame_equal(found[name], usual[name], rtol=1e-8)
    assert found["stress"]["profit"][1] == pytest.approx(
        (PRICES.loc["2019-06-28"] / PRICES.loc["2019-05-31"] - 1) @ BOOK
    )


def test_a_yield_counts_for_each_unit_of_change_beside_prices():
    frame = PRICES.assign(
        rate=2 + 5 * FRAME["s0"].cumsum().reset_index(drop=True).reindex(range(400)).bfill().to_numpy()
    )
    frame = frame[:330]
    result = risk_of(frame, {"Alder": 1e6, "rate": -5e4}, transform="log_return", transforms={"rate": "diff"})
    profits = 1e6 * frame["Alder"].pct_change() - 5e4 * frame["rate"].diff()
    assert result["risk"]["profit"].iloc[-2] == pytest.approx(profits.iloc[-1])
    assert "amounts in rate are taken as the profit for each unit" in " ".join(str(result).split())


def test_returns_in_percent_that_nothing_declares_are_a_grave_doubt():
    assert grave(risk_of(100 * FRAME, BOOK, return_type=None)) == ["units_assumed"]
    assert not grave(risk_of(FRAME, BOOK, return_type=None))


def test_a_stated_unit_is_held_against_the_values():
    assert grave(risk_of(FRAME, BOOK, in_percent=True)) == ["units_unlikely"]
    assert grave(risk_of((50 * FRAME).clip(-0.99), BOOK))[:1] == ["units_unlikely"]
    assert not grave(risk_of(100 * FRAME, BOOK, in_percent=True))


def test_a_loss_across_a_halt_is_booked_when_trading_resumes():
    halted = PRICES.assign(Alder=PRICES["Alder"] * np.repeat([1, np.nan, 0.7], [300, 25, 75]))
    replay = [{"name": "halt", "replay": {"start": halted.index[300], "end": halted.index[330]}}]
    options = {"transform": "log_return", "missing": "per_window", "holiday_limit": 15}
    result = risk_of(halted, [1, 1, 0, 0], scenarios=replay, **options)
    profits = halted.ffill().pct_change().iloc[:, :2].sum(axis=1)
    risk = result["risk"].set_index("date")
    np.testing.assert_allclose(risk["profit"][:-1], profits[risk.index[:-1]], atol=1e-12)
    assert risk["breach"][halted.index[325]] == 1
    assert result["stress"]["profit"].item() == pytest.approx((halted.iloc[330] / halted.iloc[299] - 1)[:2].sum())
    tonight = risk_of(halted[:326], [1, 1, 0, 0], **options)
    assert tonight["risk"]["profit"].iloc[-2] == pytest.approx(profits.iloc[325])


def test_faults_are_grave_only_in_what_is_held():
    options = {"transform": "log_return"}
    ticked = PRICES.assign(Elm=PRICES["Elm"].mask(PRICES.index == PRICES.index[390], 1e4))
    assert not grave(risk_of(ticked, {"Alder": 1}, **options))
    assert "suspect_jump" in grave(risk_of(ticked, {"Elm": 1}, **options))
    frozen = PRICES.assign(Elm=PRICES["Elm"][:394]).ffill()
    assert [grave(risk_of(frozen, {name: 1}, **options)) for name in ("Alder", "Elm")] == [[], ["stale_prices"]]


def test_positions_by_date_in_a_series_and_in_a_field_agree():
    dated = {"Alder": {"2019-01-02": 5.0, "2020-01-04": -3.0, "2020-03-02": 0.0}, "Birch": {"2019-09-02": 2.0}}
    held = pd.DataFrame(dated).rename(index=pd.Timestamp).sort_index()
    inline = risk_of(PRICES[list(dated)], dated, transform="log_return")
    beside = [PRICES[list(dated)], held.add_suffix(" held")]
    in_series = spillnet.analyze(beside, positions={name: f"{name} held" for name in dated}, auto=True)
    long = pd.concat({"price": PRICES[list(dated)].stack(), "held": held.stack().dropna()}, axis=1)
    in_field = spillnet.analyze(
        long.rename_axis(["date", "ticker"]).reset_index(),
        positions="held",
        field="price",
        transform="log_return",
        series="Alder",
    )
    for other in (in_series, in_field):
        pd.testing.assert_frame_equal(other["risk"], inline["risk"])
    alder = inline.table("contributions", series="Alder").set_index("date")["position"]
    # Dated on a Saturday, it is held from Monday's close.
    assert (alder["2020-01-06"], alder["2020-01-07"], alder.index[-1]) == (5, -3, pd.Timestamp("2020-03-02"))


def test_a_book_that_was_just_opened_has_the_risk_of_one_that_was_always_held():
    last = f"{FRAME.index[-1]:%Y-%m-%d}"
    new = risk_of(FRAME, {"s0": {last: 1.0}, "s1": {last: 2.0, "2030-01-01": 9.0}})
    assert new.summary["value_at_risk"] == risk_of(FRAME, [1, 2, 0, 0]).summary["value_at_risk"]
    assert (new["risk"][[*FORECASTS, "profit"]][:-1] == 0).all(axis=None)
    assert codes(new) == ["positions_after_prices", "backtest_too_short"]


def test_a_delisting_is_grave_if_held_and_costs_no_rows_if_not():
    prices = dataset("us_financials_prices.csv").loc["2007":"2009", ["AIG", "JPM", "LEH"]]
    spared = risk_of(prices, {"AIG": 1e6, "JPM": 1e6}, transform="log_return")
    assert (spared.summary["date"], codes(spared)) == ("2010-01-01", ["series_unused"])
    held = risk_of(prices, [1e6] * 3, auto=True, scenarios=shock(LEH=-0.2))
    assert {"positions_left_out", "scenario_incomplete"} <= set(grave(held))
    risk = held["risk"].set_index("date")
    assert risk.loc["2008-09-15", "profit"] == pytest.approx(1e6 * prices.pct_change().loc["2008-09-15"].sum())
    assert risk.loc["2008-09-15":"2008-09-16", "positions_left_out"].tolist() == [0, 1]
    alone = risk_of(prices[:"2008-09-15"], {"LEH": 1e6}, auto=True).summary
    assert (alone["value_at_risk"], alone["is_capped"]) == (1e6, True)
    closed = risk_of(prices, {"AIG": 1e6, "LEH": {"2007-01-01": 1e6, "2008-09-15": 0}}, auto=True)
    assert "positions_left_out" not in codes(closed)


def test_a_new_listing_is_warned_of_and_follows_the_others_in_a_replay():
    replay = [{"name": "early", "replay": {"start": FRAME.index[30], "end": FRAME.index[60]}}]
    result = risk_of(FRAME.assign(s1=FRAME["s1"][250:]), BOOK, missing="per_window", scenarios=replay)
    assert {"short_history", "scenario_incomplete", "positions_left_out"} <= set(codes(result)) - set(grave(result))
    (row,) = result["stress"].to_dict("records")
    assert row["spread"] != 0
    assert np.isnan(row["lower"])


@pytest.mark.parametrize("shocks", [{"s0": -0.05}, {"s3": 0.04}, {"s3": -0.04, "s1": -0.02}])
def test_a_shock_spreads_by_the_conditional_mean(shocks):
    result = risk_of(FRAME, BOOK, scenarios=shock(**shocks))
    covariance, shocked = twin_covariances(RETURNS)[-1], [int(name[1]) for name in shocks]
    moves = covariance[:, shocked] @ np.linalg.solve(covariance[np.ix_(shocked, shocked)], list(shocks.values()))
    (row,) = result["stress"].to_dict("records")
    assert row["direct"] == pytest.approx(BOOK[shocked] @ list(shocks.values()))
    assert row["profit"] == pytest.approx(BOOK @ moves, rel=1e-9 if len(shocks) == 1 else 0.003)
    assert row["lower"] < row["profit"] == pytest.approx(row["direct"] + row["spread"])
    assert row["upper"] > row["profit"] == pytest.approx(result["stress_positions"]["profit"].sum())


def test_bad_days_go_the_way_that_hurts_and_a_planted_source_is_first():
    random = np.random.default_rng(2)
    source = random.normal(size=(700, 1))
    values = np.hstack([source + 1.5 * random.normal(size=(700, 10)), source, random.normal(size=(700, 1))]) / 100
    for sign in (1, -1):
        ranked = risk_of(values, sign * np.array([1] * 10 + [0, 0]))["bad_days"]
        assert (ranked["series"].iloc[0], ranked["series"].iloc[-1]) == ("s10", "s11")
        assert (ranked["shock"][0] * sign < 0, ranked["direct"][0]) == (True, 0)


def test_long_positions_lose_no_more_than_they_are_worth():
    result = risk_of(FRAME.assign(s3=FRAME["s0"] / 10 + FRAME["s3"] / 100), [1, 1, 0, 0], scenarios=shock(s3=-0.9))
    assert result["stress"][["profit", "lower"]].to_numpy().tolist() == [[-2, -2]]
    assert "shock_beyond_history" in codes(result)


@pytest.mark.parametrize("name", ["firms", "euro yields"])
def test_the_targets_on_real_panels(name):
    frame, options = target_panels()[name]
    result = risk_of(frame, np.ones(frame.shape[1]), **options)
    tests = result["backtest"].set_index("test")
    assert (tests.loc[["kupiec", "christoffersen"], "p_value"] > 5).all()
    assert tests.loc["quantile_loss", "statistic"] <= 0.95
    assert 7 <= result.summary["stress_backtest"]["missed"] <= 14
    assert result.summary["backtest"]["verdict"] == "passes"


def test_a_stress_bands_backtest_is_what_a_user_would_have_got_the_night_before():
    values = simulated(np.random.default_rng(3), 1100, 3, degrees=4)
    counted = risk_of(values, [1, 2, 3])["bad_days"].set_index("series").loc["s0"]
    missed = 0
    for row in 520 + np.argsort(values[520:, 0])[: counted["tested"].astype(int)]:
        (band,) = risk_of(values[:row], [1, 2, 3], scenarios=shock(s0=values[row, 0]))["stress"].to_dict("records")
        missed += not band["lower"] <= values[row] @ [1, 2, 3] <= band["upper"]
    assert (counted["tested"], counted["missed"]) == (6, missed)


def test_the_report_says_when_the_model_fails():
    values = simulated(np.random.default_rng(4), 3000, 3)
    for row in range(200, 3000, 100):
        values[row : row + 2] -= [[0.03], [0.09]] * np.array(1 + row / 3000)
    result = risk_of(values, [1, 1, 1], level=0.975)
    assert grave(result) == ["backtest_failed"]
    assert "The model fails on this book" in " ".join(str(result).split())


def test_steady_volatility_is_no_failure_though_the_plain_method_does_a_little_better():
    random = np.random.default_rng(7)
    found = [risk_of(simulated(random, 2500, 2), [1, 1]).summary["backtest"] for _ in range(8)]
    assert np.mean([one["loss_ratio"] for one in found]) > 1
    assert sum(one["verdict"] == "fails" for one in found) <= 1


def test_the_tail_of_exponential_losses_has_no_bias():
    quantiles, means = tails(np.random.default_rng(8).exponential(size=100_000), 0.98, 299)
    assert np.nanmean(means - quantiles) == pytest.approx(1, abs=0.07)


def test_the_tests_of_breaches_against_scipy_and_basels_table():
    breaches = np.random.default_rng(5).random(2000) < 0.03
    count = breaches.sum()
    rate = stats.power_divergence([count, 2000 - count], [40, 1960], lambda_="log-likelihood")
    assert backtests.kupiec(breaches, 0.98) == pytest.approx((rate.statistic, 100 * rate.pvalue))
    runs = stats.chi2_contingency(pd.crosstab(breaches[:-1], breaches[1:]), False, "log-likelihood")
    assert backtests.christoffersen(breaches) == pytest.approx((runs.statistic, 100 * runs.pvalue))
    zones = [backtests.traffic_light(np.arange(250) < count, 0.99) for count in (0, 4, 5, 9, 10)]
    assert zones == ["green", "green", "yellow", "yellow", "red"]


def test_the_shortfall_test_on_a_true_and_on_a_low_forecast():
    random = np.random.default_rng(6)
    ratios = 0.75 + random.exponential(0.25, (200, 40))
    true, low = (np.mean([backtests.shortfall_test(times * one).p_value < 5 for one in ratios]) for times in (1, 1.2))
    assert true <= 0.08
    assert low >= 0.9


@pytest.mark.parametrize(
    ("frame", "options", "code", "words"),
    [
        (FRAME, {"positions": {"S0": 1}}, "unknown_series", 'Did you mean "s0"'),
        (FRAME, {"positions": {"s0": "1,000"}}, "unknown_series", "1,000"),
        (FRAME, {"positions": {"s0": 0}}, "no_positions", "Nothing is held"),
        (FRAME, {"positions": {"s0": "s1", "s1": 1}}, "repeated_series", "both prices and positions"),
        (FRAME, {"positions": {"s0": 1, "s1": {"2020-01-01": None}}}, "no_positions", '"s1" is blank'),
        (1 + FRAME.cumsum(), {"transform": "log_return", "return_type": "changes"}, "invalid_combination", "to diff"),
        (FRAME, {"level": 99}, "invalid_request", "level"),
        (FRAME, {"level": 0.999}, "too_few_rows", "1,019 rows"),
        (FRAME, {"scenarios": shock(s0=-20)}, "invalid_request", "give -0.2"),
        (FRAME, {"scenarios": shock(s9=-0.1)}, "unknown_series", "analysis.scenarios"),
        (FRAME, {"scenarios": shock(s0=-0.1) * 2}, "invalid_request", "twice"),
        (
            FRAME,
            {"scenarios": [{"name": "x", "replay": {"start": "1987-10-19", "end": FRAME.index[9]}}]},
            "date_outside_sample",
            "does not cover",
        ),
        (100 * FRAME, {}, "not_returns", "in_percent"),
        (PRICES.set_axis(FRAME.columns, axis=1), {}, "not_returns", "look like prices"),
        (PRICES.set_axis(FRAME.columns, axis=1), {"transform": "log"}, "not_returns", "log_return"),
    ],
)
def test_refusals(frame, options, code, words):
    with pytest.raises(spillnet.SpillnetError, match=words) as refusal:
        spillnet.analyze(frame, **{"positions": {"s0": 1}, "return_type": "simple"} | options)
    assert refusal.value.code == code
