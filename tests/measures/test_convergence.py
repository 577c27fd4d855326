import numpy as np
import pytest
from arviz_stats.base import array_stats
from scipy.signal import lfilter
from scipy.stats import norm, rankdata

from spillnet.measures.convergence import MOST_DIRECT_LAGS, convergence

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


def twin(draws):
    """Of one quantity, (chain, draw), by the formulas."""
    half = draws.shape[1] // 2
    split = np.vstack([draws[:, :half], draws[:, -half:]])

    def scores(values):
        return norm.ppf((rankdata(values).reshape(values.shape) - 3 / 8) / (values.size + 1 / 4))

    def r_hat_and_size(values):
        within = values.var(axis=1, ddof=1).mean()
        overall = within * (half - 1) / half + values.mean(axis=1).var(ddof=1)
        lagged = np.mean([np.correlate(one, one, "full")[half - 1 :] for one in (values.T - values.mean(axis=1)).T], 0)
        rho = np.append(1, 1 - (within - lagged[1:] / half) / overall)
        pairs = np.minimum.accumulate(rho[: half - half % 2].reshape(-1, 2).sum(axis=1))
        return np.sqrt(overall / within), values.size / max(2 * pairs[pairs > 0].sum() - 1, 1 / np.log10(values.size))

    low, median, high = np.quantile(split, [0.05, 0.5, 0.95])
    series = scores(split), scores(np.abs(split - median)), 1.0 * (split <= low), 1.0 * (split <= high)
    bulk, folded, lower, upper = map(r_hat_and_size, series)
    return max(bulk[0], folded[0]), bulk[1], min(lower[1], upper[1])


@pytest.mark.parametrize("length", [51, 4 * MOST_DIRECT_LAGS])
def test_matches_the_formulas_with_ties_and_where_correlations_never_end(length):
    noise = NOISE[0, :, :length]
    apart = noise + 3 * np.arange(4)[:, None]
    draws = np.array([noise, apart, noise.round(1), lfilter([1], [1, 0.9], noise), noise.cumsum(axis=1)])
    np.testing.assert_allclose(np.transpose(convergence(draws)), [twin(one) for one in draws], rtol=1e-9)


def test_a_constant_has_no_diagnostics():
    assert np.isnan(convergence(np.ones((1, 2, 20)))).all()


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


def test_draws_that_differ_in_their_last_bits_alone_keep_their_ranks():
    steps = np.random.default_rng(0).integers(0, 3000, (3, 2, 200)).astype(float)
    np.testing.assert_allclose(convergence(1 + steps * 2.0**-52).ess_bulk, convergence(steps).ess_bulk, rtol=1e-12)
