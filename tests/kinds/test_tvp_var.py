"""Model `tvp_var`. The shared cases hold it to R's numbers."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import spillnet
from tests.support import twins
from tests.support.api import problem

VALUES = twins.simulate_var(0, 150, 3)
FRAME = twins.as_frame(VALUES)
PRIORS = [
    {},
    {"prior_rows": 40},
    {"prior": "minnesota"},
    {"prior": "minnesota", "prior_variance": 0.1},
    {"prior": "flat"},
]


def tables(values, model, **options):
    result = spillnet.analyze(twins.as_frame(values), model={"type": "tvp_var", **model}, **options)
    n = values.shape[1]
    return result["pairwise"]["value"].to_numpy().reshape(-1, n, n).swapaxes(1, 2)


@settings(max_examples=15)
@given(st.integers(0, 1000), st.integers(1, 3), st.sampled_from(PRIORS), st.integers(1, 7))
def test_it_matches_its_twin_in_any_units_and_at_any_step(seed, lags, prior, step):
    values = twins.simulate_var(seed, 90, 3) * [1, 30, 0.2] + 5
    model = {"forgetting": 0.98, "decay": 0.95, **prior}
    expected = [table for table, _ in twins.tvp_var(values, lags, 7, **model)]
    np.testing.assert_allclose(tables(values, model, lags=lags, horizon=7, step=step), expected[::step], atol=1e-6)


@pytest.mark.parametrize("lags", [1, 2])
def test_slopes_near_a_unit_root_are_rejected_as_the_twins_are(lags):
    walks = (VALUES + 0.3).cumsum(axis=0)
    expected, rejections = zip(*twins.tvp_var(walks, lags, 10, prior="flat"), strict=True)
    assert set(rejections) == {True, False}
    np.testing.assert_allclose(tables(walks, {"prior": "flat"}, lags=lags), expected, atol=1e-6)


@pytest.mark.parametrize("decomposition", ["orthogonal", "joint", "extended_joint"])
def test_it_takes_the_decompositions_that_invert_its_covariance(decomposition):
    result = spillnet.analyze(FRAME, model="tvp_var", decomposition=decomposition)
    assert result["total"]["total"].between(0, 100).sum() == len(FRAME)


def test_it_warns_that_it_looks_ahead_and_points_to_kalman():
    result = spillnet.analyze(FRAME, model="tvp_var", missing="per_window")
    (warning,) = [warning for warning in result.warnings if warning.code == "smoothed_estimates"]
    assert "kalman" in warning.message
    assert result["total"]["date"].tolist() == FRAME.index.tolist()


def test_a_monitor_refuses_it(api):
    answer = api.post_job(api.upload(FRAME), path="/v1/monitors", model="tvp_var")
    assert "kalman" in problem(answer, 422, "looks_ahead")


@pytest.mark.parametrize(
    ("frame", "options", "words"),
    [
        (FRAME, {"window": 100}, "takes no window"),
        (FRAME, {"lags": "bic"}, "number of lags"),
        (FRAME, {"kind": "bootstrap"}, "tvp_var cannot be bootstrapped"),
        (FRAME, {"model": {"type": "tvp_var", "prior_rows": 3}}, "must lie between"),
        (FRAME, {"model": {"type": "tvp_var", "prior": "flat", "prior_rows": 50}}, "only when prior is ols"),
        (FRAME, {"model": {"type": "tvp_var", "prior_variance": 0.1}}, "only when prior is minnesota"),
        (FRAME.assign(s1=FRAME["s1"][60:]), {"missing": "per_window"}, 'gaps in "s1"'),
        (FRAME.assign(s1=FRAME["s1"][60:]).fillna(0), {"model": {"type": "tvp_var", "prior_rows": 50}}, "Constant"),
        (FRAME[:4], {}, "needs at least"),
    ],
    ids=range(9),
)
def test_refusals(frame, options, words):
    with pytest.raises(spillnet.SpillnetError, match=words):
        spillnet.analyze(frame, **{"model": "tvp_var", **options})
