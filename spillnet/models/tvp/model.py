"""The Bayesian time-varying VAR of Geraci and Gnabo (2016): its priors, and a chain's state.

    y_t = c_t + B_t y_(t-1) + u_t,    A_t u_t = sqrt(lambda_t) exp(h_t / 2) e_t

    each coefficient in (c, B)              steps by a normal of variance q_t
    each ln q, and each series' h           steps by a normal of deviation sigma, its own
    each row below A's unit diagonal        steps by a normal of covariance S, its own
    nu / lambda_t                           is chi-squared with nu degrees, which makes u Student-t

e is standard normal, and has correlation rho with the same date's step of its h: the leverage.

The kernels are written for one chain, and the shapes here are those that they see. They run as well on the lanes
of `numerics.lockstep`, with a chain in each. To Python, every array of numbers has a last axis of chains.
"""

from collections.abc import Sequence
from typing import NamedTuple

from spillnet.models.tvp.smoother import Filter, Regression, allocate
from spillnet.models.tvp.volatility import WORK_ROWS, Prior
from spillnet.numerics.lockstep import side_by_side, zeros
from spillnet.utils.arrays import Array, Integers


class Model(NamedTuple):
    regressors: Array
    """(date, regressor)."""
    targets: Array
    """(date, series)."""
    watched: Integers
    """The coefficients whose smoothed variances will be wanted."""
    coefficient_deviation: float
    """Of the first date's coefficients, about zero."""
    drift: Prior
    """Of ln q."""
    volatility: Prior
    """Of h. A `sigma_median` of 0 switches it off, here and in `drift`."""
    leverage_shape: float
    """Of the symmetric beta prior on (1 + rho) / 2; 0 switches leverage off."""
    term_deviation: float
    """Of the first date's terms of A, about zero."""
    term_step: float
    """The typical step of A's terms; 0 holds them constant."""
    term_weight: float
    """The inverse Wishart prior of those steps counts as so many dates."""
    tail_mean: float
    """nu - 2 is gamma of shape 2 with this mean; 0 makes the errors normal."""
    joint_moves: bool = True
    """Whether a sweep has those moves. They leave the posterior as it is, and only help the chain to mix."""


class State(NamedTuple):
    coefficients: Array
    """(date, series * regressor)."""
    log_drifts: Array
    """(coefficient, date): ln q of the step into each date."""
    drift_sigmas: Array
    """(coefficient,)."""
    terms: Array
    """(date, series, series): A."""
    log_variances: Array
    """(series, 1 + date): h."""
    sigmas: Array
    """(series,)."""
    rhos: Array
    """(series,)."""
    tail_scales: Array
    """(date,): sqrt(lambda)."""
    freedom: Array
    """nu, of size one."""


class Draw(NamedTuple):
    """What is observed of a draw. The nodes are the first series, whose links are watched."""

    links: Array
    """(date, link)."""
    deviations: Array
    """(date, node): of the errors."""
    means: Array
    """(date, coefficient): given all else."""
    variances: Array
    """(date, link): given the same."""
    roots: Array
    """(node, node): scratch."""


class Work(NamedTuple):
    """What a sweep works in. It needs nothing that an earlier one left there."""

    regression: Regression
    """Of the targets on the coefficients. Its noise is the deviation of A u, given h and lambda."""
    filter: Filter
    centre: Array
    """(date, series): the mean of A u, given the same."""
    residuals: Array
    """(date, series): u."""
    shocks: Array
    """(series, date): A u / sqrt(lambda)."""
    rows: Array
    """(WORK_ROWS, 1 + date)."""
    term_regression: Regression
    """For a row of A. Like the rest, it has room for the last row."""
    term_filter: Filter
    term_path: Array
    """(date, series - 1)."""
    term_matrices: Array
    """(3, series - 1, series - 1)."""
    draw: Draw


def joined(models: Sequence[Model], width: int) -> Model:
    """Models that differ in their data and their priors' `start_mean` alone, as one with a last axis of chains."""

    def prior(priors: list[Prior]) -> Prior:
        return priors[0]._replace(start_mean=side_by_side([one.start_mean for one in priors], width))  # type: ignore[arg-type]

    return models[0]._replace(
        regressors=side_by_side([model.regressors for model in models], width),
        targets=side_by_side([model.targets for model in models], width),
        drift=prior([model.drift for model in models]),
        volatility=prior([model.volatility for model in models]),
    )


def work_for(model: Model, nodes: int) -> Work:
    """model: from `joined`."""
    dates, n, width = model.targets.shape
    size = n * model.regressors.shape[1]
    links = len(model.watched)
    regression, found = allocate(dates, n, size, links, width)
    term_regression, term_filter = allocate(dates, 1, n - 1, 0, width)
    observed = [(dates, links), (dates, nodes), (dates, size), (dates, links), (nodes, nodes)]
    return Work(
        regression=regression,
        filter=found,
        centre=zeros(dates, n, width),
        residuals=zeros(dates, n, width),
        shocks=zeros(n, dates, width),
        rows=zeros(WORK_ROWS, dates + 1, width),
        term_regression=term_regression,
        term_filter=term_filter,
        term_path=zeros(dates, n - 1, width),
        term_matrices=zeros(3, n - 1, n - 1, width),
        draw=Draw(*(zeros(*shape, width) for shape in observed)),
    )
