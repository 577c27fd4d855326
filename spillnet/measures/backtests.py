"""Tests of forecasts of value at risk and expected shortfall against the losses that followed. P-values are percent."""

from typing import Literal, NamedTuple

import numpy as np
from scipy.special import bdtr, chdtrc, ndtr, xlogy

from spillnet.utils.arrays import Array, Mask

BASEL_ROWS = 250
# The chance of so many breaches or fewer, from which each zone begins.
YELLOW, RED = 0.95, 0.9999
FEWEST_BREACHES = 5
RESAMPLES = 1999
MOST_RESAMPLED = 1000


class Tested(NamedTuple):
    statistic: float = np.nan
    p_value: float = np.nan


def _log_likelihood(breaches: Mask, rate: float | None = None) -> float:
    count = int(breaches.sum())
    rate = count / max(1, len(breaches)) if rate is None else rate
    return float(xlogy(count, rate) + xlogy(len(breaches) - count, 1 - rate))


def _likelihood_ratio(gain: float, degrees: int = 1) -> Tested:
    return Tested(max(0.0, 2 * gain), 100 * float(chdtrc(degrees, max(0.0, 2 * gain))))


def kupiec(breaches: Mask, level: float) -> Tested:
    """That breaches come at the rate 1 - level."""
    return _likelihood_ratio(_log_likelihood(breaches) - _log_likelihood(breaches, 1 - level))


def christoffersen(breaches: Mask) -> Tested:
    """That a breach is as likely after a breach as after none."""
    before, after = breaches[:-1], breaches[1:]
    return _likelihood_ratio(_log_likelihood(after[before]) + _log_likelihood(after[~before]) - _log_likelihood(after))


def conditional_coverage(breaches: Mask, level: float) -> Tested:
    """Both at once."""
    return _likelihood_ratio((kupiec(breaches, level).statistic + christoffersen(breaches).statistic) / 2, 2)


def traffic_light(breaches: Mask, level: float) -> Literal["green", "yellow", "red"]:
    """Of the last 250 rows. At 99%, yellow is from 5 breaches and red from 10."""
    recent = breaches[-BASEL_ROWS:]
    chance = bdtr(int(recent.sum()), len(recent), 1 - level) if recent.any() else 0
    return "green" if chance < YELLOW else "yellow" if chance < RED else "red"


def shortfall_test(ratios: Array) -> Tested:
    """That the losses beyond the value at risk are no larger than forecast (McNeil and Frey, 2000).

    ratios: each such loss over its expected shortfall. The statistic is their mean, and the test a bootstrap of its t.
    """
    if len(ratios) < FEWEST_BREACHES or not np.ptp(ratios):
        return Tested(float(ratios.mean())) if len(ratios) else Tested()
    mean = float(ratios.mean())
    observed = (mean - 1) / ratios.std()
    if len(ratios) > MOST_RESAMPLED:
        return Tested(mean, 100 * float(ndtr(-observed * np.sqrt(len(ratios)))))
    # A fixed stream, so that the same losses get the same verdict.
    draws = np.random.default_rng(0).choice(ratios - mean, (RESAMPLES, len(ratios)))
    as_large = draws.mean(axis=1) >= observed * draws.std(axis=1)
    return Tested(mean, 100 * float(1 + as_large.sum()) / (1 + RESAMPLES))


def quantile_losses(losses: Array, forecasts: Array, level: float) -> Array:
    """The score that the true quantile makes least."""
    return np.asarray((level - (losses < forecasts)) * (losses - forecasts))


def loss_comparison(own: Array, rival: Array) -> Tested:
    """The ratio of two mean quantile losses, and Diebold and Mariano's test that the first is no larger."""
    gaps = own - rival
    if len(gaps) < 2 or not (rival.sum() > 0 and np.ptp(gaps)):
        return Tested()
    centred, lags = gaps - gaps.mean(), int(np.sqrt(len(gaps)))
    # Bartlett's long-run variance is that of moving sums.
    error = np.sqrt((np.convolve(centred, np.ones(lags + 1)) ** 2).sum() / (lags + 1)) / len(gaps)
    return Tested(float(own.sum() / rival.sum()), 100 * float(ndtr(-gaps.mean() / error)))
