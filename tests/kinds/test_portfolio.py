"""Kind `portfolio`. The shared cases hold it to R's numbers."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import spillnet
from spillnet.engine import staging
from spillnet.engine.inline import MemoryContext, run_inline
from spillnet.kinds.portfolio import hedging
from spillnet.kinds.portfolio.analysis import Portfolio
from spillnet.measures import portfolios
from spillnet.measures.effectiveness import Layout, effectiveness
from spillnet.toolkit.estimators.dcc import DccFit, DccModel
from spillnet.toolkit.windows.sample import WindowRun
from tests.support import twins, volatile
from tests.support.api import assert_same_tables
from tests.support.panels import message_of
from tests.support.work import work_of

FRAME = volatile.dcc_frame(0, 260, 4) * [1, 2, 0.5, 1]
NAMES = list(FRAME)


def portfolio(frame=FRAME, **options):
    return spillnet.analyze(frame, **{"kind": "portfolio", "window": 100, "seed": 1, "replications": 99, **options})


def covariances(seed, n):
    random = np.random.default_rng(seed)
    values = random.standard_normal((3, n + 4, n)) + 2 * random.standard_normal((3, n + 4, 1))
    values *= np.geomspace(1e-3, 1e3, n)
    return values.mT @ values


@given(st.integers(0, 1000), st.integers(2, 30))
def test_exact_weights_meet_the_conditions_of_a_minimum(seed, n):
    matrices = covariances(seed, n)
    for matrix, weights, clipped in zip(
        matrices, *(portfolios.minimising_weights(matrices, way) for way in ("exact", "clip")), strict=True
    ):
        variance = weights @ matrix @ weights
        marginal = matrix @ weights / variance
        assert weights.min() >= 0
        assert weights.sum() == pytest.approx(1)
        assert marginal.min() > 1 - 1e-6
        np.testing.assert_allclose(marginal[weights > 0], 1, atol=1e-6)
        assert variance <= clipped @ matrix @ clipped * (1 + 1e-9)


@given(st.integers(0, 1000), st.integers(2, 30))
def test_under_risk_parity_every_series_adds_as_much(seed, n):
    matrices = covariances(seed, n)
    weights = portfolios.risk_parity(matrices)
    added = weights * (matrices @ weights[..., None])[..., 0]
    assert weights.min() > 0
    np.testing.assert_allclose(added / added.sum(axis=1, keepdims=True), 1 / n, rtol=1e-7)


def unit_diagonal(matrices):
    deviations = np.sqrt(np.diagonal(matrices, axis1=1, axis2=2))
    return matrices / deviations[..., None] / deviations[:, None]


def test_the_quick_searches_end_where_the_sure_ones_do(monkeypatch):
    """On ordinary matrices they must end by themselves. Nearly singular ones may be left to the sure searches."""
    values = np.random.default_rng(0).standard_normal((5, 200, 41))
    values = (values[..., 1:] + values[..., :1]) * np.linspace(0.5, 2, 40)
    ordinary = values.mT @ values
    assert portfolios._exchange(unit_diagonal(ordinary), np.ones((5, 40)), np.empty((5, 40))).all()
    assert portfolios._sweep(unit_diagonal(ordinary), np.ones((5, 40))).all()

    matrices = np.concatenate([ordinary, covariances(1, 40), covariances(2, 40)])
    quick = portfolios.minimising_weights(matrices, "exact"), portfolios.risk_parity(matrices)
    assert (quick[0] == 0).any(axis=1).all()
    for search in ("_exchange", "_sweep"):
        monkeypatch.setattr(portfolios, search, lambda each, *_: np.zeros(len(each), bool))
    sure = portfolios.minimising_weights(matrices, "exact"), portfolios.risk_parity(matrices)
    np.testing.assert_allclose(quick, sure, rtol=1e-9, atol=1e-13)


def test_an_indefinite_matrix_still_gives_long_only_weights():
    matrices = np.array([[[100, 90, 90], [90, 100, 10], [90, 10, 100]], np.diag([100, 100, 100])], float)
    definite, is_indefinite = portfolios.made_definite(matrices)
    assert is_indefinite.tolist() == [True, False]
    np.testing.assert_allclose(
        portfolios.minimising_weights(definite, "exact"), [[0, 0.5, 0.5], [1 / 3] * 3], atol=1e-6
    )


@pytest.mark.parametrize(("delay", "step"), [(1, 1), (3, 20)])
def test_the_track_record_is_that_of_a_plain_account(delay, step):
    prices = 100 * np.exp(FRAME.cumsum() / 100)
    result = portfolio(
        prices, transform="log_return", rules="variance", long_only="none", lags=0, delay=delay, step=step
    )
    returns = np.log(prices).diff().dropna()
    wealth = peak = 1.0
    holdings = None
    expected = []
    sums = []
    for row in range(99 + delay, len(returns)):
        stop = 100 + (row - delay - 99) // step * step
        weights = np.linalg.solve(returns[stop - 100 : stop].cov(), np.ones(4))
        weights /= weights.sum()
        traded = np.nan if holdings is None else 100 * np.abs(weights - holdings / wealth).sum()
        holdings = wealth * weights * np.exp(returns.iloc[row].to_numpy())
        earned = np.log(holdings.sum() / wealth)
        sums.append(weights @ returns.iloc[row])
        wealth = holdings.sum()
        peak = max(peak, wealth)
        expected.append([earned, 100 * (wealth - 1), 100 * (1 - wealth / peak), traded])
    expected = np.array(expected)
    np.testing.assert_allclose(result["returns"].iloc[:, 2:], expected, atol=1e-9)
    overall = result["performance"].iloc[0]
    assert overall["max_drawdown"] == pytest.approx(expected[:, 2].max())
    assert overall["turnover"] == pytest.approx(expected[1:, 3].mean())
    assert overall["sharpe"] == pytest.approx(261**0.5 * expected[:, 0].mean() / expected[:, 0].std(ddof=1), rel=0.01)
    first = result["effectiveness"].iloc[0]
    ratio = np.var(sums) / returns["s0"][99 + delay :].to_numpy().var()
    assert first["effectiveness"] == pytest.approx(100 * (1 - ratio))
    assert first["p_value"] == pytest.approx(200 * stats.f.cdf(ratio, len(expected) - 1, len(expected) - 1))
    own = result.table("weights", series="s0")["weight"]
    assert first[["deviation", "q05", "q95"]].tolist() == pytest.approx([own.std(), *own.quantile([0.05, 0.95])])


def test_returns_compound_alike_in_percent_and_in_fractions_and_changes_are_summed():
    percent, fractions = (portfolio(FRAME / unit, rules="equal") for unit in (1, 100))
    np.testing.assert_allclose(percent["returns"]["cumulative"], fractions["returns"]["cumulative"])
    np.testing.assert_allclose(
        percent["returns"]["cumulative"], 100 * (1 + FRAME[100:].mean(axis=1) / 100).cumprod() - 100
    )
    assert "simple returns in percent" in message_of(percent, "return_type_assumed")
    changes = portfolio(FRAME.cumsum(), transform="diff", rules="equal")
    np.testing.assert_allclose(changes["returns"]["cumulative"], FRAME[101:].mean(axis=1).cumsum())
    assert "return_type_assumed" not in [warning.code for warning in changes.warnings]


MODELS = [
    {"model": "ols"},
    {"lags": 0},
    {"model": {"type": "quantile", "quantiles": [0.3, 0.5]}},
    {"model": "elastic_net", "step": 5},
    {"model": {"type": "kalman", "training": 100}, "window": None},
    {"model": {"type": "dcc", "training": 100}, "window": None},
]


@pytest.mark.parametrize("options", MODELS, ids=range(len(MODELS)))
@settings(max_examples=2)
@given(st.integers(0, 1000))
def test_no_weight_has_seen_the_return_that_it_earns(options, seed):
    """With the last row changed, and then with rows added."""
    frame = volatile.dcc_frame(seed, 130, 3)
    changed = frame[:121].copy()
    changed.iloc[-1] = [0, 1, 0]
    short, long, other = (portfolio(rows, **options) for rows in (frame[:121], frame, changed))
    for name in ("weights", "hedge_ratios", "returns"):
        pd.testing.assert_frame_equal(short[name], long[name][: len(short[name])], check_exact=True)
    weights = short.table("weights", end=frame.index[120 - short.request["analysis"]["delay"]], series="s1")
    known = weights[weights["date"] == weights["date"].max()]["weight"]
    np.testing.assert_allclose(other.table("returns", date=frame.index[120])["return"], known)


def test_the_weights_of_a_dcc_are_those_of_its_covariance():
    risks = spillnet.analyze(FRAME, kind="volatility", model="dcc")
    date = FRAME.index[200]
    deviations = risks.table("volatility", date=date)["value"].to_numpy()
    covariance = risks.table("correlation", date=date)["value"].to_numpy().reshape(4, 4) * np.outer(*[deviations] * 2)
    result = portfolio(model="dcc", window=None, long_only="none")
    weights = np.linalg.solve(covariance, np.ones(4))
    np.testing.assert_allclose(result.table("weights", date=date, rule="variance")["weight"], weights / weights.sum())
    assert "weights_look_ahead" not in [warning.code for warning in result.warnings]


def test_minimum_connectedness_by_r2_is_well_posed_for_close_series():
    frame = FRAME.add(3 * FRAME["s1"], axis=0)
    result = portfolio(frame, lags=0, rules="connectedness", long_only="none", step=160)
    shares = volatile.genizi_shares(frame[-100:].corr().to_numpy())
    exchanged = shares + shares.T
    weights = np.linalg.solve(200 * exchanged / (200 + exchanged) + 100 * np.eye(4), np.ones(4))
    np.testing.assert_allclose(result["weights"]["weight"][-4:], weights / weights.sum())
    assert "indefinite_connectedness" not in [warning.code for warning in result.warnings]


def test_series_in_different_units_put_the_findings_in_doubt():
    result = portfolio(FRAME.assign(s0=FRAME["s0"].cumsum()), transforms={"s0": "diff"}, rules="equal")
    assert "diff and none" in message_of(result, "mixed_returns")


def test_several_quantiles_each_have_their_own_results():
    both, one = (portfolio(model={"type": "quantile", "quantiles": q}, step=40) for q in ([0.2, 0.5], [0.5]))
    assert_same_tables({name: both.table(name, quantile=0.5) for name in both}, dict(one))
    assert both.summary["deviations"] == one.summary["deviations"]


def test_hedges_do_not_depend_on_their_groups(monkeypatch):
    whole = portfolio()
    monkeypatch.setattr(hedging, "GROUP_BYTES", 1)
    assert_same_tables(portfolio().tables, whole.tables)


@pytest.mark.parametrize("frame", [FRAME, FRAME.assign(s1=FRAME["s1"][:200])], ids=["balanced", "a series ends"])
def test_hedges_do_not_depend_on_where_the_stored_parts_are_cut(frame, monkeypatch):
    options = {"missing": "per_window", "step": 20, "model": {"type": "quantile", "quantiles": [0.2, 0.5]}}
    whole = portfolio(frame, **options)
    read = MemoryContext.read
    for size in (12, 7):

        def in_parts(context, table, span=None, size=size):
            for rows in read(context, table, span):
                yield from (rows[at : at + size] for at in range(0, len(rows), size)) if "ratio" in table else [rows]

        monkeypatch.setattr(MemoryContext, "read", in_parts)
        assert_same_tables(portfolio(frame, **options).tables, whole.tables)


@pytest.mark.parametrize("model", ["dcc", {"type": "dcc", "training": 100}])
def test_a_long_dcc_is_fitted_once_and_its_windows_are_shared_out(model, monkeypatch):
    whole = portfolio(model=model, window=None)
    monkeypatch.setattr(DccModel, "fit_seconds", lambda *_: 100.0)
    monkeypatch.setattr(staging, "SHORTEST_STAGE_SECONDS", 0.01)
    monkeypatch.setenv("SPILLNET_CHUNK_SECONDS", "0.01")
    fits, chunks = [], []
    fit, run = DccFit.of, Portfolio.run
    monkeypatch.setattr(DccFit, "of", lambda *given: fits.append(found := fit(*given)) or found)
    monkeypatch.setattr(Portfolio, "run", lambda own, task, context: chunks.append(task) or run(own, task, context))
    shared = portfolio(model=model, window=None, n_jobs=2)
    assert len(fits) == 1
    assert sum(type(task) is WindowRun for task in chunks) > 2
    assert_same_tables(shared.tables, whole.tables)
    assert (shared.summary, shared.warnings) == (whole.summary, whole.warnings)

    planned = chunks[0].without(30)  # As a monitor's run has it.
    work = work_of(FRAME, {"kind": "portfolio", "model": model, "seed": 1, "replications": 99})
    outcome = run_inline(work.analysis, [work.kind.read_task(planned.model_dump(mode="json"))])
    dates = [date for name, rows in outcome.pieces if name == "windows" for date in rows["date"].to_pylist()]
    assert dates == whole["windows"]["date"][30:].dt.date.tolist()


def test_a_series_that_ends_is_judged_on_its_own_rows():
    result = portfolio(FRAME.assign(s3=FRAME["s3"][:200]), missing="per_window", rules="equal")
    assert '"s3"' in message_of(result, "held_without_return")
    earned = result["returns"].set_index("date")["return"]
    assert earned[FRAME.index[200]] == pytest.approx(FRAME.iloc[200, :3].sum() / 4)
    assert earned[FRAME.index[201]] == pytest.approx(FRAME.iloc[201, :3].mean())
    expected = 100 * (1 - earned[:100].var() / FRAME["s3"][100:200].var())
    assert result.table("effectiveness", series="s3")["effectiveness"].item() == pytest.approx(expected)


def test_windows_with_a_singular_covariance_have_no_weights():
    frame = FRAME.copy()
    frame.iloc[:120, 3] = frame.iloc[:120, 0] - frame.iloc[:120, 1]
    result = portfolio(frame, lags=0)
    assert "Collinear" in message_of(result, "singular_windows")
    assert result["weights"]["date"].min() == frame.index[120]
    assert result.summary["judged_rows"] == len(frame) - 121


def test_the_full_sample_gives_weights_and_tries_them_only_if_told_to_look_ahead():
    untried = portfolio(window=None)
    assert (len(untried["weights"]), len(untried["returns"])) == (20, 0)
    assert "analysis.window" in message_of(untried, "weights_untried")
    assert untried["effectiveness"]["effectiveness"].isna().all()
    assert "puts most in" in untried._content.sentences[0]
    ahead = portfolio(window=None, delay=0)
    assert ahead.summary["judged_rows"] == len(FRAME)
    assert "in doubt" in ahead._content.sentences[0]


def rejections(gain, **design):
    """In percent, of 600 samples of 1,000 rows: by the F test, and by the bootstrap at its defaults."""
    random = np.random.default_rng(0)
    draws = Layout.of(1000, None, None).drawn(999, random)
    pairs = volatile.equal_variance_pairs(random, 1000, 600, gain=gain, **design)
    found = effectiveness(*pairs, lambda _: draws, 0.9)
    return 100 * (found["p_value"] <= 5).mean(), 100 * (found["bootstrap_p_value"] <= 5).mean()


@pytest.mark.statistical
def test_the_bootstrap_keeps_its_size_where_the_f_test_does_not():
    f_test, bootstrap = rejections(0, correlation=0.5)
    assert f_test > 30
    assert 2.5 <= bootstrap <= 8
    assert rejections(0.5, correlation=0.5, alpha=0, beta=0)[1] > 90


def test_a_portfolio_that_is_the_series_itself_is_no_finding():
    result = portfolio(FRAME[["s0"]].assign(s1=3 * FRAME["s0"] + FRAME["s1"] / 10), rules="variance")
    own = result["effectiveness"].iloc[0]
    assert own[["mean", "effectiveness", "bootstrap_p_value"]].tolist() == pytest.approx([1, 0, 100])


@pytest.mark.parametrize(
    ("frame", "options", "code", "words"),
    [
        (100 * np.exp(FRAME.cumsum() / 100), {}, "not_returns", "log_return"),
        (FRAME.assign(s4=FRAME["s0"] - FRAME["s1"]), {}, "collinear_series", '"s4"'),
        (
            twins.as_frame(twins.simulate_var(0, 60, 30)),
            {"window": 20, "model": "elastic_net"},
            "too_few_rows",
            "singular",
        ),
        (FRAME[["s0"]], {}, "too_few_series", "at least 2"),
        (FRAME, {"decomposition": "frequency"}, "invalid_request", "generalized"),
        (FRAME, {"rules": ["variance", "varience"]}, "invalid_request", 'mean "variance"'),
    ],
    ids=range(6),
)
def test_refusals(frame, options, code, words):
    with pytest.raises(spillnet.SpillnetError, match=words) as refusal:
        portfolio(frame, **options)
    assert refusal.value.code == code
