"""What a job saves where it keeps only the index changes none of its answers."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from spillnet.engine.inline import run_inline
from spillnet.engine.journal import Journal
from spillnet.models.var.persistence import own_slope_bias, slope_bias
from spillnet.toolkit.estimators import fits
from tests.support import twins
from tests.support.work import work_of

VALUES = twins.simulate_var(4, 260, 3)
VALUES[120:140, 0] += 1.4 ** np.arange(20)
VALUES[190:250, 1] = 0
FRAME = pd.DataFrame(VALUES, pd.bdate_range("2010-01-01", periods=len(VALUES)), list("abc"))


def outcome_of(analysis, data):
    analysis = work_of(FRAME, {"window": 50, **analysis}, data).analysis
    outcome = run_inline(analysis, [chunk.task for chunk in analysis.plan().chunks])
    tables = {one: pa.concat_tables(r for name, r in outcome.pieces if name == one) for one in ("windows", "total")}
    return outcome, tables


@pytest.mark.parametrize(
    ("analysis", "data"),
    [
        ({"lags": 2}, None),
        ({"lags": 2, "unstable": "carry_forward", "decomposition": {"type": "orthogonal"}}, None),
        ({"lags": 1, "unstable": "omit"}, {"missing": "per_window"}),
    ],
)
def test_only_the_doubtful_windows_get_a_root_and_all_answers_stay(analysis, data, monkeypatch):
    whole, all_tables = outcome_of(analysis, data)
    asked = []
    find = fits.largest_roots
    monkeypatch.setattr(fits, "largest_roots", lambda slopes, lags: asked.append(lags > 0) or find(slopes, lags))
    lean, tables = outcome_of({**analysis, "tables": ["total"]}, data)

    assert 0 < whole.summary["unstable_windows"] <= np.concatenate(asked).sum() < whole.summary["windows"] / 3
    assert (lean.summary, lean.warnings) == (whole.summary, whole.warnings)
    assert tables["total"] == all_tables["total"]
    assert tables["windows"].drop_columns("max_root") == all_tables["windows"].drop_columns("max_root")
    windows = all_tables["windows"].to_pandas()
    assert (windows["max_root"].gt(0) == windows["lags"].notna()).all()
    assert ((windows["max_root"] < 1) == (windows["status"] == "ok")).all()


def test_placebos_that_share_the_lanes_have_the_bits_that_they_have_alone():
    work = work_of(FRAME, {"window": 50, "lags": 2}, {"missing": "per_window"})
    spec = work.inputs.spec
    estimator = spec.model.estimator(work.inputs.data, spec.fit_options)
    orders = {0: 2, 30: 2, 60: 1, 100: 1, 195: 1, 198: 1}
    together = [one.estimates for (one,) in estimator.fit_placebos_together(orders, 3)]
    groups = estimator.placebo_groups(orders)
    alone = [one.estimates for group in groups for (one,) in estimator.fit_placebos(group, 3, Journal())]
    assert [one.slopes.shape for one in together] == [(6, 3, 6), (6, 3, 3), (6, 2, 2)]
    for name in ("slopes", "covariance"):
        np.testing.assert_array_equal(
            *(np.hstack([getattr(one, name).ravel() for one in side]) for side in (together, alone))
        )


@pytest.mark.parametrize(("size", "fading"), [(1, 0.0), (2, 0.0), (2, 0.8), (5, 0.6)])
def test_the_bias_of_single_series_is_that_of_a_var_of_one(size, fading):
    random = np.random.default_rng(size)
    slopes = random.normal(scale=0.7, size=(20, 1, size))
    regressors = random.normal(size=(20, size, 90))
    products, variances = regressors @ regressors.mT, random.uniform(1, 2, 20)
    ours = own_slope_bias(slopes, variances, np.linalg.inv(products), 90, fading)
    np.testing.assert_allclose(
        ours, slope_bias(slopes, variances[:, None, None], products / 90, 90, fading), atol=1e-10
    )
