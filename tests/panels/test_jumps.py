"""Bad ticks, splits and changes of unit are named and can be repaired. Crashes are left alone."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import spillnet
from spillnet.example import simulated_prices
from spillnet.kinds.registry import KINDS
from spillnet.runtime.settings import Limits
from tests.support.shared import dataset
from tests.support.vendors import FAULTS, bars, damaged, firms, jumps_in, prepared
from tests.support.work import plainest, work_of

PRICES = simulated_prices().iloc[:300, :4]
DAY = str(PRICES.index[200].date())
RETURNS = {"transform": "log_return"}


@pytest.fixture(scope="module")
def four():
    return firms().loc["2013-01-01":, ["JPM", "BAC", "C", "WFC"]].iloc[:401]


def total(frame, **options):
    return spillnet.analyze(frame, tables=["total"], adjust=False, **options).summary["total"]["last"]


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_is_named_and_its_repair_gives_the_clean_index(fault, four):
    factor, rows, cause = FAULTS[fault]
    frame = damaged(four, "BAC", 200, factor, rows)
    (jump,) = jumps_in(frame)
    assert (jump["series"], jump["date"], jump["looks_like"]) == ("BAC", str(four.index[200].date()), cause)
    assert jump["ratio"] == pytest.approx(factor, rel=0.03)
    repaired = spillnet.analyze(frame, repair=True, **RETURNS)
    assert repaired.summary["data"]["repairs"] == [jump]
    assert not [warning for warning in repaired.warnings if warning.is_grave]
    assert repaired.summary["total"]["last"] == pytest.approx(57.3, abs=0.3)


def test_without_repair_the_numbers_stay(four):
    assert total(damaged(four, "BAC", 200, 0.1), **RETURNS) < 40


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_warns_before_it_runs(kind):
    plan = work_of(damaged(PRICES, "Birch", 200, 1000, 1), plainest(kind, PRICES), RETURNS).plan(Limits())
    (warning,) = (warning for warning in plan.warnings if warning.code == "suspect_jump")
    assert warning.is_grave
    assert warning.series == ["Birch"]
    assert DAY in warning.message


@pytest.mark.parametrize(
    ("factor", "rows", "words"),
    [
        (1000, 1, "bad tick"),
        (100, None, "pence for pounds"),
        (0.1, None, "10-for-1 split"),
        (5, None, "1-for-5 reverse"),
    ],
)
def test_the_warning_says_what_it_looks_like(factor, rows, words):
    (warning,) = prepared(damaged(PRICES, "Birch", 200, factor, rows), **RETURNS).warnings
    assert words in warning.message


def test_no_crash_is_flagged_with_hindsight_or_on_its_own_night():
    prices = dataset("us_financials_prices.csv")
    assert not jumps_in(prices)
    for night in ("2002-07-17", "2008-09-15", "2008-09-29", "2008-10-13", "2008-11-24", "2009-01-20", "2009-08-05"):
        assert not jumps_in(firms()[:night].iloc[-100:]), night
    for night in ("2008-09-08", "2008-09-15"):
        assert not jumps_in(prices[:night].iloc[-100:], repair=True), night


@pytest.mark.parametrize("name", ["AIG", "C", "JPM", "MS"])
def test_in_the_worst_of_2008_a_tenfold_price_is_named_at_once_and_a_tenth_once_it_is_back(name):
    prices = dataset("us_financials_prices.csv")[["AIG", "BAC", "C", "GS", "JPM", "MS", "WFC"]]
    for night in prices["2008-09-22":"2008-12-15"].index[::5]:
        stop = prices.index.get_loc(night) + 1
        for factor, nights in ((10, 0), (10, 1), (0.1, 1)):
            slipped = prices.iloc[stop - 100 : stop + nights].copy()
            slipped.loc[night, name] *= factor
            assert jumps_in(slipped), (night, factor, nights)


def test_real_splits_are_found_in_unadjusted_closes():
    factors = np.log(bars("Adj Close") / bars("Close")).diff().abs().stack()
    splits = {(name, str(date.date())) for date, name in factors[factors > 0.35].index}
    assert len(splits) == 10
    assert {(one["series"], one["date"]) for one in jumps_in(bars("Close")) if one["looks_like"] != "tick"} == splits


@given(st.integers(1, 294), st.sampled_from([1e-3, 0.01, 0.1, 0.25, 4, 10, 100, 1e3]), st.sampled_from([1, 2, None]))
def test_a_repair_leaves_no_large_return_and_no_earlier_one_changed(row, factor, rows):
    clean = prepared(PRICES, **RETURNS).values
    repaired = prepared(damaged(PRICES, "Elm", row, factor, rows), repair=True, missing="per_window", **RETURNS).values
    assert np.nanmax(np.abs(repaired)) < 0.1
    assert np.array_equal(repaired[: row - 1], clean[: row - 1])


def test_a_whole_row_in_another_unit_is_no_market_move():
    frame = PRICES.copy()
    frame.iloc[200] *= 100
    assert [jump["series"] for jump in jumps_in(frame)] == list(PRICES)


@pytest.mark.parametrize("factor", [0.5, 0.34, 0.1])
def test_a_fall_tonight_may_be_a_collapse_and_is_repaired_only_once_calm_days_follow(factor):
    frame = damaged(PRICES, "Birch", 200, factor)
    tonight = prepared(frame[:201], repair=True, **RETURNS)
    (warning,) = tonight.warnings
    assert warning.code == "suspect_jump"
    assert "may be real" in warning.message
    assert tonight.values[-1, 1] < -0.6
    assert len(jumps_in(frame[:204], repair=True)) == 1


@pytest.mark.parametrize("rows", [7, 20, None])
def test_a_wrong_price_with_no_round_ratio_is_named_and_left(rows):
    found = jumps_in(damaged(PRICES, "Birch", 200, 1.76, rows), missing="drop_rows")
    assert [jump["looks_like"] for jump in found] == ["unknown"] * (2 if rows else 1)


@pytest.mark.parametrize(("level", "move"), [(2.05, -1), (0.25, 0.25), (1, -0.5)])
def test_a_rates_cut_or_hike_is_no_split(level, move):
    rates = level + np.log(PRICES / PRICES.iloc[200]) / 5
    rates.iloc[200:, 1] += move
    assert not prepared(rates, transform="diff", repair=True).warnings
    assert not jumps_in(rates.diff()[1:], transform="none", repair=True)


@pytest.mark.parametrize("fault", ["a tick of 1,000 times", "a 10-for-1 split", "a 2-for-1 split"])
@pytest.mark.parametrize("form", ["log", "simple"])
@pytest.mark.parametrize("unit", [1, 100])
def test_returns_that_were_taken_from_damaged_prices(fault, form, unit):
    def returns(prices):
        return unit * (np.log(prices).diff() if form == "log" else prices.pct_change())[1:]

    factor, rows, cause = FAULTS[fault]
    frame = returns(damaged(PRICES, "Birch", 200, factor, rows))
    assert [jump["looks_like"] for jump in jumps_in(frame, transform="none")] == [cause]
    repaired = prepared(frame, repair=True)
    if cause == "tick":
        np.testing.assert_allclose(repaired.values, returns(PRICES).loc[repaired.dates], atol=1e-9)
    else:  # It could be a rate's change.
        assert [warning.code for warning in repaired.warnings] == ["suspect_jump"]


@pytest.mark.parametrize("level", [3, 0])
def test_a_rate_with_a_slip(level):
    rates = level + np.log(PRICES / PRICES.mean())
    rates.iloc[200, 1] = 350
    assert [(jump["date"], jump["looks_like"]) for jump in jumps_in(rates, transform="diff")] == [(DAY, "tick")]


def test_a_slip_in_one_price_of_a_bar():
    long = pd.concat({"High": 1.01 * PRICES.stack(), "Low": PRICES.stack() / 1.01 - np.arange(1200) % 7 / 10}, axis=1)
    long.loc[(PRICES.index[200], "Birch"), "High"] *= 100
    frame = long.rename_axis(["date", "ticker"]).reset_index()
    found = spillnet.analyze(frame, transform="log_parkinson", repair=True).summary["data"]["repairs"]
    assert [(jump["series"], jump["date"]) for jump in found] == [("Birch", DAY)]


@pytest.mark.parametrize(
    "data",
    [
        {"confirmed": [{"series": "Birch", "start": DAY, "end": DAY}]},
        {"exclude": [{"series": "Birch", "start": DAY, "end": DAY}]},
        {"end": str(PRICES.index[199].date())},
        {"start": str(PRICES.index[202].date())},
        {"series": ["Alder", "Elm"]},
    ],
)
@pytest.mark.parametrize("rows", [1, None])
def test_a_jump_that_is_dealt_with_or_outside_the_sample_is_not_warned_of(data, rows):
    assert not jumps_in(damaged(PRICES, "Birch", 200, 0.1, rows), **data)


def test_weekly_rows_miss_a_midweek_tick_and_not_a_split():
    assert PRICES.index[200].day_name() == "Wednesday"
    assert not jumps_in(damaged(PRICES, "Birch", 200, 0.1, 1), frequency="weekly")
    assert jumps_in(damaged(PRICES, "Birch", 200, 0.1), frequency="weekly")


def test_the_suggestion_repairs_and_says_so(four):
    result = spillnet.analyze(damaged(four, "BAC", 300, 1000, 1), auto=True, adjust=False)
    assert result.request["data"]["repair"]
    assert [one["series"] for one in result.summary["data"]["repairs"]] == ["BAC"]
    assert result.summary["total"]["last"] == pytest.approx(total(four, auto=True), abs=0.5)


@pytest.mark.parametrize("scale", [1, 0.3])
@pytest.mark.parametrize(("rows", "value"), [([200], -13.5), (slice(5, None, 12), 0)])
def test_a_negative_price_or_zeros_for_no_quote_leave_prices_prices(four, rows, value, scale):
    frame = scale * four
    frame.iloc[rows, 1] = value
    result = spillnet.analyze(frame, auto=True, adjust=False)
    assert (result.request["data"]["transform"], result.request["data"]["transforms"]) == ("log_return", {})
    assert result.summary["total"]["last"] == pytest.approx(total(four, auto=True), abs=4)


def test_a_result_that_rests_on_one_row_says_so():
    returns = np.log(PRICES).diff()[1:]
    assert "influential_row" not in [warning.code for warning in spillnet.analyze(returns).warnings]
    returns.iloc[199] = -0.2
    without = total(returns.drop(returns.index[199]))
    for options in ({}, {"kind": "orderings"}):
        (warning,) = (one for one in spillnet.analyze(returns, **options).warnings if one.code == "influential_row")
        assert warning.is_grave
        assert f"row of {DAY}" in warning.message
        assert f"{total(returns):.1f}, and without that row {without:.1f}" in warning.message
    assert "influential_row" not in [warning.code for warning in spillnet.analyze(returns, window=90).warnings]


def test_so_does_one_that_rests_on_a_tick_too_small_to_be_named(four):
    result = spillnet.analyze(damaged(four, "BAC", 300, 1.14, 1), window=200, **RETURNS)
    (warning,) = (one for one in result.warnings if one.code == "influential_row")
    assert str(four.index[300].date()) in warning.message or str(four.index[301].date()) in warning.message


def test_orderings_on_a_few_rows_warn_of_noise(four):
    result = spillnet.analyze(four[:13], kind="orderings", **RETURNS)
    assert "high_noise_floor" in [warning.code for warning in result.warnings]


@pytest.mark.parametrize(("scale", "prior", "warns"), [(1, "ols", True), (100, "ols", False), (1, "flat", False)])
def test_tvp_var_warns_where_units_matter(four, scale, prior, warns):
    work = work_of(four, {"model": {"type": "tvp_var", "prior": prior}}, RETURNS | {"scale": scale})
    assert ("depends_on_units" in [warning.code for warning in work.plan(Limits()).warnings]) == warns


@pytest.mark.parametrize("scale", [1, 100])
def test_a_garch_that_peaks_in_a_corner_has_converged(four, scale):
    result = spillnet.analyze(four, kind="volatility", scale=scale, **RETURNS)
    assert "not_converged" not in [warning.code for warning in result.warnings]
