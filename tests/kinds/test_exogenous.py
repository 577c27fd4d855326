import numpy as np
import pandas as pd
import pytest
from statsmodels.regression.quantile_regression import QuantReg
from statsmodels.tsa.api import VAR

import spillnet
from spillnet.errors import InvalidInput
from spillnet.kinds.registry import KINDS
from spillnet.models.var.denoising import denoised
from spillnet.models.var.exogenous import Exogenous
from spillnet.models.var.exogenous_fits import fit_with_exogenous
from spillnet.models.var.simulation import Simulator
from tests.support import twins
from tests.support.api import assert_same_tables
from tests.support.panels import N, message_of, panel_of, prepared, walks
from tests.support.work import work_of

ROWS = 200
NODES = ["s0", "s1", "s2"]
EXOGENOUS = ["factor", "crisis"]
BOOTSTRAP = {"kind": "bootstrap", "replications": 24, "seed": 1}


def driven(values, seed=0):
    """The series, once they load on a factor and stand higher in a crisis."""
    frame = twins.as_frame(values)
    factor = np.random.default_rng(seed).normal(size=len(frame))
    crisis = np.isin(np.arange(len(frame)), range(130, 151)).astype(float)
    return frame.add(2 * factor + 4 * crisis, axis=0).assign(factor=factor, crisis=crisis)


FRAME = driven(twins.simulate_var(0, ROWS, 3, lags=2))


def varying(window, lags):
    return window[[name for name in EXOGENOUS if window[name][lags:].nunique() > 1]].to_numpy()


@pytest.mark.parametrize("lags", [2, "aic"])
def test_least_squares_is_that_of_statsmodels_and_drops_what_is_constant_or_collinear(lags):
    frame = FRAME.assign(calm=1 - FRAME["crisis"], double=1e6 + 2 * FRAME["factor"])
    options = {"lags": lags, "window": 100, "step": 20, "responses": "orthogonal"}
    result = spillnet.analyze(frame, options, exogenous=[*EXOGENOUS, "calm", "double"])
    assert list(result["windows"]["n_exogenous"]) == [1, 1, 2, 2, 2, 2]
    for row in result["windows"].itertuples():
        window = frame[row.start : row.date]
        model = VAR(window[NODES].to_numpy(), exog=varying(window, row.lags))
        if lags == "aic":
            assert row.lags == 1 + np.argmin(model.select_order(4).ics["aic"][1:])
        fit = model.fit(row.lags)
        responses = result["responses"].query("date == @row.date")["value"].to_numpy()
        np.testing.assert_allclose(responses.reshape(3, 3, 10).T, fit.irf(9).orth_irfs, rtol=1e-6, atol=1e-10)
        shares = twins.shares(np.hstack(fit.coefs), fit.sigma_u, 10)
        np.testing.assert_allclose(twins.as_matrix(result["pairwise"].query("date == @row.date")), shares, rtol=1e-6)


def test_quantile_regressions_are_those_of_statsmodels():
    model = {"type": "quantile", "quantiles": [0.13, 0.5]}
    result = spillnet.analyze(FRAME, model=model, window=100, step=25, exogenous=EXOGENOUS)
    for row in result["windows"].query("date in date.unique()[::2]").itertuples():
        window = FRAME[row.start : row.date]
        regressors, targets = twins.design(window[NODES].to_numpy(), 1)
        regressors = np.hstack([regressors, varying(window, 1)[1:]])
        fits = [QuantReg(target, regressors).fit(row.quantile, p_tol=1e-10, max_iter=20_000) for target in targets.T]
        shares = twins.shares(np.array([fit.params[1:4] for fit in fits]), np.cov([fit.resid for fit in fits]), 10)
        found = result["pairwise"].query("date == @row.date and quantile == @row.quantile")
        np.testing.assert_allclose(twins.as_matrix(found), shares, atol=0.01)


@pytest.mark.parametrize(
    "options", [{"model": "quantile"}, BOOTSTRAP | {"leads": [0]}, {"kind": "asymmetry", "seed": 1}]
)
def test_where_a_dummy_is_constant_the_numbers_are_those_without_it(options):
    request = options | {"window": 100, "step": 50}
    plain = spillnet.analyze(FRAME[NODES], request)
    result = spillnet.analyze(FRAME.drop(columns="factor"), request, exogenous="crisis")
    assert result.summary["unfitted_windows"] == 0
    is_before = plain["total"]["date"] < FRAME.index[130]
    pd.testing.assert_frame_equal(result["total"][is_before], plain["total"][is_before])
    assert not np.isclose(result["total"]["total"], plain["total"]["total"])[~is_before].any()


@pytest.mark.parametrize("model", ["ols", {"type": "quantile", "quantiles": [0.5]}])
def test_series_that_share_only_the_exogenous_ones_are_at_the_noise_floor(model):
    frame = driven(np.random.default_rng(1).normal(size=(ROWS, 4)))
    assert spillnet.analyze(frame.drop(columns=EXOGENOUS), model=model)["total"]["total"].item() > 60
    result = spillnet.analyze(frame, model=model, exogenous=EXOGENOUS)
    floor = result.summary["noise_floor"] if model == "ols" else result.summary["noise_floor"]["quantile 0.5"]
    assert result["total"]["total"].item() < 2 * floor < 12
    (total,) = spillnet.analyze(frame, BOOTSTRAP, model=model, exogenous=EXOGENOUS)["total"].itertuples()
    assert total.adjusted_lower == 0
    assert max(total.adjusted_upper, total.upper) < 15


def test_simulated_samples_keep_the_exogenous_series_effect():
    values = FRAME[NODES].to_numpy()
    given = FRAME[EXOGENOUS].to_numpy()
    exogenous = Exogenous.of(given, 0, ROWS, 1)
    fit = VAR(values, exog=given).fit(1)
    simulator = Simulator(values, fit.coefs[0], "iid", 1, np.random.default_rng(0), exogenous=exogenous)
    effects = [VAR(sample, exog=given).fit(1).params[1:3] for sample in simulator.samples(30)]
    np.testing.assert_allclose(np.mean(effects, axis=0), fit.params[1:3], rtol=0.1)

    # Each window of a longer path has all the exogenous rows, and is fitted with them.
    model = denoised(values, 1, exogenous=exogenous)
    path = model.over((0, 70))
    (sample,) = path.samples(model.path_shocks(np.random.default_rng(0), 1, path.rows))
    fits = fit_with_exogenous(sample, path.exogenous_rows, np.array(path.firsts), ROWS, 1)
    variances = np.diagonal(fits.covariance, axis1=1, axis2=2) * fits.scale**2
    np.testing.assert_allclose(variances / np.diag(model.covariance), 1, rtol=0.3)


@pytest.mark.parametrize(
    "options",
    [{"lags": "bic"}, {"model": "quantile"}, BOOTSTRAP | {"leads": [0]}, {"kind": "asymmetry", "seed": 1}],
)
def test_later_rows_change_no_earlier_value(options):
    random = np.random.default_rng(0)
    changed = FRAME.copy()
    changed.iloc[141:, :4] = 20 * random.standard_t(2, (59, 4))
    changed.iloc[141:, 4] = random.integers(2, size=59)
    request = options | {"window": 100, "step": 40}
    short, whole = (spillnet.analyze(frame, request, exogenous=EXOGENOUS) for frame in (FRAME[:141], changed))
    dated = {name: rows for name, rows in short.tables.items() if "date" in rows and len(rows)}
    dated.pop("roles", None)  # Of the latest window alone.
    assert_same_tables({name: whole[name][: len(rows)] for name, rows in dated.items()}, dated)


def test_a_dummy_is_left_as_it_is_and_a_factor_is_transformed():
    prices = walks(40, "a", "b", "market")
    step = np.repeat([0.0, 1.0], 20)
    panel = panel_of(**prices, step=step, event=np.where(np.arange(40) == 11, 1, N))
    options = {"exogenous": ["market", "step", "event"], "transform": "log_return", "scale": 100, "stale_after": 3}
    data = prepared(panel, **options)
    assert data.names == ("a", "b")
    np.testing.assert_allclose(data.exogenous.T, [np.diff(np.log(prices["market"])), step[1:], np.arange(1, 40) == 11])
    assert data.spec.transforms == {"step": "none", "event": "none"}
    assert message_of(data, "blanks_as_zeros").startswith("Took 39 values for 0")
    assert prepared(panel, **options, transforms={"step": "diff"}).exogenous[:, 1].sum() == 1
    weekly = prepared(panel, **options, frequency="weekly")
    np.testing.assert_allclose(weekly.exogenous[:, 1:].T, [[0, 0, 0, 1, 1, 1, 1], [0, 0.2, 0, 0, 0, 0, 0]])


def test_a_dummy_on_every_day_of_the_year_adds_no_rows():
    dates = pd.date_range("2024-01-01", periods=28)
    returns = np.where(dates.day_of_week < 5, np.random.default_rng(0).normal(size=(2, 28)), N)
    panel = panel_of(dates, a=returns[0], b=returns[1], step=np.arange(28) > 10)
    assert len(prepared(panel, exogenous=["step"], missing="per_window").dates) == 20


def test_a_gap_drops_its_row_or_takes_the_series_out_of_its_windows_aloud():
    frame = FRAME.copy()
    frame.iloc[:20, 3] = np.nan
    assert spillnet.analyze(frame, exogenous=EXOGENOUS).summary["data"]["rows"] == ROWS - 20
    result = spillnet.analyze(
        frame.assign(never=0.0), window=100, step=20, exogenous=[*EXOGENOUS, "never"], missing="per_window"
    )
    assert list(result["windows"]["n_exogenous"][:3]) == [0, 1, 2]
    assert result.summary["membership_changes"] == [
        {"date": f"{frame.index[119]:%F}", "entered": ["factor"], "left": []}
    ]
    assert '"never"' in message_of(result, "series_unused")


def test_a_dummy_among_the_controls_is_pointed_to_its_place():
    result = spillnet.analyze(FRAME, controls=EXOGENOUS, window=100, step=20)
    assert result.summary["unfitted_windows"] == 2
    assert message_of(result, "dummy_as_control").startswith('Among the controls, "crisis" takes only two values.')


def test_the_suggestion_keeps_them_out_of_the_network():
    frame = 100 * np.exp(FRAME.drop(columns="crisis").cumsum() / 1000)
    frame["crisis"] = FRAME["crisis"]
    data = spillnet.analyze(frame, auto=True, exogenous=EXOGENOUS).request["data"]
    assert data["series"] == NODES
    assert data["transforms"] == {"factor": "log_return", "crisis": "none"}


UNSUPPORTED = [
    *({"kind": name} for name, kind in KINDS.items() if not kind.takes_exogenous),
    *({"model": model} for model in ("elastic_net", "kalman", "tvp_var")),
    {"decomposition": "r2"},
    {"kind": "bootstrap", "model": "elastic_net"},
    {"kind": "bootstrap", "decompositions": ["r2"]},
]


@pytest.mark.parametrize("options", UNSUPPORTED, ids=str)
def test_what_cannot_take_them_says_so(options):
    example = KINDS[options.get("kind", "connectedness")].example if len(options) == 1 and "kind" in options else {}
    with pytest.raises(InvalidInput) as raised:
        spillnet.analyze(FRAME, {**example, **options}, exogenous="crisis")
    assert (raised.value.code, raised.value.field) == ("exogenous_unsupported", "data.exogenous")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"exogenous": "crises"}, 'Did you mean "crisis"'),
        ({"exogenous": "s0", "series": NODES}, "cannot be exogenous, and also a node"),
        ({"exogenous": EXOGENOUS, "series": NODES, "window": 9}, "with 2 exogenous series, needs at least 10 rows"),
        ({"exogenous": "copy", "series": NODES}, 'explained by the exogenous series in this window: "s1"'),
    ],
)
def test_refusals(options, words):
    with pytest.raises(InvalidInput, match=words):
        spillnet.analyze(FRAME.assign(copy=3 * FRAME["s1"]), **options)


def test_numbered_regimes_stay_as_they_are_and_a_lost_event_is_named():
    prices = 100 * np.exp(twins.as_frame(twins.simulate_var(0, 90, 2)).cumsum() / 100)
    days = pd.date_range(prices.index[0], prices.index[-1], name="date")
    marks = pd.DataFrame({"regime": 1 + np.arange(len(days)) // 45, "event": 0}, days)
    marks.loc[["2010-02-07", "2010-03-02"], "event"] = 1
    data = {"transform": "log_return", "exogenous": ["regime", "event"]}
    prepared = work_of(marks.join(prices), {}, data).inputs.data
    assert set(prepared.exogenous[:, 0]) == {1, 2, 3}
    (lost,) = [warning.message for warning in prepared.warnings if warning.code == "events_dropped"]
    assert lost.startswith('"event" marks 2010-02-07, whose')
