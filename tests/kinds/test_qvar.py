import numpy as np
import pytest

import spillnet
from spillnet.models.quantile.regression import lagged_design, regress
from tests.support import twins
from tests.support.api import assert_same_tables, problem
from tests.support.files import codes
from tests.support.qvar_twin import simulate_factor_var

QUICK = {"kind": "bayesian_qvar", "seed": 1, "draws": 60, "burn_in": 60, "grid": [0.1, 0.5, 0.9]}


def qvar(frame, data=None, **options):
    return spillnet.analyze(frame, QUICK | options, data)


@pytest.fixture
def frame():
    return twins.as_frame(simulate_factor_var(0, n=4, dates=260)[1])


def test_planted_slopes_and_factors_are_recovered():
    options = {"grid": [0.05], "quantiles": [0.05], "draws": 500, "burn_in": 300}
    errors, covered = [], []
    for seed in range(4):
        truth, values = simulate_factor_var(seed)
        result = qvar(twins.as_frame(values), **options)
        mean, lower, upper = (twins.as_matrix(result["coefficients"], c) for c in ("mean", "lower", "upper"))
        plain = regress(*lagged_design(values, 1), 0.05)[:, 1:]
        errors.append([np.sqrt(((fit - truth) ** 2).mean()) for fit in (mean, plain)])
        covered.append(((lower < truth) & (truth < upper)).mean())
        assert result["fits"]["effective_factors"][0] == 2
    bayesian, classical = np.mean(errors, axis=0)
    assert bayesian < 0.8 * classical
    assert np.mean(covered) >= 0.8
    generous = qvar(twins.as_frame(values), **options, max_factors=11)
    assert np.sqrt(((twins.as_matrix(generous["coefficients"], "mean") - mean) ** 2).mean()) < bayesian / 3
    assert generous["fits"]["effective_factors"][0] == 2
    assert generous["total"]["total"][2] == pytest.approx(result["total"]["total"][2], rel=0.05)
    assert "autocorrelated_factors" not in codes(result)


def test_a_dependence_in_the_lower_tail_shows_there_alone():
    random = np.random.default_rng(0)
    values = random.normal(size=(1500, 3))
    values[:, 0] = random.uniform(0, 3.5, 1500)
    values[1:, 1] += 3 * np.minimum(values[1:, 1] + 0.7, 0) * values[:-1, 0]
    result = qvar(twins.as_frame(values), quantiles=[0.05, 0.5], draws=400, burn_in=400, max_factors=1)
    slope = result["coefficients"].query("source == 's0' and target == 's1'").set_index("quantile")
    assert slope.loc[0.05, "upper"] < -1  # The truth is -2.8; the factor takes up part of the tail.
    assert slope.loc[0.5, "lower"] < 0 < slope.loc[0.5, "upper"]
    share = result["pairwise"].query("source == 's0' and target == 's1' and shock == 'combined'")
    tail, median = share["value"]
    assert tail > 10 > 1 > median


def test_autocorrelated_factors_and_explosive_tails_get_warnings():
    values = simulate_factor_var(0, persistence=0.8)[1]
    assert "autocorrelated_factors" in codes(qvar(twins.as_frame(values), grid=[0.5], quantiles=[0.5], draws=200))
    values = twins.simulate_var(0, 120, 3)
    values[:, 0] += 1.05 ** np.arange(120)
    assert {"explosive_quantile", "thin_tail", "poor_convergence"} <= set(codes(qvar(twins.as_frame(values), draws=10)))


def test_the_forms_of_a_scenario_agree(frame):
    scenarios = [
        {"name": "each", "quantile": {"s0": 0.03, "s1": 0.03}, "others": 0.04},
        {"name": "path", "path": [0.03] * 3},
        {"name": "turning", "path": [0.03, {"s2": 0.88}, 0.03]},
    ]
    result = qvar(frame, {"groups": {"g": ["s0", "s3"]}}, lags=2, horizon=3, quantiles=[0.03], scenarios=scenarios)
    for name in ("pairwise", "group_directional"):
        rows = {key: table.select_dtypes(float).to_numpy() for key, table in result[name].groupby("scenario")}
        np.testing.assert_array_equal(rows["each"], rows["q0.03"])
        np.testing.assert_array_equal(rows["path"], rows["q0.03"])
        assert not np.allclose(rows["turning"], rows["q0.03"])
    assert list(result["scenario_paths"].query("scenario == 'turning' and step == 2")["quantile"]) == [
        0.5,
        0.5,
        0.9,
        0.5,
    ]
    assert result["total"].eval("0 < lower < median < upper < 100").all()
    np.testing.assert_allclose(result["pairwise"].groupby(["scenario", "shock", "target"])["value"].sum(), 100)


def test_a_replay_fits_the_history_and_follows_what_came_after(frame):
    day = frame.index[200]
    replayed = qvar(frame, horizon=4, scenarios=[{"name": "r", "replay": f"{day:%Y-%m-%d}"}])
    percentiles = [(frame[:200] < frame.iloc[200 + step]).mean().to_dict() for step in (1, 2, 3, 4)]
    np.testing.assert_allclose(replayed["scenario_paths"]["asked"], [p for step in percentiles for p in step.values()])
    path = [{name: float(np.clip(p, 0.01, 0.99)) for name, p in step.items()} for step in percentiles]
    by_hand = qvar(frame[:200], horizon=4, scenarios=[{"name": "r", "path": path}])
    assert by_hand["total"].equals(replayed["total"])


def test_segments_units_and_other_windows_do_not_change_the_draws(frame, monkeypatch):
    rolling = qvar(frame, window=200, step=30, lags="bic", max_lags=2, thin=2)
    assert list(rolling["windows"]["date"]) == list(frame.index[199::30])
    alone = qvar(frame[30:230] * [1e-5, 1, 1e3, 1], lags="bic", max_lags=2, thin=2)
    middle = rolling["total"].query("date == @frame.index[229]")
    np.testing.assert_allclose(alone["total"]["total"], middle["total"], rtol=1e-9)
    monkeypatch.setenv("SPILLNET_CHUNK_SECONDS", "0.001")
    assert_same_tables(qvar(frame, window=200, step=30, lags="bic", max_lags=2, thin=2).tables, rolling.tables)


def test_a_window_that_cannot_be_fitted_has_nulls(frame):
    frame.iloc[:130, 1] = 1.0
    result = qvar(frame, window=120, step=140, quantiles=[0.5], covariance="own")
    assert list(result["windows"]["status"]) == ["singular", "ok"]
    assert list(result["total"]["upper"].isna()) == [True] * 3 + [False] * 3


@pytest.mark.parametrize(
    ("scenario", "words"),
    [
        ({"path": [0.1]}, "1 steps, and horizon is 10"),
        ({"quantile": {"s9": 0.1}}, '"s9"'),
        ({"quantile": 0.1, "path": [0.1]}, "exactly one"),
        ({"replay": "2010-12-30"}, "10 rows after"),
        ({"replay": "2010-01-08"}, "too little history"),
        ({"replay": "2000-01-08"}, "too little history"),
    ],
)
def test_bad_scenarios(frame, scenario, words):
    with pytest.raises(spillnet.SpillnetError, match=words):
        qvar(frame, scenarios=[{"name": "s", **scenario}])


def test_a_later_job_prices_new_scenarios_on_the_stored_posterior(api, frame):
    panel, scenarios = api.upload(frame), [{"name": "s", "quantile": {"s0": 0.1}}]
    data = {"series": ["s2", "s0", "s1"]}
    first = api.run(panel, data, **QUICK, quantiles=[0.5])
    assert_same_tables(api.tables(first), qvar(frame, data, quantiles=[0.5]).tables)
    again = {"kind": "bayesian_qvar", "posterior": first["id"]}
    later = api.run(panel, **again, scenarios=scenarios, horizon=5)
    direct = qvar(frame, data, scenarios=scenarios, horizon=5)
    assert api.tables(later)["pairwise"].equals(direct["pairwise"])
    assert "diagnostics" not in api.tables(later)
    assert api.post("/v1/jobs/validate", json=later["request"]).status_code == 200
    for options, words in (
        ({"lags": 2}, "Leave lags out"),
        ({"quantiles": [0.2]}, "no fit at 0.2"),
        ({"scenarios": [{"name": "r", "replay": "2010-10-01"}]}, "lacks"),
        ({"posterior": later["id"]}, f"Use {first['id']}"),
        ({"data": {"transform": "diff"}}, "data.transform differs"),
    ):
        assert words in problem(api.post_job(panel, **again | options), 422, "invalid_request")
    problem(api.post_job(api.upload(frame), **again), 422, "invalid_request")
