"""Two tests on the one-lag links, which need no model of how those move.

For a target and a source, let x_t be the source's lag and e_t the target, each less its fit on an intercept, the
target's own lag and the controls' lags. The link's score on a date is x_t e_t. Without a link it has a mean of zero.

    Is there any link?    Scores are summed over the whole sample, and over stretches. Random signs on the dates show
                          how large the sums get by chance. They keep all that the links of one date share.
    Does this link vary?  With its constant slope taken out, a link's scores add up to a Brownian bridge if it does
                          not (Nyblom, 1989).
"""

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import scipy
from scipy.special import gammaln, kve

from spillnet.utils.arrays import Array, Integers, Mask

FLIPS = 399
STRETCH_ROWS = 48
MOST_STRETCHES = 24
FEWEST_ROWS = 12
# Values are cut at so many deviations, so that a crash or two do not decide.
WILDEST = 3.0
# The series for the bridge's law needs more terms as the statistic grows. Here the p-value is 1e-9.
LARGEST_STATISTIC = 3.7
TERMS = 8


class LinkTests(NamedTuple):
    """Of the links into some targets."""

    sums: Array
    """(target, scale, signs): of the squared leads, over the whole sample and over stretches."""
    peaks: Array
    """The largest of those."""
    varies: Array
    """(target, source): the p-value of each link's being constant."""

    @property
    def any_link(self) -> float:
        """The p-value, in percent, of there being none at any time. NaN with too few rows."""
        return _best_of(np.vstack([self.sums.sum(axis=0), self.peaks.max(axis=0)])) if self.sums.any() else np.nan


def tests_of_links(
    values: Array, nodes: int, targets: range, random: np.random.Generator, pause: Callable[[], None]
) -> LinkTests:
    """values: (row, series), the nodes first, with NaN for gaps."""
    present = ~np.isnan(values)
    tamed = _winsorised(values)
    rows = len(values) - 1
    # The first row of signs is the data as they are.
    signs = np.vstack([np.ones(rows), random.choice([-1.0, 1.0], (FLIPS, rows))])
    cuts = np.linspace(0, rows, 1 + np.clip(rows // STRETCH_ROWS, 1, MOST_STRETCHES)).astype(int)
    stretches = [slice(first, stop) for first, stop in pairwise(cuts)]
    sums = np.zeros((len(targets), 2, 1 + FLIPS))
    peaks = np.zeros_like(sums)
    varies = np.full((len(targets), nodes), np.nan)
    for at, target in enumerate(targets):
        pause()
        shared = present[:-1, :nodes] & (present[1:, target] & present[:-1, target])[:, None]
        shared[:, target] = False
        sources = np.flatnonzero(shared.sum(axis=0) >= FEWEST_ROWS)
        if not len(sources):
            continue
        lagged, unexplained = _partial(tamed, target, nodes, sources, shared[:, sources])
        varies[at, sources] = _p_values_of_constancy(lagged, unexplained)
        scores = lagged * unexplained
        for scale, parts in enumerate(([slice(rows)], stretches)):
            for part in parts:
                squares = _over((signs[:, part] @ scores[part]) ** 2, (scores[part] ** 2).sum(axis=0))
                sums[at, scale] += squares.sum(axis=1)
                peaks[at, scale] = np.maximum(peaks[at, scale], squares.max(axis=1))
    return LinkTests(sums, peaks, varies)


def _winsorised(values: Array) -> Array:
    """Standardised and cut, with zeros for gaps."""
    masked = np.ma.masked_invalid(values)
    spans = np.ma.ptp(masked, axis=0)
    scaled = (masked - masked.mean(axis=0)) / spans
    return np.asarray(np.clip((scaled / scaled.std(axis=0)).filled(0), -WILDEST, WILDEST))


def _partial(values: Array, target: int, nodes: int, sources: Integers, shared: Mask) -> tuple[Array, Array]:
    """x and e, each (row, source), fitted on the rows that the pair shares and zero on the others."""
    given = np.column_stack([np.ones(len(values) - 1), values[:-1, target], values[:-1, nodes:]])
    inverses = np.linalg.pinv(np.einsum("ts,tk,tm->skm", shared, given, given, optimize=True), hermitian=True)

    def residuals(columns: Array) -> Array:
        weights = inverses @ ((columns * shared).T @ given)[..., None]
        return np.asarray((columns - given @ weights[..., 0].T) * shared)

    return residuals(values[:-1, sources]), residuals(values[1:, target, None])


def _p_values_of_constancy(lagged: Array, unexplained: Array) -> Array:
    """The bridge's time is the scores' cumulative variance, so that volatile spells count as long ones."""
    slopes = _over((lagged * unexplained).sum(axis=0), (lagged**2).sum(axis=0))
    scores = lagged * (unexplained - slopes * lagged)
    variance = (scores**2).sum(axis=0)
    statistic = _over((np.cumsum(scores, axis=0) ** 2 * scores**2).sum(axis=0), variance**2)
    return np.where(variance > 0, 100 * bridge_tail(statistic), np.nan)


def bridge_tail(statistic: Array) -> Array:
    """The chance that a Brownian bridge's mean square exceeds this (Anderson and Darling, 1952)."""
    x = np.clip(statistic, 1e-3, LARGEST_STATISTIC)[..., None]
    k = np.arange(TERMS)
    q = (4 * k + 1) ** 2 / (16 * x)
    weights = np.exp(gammaln(k + 0.5) - gammaln(k + 1)) * np.sqrt(4 * k + 1)
    below = (weights * np.exp(-2 * q) * kve(0.25, q) / (np.pi**1.5 * np.sqrt(x))).sum(axis=-1)
    return np.asarray(np.clip(1 - below, 0, 1))


def _best_of(statistics: Array) -> float:
    """(statistic, signs). Each row of signs is judged by its best rank, so trying several costs nothing unseen."""
    best = scipy.stats.rankdata(-statistics, method="max", axis=1).min(axis=0)
    return float(100 * np.mean(best <= best[0]))


def _over(numerator: Array, denominator: Array) -> Array:
    return np.asarray(numerator / np.where(denominator > 0, denominator, np.inf))
