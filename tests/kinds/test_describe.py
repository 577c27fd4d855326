import numpy as np
import pandas as pd
import pytest
from arch.unitroot import DFGLS
from scipy import signal, stats
from statsmodels.stats.diagnostic import acorr_ljungbox
from statsmodels.tsa.api import VAR, adfuller

import spillnet
from spillnet.kinds.planning import Work
from spillnet.kinds.request import AnalysisRequest
from spillnet.runtime.settings import Limits
from tests.support import twins
from tests.support.files import codes
from tests.support.work import panel_from


@pytest.fixture
def frame():
    return twins.as_frame(twins.simulate_var(3, 400, 3, lags=2, strength=0.8) * [1e-5, 1, 1e4])


def test_against_scipy_and_statsmodels_in_the_datas_own_units(frame):
    result = spillnet.analyze(frame, kind="describe", max_lags=4)
    for row, (_, values) in zip(result["statistics"].itertuples(), frame.items(), strict=True):
        normality, unit_root = stats.jarque_bera(values), adfuller(values, result_object=True)
        box = acorr_ljungbox(values, [10]).iloc[0]
        squares = acorr_ljungbox((values - values.mean()) ** 2, [10]).iloc[0]
        assert [row.mean, row.std, row.skewness, row.kurtosis] == pytest.approx(
            [values.mean(), values.std(), stats.skew(values), stats.kurtosis(values, fisher=False)]
        )
        assert [row.jarque_bera, row.jarque_bera_p] == pytest.approx([normality.statistic, 100 * normality.pvalue])
        assert [row.adf, row.adf_p, row.adf_lags] == pytest.approx(
            [unit_root.statistic, 100 * unit_root.pvalue, unit_root.lags]
        )
        assert [row.ljung_box, row.ljung_box_squares_p] == pytest.approx([box["lb_stat"], 100 * squares["lb_pvalue"]])
    np.testing.assert_allclose(result["lag_order"]["hq"], VAR(frame.to_numpy()).select_order(4).ics["hqic"][1:])
    np.testing.assert_allclose(twins.as_matrix(result["correlation"]), np.corrcoef(frame.T))
    assert result.summary["lag_order"]["bic"] == 2


def test_one_failing_test_does_not_fail_the_rest(frame):
    frame = frame.assign(flat=2.0, short=frame["s1"][:9] ** 2, trend=np.arange(400.0) / 7)
    result = spillnet.analyze(frame, kind="describe", data={"missing": "per_window"})
    rows = result["statistics"].set_index("series")
    assert rows.loc["s0"].drop("reason").notna().all()
    assert (rows.loc["flat", "mean"], "constant" in rows.loc["flat", "reason"]) == (2, True)
    assert rows.loc["short", ["jarque_bera", "adf"]].notna().all()
    assert "Ljung-Box: it needs 12 values" in rows.loc["short", "reason"]
    assert result["lag_order"]["aic"].isna().all()
    assert {"tests_skipped", "lag_orders_skipped"} <= set(codes(result))


def test_the_further_tests_against_arch_and_scipy(frame):
    frame = frame.assign(walk=frame["s1"].cumsum(), slow=frame["s2"].ewm(alpha=0.03).mean())
    result = spillnet.analyze(frame, kind="describe", max_lags=2)
    for row, (_, values) in zip(result["statistics"].itertuples(), frame.items(), strict=True):
        skewness, kurtosis, ers = stats.skewtest(values), stats.kurtosistest(values), DFGLS(values, max_lags=17)
        assert [row.skewness_z, row.skewness_p] == pytest.approx([skewness.statistic, 100 * skewness.pvalue])
        assert [row.kurtosis_z, row.kurtosis_p] == pytest.approx([kurtosis.statistic, 100 * kurtosis.pvalue])
        assert [row.ers, row.ers_lags] == pytest.approx([ers.stat, ers.lags])
        # arch fits its p-values to simulations of its own, and statsmodels has MacKinnon's of the limit.
        assert row.ers_p == pytest.approx(100 * ers.pvalue, rel=0.1, abs=0.01)
    assert list(result["statistics"]["ers_p"] < 5)[:4] == [True, True, True, False]


@pytest.mark.parametrize("rows", [12, 33, 200])
def test_kendall_against_scipy_with_ties_and_gaps(frame, rows):
    frame = frame[:rows].assign(tied=frame["s1"].round(), coarse=(frame["s1"] + frame["s0"] * 1e5).round(), flat=1.0)
    frame.iloc[:3, 0] = frame.iloc[-4:, 3] = np.nan
    pairs = spillnet.analyze(frame, kind="describe", max_lags=1, missing="per_window")["correlation"]
    for pair in pairs.query("source != target").itertuples():
        shared = frame[[pair.source, pair.target]].dropna()
        tau, p = stats.kendalltau(*shared.to_numpy().T)
        assert [pair.kendall, pair.kendall_p] == pytest.approx([tau, 100 * p], rel=1e-9, nan_ok=True)


def test_kendall_is_the_same_in_many_chunks(frame, monkeypatch):
    whole = spillnet.analyze(frame, kind="describe", further_tests="kendall")
    monkeypatch.setenv("SPILLNET_CHUNK_SECONDS", "1e-6")
    assert spillnet.analyze(frame, kind="describe", further_tests="kendall")["correlation"].equals(whole["correlation"])
    assert "ers" not in whole["statistics"]


def test_a_job_of_an_earlier_release_keeps_its_columns(frame):
    stored = AnalysisRequest.of_stored({"data": {}, "analysis": {"kind": "describe", "max_lags": 8, "test_lags": 10}})
    columns = {one.name for schema in Work.of(panel_from(frame), stored, Limits()).schemas for one in schema.columns}
    assert not columns & {"ers", "skewness_p", "kurtosis_p", "kendall"}


def said(result):
    return " ".join(result.origin.content().sentences)


def test_a_criterion_at_its_limit_is_named(frame):
    free = spillnet.analyze(frame, kind="describe", max_lags=4)
    assert "lags_at_limit" not in codes(free)
    assert "merely" not in said(free)
    bound = spillnet.analyze(frame, kind="describe", max_lags=2)
    assert "AIC, BIC and HQ chose 2 lags, which is merely the most allowed" in str(bound.warnings)
    assert "For AIC, BIC and HQ that is merely the most" in said(bound)
    short = spillnet.analyze(frame[:21], kind="describe")
    assert short.summary["most_lags"] == short.summary["lag_order"]["aic"] == 4
    assert "merely the most that the rows can bear" in str(short.warnings)


def test_a_unit_root_test_at_its_limit_is_named(frame):
    shocks = np.random.default_rng(0).normal(size=len(frame))
    frame = frame.assign(seasonal=signal.lfilter([1], [1, *[0] * 17, -0.8], shocks))
    result = spillnet.analyze(frame, kind="describe", max_lags=1)
    assert 'Dickey-Fuller test of "seasonal", and in the ERS test of "seasonal".' in str(result.warnings)
    assert "For seasonal, a unit root test chose merely the most" in said(result)
    beyond_doubt = spillnet.analyze(frame[["s1"]], kind="describe", max_unit_root_lags=1)
    assert "merely the most" in said(beyond_doubt)
    assert "unit_root_lags_at_limit" not in codes(beyond_doubt)
    raised = spillnet.analyze(frame, kind="describe", max_lags=1, max_unit_root_lags=25)
    assert "unit_root_lags_at_limit" not in codes(raised)
    assert raised["statistics"]["adf_lags"].iloc[-1] == 17


@pytest.mark.parametrize(
    "analysis",
    [
        {"kind": "connectedness"},
        {"kind": "connectedness", "window": 300, "step": 20, "model": {"type": "quantile", "quantiles": [0.5]}},
        {"kind": "density", "window": 300, "step": 20},
        {"kind": "bootstrap", "replications": 20, "seed": 1},
        {"kind": "portfolio", "window": 300, "step": 20, "replications": 19, "seed": 1},
        {"kind": "sensitivity", "vary": {"horizon": [5, 10]}},
        {"kind": "orderings"},
        {"kind": "breaks"},
        {"kind": "attribution", "window": 300},
        {"kind": "bayesian_qvar", "grid": 1, "draws": 10, "burn_in": 10, "max_lengthening": 1, "seed": 1},
    ],
    ids=lambda analysis: analysis["kind"],
)
def test_other_kinds_name_a_criterion_at_its_limit(frame, analysis):
    returns = frame / frame.std() / 100
    assert "lags_at_limit" in codes(spillnet.analyze(returns, analysis, lags="bic", max_lags=2))
    assert "lags_at_limit" not in codes(spillnet.analyze(returns, analysis, lags="bic", max_lags=4))


def test_the_report_shows_p_values_with_their_unit_and_small_moments_with_their_digits(frame):
    result = spillnet.analyze(frame.assign(walk=frame["s1"].cumsum()), kind="describe")
    assert "A unit root is not rejected at 5% for walk, by the Dickey-Fuller and ERS tests." in said(result)
    tables = [
        section.table for section in result.origin.content().sections if section.table and section.name != "statistics"
    ]
    tables = [pd.DataFrame(table.rows, columns=table.columns) for table in tables]
    p_values = [table[name] for table in tables for name in table if name.endswith(" p, %")]
    assert len(p_values) == 8
    assert all(cell.endswith("%") for column in p_values for cell in column)
    moments, normality, rows = *tables[:2], result["statistics"]
    assert list(normality["skewness p, %"][:3]) == [f"{p:.2f}%" for p in rows["skewness_p"][:3]]
    assert float(moments["mean"][0]) == pytest.approx(rows["mean"][0], rel=1e-3)


def test_asymmetry_names_a_criterion_at_its_limit(frame):
    options = {"kind": "asymmetry", "replications": 19, "seed": 1, "lags": "bic"}
    returns = frame / frame.std() / 100
    assert "lags_at_limit" in codes(spillnet.analyze(returns, options, max_lags=1))
    assert "lags_at_limit" not in codes(spillnet.analyze(returns, options, max_lags=4))
