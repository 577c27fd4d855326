import numpy as np
import pytest
from arviz_stats.base import array_stats
from scipy.signal import lfilter
from scipy.stats import norm, rankdata

from spillnet.measures.convergence import _normal_scores, convergence

NOISE = np.random.default_rng(0).normal(size=(20, 4, 3000))


@pytest.mark.parametrize("persistence", [0, 0.5, 0.9])
def test_effective_size_of_an_autoregression(persistence):
    found = convergence(np.exp(lfilter([1], [1, -persistence], NOISE)))
    assert found.ess_bulk.mean() == pytest.approx(12_000 * (1 - persistence) / (1 + persistence), rel=0.07)
    assert (found.r_hat < 1.02).all()
    assert (found.ess_tail > 0.7 * found.ess_bulk).all()


@pytest.mark.parametrize(
    "spoil",
    [
        lambda draws: draws + np.array([0, 0, 0, 1.5])[:, None],
        lambda draws: draws * np.array([1, 1, 1, 5])[:, None],
        lambda draws: draws + np.linspace(0, 3, 3000),
    ],
    ids=["a shifted chain", "a wider chain", "a trend"],
)
def test_r_hat_notices(spoil):
    assert (convergence(spoil(NOISE)).r_hat > 1.1).all()


def test_scores_with_ties_match_scipy():
    draws = NOISE[:2, :, :50].round(1)
    ranks = rankdata(draws.reshape(2, -1), axis=1)
    np.testing.assert_allclose(_normal_scores(draws).reshape(2, -1), norm.ppf((ranks - 3 / 8) / 200.25))


@pytest.mark.parametrize("persistence", [0, 0.5, 0.9])
def test_matches_arviz(persistence):
    draws = lfilter([1], [1, -persistence], NOISE)
    draws[..., 1::3] = draws[..., ::3]  # Rejected proposals.
    found = convergence(draws)
    np.testing.assert_allclose(found.r_hat, array_stats.rhat(draws), rtol=1e-4)
    # ArviZ adds one more autocorrelation where it cuts the sum off.
    np.testing.assert_allclose(found.ess_bulk, array_stats.ess(draws, method="bulk"), rtol=0.02)
    np.testing.assert_allclose(found.ess_tail, array_stats.ess(draws, method="tail", prob=(0.05, 0.95)), rtol=0.02)


def test_a_missing_draw_spoils_no_other_quantity():
    draws = NOISE[:2, :, :50].copy()
    draws[0, 0, 0] = np.nan
    np.testing.assert_allclose(np.array(convergence(draws))[:, 1:], convergence(draws[1:]))
