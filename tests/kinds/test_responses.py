import numpy as np
import pytest
from statsmodels.tsa.api import VAR

import spillnet
from spillnet.errors import InvalidInput
from spillnet.runtime.settings import Limits
from tests.reports.sources import report_of, source_of
from tests.support import twins
from tests.support.api import assert_same_tables
from tests.support.designs import one_hub
from tests.support.response_scores import coverage
from tests.support.work import work_of

UNITS = np.array([1, 1e3, 1e-2])
FRAME = twins.as_frame(twins.simulate_var(0, 160, 3, lags=2))
BOOTSTRAP = {"kind": "bootstrap", "replications": 40, "adjust": False, "seed": 1}
MODELS = ["ols", "quantile", "elastic_net", "kalman", "tvp_var"]


def as_array(rows, column="value", n=3):
    """(..., step, target, source), as statsmodels has them."""
    return rows[column].to_numpy().reshape(-1, n, n, rows["step"].max() + 1).transpose(0, 3, 2, 1)


@pytest.mark.parametrize("options", [{}, BOOTSTRAP], ids=["connectedness", "bootstrap"])
def test_they_are_those_of_statsmodels(options):
    frame = FRAME * UNITS
    request = options | {"lags": 2, "horizon": 6, "window": 120, "step": 40}
    orthogonal, generalized = (
        spillnet.analyze(frame, request, responses=shock)["responses"] for shock in ("orthogonal", "generalized")
    )
    for w, values in enumerate([frame[:120].to_numpy(), frame[40:].to_numpy()]):
        wanted = VAR(values).fit(2).irf(5)
        np.testing.assert_allclose(as_array(orthogonal)[w], wanted.orth_irfs, rtol=1e-8)
        np.testing.assert_allclose(as_array(orthogonal, "cumulative")[w], wanted.orth_cum_effects, rtol=1e-8)
        for source in range(3):
            order = np.roll(np.arange(3), -source)
            first = VAR(values[:, order]).fit(2).irf(5).orth_irfs[:, :, 0]
            np.testing.assert_allclose(as_array(generalized)[w][:, order, source], first, rtol=1e-8)


@pytest.mark.parametrize("model", MODELS)
def test_any_models_responses_make_up_its_shares_and_have_the_datas_units(model):
    result = spillnet.analyze(FRAME * UNITS, model=model, responses="generalized", controls="s2")
    found = as_array(result["responses"], n=2)
    squares = (found**2).sum(axis=1)
    shares = result["pairwise"]["value"].to_numpy().reshape(-1, 2, 2).mT
    np.testing.assert_allclose(100 * squares / squares.sum(axis=-1, keepdims=True), shares)
    own_shocks = np.diag(np.median(found[:, 0], axis=0))
    np.testing.assert_allclose(own_shocks, (FRAME * UNITS).std()[:2], rtol=0.35)


def test_unstable_windows_and_missing_series_go_as_in_the_other_tables():
    frame = FRAME.copy()
    frame.iloc[100:115, 0] += 1.6 ** np.arange(15)
    frame.iloc[150:, 1:] = np.nan
    request = {"window": 60, "step": 2, "responses": "orthogonal", "horizon": 3}
    flagged, carried, omitted = (
        spillnet.analyze(frame, request, missing="per_window", unstable=how)
        for how in ("flag", "carry_forward", "omit")
    )
    windows = carried["windows"].dropna(subset="carried_from")
    assert len(windows)
    by_date = flagged["responses"].set_index("date")["value"]
    for row in windows.itertuples():
        np.testing.assert_array_equal(
            carried["responses"].set_index("date")["value"][row.date], by_date[row.carried_from]
        )
    assert set(omitted["responses"]["date"]) == set(omitted["total"]["date"]) < set(flagged["responses"]["date"])
    assert by_date[frame.index[-1] :].isna().all()


def test_asking_for_them_changes_nothing_else():
    for options in ({"window": 100, "horizon": 2000}, BOOTSTRAP | {"adjust": True}):
        plain, more = (spillnet.analyze(FRAME, options, responses=shock) for shock in (None, "orthogonal"))
        assert_same_tables({name: more[name] for name in plain.tables}, plain.tables)
        assert set(more.tables) - set(plain.tables) == {"responses"}


@pytest.mark.parametrize("options", [{}, {"model": "quantile"}, {"model": "kalman", "window": None}, BOOTSTRAP])
def test_later_rows_change_no_earlier_response(options):
    changed = FRAME.copy()
    changed.iloc[131:] = 20 * np.random.default_rng(0).standard_t(2, (29, 3))
    request = {"window": 100, "step": 15, "responses": "generalized", "tables": ["responses"]} | options
    short, whole = (spillnet.analyze(frame, request)["responses"] for frame in (FRAME[:131], changed))
    assert whole[: len(short)].equals(short)


def test_their_size_is_planned_and_too_many_are_refused():
    def planned(**options):
        return work_of(FRAME, {"window": 100, "horizon": 500} | options).plan(Limits())

    rows = 61 * 9 * 500
    for options, columns in (({}, 2), (BOOTSTRAP, 8)):
        added = planned(responses="generalized", **options).result_bytes - planned(**options).result_bytes
        assert added == pytest.approx(8 * columns * rows, rel=0.2)
    assert planned(responses="generalized", tables=["total"]) == planned(tables=["total"])
    wide = twins.as_frame(np.random.default_rng(0).normal(size=(700, 100)))
    with pytest.raises(InvalidInput, match="GB of"):
        work_of(wide, {"window": 300, "horizon": 1000, "responses": "generalized"}).plan(Limits())
    with pytest.raises(InvalidInput, match="Orthogonal responses factor"):
        spillnet.analyze(wide[:60], model="elastic_net", responses="orthogonal")


@pytest.mark.parametrize("model", ["ols", {"type": "quantile", "quantiles": [0.3, 0.5]}, "elastic_net"])
def test_bands_have_the_datas_units_and_surround_the_impact(model):
    plain, scaled = (
        spillnet.analyze(frame, BOOTSTRAP, model=model, responses="generalized")["responses"]
        for frame in (FRAME, FRAME * UNITS)
    )
    for column in ("lower", "median", "cumulative_upper"):
        np.testing.assert_allclose(as_array(scaled, column) / UNITS[:, None], as_array(plain, column), atol=1e-6)
    own = plain.query("step == 0 and source == target")
    assert ((own["lower"] < own["value"]) & (own["value"] < own["upper"])).all()


@pytest.mark.statistical
def test_bands_hold_the_truth_under_clustered_volatility():
    found = coverage(one_hub(3, 200), np.random.default_rng(0), 40, clustered=True, replications=200)
    assert 82 <= found["step 0"] <= 97
    assert 82 <= found["step 1"] <= 97


@pytest.mark.parametrize("options", [{"model": "quantile", "window": 100, "step": 60}, BOOTSTRAP])
def test_the_report_draws_the_largest_pairs(options):
    frame = FRAME.assign(s2=(FRAME["s2"] + 3 * FRAME["s0"].shift(fill_value=0)) / 1000)
    section = report_of(source_of(frame, **options, responses="generalized")).sections[-1]
    assert (section.name, section.panels[0][0], len(section.panels)) == ("responses", "s0 → s2", 6)
    traces = section.panels[0][1]["data"]
    assert [len(trace["x"]) for trace in traces] == [10] * (3 if options is BOOTSTRAP else 1)
