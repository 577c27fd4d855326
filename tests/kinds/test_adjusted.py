"""How the adjusted columns hang together. `test_calibration` holds them against the truth."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from statsmodels.stats.multitest import multipletests

import spillnet
from spillnet.example import EPICENTRE, simulated_banks
from spillnet.kinds.request import AnalysisRequest
from tests.support import twins
from tests.support.files import codes
from tests.support.shared import dataset

GROUPS = {"groups": {"first": ["s0", "s1"], "rest": ["s2", "s3", "s4"]}}


def bootstrap(frame, **options):
    return spillnet.analyze(frame, **{"kind": "bootstrap", "seed": 1, "replications": 100} | options)


@pytest.fixture(scope="module")
def frame():
    return twins.as_frame(twins.simulate_var(0, 400, 5, strength=0.8))


@pytest.fixture(scope="module")
def result(frame):
    return bootstrap(frame, data=GROUPS, pairs=True)


def test_without_adjust_the_papers_columns_are_all_that_is_left(frame, result):
    plain = bootstrap(frame, data=GROUPS, pairs=True, adjust=False, ranks=False)
    for name, table in plain.tables.items():
        assert not table.columns.str.contains("adjusted|floor|_value").any()
        pd.testing.assert_frame_equal(result[name].iloc[:, : table.shape[1]], table)
    assert "adjusted" not in plain.summary


def test_a_job_stored_before_there_was_an_adjustment_has_none():
    stored = {"data": {}, "analysis": {"kind": "bootstrap"}}
    assert not AnalysisRequest.of_stored(stored).analysis.adjust
    assert AnalysisRequest.of_watched(stored).analysis.adjust


def test_adjusted_values_add_up_as_raw_ones_do(result):
    (total,) = result["total"].itertuples()
    series = result["directional"]
    assert series["from_adjusted"].mean() == pytest.approx(total.adjusted) == series["to_adjusted"].mean()
    assert total.corrected_adjusted_upper == pytest.approx(total.adjusted_upper * 5 / 4)
    np.testing.assert_allclose(series["net_adjusted"], series["to_adjusted"] - series["from_adjusted"], atol=1e-9)
    nets = twins.as_matrix(result["pairwise"], "net_adjusted")
    np.testing.assert_allclose(nets.sum(axis=0), series["net_adjusted"], atol=1e-9)
    assert result["group_directional"]["net_adjusted"][0] == pytest.approx(series["net_adjusted"][:2].mean())
    assert result.summary["adjusted"]["generalized"]["last"] == total.adjusted
    assert result.summary["noise_floor"]["generalized"] == total.noise_floor


@pytest.mark.parametrize("table", ["directional", "pairwise", "group_directional"])
def test_q_values_are_statsmodels_and_tests_agree_with_bands(result, table):
    rows = result[table]
    if table == "pairwise":
        assert rows.query("source == target")["net_p_value"].isna().all()
        rows = rows.query("source < target")
    np.testing.assert_allclose(rows["net_q_value"], 100 * multipletests(rows["net_p_value"] / 100, method="fdr_bh")[1])
    assert (rows.eval("net_adjusted_lower > 0 or net_adjusted_upper < 0") == (rows["net_p_value"] < 10)).all()


def test_a_band_that_says_little_gets_a_warning():
    data = {"series": ["GS", "LEH"], "transform": "log_return", "start": "2008-02-12", "end": "2008-09-15"}
    assert "wide_band" in codes(bootstrap(dataset("us_financials_prices.csv"), data=data))


def test_the_planted_epicentre_is_a_real_transmitter():
    series = bootstrap(simulated_banks())["directional"].set_index("series")
    assert series["net_adjusted"].idxmax() == EPICENTRE
    assert series["net_q_value"][EPICENTRE] < 1


def test_the_adjusted_index_moves_no_more_from_day_to_day_than_its_gain_explains():
    total = bootstrap(simulated_banks().iloc[:260, :6], window=200, replications=20, leads=[0])["total"]
    assert total["adjusted"].diff().corr(total["total"].diff()) > 0.9


@settings(max_examples=15)
@given(st.integers(0, 10**6), st.integers(2, 5), st.integers(1, 3), st.integers(0, 60), st.sampled_from([0.1, 0.99]))
def test_any_sample_has_ordered_bands_in_any_units(seed, n, lags, spare_rows, strength):
    frame = twins.as_frame(twins.simulate_var(seed, (n + 1) * (lags + 1) + spare_rows, n, lags, strength))
    total = bootstrap(frame, lags=lags)["total"].dropna()
    assert total.eval("0 <= adjusted_lower <= adjusted <= adjusted_upper <= 100").all()
    rescaled = bootstrap(frame * np.logspace(-90, 90, n), lags=lags)["total"].dropna()
    pd.testing.assert_frame_equal(rescaled, total, atol=1e-3)
