import numpy as np
import pytest

import spillnet
from spillnet.example import simulated_banks
from tests.support import twins
from tests.support.api import assert_same_tables
from tests.support.designs import independent, long_memory
from tests.support.files import codes
from tests.support.panels import message_of


def noise(rows, volatility="steady", n=8):
    design = independent(n, 0.5, 0.2)
    return twins.as_frame(design.run(design.shocks(np.random.default_rng(0), 1, rows, volatility))[0])


def by_network(summary):
    if isinstance(summary["noise_floor"], dict):
        return [(floor, summary["total"][name]["mean"]) for name, floor in summary["noise_floor"].items()]
    return [(summary["noise_floor"], summary["total"]["mean"])]


@pytest.mark.statistical
@pytest.mark.parametrize(
    "analysis",
    [
        {},
        {"lags": "aic"},
        {"kind": "density"},
        {"model": {"type": "elastic_net"}},
        {"model": {"type": "quantile", "quantiles": [0.1, 0.5]}},
        {"model": {"type": "kalman"}, "window": None},
        *({"decomposition": {"type": name}} for name in ("orthogonal", "joint", "extended_joint", "frequency", "r2")),
    ],
    ids=str,
)
@pytest.mark.parametrize("volatility", ["steady", "clustered"])
def test_on_noise_the_floor_is_the_index(analysis, volatility):
    result = spillnet.analyze(noise(3000, volatility), **{"lags": 2, "window": 200, "step": 100} | analysis)
    for floor, index in by_network(result.summary):
        assert floor == pytest.approx(index, rel=0.2)
    assert "high_noise_floor" in codes(result)


@pytest.mark.statistical
def test_the_floor_allows_for_memory_beyond_the_lags():
    values = np.vstack(long_memory(8).samples(np.random.default_rng(0), 16, "steady"))
    ((floor, index),) = by_network(spillnet.analyze(twins.as_frame(values), window=200, step=200).summary)
    assert floor == pytest.approx(index, rel=0.2)


def test_the_floor_ignores_spillovers_and_falls_with_more_rows():
    short = spillnet.analyze(simulated_banks(), window=100, step=20)
    whole = spillnet.analyze(simulated_banks())
    assert whole.summary["noise_floor"] < 3 < 15 < short.summary["noise_floor"]
    assert "high_noise_floor" not in codes(whole)
    assert "more rows in a window" in message_of(short, "high_noise_floor")


def test_it_is_the_bootstraps_floor():
    frame = noise(200, "clustered", n=12)
    many = spillnet.analyze(frame, kind="bootstrap", lags=2, replications=20, seed=1).summary["noise_floor"]
    assert spillnet.analyze(frame, lags=2).summary["noise_floor"] == pytest.approx(many["generalized"], rel=0.1)


@pytest.mark.parametrize("analysis", [{"window": 100}, {"model": {"type": "kalman"}}], ids=str)
def test_it_repeats_exactly_in_any_chunks_as_series_come_and_go(analysis, monkeypatch):
    frame = noise(400, n=4)
    frame.iloc[250:, 0] = np.nan
    first = spillnet.analyze(frame, analysis, {"missing": "per_window"})
    monkeypatch.setenv("SPILLNET_CHUNK_SECONDS", "0.001")
    again = spillnet.analyze(frame, analysis, {"missing": "per_window"})
    assert again.summary["noise_floor"] == first.summary["noise_floor"] > 0
    assert_same_tables(again.tables, first.tables)
