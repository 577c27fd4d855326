import numpy as np
import pytest

from spillnet.models.quantile.factors import Model, State, sweep
from tests.support.geweke import z_scores
from tests.support.qvar_twin import twin_sweep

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


def test_the_joint_distribution_holds():
    assert geweke(lambda model, state, random: sweep(model, state, 1, random), 40_000) < 3.5


def test_the_twin_samples_the_same_distribution():
    assert geweke(twin_sweep, 5_000) < 3.5


@pytest.mark.parametrize("fault", [{"quantile": 0.3}, {"kappa_shape": 5.0}, {"scales": 1.6 * SCALES}])
def test_the_test_catches_a_wrong_sampler(fault):
    assert geweke(lambda model, state, random: sweep(model._replace(**fault), state, 1, random), 15_000) > 5
