"""A closed market has not left. The prices are simulated, and the calendars are the exchanges' own."""

import holidays
import numpy as np
import pandas as pd
import pytest

import spillnet
from spillnet.example import simulated_prices
from tests.support.vendors import prepared

DATES = pd.bdate_range("2015-01-01", "2019-12-31")
PRICES = simulated_prices().iloc[: len(DATES), 3:9].set_axis(DATES)
HOLDING = {"transform": "log_return", "missing": "per_window", "holiday_limit": 15}


def traded(*exchanges):
    """Each one's closes, on its own trading days."""
    columns = {}
    for exchange, name in zip(exchanges, PRICES, strict=False):
        closed = holidays.financial_holidays(exchange, years=range(2015, 2020))
        columns[exchange] = PRICES[name].drop(pd.to_datetime(list(closed)), errors="ignore")
    return pd.DataFrame(columns).sort_index()


@pytest.mark.parametrize("exchanges", [("XNYS", "XLON", "XETR"), ("XNYS", "XLON", "XJPX", "XSHG", "XHKG", "XNSE")])
def test_at_the_suggestion_no_holiday_changes_the_network(exchanges):
    frame = traded(*exchanges)
    assert frame.iloc[-1].isna().any()
    result = spillnet.analyze(frame, auto=True, adjust=False)
    assert set(result["windows"]["n_series"]) == {len(exchanges)}
    assert "membership_changes" not in result.summary
    assert abs(result["total"]["total"].diff().iloc[-1]) < 1
    is_withheld = result.summary["end"] < "2019-12-31"
    assert is_withheld or result.summary["data"]["provisional"]["series"] == list(frame.columns[frame.iloc[-1].isna()])


def test_a_holiday_at_the_end_gives_the_values_that_it_will_have_once_the_market_opens():
    frame = PRICES[:300].copy()
    frame.iloc[280:288, 1] = np.nan
    tonight, later = (spillnet.analyze(one, window=200, **HOLDING) for one in (frame[:285], frame))
    assert tonight["total"].equals(later["total"][: len(tonight["total"])])
    assert tonight.summary["data"]["provisional"] == {"start": str(DATES[280].date()), "series": [frame.columns[1]]}
    assert "provisional_values" in [warning.code for warning in tonight.warnings]
    assert any("are provisional" in sentence for sentence in tonight._content.sentences[:3])
    assert "provisional" not in later.summary["data"]


def test_a_series_is_gone_once_it_is_away_for_longer_and_no_headline_compares_across_that():
    frame = PRICES[:300].copy()
    frame.iloc[280:, 1] = np.nan
    assert not np.isnan(prepared(frame[:295], **HOLDING).values).any()
    gone = spillnet.analyze(frame[:296], window=200, **HOLDING)
    (change,) = gone.summary["membership_changes"]
    assert change["date"] == str(DATES[280].date())
    stayed = spillnet.analyze(frame[:296].dropna(axis=1), window=200, **HOLDING).summary["latest_move"]
    alike = f"{abs(stayed['change']):.1f} points since {stayed['before']} among the series that both dates have"
    assert alike in " ".join(gone._content.sentences[:2])
    unsplit = spillnet.analyze(frame[:281], window=200, decomposition="joint", **HOLDING | {"holiday_limit": None})
    assert any("cannot be compared" in sentence for sentence in unsplit._content.sentences)


def test_a_request_that_was_suggested_before_a_delisting_goes_on_or_says_that_it_has_stopped():
    frame = PRICES[:300].copy()
    frame.iloc[270:, 1] = np.nan
    data = spillnet.analyze(frame[:260], auto=True, adjust=False).request["data"]
    assert spillnet.analyze(frame, {"window": 200}, data).summary["end"] == str(DATES[299].date())
    stopped = spillnet.analyze(frame, {"window": 200}, data | {"missing": "drop_rows"})
    assert "latest_withheld" in [warning.code for warning in stopped.warnings if warning.is_grave]


def test_a_return_on_a_holiday_is_zero_and_not_the_last_one_again():
    returns = PRICES[:100].pct_change()[1:]
    returns.iloc[50:57, 0] = np.nan
    assert not prepared(returns, missing="per_window", holiday_limit=15).values[50:57, 0].any()


def test_a_series_that_the_user_has_ended_is_not_awaited():
    ended = [{"series": PRICES.columns[0], "start": str(DATES[97].date())}]
    data = prepared(PRICES[:100], exclude=ended, **HOLDING)
    assert not data.awaited
    assert np.isnan(data.values[-3:, 0]).all()


def test_a_monitors_alert_says_that_it_is_provisional_or_in_doubt(api):
    frame = PRICES[:220].copy()
    frame.iloc[-1, 2] = np.nan
    frame.iloc[-1, 0] /= 2
    panel = api.upload(frame[:-2])
    request = {"panel_id": panel["id"], "data": HOLDING, "analysis": {"kind": "connectedness", "window": 200}}
    monitor = (
        api.post("/v1/monitors", json=request | {"rules": [{"name": "any", "above": 1}]}).raise_for_status().json()
    )
    api.succeed(monitor["last_job"])
    (run,) = api.append(panel, frame[-2:])["job_ids"]
    api.succeed(api.ok(f"/v1/jobs/{run}"))
    *_, settled, latest = sorted(api.ok(monitor["links"]["alerts"])["items"], key=lambda alert: alert["date"])
    assert "provisional" not in settled["message"]
    assert f'provisional: there is no value yet for "{frame.columns[2]}"' in latest["message"]
    assert f'in doubt: the jump of "{frame.columns[0]}"' in latest["message"]
