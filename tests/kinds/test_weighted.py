"""Connectedness weighted by exposure, against sums over the ordinary tables."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import spillnet
from tests.support import twins
from tests.support.api import assert_same_tables
from tests.support.panels import message_of

FRAME = twins.as_frame(twins.simulate_var(0, 140, 4))
NAMES = list(FRAME)
BOOK = {"s0": 300, "s1": -100, "s3": 100.0}
# Known from row 109 on, and three times as large, and short, from row 125.
DATED = FRAME.assign(held=pd.Series([100.0, -300.0], FRAME.index[[109, 125]]))


def weighted(frame=FRAME, weights=BOOK, **options):
    return spillnet.analyze(frame, weights=weights, **{"window": 100, "step": 10, **options})


def sentences_of(result):
    return " ".join(result._content.sentences)


def weights_of(result):
    return result["weighted_directional"].pivot_table("weight", "date", "series", dropna=False)


@settings(max_examples=5, derandomize=True)
@given(st.lists(st.integers(-1000, 1000), min_size=4, max_size=4).filter(any))
def test_the_parts_are_sums_over_the_table_of_pairs(amounts):
    result = weighted(weights=pd.Series(amounts, NAMES))
    sizes = dict(zip(NAMES, np.abs(amounts) / np.abs(amounts).sum(), strict=True))
    pairs = result["pairwise"].astype({"source": str, "target": str})
    pairs["part"] = pairs["value"] * pairs["target"].map(sizes) * (pairs["source"] != pairs["target"])
    parts = result["weighted_directional"]
    np.testing.assert_allclose(parts["from"], pairs.groupby(["date", "target"])["part"].sum(), atol=1e-12)
    np.testing.assert_allclose(parts["to"], pairs.groupby(["date", "source"])["part"].sum(), atol=1e-12)
    totals = pairs.groupby("date")["part"].sum()
    np.testing.assert_allclose(result["weighted_total"]["total"], totals)
    assert result.summary["weighted_total"]["mean"] == pytest.approx(totals.mean())


@pytest.mark.parametrize(
    "options",
    [
        {"decomposition": "joint"},
        {"decomposition": "r2"},
        {"decomposition": "frequency", "horizon": 50, "model": {"type": "quantile", "quantiles": [0.2, 0.5]}},
        {"model": "kalman", "window": None},
        {"window": None, "step": 1, "controls": ["s2"]},
    ],
    ids=range(5),
)
def test_in_every_network_the_parts_add_up_and_equal_weights_give_the_total(options):
    result = weighted(**options)
    keys = list(result["weighted_total"].columns[:-2])
    sums = result["weighted_directional"].groupby(keys, sort=False)[["from", "to"]].sum()
    for side in sums:
        np.testing.assert_allclose(sums[side], result["weighted_total"]["total"], rtol=1e-13)
    equal = weighted(weights=dict.fromkeys(result.request["data"]["series"], -7), **options)
    np.testing.assert_allclose(equal["weighted_total"]["total"], equal["total"]["total"], rtol=1e-13)
    level = sentences_of(equal).split("Weighted by exposure")[1].split("% on")[0].split()[-1]
    assert f"against {level}% with equal weights" in sentences_of(equal)


def test_a_dated_amount_holds_until_the_next_and_is_neither_transformed_nor_a_node():
    prices = np.exp(FRAME.cumsum() / 100).assign(held=DATED["held"])
    result = weighted(prices, {"s0": "held", "s1": 100}, transform="log_return", window=99, auto=True)
    assert result.request["data"]["series"] == NAMES
    np.testing.assert_allclose(weights_of(result)["s0"], [0, 0.5, 0.5, 0.75, 0.75])
    assert '"s0" in 1 window' in message_of(result, "weights_unknown")


def test_an_amount_on_a_day_with_no_returns_counts_from_the_next_row():
    sunday = next(date for date in FRAME.index[112:] if date.day_of_week == 0) - pd.Timedelta(days=1)
    frame = pd.concat([DATED, pd.DataFrame({"held": 900.0}, [sunday])]).sort_index()
    result = weighted(frame, {"s0": "held", "s1": 100})
    np.testing.assert_allclose(weights_of(result)["s0"], [0, 0.5, 0.9, 0.75, 0.75])
    pd.testing.assert_frame_equal(result["total"], weighted()["total"])


def test_a_field_gives_every_series_its_amounts():
    long = FRAME.rename_axis("date").melt(var_name="series", value_name="close", ignore_index=False).reset_index()
    long["volume"] = long["series"].map({"s0": 1, "s1": 2, "s2": 3, "s3": 4})
    np.testing.assert_allclose(weights_of(weighted(long, "volume")), [[0.1, 0.2, 0.3, 0.4]] * 5)


def test_a_window_that_lacks_a_series_weighs_the_others_and_says_how_much_it_covers():
    frame = FRAME.assign(s0=FRAME["s0"][:120])
    result = weighted(frame, missing="per_window")
    assert result["weighted_total"]["covered"].tolist() == [100] * 3 + [40] * 2
    without = weighted(FRAME[NAMES[1:]], {"s1": 1, "s3": 1})
    np.testing.assert_allclose(result["weighted_total"]["total"][3:], without["weighted_total"]["total"][3:])
    assert [one.is_grave for one in result.warnings if one.code == "weights_uncovered"] == [True]
    assert "only 40.0% of the weights" in sentences_of(result)
    alone = weighted(frame, {"s0": 1}, missing="per_window")
    assert alone["weighted_total"]["total"].isna().tolist() == [False] * 3 + [True] * 2


@pytest.mark.parametrize("unstable", ["flag", "omit", "carry_forward"])
def test_unstable_windows_are_treated_as_in_the_total(unstable):
    frame = FRAME.copy()
    frame.iloc[120:, 0] += 1.3 ** np.arange(20)
    result = weighted(frame, dict.fromkeys(NAMES, 1), unstable=unstable)
    assert result.summary["unstable_windows"]
    pd.testing.assert_frame_equal(result["weighted_total"][["date", "total"]], result["total"][["date", "total"]])
    assert len(result["weighted_directional"]) == len(result["directional"])
    assert result.summary["weighted_total"] == pytest.approx(result.summary["total"])


def test_weights_leave_the_other_tables_alone_and_the_summary_needs_no_kept_table():
    result, plain = weighted(), weighted(weights=None)
    assert_same_tables({name: result[name] for name in plain.tables}, plain.tables)
    assert "weighted_total" not in plain.summary
    for table in ("total", "weighted_total", "weighted_directional"):
        less = weighted(tables=[table])
        assert less.summary == result.summary
        assert_same_tables(less.tables, {table: result[table]})
        assert ("weighted total" in sentences_of(less)) == (table == "weighted_directional")


@pytest.mark.parametrize(
    ("weights", "words"),
    [
        ({"s9": 1}, '"s9", not found among the nodes'),
        ({"s0": "helt"}, 'Did you mean "held"'),
        ({"s0": "s0"}, "cannot both be a node and hold amounts"),
        ({"s0": 0}, "other than 0"),
        ("cap", 'no field "cap"'),
        ({"s0": True}, "weights"),
    ],
    ids=range(6),
)
def test_refusals(weights, words):
    with pytest.raises(spillnet.SpillnetError, match=words):
        weighted(DATED, weights, series=NAMES)
