import numpy as np
import pytest
from sklearn.decomposition import FactorAnalysis

from spillnet.measures.convergence import convergence
from spillnet.models.quantile import equations, overrelaxed
from spillnet.models.quantile.common_factors import CommonFactors, split_covariances
from spillnet.models.quantile.factors import Model, State, sweep
from tests.support.geweke import z_scores
from tests.support.qvar_twin import simulate_factor_var, twin_sweep

N, DATES, RANK, QUANTILE = 3, 5, 2, 0.2
SCALES = np.array([0.3, 0.5, 1.0])


def from_prior(random):
    kappa = random.gamma(4) / 3
    spread = 1 / np.sqrt(2 * kappa)
    factors = random.normal(0, spread, (RANK, DATES))
    return State(random.normal(0, 0.5, (N, 2)), random.normal(0, spread, (N, RANK)), factors, np.array([kappa]))


def geweke(step, rounds):
    random = np.random.default_rng(0)
    x = np.array([np.ones(DATES), np.linspace(-1, 1, DATES)])

    def data(state):
        up, down = random.exponential(SCALES[:, None], (2, N, DATES))
        return state.weights @ x + state.loadings @ state.factors + up / QUANTILE - down / (1 - QUANTILE)

    def statistics(state, y):
        common = state.loadings @ state.factors
        residual = y - state.weights @ x - common
        sizes = [(state.factors**2).sum(), (state.loadings**2).sum(), state.factors[0].sum()]
        return [*state.weights[0], state.kappa[0], common[0, 0], *sizes, residual[0, 0], residual[0] @ common[0]]

    reference = [statistics(state := from_prior(random), data(state)) for _ in range(rounds)]
    chain = []
    for _ in range(rounds):
        y = data(state)
        step(Model(x, y, SCALES, QUANTILE, 4.0, 4.0, 3.0), state, random)
        chain.append(statistics(state, y))
    return z_scores(np.array(reference), np.array(chain)).max()


@pytest.mark.statistical
def test_the_joint_distribution_holds():
    assert geweke(lambda model, state, random: sweep(model, state, 1, random), 40_000) < 3.5


@pytest.mark.statistical
def test_the_twin_samples_the_same_distribution():
    assert geweke(twin_sweep, 5_000) < 3.5


@pytest.mark.statistical
@pytest.mark.parametrize("fault", [{"quantile": 0.3}, {"kappa_shape": 5.0}, {"scales": 1.6 * SCALES}])
def test_the_test_catches_a_wrong_sampler(fault):
    assert geweke(lambda model, state, random: sweep(model._replace(**fault), state, 1, random), 15_000) > 5


def overrelaxed_sweep(model, weights, count, random):
    streams = random.bit_generator.random_raw((1, len(weights), 2, 4))
    overrelaxed.Chains(model, 1).advance(weights[None], streams, np.zeros(count, bool))


@pytest.mark.statistical
@pytest.mark.parametrize("step", [equations.sweep, overrelaxed_sweep])
@pytest.mark.parametrize(("assumed", "holds"), [(QUANTILE, True), (0.3, False)])
def test_the_joint_distribution_of_equations_with_proxies(step, assumed, holds):
    """The equations are independent, so copies of them give several chains at once. Each starts from the prior."""
    copies, rounds = 16, 1250
    random = np.random.default_rng(0)
    x = np.array([np.ones(DATES), np.linspace(-1, 1, DATES)])
    proxies, scales = np.tile(random.normal(size=(N, RANK, DATES)), (copies, 1, 1)), np.tile(SCALES, copies)
    model = equations.Equations(x, proxies, np.zeros((N * copies, DATES)), scales, assumed, 4.0)

    def with_data(weights):
        up, down = random.exponential(scales[:, None], (2, N * copies, DATES))
        y = model.fitted(weights) + up / QUANTILE - down / (1 - QUANTILE)
        return model._replace(targets=y)

    def statistics(weights, drawn):
        return np.column_stack([weights[::N], weights[2::N, 3], (drawn.targets - model.fitted(weights))[::N, 0]])

    reference, chains = [], []
    for _ in range(rounds):
        weights = random.normal(0, [0.5, 0.5, 1, 1], (N * copies, 2 + RANK))
        reference.append(statistics(weights, with_data(weights)))
    for _ in range(rounds):
        step(drawn := with_data(weights), weights, 1, random)
        chains.append(statistics(weights, drawn))
    assert (z_scores(np.vstack(reference), np.vstack(np.swapaxes(chains, 0, 1))).max() < 3.5) == holds


def fitted_equations(n, slopes, rank, quantile, dates=60):
    random = np.random.default_rng(1)
    x = np.vstack([np.ones(dates), random.standard_t(4, (slopes, dates))])
    proxies = random.normal(size=(n, rank, dates))
    return equations.set_up(x, proxies, x[1] + proxies.sum(axis=1) + random.standard_t(4, (n, dates)), quantile)


def overrelaxed_draws(model, plain, seeds, *runs):
    weights = np.array([plain for _ in seeds])
    streams = np.array([overrelaxed.first_streams(len(plain), np.random.default_rng(seed)) for seed in seeds])
    chains = overrelaxed.Chains(model, len(seeds))
    return np.concatenate([chains.advance(weights, streams, np.ones(run, bool)) for run in runs], axis=1)


@pytest.mark.parametrize(("slopes", "rank", "quantile"), [(4, 0, 0.5), (6, 5, 0.1)])
def test_overrelaxed_chains_have_the_plain_ones_posterior_and_more_effective_draws(slopes, rank, quantile):
    model, plain = fitted_equations(2, slopes, rank, quantile)
    new = overrelaxed_draws(model, plain, [0], 10_000).reshape(10_000, -1)
    random = np.random.default_rng(0)
    old = np.array([equations.sweep(model, plain, 1, random) or plain.flatten() for _ in range(10_000)])
    for moment in (2, 1):
        sides = [(draws - old.mean(axis=0)) ** moment for draws in (old, new)]
        sizes = [convergence(side.T[:, None]).ess_bulk for side in sides]
        error = np.sqrt(sum(side.var(axis=0) / size for side, size in zip(sides, sizes, strict=True)))
        assert (np.abs(sides[0].mean(axis=0) - sides[1].mean(axis=0)) < 4 * error).all()
    assert np.median(sizes[1] / sizes[0]) > 1.5


def test_an_overrelaxed_chain_depends_neither_on_its_neighbours_nor_on_its_pauses():
    model, plain = fitted_equations(5, 5, 2, 0.2)
    together = overrelaxed_draws(model, plain, [0, 1, 2], 20)
    np.testing.assert_array_equal(overrelaxed_draws(model, plain, [1], 7, 13)[0], together[1])
    assert (together[0] != together[1]).all()


def test_no_proxy_holds_its_own_series_and_none_is_spare():
    common = CommonFactors.of(simulate_factor_var(0)[1], 1, most=11)
    assert common.rank == 2
    assert not np.einsum("ifi->if", common.proxy_weights).any()
    assert CommonFactors.of(np.random.default_rng(0).normal(size=(700, 12)), 1, most=11).rank == 0


def test_loadings_are_scikit_learns_and_the_parts_add_up():
    common = CommonFactors.of(simulate_factor_var(0)[1], 1, most=5)
    theirs = FactorAnalysis(2, tol=1e-8, svd_method="lapack").fit(common.residuals.T)
    rows = common.residuals.shape[1]
    covariance = common.residuals @ common.residuals.T / (rows - 13)
    own, shared = split_covariances(covariance, common.noise, 2)
    np.testing.assert_allclose(shared * (rows - 13) / rows, theirs.components_.T @ theirs.components_, atol=0.01)
    np.testing.assert_allclose(own + shared, covariance)
    assert np.linalg.eigvalsh(own).min() > 0
