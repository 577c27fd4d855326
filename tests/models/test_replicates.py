from itertools import product

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from spillnet.models.var.experiments import Experiment, Shocks
from spillnet.models.var.replicates import Workspace, replicate
from spillnet.models.var.simulation import Simulator
from tests.support import twins


def twin_sample(start, slopes, shocks):
    """slopes: newest lag first."""
    sample = np.vstack([start, shocks])
    for t in range(len(start), len(sample)):
        sample[t] += slopes @ sample[t - len(start) : t][::-1].ravel()
    return sample


@given(
    st.integers(0, 10**6), st.integers(2, 11), st.integers(0, 2), st.integers(1, 4), st.integers(1, 12),
    st.integers(1, 19), st.sampled_from([0.5, 0.97, 1.02]),
)  # fmt: skip
def test_replicates_match_the_plain_steps(seed, nodes, controls, lags, horizon, count, strength):
    random, n = np.random.default_rng(seed), nodes + controls
    rows = (n + 1) * (lags + 1) + 30
    slopes = twins.random_slopes(random, n, lags, strength)
    start, shocks = random.normal(size=(lags, n)), random.normal(size=(500, n)) + 0.3
    firsts = (0, seed % 7 + 1)[: 1 + seed % 2]
    picks = random.integers(500, size=(count, firsts[-1] + rows - lags))
    drawn = Shocks(shocks, picks, random.uniform(0.5, 2, picks.shape))
    experiment = Experiment(np.hstack(np.hsplit(slopes, lags)[::-1]), start, rows, firsts)
    horizons = sorted({1 + seed % horizon, horizon})
    found = replicate(experiment, drawn, horizons, Workspace.of(experiment.rows, n, lags, nodes), factors=True)
    for r, in_numpy in enumerate(experiment.samples(drawn)):
        sample = twin_sample(start, slopes, drawn.sizes[r, :, None] * shocks[picks[r]])
        np.testing.assert_allclose(in_numpy, sample, atol=1e-8)
        for w, first in enumerate(firsts):
            fit = twins.fit_var(sample[first : first + rows], lags)
            assert found.sound[r, w] == (twins.largest_root(fit[0]) < 1)
            for (h, steps), (kind, name) in product(enumerate(horizons), enumerate(["orthogonal", "generalized"])):
                np.testing.assert_allclose(
                    found.shares[r, w, h, kind], twins.shares(*fit, steps, name, nodes), atol=1e-6
                )
        oldest_first, root = np.hsplit(found.factors[r], [n * lags])
        np.testing.assert_allclose(np.hstack(np.hsplit(oldest_first, lags)[::-1]), fit[0], atol=1e-6)
        np.testing.assert_allclose(root @ root.T / (rows - lags - n * lags - 1), fit[1], atol=1e-6)


def test_a_singular_replicate_is_rejected_and_spoils_no_other():
    shocks = np.random.default_rng(0).normal(size=(40, 2))
    shocks[:20, 1] = shocks[:20, 0]
    picks = np.array([np.arange(30) % 20, np.arange(30) + 10])
    experiment = Experiment(np.zeros((2, 2)), np.zeros((1, 2)), 31)
    for stable_only in (True, False):
        found = replicate(experiment, Shocks.picked(shocks, picks), [5], Workspace.of(31, 2, 1, 2), stable_only)
        assert list(found.sound[:, 0]) == [False, True]
        assert np.isfinite(found.shares[1]).all()


def simulator(scheme, values):
    return Simulator(values, twins.fit_var(values, 1)[0], scheme, 4, np.random.default_rng(1))


def test_each_scheme_draws_what_it_says():
    values = twins.simulate_var(0, 61, 3)
    regressors, targets = twins.design(values, 1)
    residuals = targets - regressors @ np.linalg.lstsq(regressors, targets)[0]
    drawn = {s: simulator(s, values)._draw(800) for s in ("iid", "wild", "block", "gaussian")}
    for scheme in ("iid", "block"):
        np.testing.assert_allclose(drawn[scheme][0], residuals, atol=1e-10)
        assert set(drawn[scheme][1].ravel()) == set(range(60))
    assert (np.diff(drawn["block"][1].reshape(800, 15, 4)) == 1).all()
    signs = drawn["wild"][0][drawn["wild"][1]] / residuals
    np.testing.assert_allclose(signs * signs[..., :1], 1)
    assert abs(signs.mean()) < 0.02
    np.testing.assert_allclose(np.cov(drawn["gaussian"][0].T), residuals.T @ residuals / 60, atol=0.05)
