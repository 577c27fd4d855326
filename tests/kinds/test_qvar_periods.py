"""Kind `bayesian_qvar` with two periods."""

from functools import cache

import numpy as np
import pytest

import spillnet
from spillnet.kinds.bayesian_qvar.changes import Change, joint_stretch
from spillnet.kinds.bayesian_qvar.period_noise import noise_stretch, resampled_covariances, tail_stretch
from spillnet.runtime.settings import Limits
from tests.support.api import assert_same_tables
from tests.support.files import codes
from tests.support.two_periods import chain, simulate, split
from tests.support.work import work_of

QUICK = {"kind": "bayesian_qvar", "seed": 1, "draws": 60, "burn_in": 40, "grid": [0.25, 0.5], "quantiles": [0.25, 0.5]}
FRAME = simulate(0, [chain(300, 4, 0), chain(150, 4, 0.6)])
PERIODS = split(FRAME, 300)
GROUPS = {"groups": {"head": ["s0", "s1"], "tail": ["s3"]}}


def compare(frame=FRAME, data=None, **options):
    return spillnet.analyze(frame, QUICK | {"periods": PERIODS} | options, data)


@cache
def planted():
    return compare(data=GROUPS)


def findings(result):
    return " ".join(str(result).split())


def test_each_period_has_the_values_of_a_job_on_its_rows_alone():
    both = planted()
    for side, rows in (("before", FRAME[:300]), ("after", FRAME[300:])):
        alone = spillnet.analyze(rows, QUICK, GROUPS)
        own = both["total"][both["total"]["date"] == rows.index[-1]].reset_index(drop=True)
        assert_same_tables({"total": own}, {"total": alone["total"]})
        np.testing.assert_allclose(both["period_total"][f"noise_floor_{side}"], alone["total"]["noise_floor"])
        compared = [
            (both["period_total"], alone["total"], "total", "median"),
            (both["period_group_pairwise"], alone["group_pairwise"], "value", "median"),
            *(
                (both.table(table, measure=measure), alone[usual], measure, f"{measure}_median")
                for table, usual in (("period_directional", "directional"), ("period_groups", "group_directional"))
                for measure in ("to", "from", "net")
            ),
        ]
        for changes, usual, raw, median in compared:
            keys = [name for name in ("scenario", "shock", "series", "group", "source", "target") if name in usual]
            assert changes[keys].to_numpy().tolist() == usual[keys].to_numpy().tolist()
            np.testing.assert_allclose(changes[f"raw_{side}"], usual[raw], atol=1e-9)
            # Those of combined shocks are net of noise by another rule.
            apart = (usual["shock"] != "combined").to_numpy()
            np.testing.assert_allclose(changes[side][apart], usual[median][apart], atol=1e-9)


def test_noisy_fits_in_the_grid_do_not_pass_for_weaker_correlations():
    """Every quantile has the same true slopes here, so the grid should not matter."""
    frame = simulate(3, [chain(150, 4, 0), chain(150, 4, 0)])
    options = {"periods": split(frame, 150), "quantiles": [0.5], "tables": ["period_total"], "thin": 3}
    middle, tails = (
        compare(frame, grid=grid, **options).table("period_total", shock="combined") for grid in ([0.5], [0.1, 0.9])
    )
    raw, net = (
        (middle[columns] - tails[columns]).mean(axis=None)
        for columns in (["raw_before", "raw_after"], ["before", "after"])
    )
    assert abs(net) < raw / 2


def test_bands_are_those_of_independent_normal_draws():
    random = np.random.default_rng(0)
    before, after = (
        {"draws": random.normal(mean, spread, (1, 10, 40_000)), "median": np.full((1, 10), mean), "raw": None}
        for mean, spread in ((10, 3), (15, 4))
    )
    change = Change(before, after, 0.9)
    found = change.columns(joint_stretch([change.reach], 0.9))
    # The difference is N(5, 5²). Ten independent bands hold together in 90% at 2.560 deviations (Šidák).
    expected = {
        "lower": 5 - 5 * 1.645,
        "upper": 5 + 5 * 1.645,
        "joint_lower": 5 - 5 * 2.56,
        "joint_upper": 5 + 5 * 2.56,
    }
    for column, value in (expected | {"difference": 5, "probability": 84.13}).items():
        assert found[column].mean() == pytest.approx(value, abs=0.15), column


def test_a_planted_rise_is_found_and_told():
    result = planted()
    truth = [100 - np.diag(chain(1, 4, link).shares("idiosyncratic")).mean() for link in (0, 0.6)]
    for row in result.table("period_total", shock="idiosyncratic").itertuples():
        assert 0 < row.joint_lower <= row.lower < truth[1] - truth[0] < row.upper <= row.joint_upper
        assert row.probability > 99
        assert f"{row.before:.1f}% to {row.after:.1f}% in {row.scenario} (+{row.lower:.1f} to" in findings(result)
    assert "under idiosyncratic shocks, total connectedness rose in q0.25" in findings(result)
    assert result.figures[0] == "periods"
    # One factor explains all series alike, in both periods.
    common = result.table("period_directional", shock="common")
    assert common[["difference", "lower", "upper", "probability"]].drop_duplicates().to_numpy().tolist() == [
        [0, 0, 0, 50]
    ]


def test_a_shorter_periods_noise_does_not_pass_for_a_rise():
    frame = simulate(1, [chain(800, 6, 0), chain(70, 6, 0)])
    result = compare(frame, periods=split(frame, 800))
    rows = result.table("period_total", shock="idiosyncratic")
    assert rows.eval("raw_after - raw_before > 8 and lower <= 0 <= upper").all()
    assert "idiosyncratic shocks, total connectedness is not shown to have changed" in findings(result)
    assert "Do not compare the raw estimates" in findings(result)


def test_a_short_periods_band_is_wider_than_its_draws_by_what_noise_takes():
    frame = simulate(1, [chain(1500, 5, 0.4), chain(50, 5, 0.4)])
    result = compare(frame, periods=split(frame, 1500), quantiles=[0.25], tables=["total", "period_total"])
    usual = result.table("total", shock="combined")
    (row,) = result.table("period_total", shock="combined").itertuples()
    widths = (usual["upper"] - usual["lower"]) / (1 - usual["noise_floor"] / 80)
    assert row.upper - row.lower == pytest.approx(np.hypot(*widths), rel=0.15)
    assert row.after > usual["median"].iloc[-1]


def test_the_noise_stretch_undoes_an_even_spread_of_shares():
    """A quarter of each variance, spread over five sources, gives a floor of 20. Common shocks have none."""
    np.testing.assert_allclose(noise_stretch(np.array([0, 20, np.nan, 85]), 5), [1, 4 / 3, 1, 10])


@pytest.mark.parametrize(("scales", "kurtosis"), [([5], 3), ([1] * 9 + [4], 3 * 26.5 / 2.5**2)])
def test_a_period_takes_on_the_others_fat_tails_but_not_its_volatility(scales, kurtosis):
    """Of uncorrelated shocks with one volatility, a covariance has a variance of kurtosis / 3 over the rows."""
    random = np.random.default_rng(0)
    own, other = random.normal(size=(6, 500)), random.normal(size=(6, 20_000)) * np.resize(scales, 20_000)
    covariances = resampled_covariances(own, [own, other], random)[..., *np.triu_indices(6, 1)]
    np.testing.assert_allclose(500 * covariances.var(axis=0).mean(axis=-1), [1, kurtosis / 3], rtol=0.15)


def test_pooling_adds_its_variance_to_the_draws_and_never_takes_any():
    signs = np.array([-1.0, 1.0])
    draws = np.outer([3, 3, 0], signs)
    resampled = np.multiply.outer(signs, [[3, 5, 0], [5, 3, 0]])
    np.testing.assert_allclose(tail_stretch(draws, resampled), [5 / 3, 1, 1])


def test_both_periods_get_the_factors_of_the_one_that_shows_fewer():
    result = compare(simulate(2, [chain(300, 4, 0), chain(150, 4, 0, loading=0)]))
    assert set(result["fits"]["effective_factors"]) == {0}
    (warning,) = (one for one in result.warnings if "factor" in one.code)
    assert '"calm" shows 1 common factor, and "crisis" none' in warning.message
    assert "under combined shocks, total connectedness fell in" in findings(result)


def test_a_series_with_a_gap_in_one_period_is_left_out_of_both():
    gapped = FRAME.assign(s1=FRAME["s1"].mask(FRAME.index > FRAME.index[400]))
    result = compare(gapped, {"missing": "per_window"})
    assert "series_unused" in codes(result)
    assert "membership_changed" not in codes(result)
    assert_same_tables(result.tables, compare(FRAME.drop(columns="s1")).tables)


def test_a_table_is_the_same_when_kept_alone_and_with_no_draws_stored():
    lean = compare(data=GROUPS, tables=["period_groups"], store_draws=False)
    assert_same_tables(lean.tables, {"period_groups": planted()["period_groups"]})
    assert "changes by group" in findings(lean)
    whole, less = (
        work_of(FRAME, QUICK | {"periods": PERIODS, "tables": tables}).plan(Limits())
        for tables in (["total", "period_directional"], ["total"])
    )
    assert less.result_bytes < whole.result_bytes
    assert less.seconds < whole.seconds


def test_new_scenarios_on_the_posterior_are_compared_too():
    scenarios = [{"name": "s0 falls", "quantile": {"s0": 0.25}}]
    later = planted().run_scenarios(scenarios)
    direct = compare(data=GROUPS, quantiles=[], scenarios=scenarios)
    assert_same_tables(later.tables, {name: direct[name] for name in later})
    assert len(later["period_total"]) == 3
    with pytest.raises(spillnet.SpillnetError, match='its own periods, "calm" and "crisis"'):
        planted().run_scenarios(scenarios, periods=split(FRAME, 200))


def test_a_period_that_cannot_be_fitted_has_no_changes():
    frame = FRAME.copy()
    frame.iloc[301:, 1] = frame["s0"].to_numpy()[300:-1]
    result = compare(frame)
    assert result["period_total"][["after", "difference", "lower", "probability", "joint_upper"]].isna().all(axis=None)
    assert 'This report shows period "calm" alone.' in findings(result)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"window": 100}, "leave out window"),
        ({"lags": "bic"}, "give lags as a number"),
        ({"factors": "free"}, "need factors to be shared"),
        ({"store_draws": ["2010-06-01"]}, "true or false"),
        ({"scenarios": [{"name": "r", "replay": "2011-01-03"}]}, 'cannot compare "r"'),
        ({"periods": split(FRAME, 401)}, '"crisis" has 49 rows, and needs at least 50'),
        ({"lags": 8}, '"crisis" has 150 rows, and to compare 4 series at 8 lags takes 165'),
        ({"periods": [PERIODS[0], {"name": "late", "start": "2030-01-01"}]}, '"late" has no rows'),
    ],
)
def test_what_cannot_be_compared_is_refused(options, words):
    with pytest.raises(spillnet.SpillnetError, match=words):
        compare(**options)


def test_faults_in_one_period_are_refused():
    with pytest.raises(spillnet.SpillnetError, match='In period "crisis": Series "s2" is constant'):
        compare(FRAME.assign(s2=FRAME["s2"].mask(FRAME.index >= FRAME.index[300], 0)))
    gapped = FRAME.copy()
    gapped.iloc[:50, :2] = gapped.iloc[400:, 2] = np.nan
    with pytest.raises(spillnet.SpillnetError, match="Fewer than two series are without gaps in both"):
        compare(gapped, {"missing": "per_window"})
