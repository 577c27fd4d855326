import numpy as np
import pytest

import spillnet
from spillnet.errors import InvalidInput
from spillnet.kinds.request import AnalysisRequest
from spillnet.models.quantile.regression import lagged_design, regress
from spillnet.runtime.settings import Limits
from tests.support import planted_tails, tail_scores, twins
from tests.support.api import assert_same_tables, problem
from tests.support.files import codes
from tests.support.qvar_twin import simulate_factor_var
from tests.support.shared import dataset
from tests.support.work import work_of

QUICK = {"kind": "bayesian_qvar", "seed": 1, "draws": 60, "burn_in": 60, "grid": [0.1, 0.5, 0.9]}


def qvar(frame, data=None, **options):
    return spillnet.analyze(frame, QUICK | options, data)


@pytest.fixture
def frame():
    return twins.as_frame(simulate_factor_var(0, n=4, dates=260)[1])


def test_the_grid_does_not_change_a_quantiles_fit(frame):
    """So the tests of slopes may fit one quantile, and are otherwise at default options."""
    everything = spillnet.analyze(frame.iloc[:150, :3], kind="bayesian_qvar", seed=1)["coefficients"]
    alone = tail_scores.fit_at(frame.iloc[:150, :3].to_numpy(), 0.05, seed=1)["coefficients"]
    assert alone.equals(everything.query("quantile == 0.05").reset_index(drop=True))


@pytest.mark.statistical
def test_without_a_factor_common_is_null_and_noise_is_near_its_floor():
    noise = twins.as_frame(np.random.default_rng(0).normal(size=(400, 6)))
    result = spillnet.analyze(noise, kind="bayesian_qvar", seed=1)
    total = result["total"].set_index(["shock", "scenario"])
    assert total.loc["common"].drop(columns="date").isna().all(axis=None)
    assert (result.summary["effective_factors"], len(result["loadings"])) == (0, 0)
    assert "no_common_factor" in codes(result)
    own = total.loc["idiosyncratic"]
    assert own["total"].sum() == pytest.approx(own["noise_floor"].sum(), rel=0.35)
    assert (own["lower"] < 1).all()
    np.testing.assert_allclose(own[["corrected_lower", "corrected_median"]], own[["lower", "median"]] * 6 / 5)
    assert result["differences"].dropna().eval("lower <= 0 <= upper").all()


@pytest.mark.parametrize(("quantile", "warned"), [(0.01, True), (0.25, False)])
def test_a_scenario_at_a_quantile_that_was_not_fitted_warns(quantile, warned):
    noise = twins.as_frame(np.random.default_rng(0).normal(size=(200, 3)))
    scenarios = [{"name": "stress", "quantile": {"s0": quantile}}]
    result = spillnet.analyze(noise, kind="bayesian_qvar", grid=[0.25, 0.5], draws=10, scenarios=scenarios)
    assert any('"stress" has 0.25 for 0.01' in warning.message for warning in result.warnings) == warned
    assert ("quantile_snapped" in codes(result)) == warned


def test_intercepts_and_slopes_give_the_fitted_quantile_in_the_datas_units():
    values = twins.simulate_var(0, 600, 2) * [1, 50] + [3, -200]
    result = tail_scores.fit_at(values, 0.2, seed=1)
    fitted = (
        result["series_fits"]["intercept"].to_numpy() + values[:-1] @ twins.as_matrix(result["coefficients"], "mean").T
    )
    np.testing.assert_allclose(100 * (values[1:] < fitted).mean(axis=0), result["series_fits"]["below"], atol=0.2)
    np.testing.assert_allclose(result["series_fits"]["below"], 20, atol=1.5)


def test_chains_lengthen_until_they_converge_unless_their_length_is_given(frame):
    options = {"draws": 200, "burn_in": 0, "grid": [0.02], "quantiles": [0.02]}
    short = qvar(frame, **options)
    assert "poor_convergence" in codes(short)
    assert short.request["analysis"]["max_lengthening"] == short["fits"]["lengthening"].item() == 1
    longer = qvar(frame, **options, max_lengthening=64)
    assert "poor_convergence" not in codes(longer)
    assert 1 < longer["fits"]["lengthening"].item() < 64


def test_free_factors_are_still_offered():
    truth, values = simulate_factor_var(0)
    result = qvar(twins.as_frame(values), factors="free", grid=[0.05], quantiles=[0.05], draws=500, burn_in=300)
    plain = regress(*lagged_design(values, 1), 0.05)[:, 1:]
    assert np.linalg.norm(twins.as_matrix(result["coefficients"], "mean") - truth) < 0.8 * np.linalg.norm(plain - truth)
    assert result["fits"]["effective_factors"][0] == 2
    persistent = twins.as_frame(simulate_factor_var(0, persistence=0.8)[1])
    assert "autocorrelated_factors" in codes(qvar(persistent, factors="free", grid=[0.5], quantiles=[0.5], draws=200))


def test_chains_are_overrelaxed_unless_the_job_was_planned_before_they_could_be(frame):
    new, plain = qvar(frame), qvar(frame, overrelax=False)
    assert new["diagnostics"]["ess_median"].mean() > 1.3 * plain["diagnostics"]["ess_median"].mean()
    assert AnalysisRequest.of_stored(new.request).analysis.is_overrelaxed
    earlier = {name: value for name, value in new.request["analysis"].items() if name != "overrelax"}
    assert not AnalysisRequest.of_stored(new.request | {"analysis": earlier}).analysis.is_overrelaxed
    with pytest.raises(InvalidInput, match="overrelax applies only when factors is shared"):
        qvar(frame, factors="free", overrelax=True)


def test_explosive_tails_and_short_chains_get_warnings():
    values = twins.simulate_var(0, 120, 3)
    values[:, 0] += 1.05 ** np.arange(120)
    assert {"explosive_quantile", "thin_tail", "poor_convergence"} <= set(codes(qvar(twins.as_frame(values), draws=10)))


def test_differences_and_build_up_agree_with_the_totals(frame):
    scenarios = [{"name": "long", "path": [0.5, 0.1, 0.9]}]
    result = qvar(frame, horizon=3, quantiles=[0.1, 0.5, 0.9], scenarios=scenarios)
    total = result["total"].set_index(["scenario", "shock"])["total"]
    pairs = result["differences"][["scenario", "against"]].drop_duplicates().to_numpy().tolist()
    assert pairs == [["q0.1", "q0.5"], ["q0.9", "q0.5"], ["q0.9", "q0.1"], ["long", "q0.5"]]
    for row in result["differences"].itertuples():
        assert row.difference == pytest.approx(total[row.scenario, row.shock] - total[row.against, row.shock])
        assert row.lower <= row.median <= row.upper
    steps = result["build_up"].set_index("step")[["total", "lower", "upper"]]
    shorter = qvar(frame, horizon=2, scenarios=[{"name": "short", "path": [0.5, 0.1]}])["total"]
    np.testing.assert_allclose(steps.loc[2], shorter[list(steps)])
    np.testing.assert_allclose(steps.loc[3], result["total"].query("scenario == 'long'")[list(steps)])


def test_a_tail_that_spreads_more_shows_in_the_differences():
    result = qvar(twins.as_frame(planted_tails.simulate(0, 3, False)), quantiles=[0.05, 0.5, 0.95], draws=400)
    rows = result["differences"].query("shock == 'combined'").set_index(["scenario", "against"])
    assert rows.loc[("q0.05", "q0.5"), "lower"] > 5
    assert rows.loc[("q0.95", "q0.05"), "upper"] < -5


def test_a_job_gives_the_same_tables_whether_or_not_it_stores_draws(frame):
    options = {"window": 200, "step": 30}
    assert_same_tables(qvar(frame, **options, store_draws=False).tables, qvar(frame, **options).tables)


def test_the_papers_rolling_design_is_accepted():
    data = {"series": tail_scores.FIRMS, "transform": "log_return", "start": "2007-01-01", "end": "2009-12-31"}
    work = work_of(dataset("us_financials_prices.csv"), {"kind": "bayesian_qvar", "window": 250}, data)
    plan = work.plan(Limits())
    assert plan.result_bytes - plan.scratch_bytes < 2e8


def test_only_the_windows_that_were_asked_for_can_be_priced_again(api, frame):
    panel, day = api.upload(frame), f"{frame.index[229]:%Y-%m-%d}"
    replay = {"name": "r", "replay": f"{frame.index[220]:%Y-%m-%d}"}  # Its sample ends just before that window.
    asked = [f"{frame.index[210]:%Y-%m-%d}"]
    first = api.run(panel, **QUICK, window=200, step=30, quantiles=[0.05], scenarios=[replay], store_draws=asked)
    later = api.run(panel, kind="bayesian_qvar", posterior=first["id"], quantiles=[0.05])
    expected = api.table(first, "total").query(f"date == '{day}' and scenario == 'q0.05'").reset_index(drop=True)
    assert api.table(later, "total").equals(expected)
    none = api.run(panel, **QUICK, store_draws=False)
    assert "store_draws" in problem(
        api.post_job(panel, kind="bayesian_qvar", posterior=none["id"]), 422, "invalid_request"
    )
    problem(api.post_job(panel, **QUICK, store_draws=["2030-01-01"]), 422, "date_outside_sample")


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
    totals = result["total"].set_index("shock")
    assert totals.drop("common").eval("0 <= lower <= median < upper < 100").all()
    np.testing.assert_allclose(totals.loc["common", ["total", "lower", "upper"]], 75)  # One factor explains all alike.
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


def test_net_of_noise_a_rows_shares_still_add_up_and_own_shares_rise():
    frame = twins.as_frame(np.random.default_rng(0).normal(size=(150, 3)))
    options = {"grid": [0.1, 0.5, 0.9], "quantiles": [0.1], "draws": 100, "burn_in": 50, "seed": 1}
    pairs = spillnet.analyze(frame, kind="bayesian_qvar", **options).table("pairwise", shock="idiosyncratic")
    np.testing.assert_allclose(pairs.groupby("target")["median"].sum(), 100, atol=5)
    own = pairs[pairs["source"] == pairs["target"]]
    assert own["median"].mean() > own["value"].mean()
