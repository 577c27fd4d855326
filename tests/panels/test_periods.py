"""Aggregates, realised variances and `scale`, against pandas."""

import numpy as np
import pandas as pd
import pytest
from pydantic import ValidationError

from spillnet.errors import InvalidInput
from spillnet.panels.panel import Panel
from spillnet.panels.preparing.prepare import prepare
from spillnet.panels.preparing.spec import DataSpec
from spillnet.panels.reading.reader import read_frame
from spillnet.runtime.settings import Limits
from tests.support.files import codes
from tests.support.panels import N, columns, message_of, panel_of, prepared, walks

DATES = pd.bdate_range("2024-01-01", "2024-12-27")
RETURNS = pd.Series(np.random.default_rng(0).normal(0, 0.01, len(DATES)), DATES).mask(DATES.day == 15)


@pytest.mark.parametrize(("frequency", "rule"), [("weekly", "W"), ("monthly", "ME"), ("quarterly", "QE")])
@pytest.mark.parametrize(
    ("aggregate", "twin"),
    [("last", "last"), ("sum", "sum"), ("mean", "mean"), ("compound", lambda returns: (1 + returns).prod() - 1)],
)
def test_aggregates(frequency, rule, aggregate, twin):
    result = prepared(panel_of(DATES, a=RETURNS), frequency=frequency, aggregate=aggregate)
    np.testing.assert_allclose(result.values[:, 0], RETURNS.resample(rule).agg(twin), atol=1e-15)
    assert list(result.dates) == list(DATES.to_series().resample(rule).last())
    assert codes(result) == []


def test_percentages_are_never_compounded_as_fractions_in_silence():
    fractions = columns(panel_of(DATES, a=RETURNS), frequency="monthly", aggregate="compound")
    percent = panel_of(DATES, a=100 * RETURNS)
    np.testing.assert_allclose(columns(percent, frequency="monthly", aggregate="compound_percent"), 100 * fractions)
    with pytest.raises(InvalidInput, match="compound_percent"):
        prepared(percent, frequency="monthly", aggregate="compound")
    bonds = panel_of(DATES, a=(50 * RETURNS).clip(-0.9))
    assert codes(prepared(bonds, frequency="monthly", aggregate="compound")) == ["returns_in_percent"]


def test_only_returns_are_warned_of_when_sampled():
    panel = panel_of(DATES, r=RETURNS, **walks(len(DATES), "p"))
    message = message_of(prepared(panel, frequency="weekly"), "returns_sampled")
    assert ('"r"' in message, '"p"' in message, "data.aggregate" in message) == (True, False, True)
    assert codes(prepared(panel, frequency="weekly", aggregates={"r": "sum"})) == []
    assert "returns_sampled" not in codes(prepared(panel, frequency="daily"))


def test_prices_are_not_added_up_in_silence():
    panel = panel_of(DATES, **walks(len(DATES), "p"))
    assert codes(prepared(panel, frequency="weekly", aggregate="sum", transform="log_return")) == ["levels_summed"]
    with pytest.raises(InvalidInput, match="For prices, leave it out"):
        prepared(panel, frequency="weekly", aggregate="compound")
    with pytest.raises(ValidationError, match="set frequency too"):
        prepared(panel, aggregate="sum")


def test_a_sum_over_a_sliver_of_a_period_is_counted():
    result = prepared(panel_of(DATES[20:], a=RETURNS[20:]), frequency="monthly", aggregate="sum")
    assert result.summary["partial_periods"] == {"a": 1}


@pytest.mark.parametrize("transform", ["log_return", "simple_return", "log"])
@pytest.mark.parametrize("missing", ["drop_rows", "per_window"])
def test_a_return_of_returns_names_its_cause(transform, missing):
    with pytest.raises(InvalidInput, match='"r" looks like returns') as caught:
        prepared(panel_of(DATES, **walks(len(DATES), "p"), r=RETURNS), transform=transform, missing=missing)
    assert caught.value.code == "already_returns"


def test_a_yield_that_dips_below_zero_is_no_return():
    dipping = np.log(walks(len(DATES), "y")["y"] / 100)
    dipping -= np.quantile(dipping, 0.2)
    assert "invalid_values" in codes(prepared(panel_of(DATES, y=dipping), transform="log"))


def test_scale_comes_last():
    panel = panel_of(**walks(30, "a"))
    spec = {"transform": "excess_return", "risk_free": 5}
    np.testing.assert_array_equal(columns(panel, scale=100, **spec), 100 * columns(panel, **spec))
    with pytest.raises(ValidationError, match="scale"):
        prepared(panel, scale=0)


@pytest.fixture
def ticks():
    """Five-minute prices on 15 days, with a jump each night and a few prices missing."""
    times = pd.DatetimeIndex(
        [t for day in DATES[:15] for t in pd.date_range(day + pd.Timedelta("9h"), periods=40, freq="5min")]
    )
    prices = pd.Series(walks(len(times), "a")["a"] * 1.5 ** (np.arange(len(times)) // 40), times)
    prices.iloc[[7, 40, 333]] = N
    return prices


def intraday(prices):
    return Panel(prices.index.to_numpy().astype("datetime64[s]"), ("a",), {"value": prices.to_numpy()[:, None]})


@pytest.mark.parametrize(("frequency", "rule"), [(None, "B"), ("weekly", "W")])
def test_realised_variance_and_its_halves_leave_out_the_nights(ticks, frequency, rule):
    logs = np.log(ticks.dropna())
    returns = logs.groupby(logs.index.date).diff()
    expected = {
        "realised_variance": returns,
        "positive_semivariance": returns.clip(lower=0),
        "negative_semivariance": returns.clip(upper=0),
    }
    for transform, part in expected.items():
        variances = (part**2).resample(rule).sum()
        result = prepared(intraday(ticks), transform=transform, frequency=frequency)
        np.testing.assert_allclose(result.values[:, 0], variances)
        assert (result.spec.frequency, codes(result)) == (frequency or "daily", [])
        logged = columns(intraday(ticks), transform=f"log_{transform}", frequency=frequency)
        np.testing.assert_allclose(logged[0], np.log(variances))


def test_daily_prices_realise_a_months_variance_but_not_a_days():
    prices = pd.Series(walks(len(DATES), "a")["a"], DATES)
    panel = panel_of(DATES, a=prices)
    expected = (np.log(prices).diff() ** 2).resample("ME").sum()
    np.testing.assert_allclose(columns(panel, transform="realised_variance", frequency="monthly")[0], expected)
    with pytest.raises(InvalidInput, match="intraday prices"):
        prepared(panel, transform="realised_variance")


def test_a_session_that_crosses_midnight_is_one_day(ticks):
    local = prepared(intraday(ticks), transform="realised_variance")
    in_utc = prepared(intraday(ticks.set_axis(ticks.index - pd.Timedelta("11h"))), transform="realised_variance")
    np.testing.assert_array_equal(in_utc.values, local.values)
    assert (list(in_utc.dates), codes(in_utc)) == (list(local.dates), ["sessions_cross_midnight"])


@pytest.mark.parametrize(
    ("dates", "frequency", "is_open"),
    [
        (pd.bdate_range(end="2024-03-07", periods=60), "weekly", True),
        (pd.bdate_range(end="2024-03-08", periods=60), "weekly", False),
        (pd.date_range(end="2024-03-08", periods=60), "weekly", True),  # It trades at weekends.
        (pd.date_range(end="2024-03-10", periods=60), "weekly", False),
        (pd.bdate_range(end="2024-03-28", periods=60), "monthly", True),
        (pd.bdate_range(end="2024-03-29", periods=60), "monthly", False),  # The 30th is a Saturday.
        (pd.bdate_range(end="2024-03-07", periods=60), "daily", False),
        (pd.bdate_range(end="2024-03-07", periods=60), None, False),
        (pd.date_range(end="2024-03-22", periods=60, freq="W-FRI"), "monthly", True),
        (pd.date_range(end="2024-03-29", periods=60, freq="W-FRI"), "monthly", False),
        (pd.date_range(end="2024-02-29", periods=60, freq="ME"), "quarterly", True),
        (pd.date_range(end="2024-03-01", periods=60, freq="MS"), "quarterly", False),
        (pd.date_range(end="2024-03-07 12:00", periods=60, freq="bh"), "daily", True),
        (pd.date_range(end="2024-03-07 16:00", periods=60, freq="bh"), "daily", False),
    ],
)
def test_a_last_period_is_open_while_more_rows_are_due(dates, frequency, is_open):
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(60, 2)), dates, ["a", "b"])
    data = prepare(read_frame(frame, Limits()).panel, DataSpec(frequency=frequency))
    assert data.open_date == (data.dates[-1] if is_open else None)
