"""No return or difference is taken across an excluded span or a hole."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from spillnet.errors import InvalidInput
from spillnet.panels.panel import Panel
from tests.support.files import codes
from tests.support.panels import N, columns, message_of, panel_of, prepared, walks

CRASH = {"a": [1, 2, 3, 50, 60, 104, 105, 106], "b": [1, 2, 3, 4, 5, 6, 7, 8]}
SPAN = {"series": "a", "start": "2024-01-04", "end": "2024-01-05"}


@pytest.mark.parametrize("missing", ["drop_rows", "forward_fill", "per_window"])
def test_an_excluded_crash_does_not_come_back(missing):
    result = prepared(panel_of(**CRASH), transform="diff", exclude=[SPAN], missing=missing)
    assert result.values.tolist() == [[1, 1]] * 4
    assert "2024-01-08" in message_of(result, "change_across_gap")
    assert result.summary["rows_dropped"] == 3


def test_under_per_window_a_span_too_long_to_fill_costs_the_other_series_nothing():
    a, b = columns(panel_of(**CRASH), transform="diff", exclude=[SPAN], missing="per_window", fill_limit=1)
    np.testing.assert_array_equal(a, [1, 1, N, N, N, 1, 1])
    assert b.tolist() == [1] * 7


def test_rows_dropped_for_one_series_exclusion_are_not_spanned_by_another():
    result = prepared(panel_of(**CRASH), transforms={"b": "diff"}, exclude=[SPAN])
    assert result.values[:, 1].tolist() == [1] * 4


def test_an_exclusion_inside_a_period_takes_that_periods_change():
    panel = panel_of(a=[*range(7), 500, *range(108, 120)])
    exclude = [{"series": "a", "start": "2024-01-10", "end": "2024-01-10"}]
    assert columns(panel, transform="diff", frequency="weekly", exclude=exclude).tolist() == [[5, 5]]


def test_an_exclusion_at_either_end_costs_no_further_change():
    exclude = [{"series": "a", "end": "2024-01-02"}, {"series": "a", "start": "2024-01-10"}]
    result = prepared(panel_of(a=range(9)), transform="diff", exclude=exclude)
    assert (len(result.dates), "change_across_gap" in codes(result)) == (4, False)


def with_hole(frequency, skipped):
    dates = pd.date_range("2020-01-06", periods=30 + skipped, freq=frequency).delete(range(15, 15 + skipped))
    return panel_of(dates, a=range(30), b=np.arange(30) ** 2)


@pytest.mark.parametrize(
    ("frequency", "skipped", "is_hole"),
    [
        ("B", 10, False),
        ("B", 12, False),
        ("B", 20, True),
        ("W", 2, False),
        ("W", 4, True),
        ("ME", 1, False),
        ("ME", 2, True),
        ("QE", 1, True),
        ("YE", 0, False),
        ("YE", 1, True),
    ],
)
@pytest.mark.parametrize("missing", ["drop_rows", "per_window"])
def test_what_is_a_hole_by_default(frequency, skipped, is_hole, missing):
    result = prepared(with_hole(frequency, skipped), transform="diff", missing=missing)
    assert (len(result.dates), codes(result)) == ((28, ["change_across_gap"]) if is_hole else (29, []))
    assert np.isfinite(result.values).all()


def test_the_options():
    panel = with_hole("B", 40)
    assert len(prepared(panel, transform="diff", max_gap=100).dates) == 29
    assert len(prepared(panel, transform="diff", max_gap=1).dates) == 24
    assert codes(prepared(panel)) == codes(prepared(panel, transform="diff", end="2020-01-24")) == []
    kept = prepared(panel, transform="diff", across_gaps="keep")
    assert len(kept.dates) == 29
    assert "are kept" in message_of(kept, "change_across_gap")
    with pytest.raises(InvalidInput, match="hole of over 21 days"):
        prepared(panel, transform="diff", missing="error")


def test_a_hole_that_dropped_rows_leave_is_one_too():
    prices = walks(100, "a", "b")
    prices["b"][30:60] = N
    result = prepared(panel_of(**prices), transform="log_return")
    assert result.summary["change_across_gap"] == {"a": 1, "b": 1}


DATES = pd.bdate_range("2024-01-01", periods=130)
SPANS = st.lists(st.tuples(st.sampled_from(["a", "b", "rate"]), st.integers(3, 120), st.integers(0, 9)), min_size=1)
OPTIONS = st.fixed_dictionaries(
    {
        "missing": st.sampled_from(["drop_rows", "forward_fill", "per_window"]),
        "stale_after": st.sampled_from([None, 2]),
        "weekdays": st.sampled_from(["all", "shared"]),
    }
)
RECIPES = st.sampled_from(
    [
        *({"transform": name} for name in ("none", "diff", "log", "log_return", "simple_return", "log_parkinson")),
        {"transform": "excess_return", "risk_free": "rate"},
        {"transform": "log_return", "frequency": "weekly"},
        {"transform": "diff", "frequency": "weekly", "aggregate": "mean"},
        {"transform": "parkinson", "frequency": "monthly"},
        {"transform": "parkinson", "frequency": "weekly", "aggregate": "sum"},
        {"transform": "realised_variance", "frequency": "weekly"},
    ]
)


@given(SPANS.map(lambda spans: spans[:3]), OPTIONS, RECIPES, st.sampled_from([N, 0, -3, 1e9, "repeat"]))
def test_no_value_inside_an_excluded_span_changes_any_prepared_value(spans, options, recipe, planted):
    names = ("a", "b", "rate")
    close = np.column_stack(list(walks(len(DATES), *names).values()))
    close[[20, 47, 90], [0, 1, 0]] = N
    fields = {"close": close, "high": close * 1.01 + 0.1, "low": close * 0.99}
    changed = {field: values.copy() for field, values in fields.items()}
    exclude = []
    for name, first, more in spans:
        exclude.append({"series": name, "start": str(DATES[first].date()), "end": str(DATES[first + more].date())})
        for values in changed.values():
            column = values[:, names.index(name)]
            column[first : first + more + 1] = column[first - 1] if planted == "repeat" else planted
    dates = DATES.to_numpy().astype("datetime64[D]")
    one, other = (
        prepared(Panel(dates, names, own), series=["a", "b"], exclude=exclude, **options, **recipe)
        for own in (fields, changed)
    )
    np.testing.assert_array_equal(one.dates, other.dates)
    np.testing.assert_array_equal(one.values, other.values)


@given(SPANS.map(lambda spans: spans[:3]), OPTIONS, st.sampled_from([None, "weekly"]))
def test_nor_does_a_jump_of_the_level_during_one(spans, options, frequency):
    prices = walks(len(DATES), "a", "b", "rate")
    jumped = {name: values.copy() for name, values in prices.items()}
    exclude = []
    for name, first, more in spans:
        exclude.append({"series": name, "start": str(DATES[first].date()), "end": str(DATES[first + more].date())})
        jumped[name][first:] *= 2
    spec = {"transform": "log_return", "exclude": exclude, "frequency": frequency, **options}
    np.testing.assert_allclose(columns(panel_of(**jumped), **spec), columns(panel_of(**prices), **spec), atol=1e-12)


@pytest.mark.parametrize("missing", ["forward_fill", "per_window"])
def test_no_price_is_filled_across_a_hole(missing):
    prices = {"a": [*range(15), N, *range(1000, 1014)], "b": range(30)}
    result = prepared(panel_of(with_hole("B", 500).dates, **prices), transform="diff", missing=missing)
    assert set(result.values[np.isfinite(result.values)]) == {1}
    assert "change_across_gap" in codes(result)


def test_a_max_gap_that_leaves_nothing_is_named():
    with pytest.raises(InvalidInput, match=r"Raise data\.max_gap"):
        prepared(with_hole("ME", 0), transform="diff", max_gap=10)
