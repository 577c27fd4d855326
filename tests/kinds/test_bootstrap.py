import numpy as np
import pandas as pd
import pytest

import spillnet
from spillnet.example import CRISIS, simulated_banks
from spillnet.toolkit.networks.bands import band
from tests.models.test_replicates import twin_sample
from tests.support import twins
from tests.support.api import assert_same_tables
from tests.support.files import codes

BOTH = ["orthogonal", "generalized"]


@pytest.fixture
def frame():
    frame = twins.as_frame(twins.simulate_var(0, 200, 4))
    frame.iloc[150:162, 0] += 1.7 ** np.arange(12)  # Makes a run of windows unstable.
    return frame


def bootstrap(frame, **options):
    return spillnet.analyze(frame, **{"kind": "bootstrap", "seed": 1, "replications": 100} | options)


def test_bands_match_a_plain_bootstrap_after_bootstrap(frame):
    values, random = frame[:100].to_numpy(), np.random.default_rng(5)
    regressors, targets = twins.design(values, 1)
    slopes, covariance = twins.fit_var(values, 1)
    shocks = targets - regressors[:, 1:] @ slopes.T
    samples = (twin_sample(values[:1], slopes, random.choice(shocks, 99)) for _ in range(3000))
    draws = np.array([twins.shares(*twins.fit_var(sample, 1), 10) for sample in samples])
    point = twins.shares(slopes, covariance, 10)
    result = bootstrap(frame[:100], replications=20_000, pairs=True, level=0.8)
    totals = np.array([twins.total(table) for table in draws])
    bias, row = totals.mean() - twins.total(point), result["total"].iloc[0]
    error = totals.std() / np.sqrt(3000)
    assert row["total"] == pytest.approx(twins.total(point))
    assert bias > 10 * error
    assert [row["bias"], row["mean"]] == pytest.approx([bias, row["total"]], abs=4 * error)
    assert [row["lower"], row["upper"]] == pytest.approx(np.quantile(totals - bias, [0.1, 0.9]), abs=8 * error)
    upper = np.quantile(draws - draws.mean(axis=0) + point, 0.9, axis=0)
    assert (np.abs(twins.as_matrix(result["pairwise"], "upper") - upper) < 0.2 * draws.std(axis=0)).all()


def test_band_is_numpys_quantile():
    draws = np.random.default_rng(0).normal(size=(3, 57))
    np.testing.assert_allclose(band(draws.copy(), 0.9, True), np.quantile(draws, [0.05, 0.95, 0.5], axis=-1))


@pytest.mark.parametrize("resampling", ["iid", "gaussian", "wild", "block"])
def test_points_are_those_of_connectedness_and_lie_in_their_bands(frame, resampling):
    common = {"data": {"controls": ["s3"], "groups": {"g": ["s0", "s2"]}}, "lags": "aic", "window": 90, "step": 25}
    result = bootstrap(frame[:145], resampling=resampling, decompositions=BOTH[::-1], pairs=True, **common)
    for name in BOTH:
        plain = spillnet.analyze(frame[:145], decomposition={"type": name}, **common)
        for table in ("total", "directional", "pairwise", "group_pairwise", "group_directional"):
            rows = result[table].query("decomposition == @name").reset_index()
            expected = plain[table].drop(
                columns=["dominates", "pci", "influence", "internal", "external"], errors="ignore"
            )
            pd.testing.assert_frame_equal(rows[list(expected)], expected)
    assert result["total"].eval("0 <= lower < total < upper").all()
    assert result["directional"].eval("net_lower < net < net_upper").all()


@pytest.mark.parametrize(
    ("model", "decomposition"),
    [
        ("ols", {"type": "joint"}),
        ("ols", {"type": "r2"}),
        ("ols", {"type": "frequency", "periods": [4]}),
        ("elastic_net", {"type": "orthogonal"}),
        ("quantile", {"type": "extended_joint"}),
    ],
)
def test_any_model_and_decomposition_has_the_points_of_connectedness(frame, model, decomposition):
    data = {"controls": ["s3"], "groups": {"g": ["s0", "s2"]}}
    common = {"data": data, "model": {"type": model}, "window": 120, "step": 20}
    result = bootstrap(frame[:145], decompositions=[decomposition], pairs=True, replications=40, leads=[0], **common)
    plain = spillnet.analyze(frame[:145], decomposition=decomposition, **common)
    for table in ("windows", "total", "directional", "pairwise", "group_pairwise", "group_directional"):
        shared = [column for column in plain[table] if column in result[table]]
        pd.testing.assert_frame_equal(result[table][shared], plain[table][shared])
    assert result["total"].eval("0 <= adjusted_lower <= adjusted < adjusted_upper < 100").all()
    assert result["probabilities"].query("date == date.max()")["p_value"].between(0, 100).all()


def test_any_estimators_path_gives_the_compiled_paths_numbers(frame):
    options = {"window": 100, "step": 20, "leads": [0, 1], "pairs": True}
    compiled = bootstrap(frame[:145], **options)
    slow = bootstrap(frame[:145], decompositions=["generalized", "joint"], **options)
    for table in ("total", "directional", "pairwise", "probabilities"):
        rows = slow[table].query("decomposition == 'generalized'").reset_index(drop=True)
        pd.testing.assert_frame_equal(rows, compiled[table], atol=1e-6)


def test_an_elastic_net_with_more_series_than_rows_is_adjusted():
    noise = twins.as_frame(np.random.default_rng(0).normal(size=(30, 32)))
    (row,) = bootstrap(noise, model={"type": "elastic_net", "penalty": 0.5}, replications=20)["total"].itertuples()
    assert row.total > 40
    assert row.adjusted < 15
    assert row.adjusted_lower == 0


def test_several_horizons_are_those_of_separate_jobs(frame):
    options = {"window": 100, "step": 20, "leads": [0], "events": [{"name": "e", "date": "2010-06-05"}]}
    together = bootstrap(frame[:145], horizons=[10, 2], decompositions=BOTH, **options)
    assert_same_tables(spillnet.analyze(frame[:145], **together.request).tables, together.tables)
    for horizon in (2, 10):
        alone = bootstrap(frame[:145], horizon=horizon, decompositions=BOTH, **options)
        assert together.summary["total"][f"horizon {horizon}, generalized"] == alone.summary["total"]["generalized"]
        for table in ("total", "directional", "events"):
            rows = together[table].query("horizon == @horizon").drop(columns="horizon").reset_index(drop=True)
            pd.testing.assert_frame_equal(rows, alone[table])


def test_the_numbers_depend_on_the_seed_and_not_on_chunks_or_scope(frame, monkeypatch):
    events = [{"name": "a", "date": "2010-06-05"}, {"name": "b", "date": "2010-08-16"}]
    options = {"window": 60, "events": events, "leads": [0, 3], "baseline": 2, "decompositions": BOTH}
    everything = bootstrap(frame, **options)
    assert not bootstrap(frame, **options, seed=2)["total"].equals(everything["total"])
    monkeypatch.setenv("SPILLNET_CHUNK_SECONDS", "0.001")
    assert_same_tables(bootstrap(frame, **options).tables, everything.tables)
    some = bootstrap(frame, **options, scope="events")
    assert len(some["windows"]) == 8
    assert some["windows"]["carried_from"].min() < pd.Timestamp("2010-08-11")  # Outside the scope.
    assert some["events"].drop(columns="base_rate").equals(everything["events"].drop(columns="base_rate"))
    assert some["total"].equals(everything["total"].merge(some["windows"][["date"]]))
    assert some["events"]["base_rate"].isna().all()


def test_an_unstable_window_carries_the_previous_distribution(frame):
    result = bootstrap(frame, window=60)
    carried = result["windows"].dropna(subset="carried_from")
    total = result["total"].set_index("date")
    assert len(carried) == result.summary["carried_windows"] == result.summary["unstable_windows"] > 3
    np.testing.assert_array_equal(total.loc[carried["date"]], total.loc[carried["carried_from"]])
    assert result.summary["redrawn"] == result["windows"].query("status == 'ok'")["redrawn"].sum() > 0


def test_events_follow_equation_8(frame):
    events = [{"name": "weekend", "date": "2010-06-05"}, {"name": "late", "date": "2010-10-07"}]
    result = bootstrap(frame, window=60, events=events, leads=[0, 5], baseline=3, level=0.5, replications=101)
    rows, total = result["events"].set_index(["event", "lead"]), result["total"].set_index("date")
    row = rows.loc["weekend", 5]
    assert [row["event_date"], row["date"]] == [pd.Timestamp("2010-06-07"), pd.Timestamp("2010-06-14")]
    assert row["baseline"] == pytest.approx(total["mean"]["2010-06-02":"2010-06-04"].mean())
    assert row["change"] == pytest.approx(total["mean"]["2010-06-14"] - row["baseline"])
    everyday = result["probabilities"].query("lead == 5").set_index("date").dropna(subset="probability")
    assert len(everyday) == len(total) - 8
    assert row["base_rate"] == pytest.approx(100 * (everyday["probability"] >= row["probability"]).mean())
    both = everyday.join(total[["mean", "lower", "upper"]]).eval("baseline = mean - change")
    assert ((both["probability"] > 75) == (both["baseline"] < both["lower"])).all()
    assert rows.loc["late", 5][["date", "probability"]].isna().all()
    assert "lead_past_end" in codes(result)


def test_the_planted_crisis_is_a_rise():
    event = {"name": "crisis", "date": f"{CRISIS[0]:%Y-%m-%d}"}
    result = bootstrap(simulated_banks(), window=150, scope="events", events=[event], leads=[40])
    assert result["events"]["probability"][0] > 99


@pytest.mark.parametrize(("cap", "complete"), [(100, True), (0, False)])
def test_unstable_replicates_are_redrawn_up_to_the_cap(cap, complete):
    values = twins.simulate_var(0, 60, 3)
    values[:, 0] = np.arange(60) + values[:, 0] / 2  # A trend, whose root is just under 1.
    (window,) = bootstrap(twins.as_frame(values), max_redraws=cap)["windows"].itertuples()
    assert (window.replications == 100) == complete
    assert window.redrawn > 0


def test_exhausted_redraws_are_reported(frame):
    result = bootstrap(frame, window=60, max_redraws=0)
    assert "redraws_exhausted" in codes(result)
    assert result["windows"]["replications"].min() < 100


def test_a_drawn_seed_is_recorded_and_repeats_the_job(frame):
    first = spillnet.analyze(frame, kind="bootstrap", replications=20)
    assert_same_tables(spillnet.analyze(frame, **first.request).tables, first.tables)


def test_windows_without_enough_series_have_nulls(frame):
    frame.iloc[:70, 1:] = np.nan
    result = bootstrap(frame[:150], data={"missing": "per_window"}, window=50, step=10)
    assert list(result["total"]["upper"].isna()) == list(result["windows"]["n_series"] < 2)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"window": 60, "events": [{"name": "e", "date": "2010-03-26"}]}, '"e" on 2010-03-26 lies outside'),
        ({"window": 60, "events": [{"name": "e", "date": "2011-01-01"}]}, "no later than 2010-10-08"),
        ({"events": [{"name": "e", "date": "2010-06-01"}]}, "set window"),
        ({"window": 60, "scope": "events"}, "at least one event"),
        ({"window": 60, "leads": [1, 1]}, "twice"),
        ({"resampling": "block", "block_length": 150}, "at most half"),
        ({"model": {"type": "kalman"}}, "kalman cannot be bootstrapped"),
        ({"model": {"type": "elastic_net"}, "resampling": "block"}, "Use wild"),
        ({"model": {"type": "elastic_net"}, "decompositions": ["r2"]}, "least-squares regressions"),
        ({"model": {"type": "quantile", "center_residuals": False}}, "set adjust to false"),
        ({"decompositions": ["generalized", "frequency"]}, "list it alone"),
        ({"decompositions": ["joint", {"type": "joint"}]}, "twice"),
        ({"decompositions": ["r2"], "horizons": [2, 5]}, "no horizon"),
        ({"decompositions": ["frequency"], "horizons": [2, 10]}, "At horizon 2"),
        ({"horizon": 7, "horizons": [2, 5]}, "only one"),
        ({"decomposition": "joint", "decompositions": ["joint"]}, "a list, decompositions"),
        ({"after": 3}, "set window"),
        ({"window": 60, "replications": 10**6, "horizon": 10_000, "lags": 10}, "CPU hours"),
    ],
)
def test_refusals(frame, options, words):
    with pytest.raises(spillnet.SpillnetError, match=words):
        bootstrap(frame, **options)
