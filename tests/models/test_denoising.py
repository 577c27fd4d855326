import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from spillnet.measures.r2 import r2_shares, true_r2_shares
from spillnet.models.quantile.precision import relative_variance
from spillnet.models.var.denoising import denoised
from spillnet.models.var.experiments import Experiment, Memory, Shocks, lagged, reversed_lags
from spillnet.models.var.memory import find_memory
from spillnet.models.var.persistence import slope_bias, stabilised
from spillnet.models.var.placebo import Placebo, standardised
from spillnet.models.var.replicates import Workspace, replicate
from tests.support import twins
from tests.support.designs import Design, long_memory, symmetric


def test_the_bias_of_an_ar1_is_kendalls():
    bias = slope_bias(np.array([[0.6]]), np.eye(1), np.array([[1 / (1 - 0.6**2)]]), 200)
    assert bias.item() == pytest.approx(-(1 + 3 * 0.6) / 200)


def test_the_bias_of_a_var_is_that_of_simulated_fits():
    random = np.random.default_rng(0)
    design = Design(twins.random_slopes(random, 2, 2, 0.8), np.array([[1, 0.5], [0.5, 2]]), 80)
    samples = design.samples(random, 8000, "steady")
    errors = np.array([twins.fit_var(sample, 2)[0] for sample in samples]) - design.slopes
    regressors = np.cov(np.vstack([lagged(sample, 2) for sample in samples]).T)
    bias = reversed_lags(slope_bias(reversed_lags(design.slopes), design.covariance, regressors, 78))
    assert np.abs(bias).max() > 0.02
    assert (np.abs(errors.mean(axis=0) - bias) < 4 * errors.std(axis=0) / np.sqrt(8000) + 0.1 * np.abs(bias)).all()


@given(st.integers(0, 10**6), st.integers(1, 4), st.integers(1, 3), st.sampled_from([0.5, 1.2]))
def test_only_too_large_a_root_is_shrunk(seed, n, lags, root):
    slopes = reversed_lags(twins.random_slopes(np.random.default_rng(seed), n, lags, root))
    assert twins.largest_root(reversed_lags(stabilised(slopes, 100)[0])) == pytest.approx(min(root, 0.99))


@given(st.integers(0, 10**6), st.integers(2, 4), st.integers(1, 3))
def test_both_simulations_follow_the_memorys_equations(seed, n, lags):
    random = np.random.default_rng(seed)
    memory = Memory(random.uniform(-0.1, 0.1, n), random.uniform(0, 0.8, n), random.normal(size=n))
    slopes = reversed_lags(twins.random_slopes(random, n, lags, 0.4))
    experiment = Experiment(slopes, random.normal(size=(lags, n)), 60, memory=memory).stabilised()
    slopes, (weights, fading, start) = experiment.slopes, experiment.memory
    shocks = random.normal(size=(9, 60 - lags, n))
    found = replicate(experiment, Shocks.given(shocks), [5], Workspace.of(60, n, lags, n))
    for own, sample, shares in zip(shocks, experiment.samples(Shocks.given(shocks)), found.shares, strict=True):
        expected, state = np.vstack([experiment.start, own]), start
        for t in range(lags, 60):
            expected[t] += slopes @ expected[t - lags : t].ravel() + weights * state
            state = fading * state + expected[t - lags]
        np.testing.assert_allclose(sample, expected, atol=1e-9)
        np.testing.assert_allclose(shares[0, 0, 1], twins.shares(*twins.fit_var(expected, lags), 5), atol=1e-6)


def test_the_true_var_of_a_memory_is_that_of_a_long_fit():
    memory = Memory(np.array([0.1, 0.05]), np.array([0.7, 0.5]), np.zeros(2))
    experiment = Experiment(np.array([[0.2, 0.3], [0.0, 0.4]]), np.zeros((1, 2)), 200_000, memory=memory)
    (sample,) = experiment.samples(Shocks.given(np.random.default_rng(0).normal(size=(1, 199_999, 2))))
    for true, fit in zip(experiment.true_var(np.eye(2)), twins.fit_var(sample, 1), strict=True):
        np.testing.assert_allclose(true, fit, atol=0.01)


def test_memory_is_found_where_it_is_and_not_behind_a_common_factor():
    def strengths(design):
        found = (find_memory(standardised(one), 1) for one in design.samples(np.random.default_rng(0), 20, "clustered"))
        return np.mean([one.strength if one else 0 for one in found])

    assert strengths(long_memory(8)) > 0.9
    assert strengths(symmetric(8, 0.5, 0.4, 0.2)) < 0.1


def test_a_placebo_keeps_persistence_and_cuts_links():
    (values,) = Design(symmetric(3, 0.5, 0.3, 0.7).slopes, symmetric(3, 0, 0, 0.7).covariance, 5000).samples(
        np.random.default_rng(0), 1, "steady"
    )
    (sample,) = Placebo.of(values, 1).samples(np.random.default_rng(1), 1)
    slopes, covariance = twins.fit_var(sample, 1)
    np.testing.assert_allclose(slopes, np.corrcoef(values[1:, 0], values[:-1, 0])[0, 1] * np.eye(3), atol=0.04)
    assert twins.total(twins.shares(slopes, covariance, 10)) < 0.5


@pytest.mark.parametrize("design", [symmetric(10, 0.5, 0, 0), symmetric(10, 0.5, 0.3, 0.3)], ids=["noise", "common"])
def test_the_denoised_var_is_nearer_the_truth_than_the_fit(design):
    distances = []
    for values in design.samples(np.random.default_rng(0), 20, "steady"):
        model = denoised(values, 1)
        assert np.mean(model.sizes**2) == pytest.approx(1)
        np.testing.assert_allclose(np.cov(model.directions.T, bias=True), np.eye(10), atol=1e-9)
        estimates = (model.experiment.slopes, model.covariance), twins.fit_var(values, 1)
        distances.append([np.abs(twins.shares(*one, 10) - design.shares()).mean() for one in estimates])
    shrunk, fit = np.mean(distances, axis=0)
    assert shrunk < fit


def test_a_medians_slopes_are_half_pi_times_as_noisy():
    assert relative_variance(np.random.default_rng(0).normal(size=(4, 50_000)), 0.5) == pytest.approx(np.pi / 2, 0.08)


def test_true_r2_shares_are_those_of_a_long_sample():
    random = np.random.default_rng(0)
    design = Design(twins.random_slopes(random, 3, 2, 0.7), np.eye(3) + 0.5, 40_000)
    (values,) = design.samples(random, 1, "steady")
    np.testing.assert_allclose(true_r2_shares(design.slopes, design.covariance, 2), r2_shares(values, 2, 2), atol=1)
