from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.linear_model import ElasticNet as Reference
from sklearn.linear_model import Ridge

import spillnet
from spillnet.models.penalised.elastic_net import GRID_POINTS, ElasticNet
from spillnet.toolkit.windows import sample as windows
from tests.support import twins

MODELS = ["ols", "quantile", "elastic_net", "kalman"]
DECOMPOSITIONS = ["generalized", "orthogonal", "frequency", "joint", "extended_joint", "r2"]
COMBINATIONS = [(m, d) for m, d in product(MODELS, DECOMPOSITIONS) if d != "r2" or m == "ols"]


@pytest.fixture
def frame():
    return twins.as_frame(twins.simulate_var(0, 200, 4))


def run(frame, model="ols", decomposition="generalized", data=None, **options):
    parts = {"model": model, "decomposition": decomposition}
    return spillnet.analyze(
        frame, {k: {"type": v} if isinstance(v, str) else v for k, v in parts.items()}, data, **options
    )


def cube(result, n=4):
    """(..., target, source) flattened in front."""
    return result["pairwise"]["value"].to_numpy().reshape(-1, n, n).swapaxes(1, 2)


def standardised(seed, rows, n, lags):
    regressors, targets = twins.design(twins.simulate_var(seed, rows, n), lags)
    return [(part - part.mean(axis=0)) / part.std(axis=0) for part in (regressors[:, 1:], targets)]


@given(st.integers(0, 99), st.integers(10, 61), st.integers(1, 3))
def test_bands_match_the_fft_and_add_up(seed, horizon, lags):
    frame = twins.as_frame(twins.simulate_var(seed, 90, 4, lags))
    bands = run(frame, decomposition={"type": "frequency", "periods": [4, 20]}, horizon=horizon, lags=lags)
    slopes, covariance = twins.fit_var(frame.to_numpy(), lags)
    np.testing.assert_allclose(
        cube(bands), twins.band_shares(twins.moving_average(slopes, horizon), covariance, [4, 20])
    )
    np.testing.assert_allclose(cube(bands).sum(axis=0), cube(run(frame, horizon=horizon, lags=lags))[0])
    assert bands.summary["bands"][1]["radians"] == pytest.approx([np.pi / 10, np.pi / 2])


@pytest.mark.parametrize(("model", "decomposition"), [c for c in COMBINATIONS if c[1] != "orthogonal"])
@settings(max_examples=3)
@given(order=st.permutations(range(4)), exponents=st.lists(st.integers(-40, 40), min_size=4, max_size=4))
def test_units_and_order_do_not_matter(model, decomposition, order, exponents):
    frame = twins.as_frame(twins.simulate_var(1, 93, 4))
    changed = ((frame + 100) * 10.0 ** np.array(exponents)).iloc[:, order]
    plain, other = (cube(run(f, model, decomposition, lags=2)) for f in (frame, changed))
    np.testing.assert_allclose(other, plain[:, order][:, :, order], atol=1e-7)


@pytest.mark.parametrize(("model", "decomposition"), COMBINATIONS)
def test_every_combination_rolls_over_an_unbalanced_panel_in_any_chunks(model, decomposition, monkeypatch):
    frame = twins.as_frame(twins.simulate_var(2, 220, 5))
    frame.iloc[:40, 1] = frame.iloc[190:, 2] = np.nan
    data = {"missing": "per_window", "controls": ["s4"], "groups": {"g": ["s0", "s1"], "h": ["s2"]}}
    options = {"step": 9, "unstable": "carry_forward", "window": None if model == "kalman" else 60}
    whole = run(frame, model, decomposition, data, **options)
    assert set(whole["windows"]["n_series"]) == {3, 4}
    assert whole["total"]["total"].between(0, 100).all()
    net = whole["directional"].groupby("date")["net"].sum()
    np.testing.assert_allclose(net, 0, atol=1e-9)
    monkeypatch.setattr(windows, "MAX_CHUNK_BYTES", 1)
    for name, table in run(frame, model, decomposition, data, **options).tables.items():
        assert table.equals(whole[name]), name


def test_joint_from_is_a_regression_on_the_other_shocks(frame):
    slopes, covariance = twins.fit_var(frame.to_numpy(), 1)
    terms, expected = twins.moving_average(slopes, 10), []
    for i in range(4):
        others = np.arange(4) != i
        explained = covariance[:, others] @ np.linalg.solve(covariance[others][:, others], covariance[others])
        parts = [np.einsum("hj,jk,hk", terms[:, i], matrix, terms[:, i]) for matrix in (explained, covariance)]
        expected.append(100 * parts[0] / parts[1])
    for decomposition in ("joint", "extended_joint"):
        np.testing.assert_allclose(run(frame, decomposition=decomposition)["directional"]["from"], expected)


def test_r2_rows_add_up_to_r_squared(frame):
    lagged, current = twins.design(frame.to_numpy(), 2)
    for i, row in enumerate(cube(run(frame, decomposition="r2", lags=2))[2]):
        residual = np.linalg.lstsq(np.hstack([lagged, np.delete(current, i, axis=1)]), current[:, i])[1][0]
        assert row.sum() == pytest.approx(100 * (1 - residual / len(current) / current[:, i].var()))


def test_pair_indices_dominance_and_groups(frame):
    result = run(frame, data={"groups": {"g": ["s0", "s3"]}})
    s, pair = cube(result)[0], result["pairwise"].query("source == 's0' and target == 's3'").iloc[0]
    assert pair["pci"] == pytest.approx(200 * (s[0, 3] + s[3, 0]) / s[np.ix_([0, 3], [0, 3])].sum())
    assert pair["influence"] == pytest.approx(100 * abs(s[0, 3] - s[3, 0]) / (s[0, 3] + s[3, 0]))
    assert list(result["directional"]["dominates"]) == [sum(s[j, i] > s[i, j] for j in range(4)) for i in range(4)]
    group = result["group_directional"].iloc[0]
    assert group["internal"] == pytest.approx((s[0, 3] + s[3, 0]) / 2)
    assert group["external"] == pytest.approx(s[np.ix_([0, 3], [1, 2])].sum() / 2)


def test_a_rolling_job_has_pair_indices_by_date_on_request(frame):
    plain, asked = run(frame, window=200), run(frame, window=200, pair_indices=True)
    assert "pci" not in plain["pairwise"]
    np.testing.assert_allclose(
        asked["pairwise"][["pci", "influence"]], plain["average"][["pci", "influence"]], atol=1e-6
    )


def test_kalman_matches_its_twin(frame):
    options = {"training": 30, "forgetting": 0.95, "decay": 0.9, "prior_variance": 0.5}
    expected = [table for _, table in twins.kalman(frame.to_numpy(), 3, 7, **options)]
    result = run(frame, {"type": "kalman", **options}, lags=3, horizon=7, step=4)
    np.testing.assert_allclose(cube(result), expected[::4], atol=1e-8)
    assert list(result["total"]["date"]) == list(frame.index[29::4])


@given(st.integers(61, 199), st.booleans())
def test_later_rows_never_change_a_kalman_value(rows, unbalanced):
    frame = twins.as_frame(twins.simulate_var(3, 200, 4))
    frame.iloc[: 20 * unbalanced, 1] = np.nan
    early, late = (run(f, "kalman", data={"missing": "per_window"})["pairwise"] for f in (frame[:rows], frame))
    assert list(early["value"]) == list(late["value"][: len(early)])


@pytest.mark.parametrize(("rows", "l1_ratio", "penalty"), list(product([40, 200], [0, 0.3, 1], [0.02, 0.2])))
def test_elastic_net_matches_scikit_learn(rows, l1_ratio, penalty):
    x, y = standardised(4, rows, 20, 3)
    solver = Reference(penalty, l1_ratio=l1_ratio, tol=1e-13, max_iter=10**6) if l1_ratio else Ridge(penalty * len(y))
    np.testing.assert_allclose(ElasticNet(l1_ratio, penalty).regress(x, y), solver.fit(x, y).coef_, atol=1e-6)


def test_the_adaptive_lasso_is_a_lasso_on_rescaled_regressors():
    x, y = standardised(5, 60, 8, 2)
    pilot = np.abs(Ridge(0.1 * len(y)).fit(x, y[:, 0]).coef_)
    expected = Reference(0.01, l1_ratio=1, tol=1e-13, max_iter=10**6).fit(x * pilot, y[:, 0]).coef_ * pilot
    np.testing.assert_allclose(ElasticNet(1, 0.01, adaptive=True).regress(x, y)[0], expected, atol=1e-7)


@pytest.mark.parametrize("rule", ["bic", "cv"])
def test_the_chosen_penalty_is_the_best_on_the_grid(rule):
    x, y = standardised(6, 121, 5, 1)
    y, scored = y[:, 0], []
    for penalty in np.abs(y @ x).max() / 120 * np.geomspace(2, 0.01, GRID_POINTS):
        solver = Reference(penalty, l1_ratio=0.5, tol=1e-13, max_iter=10**6)
        folds = [(solver.fit(x[:k], y[:k]).predict(x[k : k + 20]) - y[k : k + 20]) ** 2 for k in range(20, 120, 20)]
        slopes = solver.fit(x, y).coef_.copy()
        squares = np.linalg.svd(x[:, slopes != 0], compute_uv=False) ** 2 / 120
        bic = np.log(np.mean((y - x @ slopes) ** 2)) + np.log(120) / 120 * (squares / (squares + penalty / 2)).sum()
        scored.append((bic if rule == "bic" else np.sum(folds), slopes))
    expected = min(scored, key=lambda pair: pair[0])[1]
    assert expected.any()
    np.testing.assert_allclose(ElasticNet(0.5, rule).regress(x, y[:, None])[0], expected, atol=1e-7)


def test_a_tiny_penalty_is_least_squares_and_a_large_one_warns(frame):
    np.testing.assert_allclose(
        cube(run(frame, {"type": "elastic_net", "penalty": 1e-6}, lags=2)), cube(run(frame, lags=2)), atol=1e-3
    )
    result = run(frame, {"type": "elastic_net", "penalty": 5})
    assert [w.code for w in result.warnings] == ["no_slopes"]
    assert result.summary["nonzero_slopes"] == 0


def test_more_series_than_rows():
    frame = twins.as_frame(twins.simulate_var(7, 30, 40))
    np.testing.assert_allclose(cube(run(frame, "elastic_net", lags=2), 40).sum(axis=2), 100)
    with pytest.raises(spillnet.SpillnetError, match="inverts the residual covariance"):
        run(frame, "elastic_net", "joint")


def test_a_window_with_twins_is_singular_only_where_the_covariance_is_inverted(frame):
    frame.iloc[:100, 1] = frame.iloc[:100, 0]
    statuses = [
        list(run(frame, "elastic_net", d, window=100, step=100)["windows"]["status"]) for d in ("generalized", "joint")
    ]
    assert statuses == [["ok", "ok"], ["singular", "ok"]]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"data": {"start": "2007"}}, "Give a date such as"),
        ({"model": "kalman", "window": 100}, "takes no window"),
        ({"model": "kalman", "lags": "aic"}, "later rows"),
        ({"model": {"type": "kalman", "training": 500}}, "sample's 200 rows"),
        ({"model": "kalman", "decomposition": "r2"}, "least-squares"),
        ({"model": "elastic_net", "lags": "bic"}, "number of lags"),
        ({"model": {"type": "elastic_net", "l1_ratio": 0, "adaptive": True}}, "ridge has none"),
        ({"decomposition": {"type": "frequency", "periods": [22, 66]}}, "fills every band is 23"),
        ({"decomposition": {"type": "frequency", "periods": [22, 5]}}, "shortest to the longest"),
    ],
)
def test_refusals_say_why(frame, options, words):
    with pytest.raises(spillnet.SpillnetError, match=words):
        run(frame, **options)
