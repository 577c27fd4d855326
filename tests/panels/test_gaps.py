"""Series that start late, end early or trade on other days, and advice that works."""

import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import spillnet
from tests.support import twins
from tests.support.files import codes
from tests.support.panels import N, message_of, panel_of, prepared, walks


def test_drop_rows_runs_on_the_common_span_and_names_it():
    prices = walks(100, "a", "b", "late", "early")
    prices["late"][:70] = prices["early"][95:] = N
    result = prepared(panel_of(**prices), transform="log_return")
    assert (len(result.dates), result.summary["rows_dropped"]) == (24, 75)
    message = message_of(result, "common_span")
    assert "from 2024-04-08 to 2024-05-10, 25 of 100 rows" in message
    assert '"late" starts on 2024-04-08, and "early" ends on 2024-05-10. Without "late", 95 rows' in message


def test_a_span_too_short_for_the_model_names_the_series_to_leave_out():
    frame = twins.as_frame(twins.simulate_var(0, 100, 4))
    frame.iloc[:95, 2] = N
    for options in ({}, {"window": 50}):
        with pytest.raises(spillnet.SpillnetError, match='Without "s2", 100 rows') as caught:
            spillnet.analyze(frame, **options)
        assert "Shorten" not in caught.value.message


def followed(message, names):
    """A request for each piece of advice."""
    for way in message.partition("You can ")[2].removesuffix(".").split("; or "):
        if way.startswith("leave"):
            yield {"series": [name for name in names if f'"{name}"' not in way]}, {}
        elif way:
            option, value = re.match(r"set data\.(\w+) to (\w+)", way).groups()
            window = re.search(r"at most ([\d,]+)", way)
            yield {option: value}, {"window": int(window[1].replace(",", ""))} if window else {}


PATTERNS = {
    "whole": lambda rows: np.zeros(len(rows), bool),
    "late": lambda rows: rows < 170,
    "early": lambda rows: rows > 120,
    "weekly": lambda rows: rows % 5 != 4,
    "on Mondays": lambda rows: rows % 5 != 0,
    "monthly": lambda rows: rows % 21 != 3,
    "long hole": lambda rows: (rows > 40) & (rows < 240),
}


@given(
    st.lists(st.sampled_from(list(PATTERNS)), min_size=2, max_size=4),
    st.sampled_from(["drop_rows", "forward_fill", "error"]),
    st.sampled_from(["none", "log_return"]),
)
def test_a_refusals_advice_works_when_followed(patterns, missing, transform):
    frame = pd.DataFrame(walks(300, *"abcd"[: len(patterns)]), pd.bdate_range("2023-01-02", periods=300))
    frame = frame.mask(np.column_stack([PATTERNS[name](np.arange(300)) for name in patterns]))
    data = {"missing": missing, "transform": transform}
    refusal = ""
    try:
        spillnet.analyze(frame, data=data)
    except spillnet.SpillnetError as error:
        refusal = error.message
    for changes, options in followed(refusal, frame.columns):
        result = spillnet.analyze(frame, data=data | changes, **options)
        assert result["total"]["total"].notna().any(), refusal


def test_series_that_never_meet_are_refused_with_their_dates():
    prices = walks(100, "a", "b", "late", "early")
    prices["late"][:70] = prices["early"][50:] = N
    with pytest.raises(spillnet.SpillnetError, match='share no span: "late" starts on 2024-04-08, and "early" ends'):
        prepared(panel_of(**prices))


def test_a_sparse_series_is_refused_with_the_frequency_that_suits_it():
    prices = walks(300, "a", "b", "monthly")
    prices["monthly"][np.arange(300) % 21 != 3] = N
    with pytest.raises(spillnet.SpillnetError, match=r'leave "monthly" out .*frequency to monthly') as caught:
        prepared(panel_of(**prices))
    assert (caught.value.code, "forward_fill" in caught.value.message) == ("too_many_missing", False)


@pytest.mark.parametrize("missing", ["forward_fill", "per_window"])
@pytest.mark.parametrize("closed", [(5, 6), (4, 5)], ids=["Saturday and Sunday", "Friday and Saturday"])
def test_weekends_are_not_filled_in_silence(missing, closed):
    dates = pd.date_range("2024-01-01", periods=67)
    prices = walks(67, "coin", "stock")
    open_days = ~dates.day_of_week.isin(closed)
    prices["stock"][~open_days] = prices["coin"][10] = N
    spec = {"transform": "log_return", "missing": missing}
    filled = prepared(panel_of(dates, **prices), **spec)
    assert filled.summary["weekends_filled"] == {"stock": 18}
    assert "data.weekdays to shared" in message_of(filled, "weekends_filled")
    shared = prepared(panel_of(dates, **prices), weekdays="shared", **spec)
    np.testing.assert_allclose(shared.values[:, 1], np.diff(np.log(prices["stock"][open_days])))
    assert codes(shared) == ["values_filled", "weekends_dropped"]


def test_holidays_are_no_weekends():
    prices = walks(200, "a", "b")
    prices["b"][[5, 10, 50, 51, 120]] = N
    assert codes(prepared(panel_of(**prices), missing="forward_fill")) == ["values_filled"]


@pytest.mark.parametrize("missing", ["drop_rows", "per_window"])
def test_a_rounded_sum_is_warned_of(missing):
    frame = twins.as_frame(twins.simulate_var(0, 300, 4))
    frame.iloc[:30, 0] = N
    assert "near_collinear" not in codes(spillnet.analyze(frame, data={"missing": missing}))
    frame["sum"] = (frame["s0"] + frame["s2"]).round(1)
    result = spillnet.analyze(frame, data={"missing": missing})
    assert message_of(result, "near_collinear").startswith('"sum" is all but a combination of "s0" and "s2"')


def test_a_rounded_sum_is_found_where_no_row_has_every_series():
    frame = twins.as_frame(twins.simulate_var(0, 400, 4))
    frame["sum"] = (frame["s0"] + frame["s1"]).round(2)
    frame.iloc[:50, 4] = frame.iloc[:250, 2] = frame.iloc[150:, 3] = N
    assert "near_collinear" in codes(spillnet.analyze(frame, data={"missing": "per_window"}, window=60, step=50))


def test_a_gappy_control_is_to_be_left_out_of_the_controls():
    prices = walks(300, "a", "b", "cpi")
    prices["cpi"][np.arange(300) % 21 != 3] = N
    with pytest.raises(spillnet.SpillnetError, match=r'leave "cpi" out of data\.controls;'):
        prepared(panel_of(**prices), controls=["cpi"])
