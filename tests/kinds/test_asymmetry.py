import numpy as np
import pandas as pd
import pytest

import spillnet
from spillnet.errors import InvalidInput
from spillnet.models.var.exogenous import NO_EXOGENOUS
from spillnet.models.var.swapping import BlockSwaps
from tests.reports.sources import report_of, source_of
from tests.support import twins
from tests.support.api import assert_same_tables
from tests.support.asymmetries import SYMMETRIC, asymmetry_of, log_semivariances, shared_falls

RETURNS = twins.as_frame(twins.simulate_var(0, 200, 4))
QUICK = {"kind": "asymmetry", "replications": 39, "seed": 1}
ROLLING = QUICK | {"window": 100, "step": 25}


def refusal(frame, **options):
    with pytest.raises(InvalidInput) as raised:
        spillnet.analyze(frame, QUICK, **options)
    return raised.value


def of_part(result, table, part):
    rows = result[table]
    return rows[rows["part"] == part].drop(columns="part").reset_index(drop=True)


@pytest.mark.parametrize(("split", "power"), [("signed", 1), ("squared", 2)])
def test_each_part_has_its_own_shares_and_the_asymmetry_is_their_difference(split, power):
    result = spillnet.analyze(RETURNS, QUICK, split=split, lags=2, horizon=5, controls="s3", groups={"g": ["s0", "s1"]})
    values = RETURNS.to_numpy()
    good, bad = (
        twins.shares(*twins.fit_var(part**power, 2), 5, nodes=3) for part in (values.clip(min=0), values.clip(max=0))
    )
    np.testing.assert_allclose(twins.as_matrix(of_part(result, "pairwise", "positive")), good)
    np.testing.assert_allclose(result.spillover_table(part="negative").iloc[:3, :3], bad)
    assert result["asymmetry"]["total"].item() == pytest.approx(twins.total(good) - twins.total(bad))
    gap = (good - bad) * (1 - np.eye(3))
    to, from_ = gap.sum(axis=0), gap.sum(axis=1)
    np.testing.assert_allclose(result["directional_asymmetry"][["to", "from", "net"]].T, [to, from_, to - from_])
    assert of_part(result, "group_directional", "negative")["from"].item() == pytest.approx(
        100 - np.diag(bad)[:2].mean()
    )


def test_turning_the_returns_over_turns_the_asymmetry_and_keeps_its_test():
    plain, turned = (spillnet.analyze(sign * RETURNS, ROLLING)["asymmetry"] for sign in (1, -100))
    np.testing.assert_allclose(turned.iloc[:, 1:], plain.iloc[:, 1:] * [-1, 1, 1])


def test_a_replicate_is_the_fit_to_swapped_rows():
    random = np.random.default_rng(0)
    samples = random.normal(size=(2, 60, 3)) + 5
    signs = random.choice([-1.0, 1.0], (2, 13))
    fits = BlockSwaps.of(samples, 2, [NO_EXOGENOUS] * 2, block_length=5, skipped=3).fits(signs)
    rows = np.array([np.hstack(twins.design(own, 2)) for own in samples])
    for replicate, own in enumerate(signs):
        is_swapped = (own.repeat(5) < 0)[3:61, None]
        for side, found in enumerate(fits):
            regressors, targets = np.hsplit(np.where(is_swapped, rows[1 - side], rows[side]), [7])
            weights = np.linalg.lstsq(regressors, targets)[0]
            wanted = twins.shares(weights[1:].T, np.cov(targets - regressors @ weights, rowvar=False), 10)
            np.testing.assert_allclose(twins.shares(found.slopes[replicate], found.covariance[replicate], 10), wanted)


@pytest.mark.statistical
def test_symmetric_returns_are_rejected_as_often_as_the_level_says_and_shared_falls_are_found():
    random = np.random.default_rng(5)

    def p_values(design, rows, count):
        return np.array([asymmetry_of(design(random, rows), seed=seed)[0]["p_value"] for seed in range(count)])

    placebos = p_values(SYMMETRIC["one leads all, clustered t(6)"], 200, 100)
    assert (placebos <= 5).sum() <= 10
    assert 38 <= (placebos <= 50).sum() <= 62
    assert (p_values(shared_falls(2), 500, 10) <= 5).sum() >= 9


def test_the_threshold_and_the_report_agree_with_the_p_values():
    values = np.vstack([shared_falls(weight)(np.random.default_rng(1), 400) for weight in (1, 3)])
    source = source_of(twins.as_frame(values), kind="asymmetry", window=300, step=50, seed=1)
    rows = source.frame("asymmetry")
    passes = rows["p_value"] <= 5
    assert list(passes) == list(rows["total"].abs() > rows["threshold"])
    assert 0 < passes.sum() == source.result.summary["significant_windows"] < len(rows)
    assert source.result.summary["peak_p_value"] >= rows["p_value"][rows["total"].abs().idxmax()]
    report = report_of(source)
    assert report.sentences[0].startswith("Bad news spreads more on average")
    assert report.section_names == ["asymmetry", "total", "to", "series_tests"]


def test_without_replications_nothing_is_tested():
    source = source_of(RETURNS, kind="asymmetry", replications=0)
    assert source.frame("asymmetry")[["threshold", "p_value"]].isna().all(axis=None)
    assert source.result.summary["p_value"] is None
    assert "not tested" in report_of(source).sentences[1]


def test_a_criterion_gives_both_parts_the_higher_order():
    frame = twins.as_frame(twins.simulate_var(2, 400, 3, lags=2, strength=0.8))
    options = {"lags": "aic", "window": 120, "step": 20}
    own = [spillnet.analyze(part, options)["windows"]["lags"] for part in (frame.clip(lower=0), frame.clip(upper=0))]
    result = spillnet.analyze(frame, QUICK | options)
    assert (own[0] != own[1]).any()
    for part, values in {"positive": frame.clip(lower=0), "negative": frame.clip(upper=0)}.items():
        windows = of_part(result, "windows", part)
        assert list(windows["lags"]) == list(np.maximum(*own))
        fits = [twins.fit_var(values[row.start : row.date].to_numpy(), row.lags) for row in windows.itertuples()]
        wanted = [twins.total(twins.shares(*fit, 10)) for fit in fits]
        np.testing.assert_allclose(of_part(result, "total", part)["total"], wanted)


def test_intraday_prices_two_columns_and_two_fields_give_the_same():
    days = pd.bdate_range("2024-01-01", periods=80, name="date")
    returns = np.random.default_rng(2).normal(0, 0.002, (80, 13, 3))
    returns[7, :, 1] = np.abs(returns[7, :, 1])  # A day with no fall has no log of its negative semivariance.
    times = (days.to_numpy()[:, None] + np.timedelta64(10, "h") + np.arange(13) * np.timedelta64(30, "m")).ravel()
    prices = pd.DataFrame(
        100 * np.exp(returns.reshape(-1, 3).cumsum(axis=0)), pd.Index(times, name="date"), list("abc")
    )
    up, down = (pd.DataFrame(((s * returns[:, 1:]).clip(min=0) ** 2).sum(axis=1), days, list("abc")) for s in (1, -1))
    wide = up.add_suffix("+").join(down.add_suffix("-")).assign(unrelated=np.nan)
    long = pd.concat({"up": up.stack(), "down": down.stack()}, axis=1).rename_axis(["date", "asset"]).reset_index()
    nodes = [{"name": name, "positive": f"{name}+", "negative": f"{name}-"} for name in "abc"]

    made = spillnet.analyze(prices, QUICK, transform="log_realised_variance", groups={"g": ["a", "c"]})
    named = spillnet.analyze(wide, QUICK, transform="log", semivariances=nodes, groups={"g": ["a+", "a-", "c-"]})
    fields = {"semivariance_fields": {"positive": "up", "negative": "down"}, "value_column": ["up", "down"]}
    by_field = spillnet.analyze(long, QUICK, transform="log", series_column="asset", groups={"g": ["a", "c"]}, **fields)
    whole = (down > 0).all(axis=1) & (up > 0).all(axis=1)
    assert made.summary["data"]["rows"] == whole.sum() == 80 - made.summary["data"]["rows_dropped"] < 80
    good, bad = (twins.total(twins.shares(*twins.fit_var(np.log(own[whole]).to_numpy(), 1), 10)) for own in (up, down))
    assert made["asymmetry"]["total"].item() == pytest.approx(good - bad)
    assert any(warning.message.startswith("In the negative part: Dropped") for warning in made.warnings)
    for other in (named, by_field):
        assert other.summary["split"] == "semivariance"
        assert "unlike_parts" not in [warning.code for warning in other.warnings]
        for name, table in made.tables.items():
            pd.testing.assert_frame_equal(other[name], table)
    again = spillnet.analyze(wide, named.request["analysis"], named.request["data"])
    assert_same_tables(again.tables, named.tables)


def test_semivariances_in_other_units_put_the_findings_in_doubt():
    frame = twins.as_frame(np.exp(log_semivariances(np.random.default_rng(0), 100)))
    nodes = [{"name": f"n{i}", "positive": f"s{i}", "negative": f"s{i + 5}"} for i in range(2)]
    report = report_of(source_of(frame.assign(s6=1e4 * frame["s6"]), **QUICK, semivariances=nodes))
    (warning,) = report.grave_warnings
    assert warning.message.startswith('The two parts of "n1" differ widely')


def test_a_series_that_one_part_lacks_leaves_both():
    frame = RETURNS.copy()
    frame.iloc[:70, 0] = frame.iloc[:70, 0].abs()
    frame.iloc[180:, 3] = np.nan
    options = QUICK | {"window": 50, "step": 50}
    result = spillnet.analyze(frame, options, missing="per_window", stale_after=3)
    assert list(result["windows"]["n_series"]) == [3, 3, 4, 4, 4, 4, 3, 3]
    assert "stale_values" not in result.summary["data"]
    assert len(result.summary["membership_changes"]) == 2
    alone = spillnet.analyze(frame.iloc[:, 1:], options)["asymmetry"]
    pd.testing.assert_frame_equal(result["asymmetry"][:1], alone[:1])

    balanced = spillnet.analyze(frame[:180], options)
    assert list(balanced["windows"]["status"][:2]) == ["ok", "singular"]
    assert list(balanced["asymmetry"]["p_value"].isna()) == [True, False, False]
    assert balanced.summary["stable_windows"] == 2


def test_windows_with_too_few_series_have_no_values():
    frame = RETURNS.iloc[:, :2].copy()
    frame.iloc[60:80, 0] = frame.iloc[80:125, 1] = np.nan
    result = spillnet.analyze(frame, QUICK, window=50, step=25, missing="per_window")
    assert list(result["asymmetry"]["total"].notna()) == [True, False, False, False, False, True, True]


@pytest.mark.parametrize("seed", range(3))
def test_later_rows_change_no_earlier_value(seed):
    random = np.random.default_rng(seed)
    cut = int(random.integers(110, 190))
    changed = RETURNS.copy()
    changed.iloc[cut:] = 50 * random.standard_t(2, changed.iloc[cut:].shape)
    options = ROLLING | {"step": 10, "lags": "bic", "split": ["signed", "squared"][seed % 2]}
    short, whole = (spillnet.analyze(frame, options) for frame in (RETURNS[:cut], changed))
    assert_same_tables({name: whole[name][: len(rows)] for name, rows in short.tables.items()}, short.tables)


NODES = [{"name": "a", "positive": "s0", "negative": "s1"}, {"name": "b", "positive": "s2", "negative": "s3"}]


@pytest.mark.parametrize(
    ("frame", "options", "code", "words"),
    [
        (100 + RETURNS.cumsum() / 10, {}, "not_returns", "data.transform to log_return"),
        (RETURNS.assign(s1=np.sin(np.arange(200) / 30)), {}, "not_returns", '"s1" looks like levels'),
        (RETURNS.assign(s2=1.0), {}, "constant_series", '"s2" is constant'),
        (
            RETURNS.assign(s2=RETURNS["s0"].where(RETURNS["s0"] < 0, 1.0)),
            {},
            "duplicate_series",
            "In the negative part",
        ),
        (RETURNS, {"split": "semivariance"}, "invalid_combination", "log_realised_variance"),
        (RETURNS, {"semivariances": NODES, "series": ["s0", "s1"]}, "unknown_series", "not found in data.series"),
        (RETURNS, {"semivariances": [NODES[0], NODES[0] | {"name": "b"}]}, "repeated_series", "twice"),
        (RETURNS, {"semivariances": NODES, "split": "signed"}, "invalid_request", "divided already"),
        (RETURNS, {"semivariance_fields": {"positive": "value", "negative": "x"}}, "unknown_field", '"x"'),
        (RETURNS, {"block_length": 50}, "too_few_rows", "needs 8 blocks"),
        (RETURNS, {"significance": 0.01}, "invalid_request", "no p-value can reach"),
    ],
)
def test_refusals(frame, options, code, words):
    error = refusal(frame, **options)
    assert error.code == code
    assert words in error.message
