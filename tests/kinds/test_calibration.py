"""A quick, seeded part of `benchmarks.calibration`. Bounds are its targets, widened by two standard errors."""

import numpy as np
import pandas as pd
import pytest

from tests.support import scores, twins
from tests.support.designs import independent, long_memory, one_hub, symmetric

pytestmark = pytest.mark.statistical

DESIGNS = {
    "noise": (independent(8, 0.5, 0.2), "clustered"),
    "long memory": (long_memory(8), "steady"),
    "weak links": (symmetric(8, 0.5, 0.1, 0.15), "steady"),
    "a hub": (one_hub(8, 150), "clustered"),
}
SAMPLES = 40


def is_calibrated(total, truth):
    found = scores.index_scores(total, truth)
    return abs(found["adjusted"] - truth) <= (3 if truth else 4) and found["covers"] >= 75


@pytest.fixture(scope="module", params=DESIGNS)
def study(request):
    design, volatility = DESIGNS[request.param]
    return design, scores.bootstraps(design, design.samples(np.random.default_rng(0), SAMPLES, volatility))


def test_the_adjusted_index_holds_the_truth_and_the_raw_one_does_not(study):
    design, results = study
    total = pd.concat(result["total"] for result in results)
    truth = twins.total(design.shares())
    assert is_calibrated(total, truth)
    switched_off = total.assign(adjusted=total["mean"], adjusted_lower=total["lower"], adjusted_upper=total["upper"])
    assert not is_calibrated(switched_off, truth)


def test_the_bands_of_series_hold_their_truths(study):
    design, results = study
    directional = pd.concat(result["directional"] for result in results)
    for name, truth in scores.truths(design.shares()).items():
        assert scores.covered(directional, f"{name}_adjusted_", np.tile(truth, SAMPLES)) >= 80, name


def test_real_transmitters_are_found_and_luck_is_not(study):
    design, results = study
    found = np.array([result["directional"]["net_q_value"] <= 10 for result in results])
    if scores.truths(design.shares())["net"][0] > 1:
        assert found[:, 0].mean() >= 0.9
    else:
        assert found.any(axis=1).mean() <= 0.2


def test_the_event_test_has_its_size_and_finds_a_common_shock():
    design = symmetric(6, 0.3, 0.2, 0.2)
    quiet = scores.event_scores(design, np.random.default_rng(0), 150, "clustered", shock=0)
    shocked = scores.event_scores(design, np.random.default_rng(1), 40, "steady", shock=3)
    assert 4 <= quiet["test"].mean() <= 15
    assert shocked["test"][0] >= 80
    assert shocked["test"][5] > shocked["paper"][5]
