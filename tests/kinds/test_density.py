import numpy as np
import pytest

import spillnet
from tests.support import twins
from tests.support.api import assert_same_tables
from tests.support.files import codes
from tests.support.panels import message_of

KERNELS = ["gaussian", "silverman", "epanechnikov", "botev"]


@pytest.fixture
def frame():
    frame = twins.as_frame(twins.simulate_var(0, 260, 7))
    frame.iloc[:60, 5:] = np.nan
    return frame


def density(frame, **options):
    return spillnet.analyze(frame, {"kind": "density", "window": 80, "step": 10} | options, {"missing": "per_window"})


def test_densities_integrate_to_one_and_diverge_from_the_benchmark(frame):
    result = density(frame, kernels=KERNELS, benchmark="2010-07-25")
    assert result.summary["benchmark"] == "2010-07-30"
    by_window = result["density"].groupby(["date", "kernel"])
    np.testing.assert_allclose(by_window["pdf"].sum() * result.summary["grid_max"] / 1023, 1)
    np.testing.assert_allclose(by_window["cdf"].last(), 1)
    measures = result["divergence"].set_index("date").drop(columns=["kernel", "bandwidth"])
    assert (measures.loc["2010-07-30"] == 0).all().all()
    assert (measures[measures.index != "2010-07-30"] > 0).all().all()
    pairs = result["pairwise"].merge(result["windows"], on="date").query("source != target")
    np.testing.assert_allclose(pairs["scaled"], pairs["value"] * pairs["n_series"] / 7)
    np.testing.assert_allclose(result["moments"]["median"], pairs.groupby("date")["scaled"].median())
    assert pairs["scaled"].max() < result.summary["grid_max"] < 1.1 * pairs["scaled"].max()
    plain = spillnet.analyze(frame, data={"missing": "per_window"}, window=80, step=10)
    assert all(result[name][list(table)].equals(table) for name, table in plain.tables.items())


def test_the_uniform_norm_and_the_histograms_are_those_of_the_other_tables(frame):
    result = density(frame, bins=8, grid_max=12)
    pdf = result["density"].pivot(index="date", columns="spillover", values="pdf")
    np.testing.assert_allclose(result["divergence"]["uniform"], (pdf - pdf.iloc[0]).abs().max(axis=1))
    spillovers = result["pairwise"].query("source != target").groupby("date")["scaled"]
    for date, rows in result["histogram"].groupby("date"):
        own = spillovers.get_group(date)
        assert list(rows["count"]) == list(np.histogram(own, 8, (0, 12))[0])
        np.testing.assert_allclose(rows["pdf"], np.histogram(own, 8, (0, 12), density=True)[0])
        np.testing.assert_allclose(rows["spillover"], 0.75 + 1.5 * np.arange(8))


def test_a_few_strong_links_move_the_divergences_more_than_the_index():
    """Four links among 90 appear, and a common factor's wandering moves all the others."""
    moves = []
    for seed in range(5):
        random = np.random.default_rng(seed)
        strength = 0.6 + 0.08 * random.normal(size=(40, 1)).repeat(250, axis=0)
        values = random.normal(size=(10_000, 10)) + strength * random.normal(size=(10_000, 1))
        values[5000:, :2] += 2 * random.normal(size=(5000, 1))
        values[5000:, 2:4] += 2 * random.normal(size=(5000, 1))
        result = density(twins.as_frame(values), window=250, step=250)
        measures = result["divergence"][["kullback_leibler", "wasserstein"]].assign(total=result["total"]["total"])
        moves.append((measures[20:].mean() - measures[1:20].mean()).abs() / measures[1:20].std())
    kullback_leibler, wasserstein, total = np.mean(moves, axis=0)
    assert min(kullback_leibler, wasserstein) > 1.5 * total


def test_snapshots_and_clusters(frame):
    frame["s3"] += 3 * frame["s0"]
    result = density(frame, snapshots=["2010-12-31", "2010-04-23"], clusters=2)
    late = result["snapshots"].query("date >= '2010-12-31'").sort_values("percentile")
    assert (len(result["snapshots"]), len(late)) == (62, 42)
    assert late["scaled"].is_monotonic_increasing
    assert set(late.iloc[-1][["source", "target"]]) == {"s0", "s3"}
    rows = result["clusters"].query("date >= '2010-12-31'").set_index("series")
    assert abs(rows["position"]["s0"] - rows["position"]["s3"]) == 1
    assert rows["strength"].max() == pytest.approx(late["scaled"].max())
    assert set(rows["cluster"]) == {1, 2}


def test_sensitivity_is_the_correlation_of_separate_jobs(frame, monkeypatch):
    options = {"sensitivity": {"windows": [80, 100], "horizons": [2, 10]}}
    result = density(frame, **options)
    rows = result["sensitivity"]
    assert len(rows) == 7 * 16 + 5 * 16
    base, other = (
        result["divergence"].set_index("date"),
        density(frame, window=100, horizon=2)["divergence"].set_index("date"),
    )
    found = rows.query(
        "measure == 'hilbert' and window == 80 and horizon == 10 and other_window == 100 and other_horizon == 2"
    )
    assert found["correlation"].item() == pytest.approx(base["hilbert"].corr(other["hilbert"]))
    botev = density(frame, kernels=["botev"])["divergence"].set_index("date")
    found = rows.query("measure == 'kolmogorov' and kernel == 'gaussian' and other_kernel == 'botev'")
    assert found["correlation"].item() == pytest.approx(base["kolmogorov"].corr(botev["kolmogorov"]))
    assert result["density"].equals(density(frame)["density"])
    monkeypatch.setenv("SPILLNET_CHUNK_SECONDS", "0.001")
    assert_same_tables(density(frame, **options).tables, result.tables)


def test_windows_with_too_few_nodes_or_no_fit_have_nulls(frame):
    frame.iloc[:30, 2:] = np.nan
    result = density(frame, snapshots=["2010-04-23"], grid_max=5)
    assert list(result["divergence"]["hilbert"].isna()) == list(result["windows"]["n_series"] < 3)
    assert list(result["histogram"].groupby("date")["count"].count() == 0) == list(result["windows"]["n_series"] < 3)
    assert result.summary["benchmark"] == "2010-06-04"
    assert {"few_spillovers", "grid_cuts_mass", "snapshot_skipped"} <= set(codes(result))
    with pytest.raises(spillnet.SpillnetError, match="gives no density"):
        density(frame, benchmark="2010-04-23")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"benchmark": "2010-01-05"}, "windows end from 2010-04-23"),
        ({"snapshots": ["2012-01-01"]}, "analysis.snapshots has 2012-01-01"),
        ({"sensitivity": {"windows": [500]}}, "only 260"),
        ({"kernels": ["botev", "botev"]}, "twice"),
    ],
)
def test_refusals(frame, options, words):
    with pytest.raises(spillnet.SpillnetError, match=words):
        density(frame, **options)


def test_two_nodes_are_refused(frame):
    with pytest.raises(spillnet.SpillnetError, match="at least 3 nodes"):
        density(frame.iloc[:, :2])


def test_a_thin_benchmark_gets_a_warning_that_names_a_better_date():
    frame = twins.as_frame(twins.simulate_var(0, 260, 8))
    frame.iloc[:40, 4:] = np.nan
    options = {"kind": "density", "data": {"missing": "per_window"}, "window": 80, "step": 10}
    better = f"{frame.index[119]:%Y-%m-%d}"
    message = message_of(spillnet.analyze(frame, **options), "thin_benchmark")
    assert "has 4 nodes" in message
    assert f"benchmark to {better}" in message
    assert "thin_benchmark" not in codes(spillnet.analyze(frame, **options, benchmark=better))
