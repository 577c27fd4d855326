"""Most tests run twice: on one chain, and on lanes."""

import pickle
from copy import deepcopy
from functools import cache

import numpy as np
import pytest
from scipy.stats import invwishart, norm

from spillnet.models.tvp import draws, sampler, smoother
from spillnet.models.tvp.joint_moves import move_freedom, move_leverage
from spillnet.models.tvp.model import Model, State, joined, work_for
from spillnet.models.tvp.tails import draw_tail_scales, weigh_shocks
from spillnet.models.tvp.volatility import Prior
from spillnet.numerics import lockstep
from spillnet.numerics.lockstep import folded, lockstep_kernel, side_by_side
from spillnet.numerics.streams import first_words
from tests.support.geweke import z_scores

N, WIDTH = 3, 2


@pytest.fixture(params=[1, lockstep.WIDTH], ids=["one chain", "lanes"])
def chains(request):
    return request.param


def source(chains, random):
    """What the kernels draw from."""
    if chains == 1:
        return random
    return side_by_side([first_words(own, np.random.default_rng(0)) for own in random.spawn(chains)], chains)


def together(states):
    return State(*(side_by_side(arrays, len(states)) for arrays in zip(*states, strict=True)))


def apart(state):
    """Views, which follow the kernels' changes."""
    return [State(*(array[..., lane] for array in state)) for lane in range(state.freedom.shape[-1])]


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


def fitted_values(model, state):
    """Here and below, a state's arrays may have leading axes, for many states at once."""
    return np.einsum("...tnw,tw->...tn", state.coefficients.reshape(*state.terms.shape[:-1], WIDTH), model.regressors)


def shock_deviations(state):
    return state.tail_scales[..., None] * np.exp(state.log_variances[..., 1:].mT / 2)


def data(model, state, random):
    steps = (np.diff(state.log_variances) / np.where(state.sigmas > 0, state.sigmas, 1)[..., None]).mT
    rhos = state.rhos[..., None, :]
    scaled = shock_deviations(state) * (rhos * steps + np.sqrt(1 - rhos**2) * random.normal(size=steps.shape))
    return fitted_values(model, state) + np.linalg.solve(state.terms, scaled[..., None])[..., 0]


def statistics(model, drawn):
    """drawn: pairs of a state and its data. The statistics lie along the last axis."""
    states, y = zip(*drawn, strict=True)
    state = State(*map(np.array, zip(*states, strict=True)))
    shocks = (state.terms @ (np.array(y) - fitted_values(model, state))[..., None])[..., 0] / shock_deviations(state)
    step = np.diff(state.terms[..., 2, :2], axis=-2)
    found = [state.coefficients[..., [0, -1], 1], np.diff(state.coefficients[..., 4]).std(axis=-1)]
    found += [state.log_drifts[..., 1, [0, -1]], state.terms[..., 0, 1, 0], state.terms[..., -1, 2, 1]]
    found += [state.log_variances[..., 1, [0, -1]], (shocks**2).sum(axis=-2)]
    if model.term_step:
        found += [state.drift_sigmas[..., 2], (step**2).sum(axis=(-2, -1)), np.vecdot(step[..., 0], step[..., 1])]
        found += [state.sigmas[..., 0], state.rhos[..., 1]]
        found += [np.vecdot(shocks[..., 0], np.diff(state.log_variances[..., 0, :])) * state.rhos[..., 0]]
        found += [state.tail_scales[..., 2], state.freedom]
    return np.concatenate([one.reshape(*shocks.shape[:-2], -1) for one in found], axis=-1)


@cache
def no_sums(chains):
    return draws.Sums(*(np.zeros((0,) * axes + (chains,)) for axes in (2, 2, 2, 2, 3)))


def sweep(model, state, work, random, count=1):
    sampler.sweep(model, state, work, count, no_sums(model.targets.shape[-1]), False, random)


@cache
def prior_reference(pickled_model):
    """The statistics of independent draws, the last state, and the generator after it."""
    model, random = pickle.loads(pickled_model), np.random.default_rng(1)
    found = [(state := from_prior(model, random), data(model, state, random)) for _ in range(5000)]
    return statistics(model, found), state, random


def geweke(model, step, rounds, chains):
    """The chains share the rounds, and are read end to end."""
    reference, first, random = deepcopy(prior_reference(pickle.dumps(model)))
    state = together([first, *(from_prior(model, random) for _ in range(chains - 1))])
    models = joined([model], chains)
    work = work_for(models, N)
    streams = source(chains, random)
    *by_chain, targets = (np.moveaxis(array, -1, 0) for array in (*state, models.targets))

    def next_round():
        targets[:] = data(model, State(*by_chain), random)
        step(models, state, work, streams)
        return [array.copy() for array in by_chain], targets.copy()

    blocks = np.array_split(range(rounds // chains), 20)
    found = np.concatenate([statistics(model, [next_round() for _ in block]) for block in blocks])
    return z_scores(reference, np.concatenate(found.swapaxes(0, 1)))


@pytest.mark.statistical
def test_the_joint_distribution_holds_with_every_part_on(chains):
    assert geweke(small_model(6), sweep, 40_000, chains).max() < 3.7


@lockstep_kernel
def joint_moves_alone(model, state, work, random):
    model, state, work, random = folded((model, state, work, random), random)
    sampler.find_residuals(model, state, work.residuals)
    for _ in range(10):
        sampler.find_shocks(state, work.residuals, work.shocks)
        for series in range(N):
            move_leverage(model, state, series, work.shocks[series], work.rows, random)
        weigh_shocks(state, work.shocks, work.rows[0], work.rows[1])
        move_freedom(model, state, work.rows[0], work.rows[1], work.rows[2:], random)


@pytest.mark.statistical
@pytest.mark.parametrize("dates", [6, 90])
def test_the_joint_moves_alone_keep_the_joint_distribution(dates, chains):
    """From independent draws of it, so that slow mixing hides nothing, and no other step can mend a fault."""

    def watched(state):
        path = np.diff(state.log_variances[0]) / state.sigmas[0]
        scales = np.log(state.tail_scales)
        parameters = [np.log(state.sigmas[0]), state.rhos[0] ** 2, np.log(state.freedom[0] - 2)]
        return np.array([*parameters, np.mean(path**2), state.log_variances[0].mean(), scales.mean(), scales.std()])

    model = small_model(dates, drift=Prior(-5.0, 0.7, 0.1, 0.4), volatility=Prior(0.0, 0.7, 0.2, 0.4))
    random = np.random.default_rng(0)
    streams = source(chains, random)
    changes = []
    for _ in range(3000 // chains):
        before = [from_prior(model, random) for _ in range(chains)]
        models = joined([model._replace(targets=data(model, own, random)) for own in before], chains)
        joint_moves_alone(models, state := together(before), work_for(models, N), streams)
        changes += [watched(new) - watched(old) for old, new in zip(before, apart(state), strict=True)]
    assert (np.abs(changes) > 0).mean() > 0.9
    assert (np.abs(np.mean(changes, axis=0)) < 3.5 * np.std(changes, axis=0) / np.sqrt(3000)).all()


@pytest.mark.statistical
def test_it_holds_with_every_part_off(chains):
    off = {"drift": Prior(-3.0, 0.7, 0.0, 0.4), "volatility": Prior(0.0, 0.7, 0.0, 0.4)}
    model = small_model(6, **off, leverage_shape=0.0, term_step=0.0, tail_mean=0.0)
    assert geweke(model, sweep, 15_000, chains).max() < 3.7


@lockstep_kernel
def broken_block(state, work, random):
    """The t scales are drawn once more, from a conditional that forgets how fat the tails are."""
    state, work, random = folded((state, work, random), random)
    freedom = state.freedom[0]
    sampler.find_shocks(state, work.residuals, work.shocks)
    state.freedom[0] = 2 * freedom
    weigh_shocks(state, work.shocks, work.rows[0], work.rows[1])
    draw_tail_scales(state, work.rows[0], work.rows[1], random)
    state.freedom[0] = freedom


@pytest.mark.statistical
def test_it_fails_when_one_block_is_broken(chains):
    def with_a_broken_block(model, state, work, random):
        sweep(model, state, work, random)
        broken_block(state, work, random)

    assert geweke(small_model(6), with_a_broken_block, 8_000, chains).max() > 5


@lockstep_kernel
def smooth(regression, found, watched, means, variances, paths, random):
    regression, found, means, variances, paths, random = folded(
        (regression, found, means, variances, paths, random), random
    )
    smoother.run_filter(regression, found, watched)
    smoother.smoothed_means(regression, found, means)
    smoother.smoothed_variances(regression, found, watched, variances)
    for draw in range(len(paths)):
        smoother.draw_path(regression, found, paths[draw], random)


@pytest.mark.statistical
@pytest.mark.parametrize("size", [3, smoother.PAIR_SIZE, 9])
def test_the_smoother_matches_the_dense_posterior(size, chains):
    random, (dates, count) = np.random.default_rng(0), (7, 2)
    design, targets = random.normal(size=(dates, count, size)), random.normal(size=(dates, count))
    noise, steps, root = (
        random.uniform(0.5, 2, (dates, count)),
        random.uniform(0.1, 1, (dates, size)),
        random.normal(size=(size, size)),
    )
    watched = np.array([2, 0])
    innovations = np.diag(steps.ravel())
    innovations[:size, :size] = root
    summed = np.kron(np.tri(dates), np.eye(size)) @ innovations
    weighted = np.einsum("ts,tik->tisk", np.eye(dates), design / noise[..., None]).reshape(dates * count, -1)
    covariance = np.linalg.inv(np.linalg.inv(summed @ summed.T) + weighted.T @ weighted)
    mean = covariance @ weighted.T @ (targets / noise).ravel()

    regression = smoother.Regression(*(side_by_side([one], chains) for one in (design, targets, noise, steps, root)))
    _, found = smoother.allocate(dates, count, size, len(watched), chains)
    shapes = (dates, size), (dates, len(watched)), (20_000 // chains, dates, size)
    means, variances, paths = (lockstep.zeros(*shape, chains) for shape in shapes)
    smooth(regression, found, watched, means, variances, paths, source(chains, random))
    np.testing.assert_allclose(means[..., -1].ravel(), mean)
    np.testing.assert_allclose(variances[..., -1], np.diag(covariance).reshape(dates, -1)[:, watched])
    paths = np.moveaxis(paths, -1, 0).reshape(20_000, -1)
    np.testing.assert_allclose(np.cov(paths.T), covariance, atol=0.04 * covariance.max())
    assert (np.abs(paths.mean(axis=0) - mean) < 4 * np.sqrt(np.diag(covariance) / 20_000)).all()


def started(seeds):
    """A chain for each seed, with its own data, state and random stream."""
    model = small_model(50, drift=Prior(-6.0, 0.7, 0.1, 0.4))
    randoms = [np.random.default_rng(seed) for seed in seeds]
    states = [from_prior(model, random) for random in randoms]
    each = [model._replace(targets=data(model, *own)) for own in zip(states, randoms, strict=True)]
    models = joined(each, len(seeds))
    streams = side_by_side([first_words(own, np.random.default_rng(0)) for own in randoms], len(seeds))
    return models, together(states), work_for(models, N), streams if len(seeds) > 1 else randoms[0]


def test_what_is_observed_of_a_draw_matches_numpy(chains):
    model, state, work, random = started(range(chains))
    draw = work.draw
    sums = draws.Sums(*(side_by_side([one], chains) for one in draws.empty_sums(small_model(50), N, True)))
    sampler.sweep(model, state, work, 3, sums, True, random)
    sampler.sweep(model, state, work, 0, sums, True, random)  # The same draw again.
    np.testing.assert_array_equal(draw.links, state.coefficients[:, model.watched])
    means, deviations = draw.means[:, model.watched], np.sqrt(draw.variances)
    np.testing.assert_allclose(
        sums[:3], 2 * np.array([means, norm.pdf(0, means, deviations), norm.sf(0, means, deviations)])
    )

    last = apart(state)[-1]
    roots = np.linalg.inv(last.terms) * np.exp(last.log_variances[:, 1:].T / 2)[:, None]
    covariances = roots @ roots.transpose(0, 2, 1) * last.freedom / (last.freedom - 2)
    deviations = np.sqrt(np.diagonal(covariances, axis1=1, axis2=2))
    correlations = covariances / deviations[:, None] / deviations[..., None]
    np.testing.assert_allclose([draw.deviations[..., -1], sums.deviations[..., -1] / 2], [deviations, deviations])
    np.testing.assert_allclose(sums.correlations[..., -1] / 2 + np.eye(N), correlations)


def test_a_sweep_does_not_depend_on_what_the_scratch_space_held(chains):
    def fill(arrays, filling):
        for array in arrays:
            fill(array, filling) if isinstance(array, tuple) else array.fill(filling)

    def after_sweeps(filling):
        model, state, work, random = started(range(chains))
        for _ in range(20):
            fill(work, filling)
            sweep(model, state, work, random)
        return np.concatenate([array.ravel() for array in state])

    clean = after_sweeps(0.0)
    assert np.isfinite(clean).all()
    np.testing.assert_array_equal(clean, after_sweeps(np.nan))


def test_a_chain_has_the_same_bits_in_any_lane_and_beside_any_others():
    """Even beside a chain with absurd data, and one that has broken down."""

    def after_sweeps(seeds, lane, spoil):
        model, state, work, random = started(seeds)
        if spoil:
            model.targets[..., 0] *= 1e12
            model.targets[7, 0, 1] = np.nan
        sweep(model, state, work, random, count=100)
        return np.concatenate([array.ravel() for array in apart(state)[lane]])

    first = after_sweeps(range(8), 2, spoil=False)
    assert np.isfinite(first).all()
    np.testing.assert_array_equal(first, after_sweeps([11, 12, 13, 14, 15, 2, 16, 17], 5, spoil=True))
