"""The Bayesian time-varying VAR of Geraci and Gnabo (2016): its priors, and a chain's state.

    y_t = c_t + B_t y_(t-1) + u_t,    A_t u_t = sqrt(lambda_t) exp(h_t / 2) e_t

    each coefficient in (c, B)              steps by a normal of variance q_t
    each ln q, and each series' h           steps by a normal of deviation sigma, its own
    each row below A's unit diagonal        steps by a normal of covariance S, its own
    nu / lambda_t                           is chi-squared with nu degrees, which makes u Student-t

e is standard normal, and has correlation rho with the same date's step of its h: the leverage.
"""

from typing import NamedTuple

from spillnet.arrays import Array, Integers
from spillnet.models.tvp.volatility import Prior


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
