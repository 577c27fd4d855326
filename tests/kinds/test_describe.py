import numpy as np
import pytest
from scipy import stats
from statsmodels.stats.diagnostic import acorr_ljungbox
from statsmodels.tsa.api import VAR, adfuller

import spillnet
from tests.support import twins
from tests.support.files import codes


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
