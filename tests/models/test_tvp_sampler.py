import numpy as np
import pytest
from numba import njit
from scipy.stats import invwishart

from spillnet.models.tvp import sampler
from spillnet.models.tvp.joint_moves import move_freedom, move_leverage
from spillnet.models.tvp.sampler import Model, State, sweep_once
from spillnet.models.tvp.smoother import Regression, draw_path, run_filter, smoothed_means, smoothed_variances
from spillnet.models.tvp.tails import weigh_shocks
from spillnet.models.tvp.volatility import WORK_ROWS, Prior
from tests.support.geweke import z_scores

N, WIDTH = 3, 2


def small_model(dates, **changes):
    regressors = np.column_stack([np.ones(dates), np.random.default_rng(0).normal(size=dates)])
    drift, volatility = Prior(-3.0, 0.7, 0.4, 0.4), Prior(0.0, 0.7, 0.4, 0.4)
    model = Model(regressors, np.zeros((dates, N)), np.array([1]), 0.5, drift, volatility, 2.0, 0.6, 0.2, 4.0, 6.0)
    return model._replace(**changes)


def from_prior(model, random):
    dates = len(model.targets)

    def walks(prior, count, length):
        sigmas = prior.sigma_median * np.exp(prior.sigma_log_deviation * random.normal(size=count))
        steps = sigmas[:, None] * random.normal(size=(count, length))
        steps[:, 0] = random.normal(prior.start_mean, prior.start_deviation, count)
        return steps.cumsum(axis=1), sigmas

    log_drifts, drift_sigmas = walks(model.drift, N * WIDTH, dates)
    steps = np.exp(log_drifts.T / 2) * random.normal(size=(dates, N * WIDTH))
    steps[0] = random.normal(0, model.coefficient_deviation, N * WIDTH)
    terms = np.tile(np.eye(N), (dates, 1, 1))
    for row in range(1, N):
        moves = np.zeros((dates, row))
        if model.term_step:
            scale = model.term_weight * model.term_step**2 * np.eye(row)
            covariance = np.atleast_2d(invwishart.rvs(model.term_weight + row + 1, scale, random_state=random))
            moves = random.normal(size=(dates, row)) @ np.linalg.cholesky(covariance).T
        moves[0] = random.normal(0, model.term_deviation, row)
        terms[:, row, :row] = moves.cumsum(axis=0)
    shape = model.leverage_shape
    rhos = 2 * random.beta(shape, shape, N) - 1 if shape else np.zeros(N)
    freedom = 2 + random.gamma(2, model.tail_mean / 2)
    scales = np.sqrt(freedom / random.chisquare(freedom, dates)) if model.tail_mean else np.ones(dates)
    volatility = walks(model.volatility, N, dates + 1)
    coefficients = np.ascontiguousarray(steps.cumsum(axis=0))
    return State(coefficients, log_drifts, drift_sigmas, terms, *volatility, rhos, scales, np.array([freedom]))


def data(model, state, random):
    steps = np.diff(state.log_variances).T / np.where(state.sigmas > 0, state.sigmas, 1)
    shocks = state.rhos * steps + np.sqrt(1 - state.rhos**2) * random.normal(size=steps.shape)
    scaled = state.tail_scales[:, None] * np.exp(state.log_variances[:, 1:].T / 2) * shocks
    fitted = (state.coefficients.reshape(-1, N, WIDTH) @ model.regressors[..., None])[..., 0]
    return fitted + np.linalg.solve(state.terms, scaled[..., None])[..., 0]


def statistics(model, state, y):
    fitted = (state.coefficients.reshape(-1, N, WIDTH) @ model.regressors[..., None])[..., 0]
    shocks = (state.terms @ (y - fitted)[..., None])[..., 0] / np.exp(state.log_variances[:, 1:].T / 2)
    shocks /= state.tail_scales[:, None]
    step = np.diff(state.terms[:, 2, :2], axis=0)
    found = [*state.coefficients[[0, -1], 1], np.diff(state.coefficients[:, 4]).std(), *state.log_drifts[1, [0, -1]]]
    found += [state.terms[0, 1, 0], state.terms[-1, 2, 1], *state.log_variances[1, [0, -1]], *(shocks**2).sum(axis=0)]
    if model.term_step:
        found += [state.drift_sigmas[2], (step**2).sum(), step[:, 0] @ step[:, 1], state.sigmas[0], state.rhos[1]]
        found += [
            shocks[:, 0] @ np.diff(state.log_variances[0]) * state.rhos[0],
            state.tail_scales[2],
            state.freedom[0],
        ]
    return found


def geweke(model, step, rounds):
    work = np.empty((WORK_ROWS, len(model.targets) + 1))
    random = np.random.default_rng(1)
    reference = [statistics(model, state := from_prior(model, random), data(model, state, random)) for _ in range(5000)]
    chain = []
    for _ in range(rounds):
        y = data(model, state, random)
        step(model._replace(targets=y), state, work, random)
        chain.append(statistics(model, state, y))
    return z_scores(np.array(reference), np.array(chain))


def test_the_joint_distribution_holds_with_every_part_on():
    assert geweke(small_model(6), sweep_once, 40_000).max() < 3.7


def test_it_holds_over_interior_blocks():
    """With 90 dates, some blocks of a log variance's path have a neighbour on each side."""
    steady = {"drift": Prior(-5.0, 0.7, 0.1, 0.4), "volatility": Prior(0.0, 0.7, 0.15, 0.4), "term_step": 0.05}
    assert geweke(small_model(90, **steady), sweep_once, 20_000).max() < 3.7


@njit
def joint_moves_alone(model, state, work, random):
    residuals = np.empty(model.targets.shape)
    sampler._residuals(model, state, residuals)
    shocks = np.empty((N, len(residuals)))
    for t in range(len(residuals)):
        shocks[:, t] = state.terms[t] @ residuals[t] / state.tail_scales[t]
    for _ in range(10):
        for series in range(N):
            move_leverage(model, state, series, shocks[series], work, random)
        weigh_shocks(state, shocks, work[0], work[1])
        before = state.tail_scales.copy()
        move_freedom(model, state, work[0], work[1], work[2:], random)
        shocks *= before / state.tail_scales


@pytest.mark.parametrize("dates", [6, 90])
def test_the_joint_moves_alone_keep_the_joint_distribution(dates):
    """From independent draws of it, so that slow mixing hides nothing, and no other step can mend a fault."""
    model = small_model(dates, drift=Prior(-5.0, 0.7, 0.1, 0.4), volatility=Prior(0.0, 0.7, 0.2, 0.4))
    random, work = np.random.default_rng(0), np.empty((WORK_ROWS, dates + 1))
    changes = []
    for _ in range(3000):
        state = from_prior(model, random)
        y = data(model, state, random)

        def watched(state=state):
            path = np.diff(state.log_variances[0]) / state.sigmas[0]
            scales = np.log(state.tail_scales)
            parameters = [np.log(state.sigmas[0]), state.rhos[0] ** 2, np.log(state.freedom[0] - 2)]
            return np.array([*parameters, np.mean(path**2), state.log_variances[0].mean(), scales.mean(), scales.std()])

        before = watched()
        joint_moves_alone(model._replace(targets=y), state, work, random)
        changes.append(watched() - before)
    assert (np.abs(changes) > 0).mean() > 0.9
    assert (np.abs(np.mean(changes, axis=0)) < 3.5 * np.std(changes, axis=0) / np.sqrt(3000)).all()


def test_it_holds_with_every_part_off():
    off = {"drift": Prior(-3.0, 0.7, 0.0, 0.4), "volatility": Prior(0.0, 0.7, 0.0, 0.4)}
    model = small_model(6, **off, leverage_shape=0.0, term_step=0.0, tail_mean=0.0)
    assert geweke(model, sweep_once, 15_000).max() < 3.7


@njit
def with_a_broken_block(model, state, work, random):
    """The t scales are drawn once more, from a conditional that forgets how fat the tails are."""
    sweep_once(model, state, work, random)
    shocks, freedom = work[:N, :-1].copy(), state.freedom[0]
    residuals = np.empty(model.targets.shape)
    sampler._residuals(model, state, residuals)
    sampler.draw_volatilities(model, state, residuals, shocks, work, random)
    state.freedom[0] = 2 * freedom
    weigh_shocks(state, shocks, work[0], work[1])
    sampler.draw_tail_scales(state, work[0], work[1], random)
    state.freedom[0] = freedom


def test_it_fails_when_one_block_is_broken():
    assert geweke(small_model(6), with_a_broken_block, 8_000).max() > 5


def test_the_smoother_matches_the_dense_posterior():
    random, (dates, count, size) = np.random.default_rng(0), (7, 2, 3)
    design, targets = random.normal(size=(dates, count, size)), random.normal(size=(dates, count))
    noise, steps, root = (
        random.uniform(0.5, 2, (dates, count)),
        random.uniform(0.1, 1, (dates, size)),
        random.normal(size=(size, size)),
    )
    model, watched = Regression(design, targets, noise, steps, root), np.array([2, 0])
    innovations = np.diag(steps.ravel())
    innovations[:size, :size] = root
    summed = np.kron(np.tri(dates), np.eye(size)) @ innovations
    weighted = np.einsum("ts,tik->tisk", np.eye(dates), design / noise[..., None]).reshape(dates * count, -1)
    covariance = np.linalg.inv(np.linalg.inv(summed @ summed.T) + weighted.T @ weighted)
    mean, found = covariance @ weighted.T @ (targets / noise).ravel(), run_filter(model, watched)
    np.testing.assert_allclose(smoothed_means(model, found).ravel(), mean)
    np.testing.assert_allclose(
        smoothed_variances(model, found, watched), np.diag(covariance).reshape(dates, -1)[:, watched]
    )
    draws = np.array([draw_path(model, found, random).ravel() for _ in range(20_000)])
    np.testing.assert_allclose(np.cov(draws.T), covariance, atol=0.04 * covariance.max())


def test_a_sweep_does_not_depend_on_what_the_scratch_space_held():
    def after_sweeps(filling):
        model, random = small_model(50), np.random.default_rng(0)
        state = from_prior(model := model._replace(drift=Prior(-6.0, 0.7, 0.1, 0.4)), random)
        model = model._replace(targets=data(model, state, random))
        for _ in range(20):
            sweep_once(model, state, np.full((WORK_ROWS, 51), filling), random)
        return np.concatenate([array.ravel() for array in state])

    np.testing.assert_array_equal(after_sweeps(0.0), after_sweeps(np.nan))
