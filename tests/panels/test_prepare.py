import numpy as np
import pandas as pd
import pytest
from pydantic import ValidationError

from spillnet.errors import InvalidInput
from spillnet.panels.panel import Panel
from spillnet.panels.preparing.spec import DataSpec
from tests.support.files import codes
from tests.support.panels import N, columns, panel_of, prepared


@pytest.fixture
def bars():
    """Open, high, low and close of two random walks, on 70 weekdays."""
    paths = np.exp(np.random.default_rng(0).normal(0, 0.004, (70 * 20, 2)).cumsum(axis=0)).reshape(70, 20, 2)
    fields = {"close": paths[:, -1], "open": paths[:, 0], "high": paths.max(axis=1), "low": paths.min(axis=1)}
    return Panel(pd.bdate_range("2024-01-03", periods=70).to_numpy().astype("datetime64[D]"), ("a", "b"), fields)


@pytest.mark.parametrize(
    ("transform", "expected"),
    [
        ("none", [2, 4, 3]),
        ("diff", [2, -1]),
        ("log", np.log([2, 4, 3])),
        ("log_return", np.log([2, 0.75])),
        ("simple_return", [1, -0.25]),
    ],
)
def test_transforms(transform, expected):
    np.testing.assert_allclose(columns(panel_of(a=[2, 4, 3]), transform=transform)[0], expected)


def test_transforms_by_series_and_the_span_after_them():
    result = prepared(
        panel_of(a=[1, 2, 4, 8], b=[5, 6, 7, 9]),
        transform="diff",
        transforms={"b": "none"},
        start="2024-01-03",
        end="2024-01-03",
    )
    assert result.values.tolist() == [[2, 7]]


def test_excess_returns_use_the_rate_known_at_the_periods_start():
    panel = panel_of(["2020-01-01", "2021-01-01", "2022-01-01"], a=[100, 110, 121], bill=[5, N, 50])
    expected = np.log(1.1) - np.log(1.05) * np.array([366, 365]) / 365.25
    result = prepared(panel, transform="excess_return", risk_free="bill")
    assert result.names == ("a",)
    np.testing.assert_allclose(result.values[:, 0], expected)
    np.testing.assert_allclose(columns(panel, series=["a"], transform="excess_return", risk_free=5)[0], expected)
    with pytest.raises(ValidationError, match="needs risk_free"):
        DataSpec(transform="excess_return")


@pytest.mark.parametrize(("frequency", "rule"), [(None, "B"), ("weekly", "W"), ("monthly", "ME")])
def test_range_variances_from_bars_sampled_each_in_its_own_way(bars, frequency, rule):
    frame = pd.DataFrame({field: values[:, 1] for field, values in bars.fields.items()}, pd.DatetimeIndex(bars.dates))
    sampled = frame.resample(rule).agg({"open": "first", "high": "max", "low": "min", "close": "last"})
    o, h, low, c = np.log(sampled).to_numpy().T
    variance = (
        0.511 * (h - low) ** 2 - 0.019 * ((c - o) * (h + low - 2 * o) - 2 * (h - o) * (low - o)) - 0.383 * (c - o) ** 2
    )
    np.testing.assert_allclose(columns(bars, frequency=frequency, transform="garman_klass")[1], variance)
    np.testing.assert_allclose(
        columns(bars, frequency=frequency, transform="log_parkinson")[1], np.log((h - low) ** 2 / np.log(16))
    )
    np.testing.assert_allclose(columns(bars, frequency=frequency, field="high")[1], sampled["high"])


def test_a_day_with_no_range_is_missing_under_a_log_only(bars):
    for values in bars.fields.values():
        values[5, 0] = 1.0
    assert columns(bars, transform="garman_klass")[0, 5] == 0
    result = prepared(bars, transform="log_garman_klass")
    assert (result.summary["invalid_values"], result.summary["rows"]) == ({"a": 1}, 69)


def test_a_period_takes_each_series_last_value_and_the_panels_last_date():
    panel = panel_of(["2024-01-30", "2024-01-31", "2024-02-01", "2024-02-28"], a=[1, N, 3, 0], b=[5, 6, 7, 8])
    result = prepared(panel, series=["a"], frequency="monthly", transform="log")
    assert list(map(str, result.dates)) == ["2024-01-31", "2024-02-28"]
    np.testing.assert_allclose(result.values[:, 0], np.log([1, 3]))


def test_frozen_quotes_and_exclusions():
    panel = panel_of(a=[1, 2, 2, 3, 3, N, 3, 4], b=range(8))
    spec = {"missing": "per_window", "fill_limit": 0}
    np.testing.assert_array_equal(columns(panel, stale_after=3, **spec)[0], [1, 2, 2, 3, N, N, N, 4])
    result = prepared(panel, exclude=[{"series": "b", "start": "2024-01-09"}], **spec)
    np.testing.assert_array_equal(result.values[:, 1], [0, 1, 2, 3, 4, 5, N, N])
    assert result.summary["excluded_values"] == {"b": 2}


def test_only_short_inner_gaps_are_filled():
    panel = panel_of(a=[N, 1, N, N, 2, N, N, N, 3, 4, 5, 6, N], b=range(13))
    filled = [N, 1, 1, 1, 2, N, N, N, 3, 4, 5, 6, N]
    np.testing.assert_array_equal(columns(panel, missing="per_window", fill_limit=2)[0], filled)
    result = prepared(panel, missing="forward_fill", fill_limit=2)
    assert result.values[:, 0].tolist() == [1, 1, 1, 2, 3, 4, 5, 6]
    assert codes(result) == ["values_filled", "common_span", "rows_dropped"]
    assert (result.summary["values_filled"], result.summary["rows_dropped"]) == ({"a": 2}, 5)


def test_a_return_spans_dropped_rows_and_empty_rows_do_not_count():
    result = prepared(panel_of(a=[1, N, N, 4, 8], b=[1, 2, N, 3, 4]), transform="diff")
    assert result.values.tolist() == [[3, 2], [4, 1]]
    assert 'Dropped 1 of 4 rows for missing values: 1 in "a".' in [w.message for w in result.warnings]


LATE = {"a": range(1, 7), "late": [N, N, N, N, 1, 2], "never": [N] * 6, "zero": [0] * 6}


@pytest.mark.parametrize(
    ("spec", "code", "words"),
    [
        ({"series": ["a", "late"], "missing": "error"}, "missing_values", '"late" has no value on 2024-01-01'),
        ({"series": ["a", "never"]}, "empty_series", '"never" would empty the sample'),
        ({"series": ["a", "zero"], "transform": "log"}, "empty_series", '"zero" would empty'),
        ({"series": ["a"], "start": "2030-01-01"}, "empty_sample", "2024-01-08"),
        ({"field": "close"}, "unknown_field", '"value"'),
        ({"transform": "parkinson"}, "unknown_field", '"high" and "low"'),
        ({"transforms": {"x": "log"}}, "unknown_series", "data.transforms"),
        ({"exclude": [{"series": "x"}]}, "unknown_series", "data.exclude"),
        ({"controls": [{"name": "late", "with": "x"}]}, "unknown_series", "among the nodes"),
        ({"series": ["a"], "transform": "excess_return", "risk_free": "late"}, "missing_values", "on or before"),
    ],
)
def test_refusals(spec, code, words):
    with pytest.raises(InvalidInput, match=words) as caught:
        prepared(panel_of(**LATE), **spec)
    assert caught.value.code == code


def test_gaps_outside_the_span_are_not_held_against_a_series():
    result = prepared(panel_of(**LATE), start="2024-01-05", missing="error")
    assert (result.names, result.warnings) == (("a", "late", "zero"), [])


def test_a_coarse_panel_cannot_be_made_finer():
    with pytest.raises(InvalidInput, match="monthly"):
        prepared(panel_of(["2024-01-01", "2024-02-01"], a=[1, 2]), frequency="weekly")
