"""Planted looks and ailments, and suggestions for awkward panels. All data is simulated."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from scipy.signal import lfilter

import spillnet
from spillnet.panels.reading.reader import read_frame
from spillnet.profiling.data_choices import _transform_what_still_wanders
from spillnet.profiling.draft import Draft
from spillnet.profiling.examination import Timeline, examine
from spillnet.profiling.profile import profile_of
from spillnet.runtime.settings import Limits
from tests.support.files import codes
from tests.support.work import panel_from

ROWS = 600
DATES = pd.bdate_range("2020-01-01", periods=ROWS)
LOOKS = {
    "prices": lambda noise: 80 * np.exp(0.015 * noise.cumsum()),
    "returns": lambda noise: 0.01 * noise,
    "rates": lambda noise: (walk := 0.05 * noise.cumsum()) - np.median(walk),
    "variances": lambda noise: np.exp(-9 + lfilter([0.6], [1, -0.8], noise)),
    "log_variances": lambda noise: -9 + lfilter([0.6], [1, -0.8], noise),
    "dummy": lambda noise: 1.0 * (noise > 1),
    "constant": lambda noise: np.full(len(noise), 3.0),
    "other": lambda noise: 50 + noise,
}


def frame_of(looks, seed=0, dates=DATES):
    random = np.random.default_rng(seed)
    return pd.DataFrame({f"s{i}": LOOKS[look](random.normal(size=len(dates))) for i, look in enumerate(looks)}, dates)


def profile(frame):
    return profile_of(read_frame(frame, Limits()).panel, Limits())


def run_suggested(frame, adjust=False):
    suggested = profile(frame).suggested
    explained = {reason.field for reason in suggested.reasons}
    assert {f"data.{name}" for name in suggested.data} <= explained
    assert {f"analysis.{name}" for name in suggested.analysis if name != "kind"} <= explained
    result = spillnet.analyze(frame, suggested.analysis | ({} if adjust else {"adjust": False}), suggested.data)
    assert result.summary["stable_windows"] >= 0.85 * result.summary["windows"]
    assert not {"price_levels", "near_collinear", "weekends_filled", "returns_sampled"} & set(codes(result))
    return suggested, result


@given(st.integers(0, 10_000))
def test_planted_looks_are_found_and_sound_series_have_no_ailment(seed):
    found = profile(frame_of(LOOKS, seed)).series
    assert [series.looks_like for series in found] == list(LOOKS)
    assert [series.ailments for series in found] == [[]] * len(LOOKS)


def test_a_name_or_its_company_tells_a_yield_from_a_cheap_share():
    cheap = frame_of(["prices"] * 4) / 20
    assert {series.looks_like for series in profile(cheap).series} == {"prices"}
    assert profile(cheap.rename(columns={"s0": "US 10Y"})).series[0].looks_like == "rates"
    names = ["Pinterest", "High Yield ETF", "US 10Y Bond Index", "Billiton"]
    assert {series.looks_like for series in profile(cheap.set_axis(names, axis=1)).series} == {"prices"}
    cheap["s3"] = np.linspace(5, 0.2, ROWS) + cheap["s3"] / 10
    assert {series.looks_like for series in profile(cheap).series} == {"prices"}
    cheap["s2"] = np.linspace(4, 0.1, ROWS) + cheap["s2"] / 10
    assert {series.looks_like for series in profile(cheap).series} == {"rates"}


@pytest.fixture
def ailing():
    frame = frame_of(["prices"] * 8)
    frame.iloc[450:, 0] = 0
    frame.iloc[500:, 1] = frame.iloc[499, 1]
    frame.iloc[200:240, 2] = frame.iloc[199, 2]
    frame.iloc[:150, 3] = np.nan
    frame.iloc[300, 4] *= 100
    frame.iloc[100:160, 5] = np.nan
    frame["s7"] = frame["s6"]
    return frame


def test_planted_ailments_are_found_with_their_dates(ailing):
    found = [[(a.code, a.start) for a in series.ailments] for series in profile(ailing).series]
    day = DATES.strftime("%Y-%m-%d")
    assert found[4] in ([("outliers", day[300])], [("outliers", day[301])])
    assert found[:4] == [[("dead", day[450])], [("dead", day[500])], [("frozen", day[200])], [("late", day[0])]]
    assert found[5:] == [[("holes", day[99])], [], [("duplicated", None)]]


def test_a_preview_is_short_and_keeps_peaks_and_gaps(ailing):
    for series in profile(ailing).series:
        preview = pd.Series(series.preview.values, pd.to_datetime(series.preview.dates), float)
        own = ailing[series.name]
        assert len(preview) <= 122
        np.testing.assert_array_equal(preview, own[preview.index])
        assert (preview.min(), preview.max(), preview.hasnans) == (own.min(), own.max(), own.hasnans)


def test_ailing_series_come_and_go(ailing):
    suggested, result = run_suggested(ailing.drop(columns="s4"), adjust=True)
    assert result["total"]["adjusted"].count() == result.summary["stable_windows"]
    assert (suggested.data["missing"], "s7" in suggested.data["series"]) == ("per_window", False)
    assert result["directional"].groupby("series")["date"].max()[["s0", "s1"]].tolist() == [DATES[449], DATES[499]]


@given(st.lists(st.sampled_from(list(LOOKS)), max_size=5), st.integers(60, ROWS), st.integers(0, 1000))
@example(["variances"] * 3, 60, 328)  # One of them wanders for its few rows.
def test_the_suggestion_works_on_any_mix(looks, rows, seed):
    run_suggested(frame_of(["prices", "returns", *looks], seed, DATES[:rows]))


def test_a_further_transform_that_all_series_take_is_the_transform():
    walks = np.random.default_rng(0).normal(0, 0.02, (ROWS, 3)).cumsum(axis=0).cumsum(axis=0) / 20
    draft = Draft(panel_from(pd.DataFrame(np.exp(walks / 10), DATES[:ROWS], list("abc"))), {"transform": "log"})
    nodes = [
        examine(name, Timeline(draft.panel.dates), draft.panel.values[:, at], False) for at, name in enumerate("abc")
    ]
    _transform_what_still_wanders(draft, nodes)
    assert draft.data == {"transform": "log_return"}


@pytest.mark.parametrize("filled", [False, True])
def test_stocks_beside_crypto_share_their_weekdays(filled):
    frame = frame_of(["prices"] * 3, dates=pd.date_range("2020-01-01", periods=ROWS))
    frame.iloc[frame.index.day_of_week > 4, 1:] = np.nan
    _, result = run_suggested(frame.ffill() if filled else frame)
    assert result["total"]["date"].dt.day_of_week.max() == 4


def test_the_usual_frequency_wins():
    frame = frame_of(["returns", "prices", "prices"], dates=pd.bdate_range("2010-01-01", periods=2500))
    frame.loc[~frame.index.is_month_start, "s2"] = np.nan
    assert run_suggested(frame)[0].data["series"] == ["s0", "s1"]
    frame.loc[~frame.index.is_month_end, "s1"] = np.nan
    data = run_suggested(frame)[0].data
    assert (data["frequency"], data["aggregates"], len(data["series"])) == ("monthly", {"s0": "sum"}, 3)


def test_a_rounded_sum_is_left_out():
    frame = frame_of(["returns"] * 3)
    assert run_suggested(frame.assign(total=frame.sum(axis=1).round(4)))[0].data["series"] == list(frame)


def test_a_long_lonely_start_is_cut_off():
    frame = frame_of(["prices"] * 3)
    frame.iloc[:300, 1:] = np.nan
    assert run_suggested(frame)[1].summary["unfitted_windows"] == 0


def test_many_series_on_few_rows_get_a_penalty_and_very_many_a_selection():
    assert run_suggested(frame_of(["returns"] * 30, dates=DATES[:70]))[0].analysis["model"] == {"type": "elastic_net"}
    assert len(profile(frame_of(["returns"] * 300)).suggested.data["series"]) == 120


def test_intraday_prices_become_daily_variances():
    times = pd.DatetimeIndex([day + pd.Timedelta(minutes=540 + 15 * k) for day in DATES[:120] for k in range(26)])
    suggested, result = run_suggested(frame_of(["prices"] * 3, dates=times))
    assert (suggested.data["transform"], result.summary["data"]["rows"]) == ("log_realised_variance", 120)


@pytest.mark.parametrize(
    ("frame", "words"),
    [
        (frame_of(["prices", "dummy"]), "at least 2 series"),
        (frame_of(["returns"] * 2, dates=DATES[:15]), "only 15 rows"),
    ],
)
def test_where_nothing_suits_the_profile_says_why(frame, words):
    found = profile(frame)
    assert (found.suggested, len(found.series)) == (None, 2)
    assert words in found.warnings[0].message


def test_zeros_that_pad_a_spread_are_no_values():
    frame = frame_of(["prices"] * 4).add_suffix(" CDS")
    frame.iloc[:100, 0] = frame.iloc[350:, 1] = 0
    suggested, result = run_suggested(frame)
    assert result.summary["data"]["excluded_values"] == {"s0 CDS": 100, "s1 CDS": 250}
    assert (suggested.data["transform"], result.summary["unfitted_windows"]) == ("diff", 0)
