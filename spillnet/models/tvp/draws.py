"""What is observed of a chain's draws."""

from typing import NamedTuple

import numpy as np

from spillnet.models.tvp.model import Draw, Model, State, Work
from spillnet.models.tvp.smoother import smoothed_means, smoothed_variances
from spillnet.numerics.compiled import inner_kernel
from spillnet.numerics.elementary import at_least, exp, normal_law, sqrt
from spillnet.numerics.lockstep import dot
from spillnet.utils.arrays import Array

# Rounding can make a tiny smoothed variance negative.
SMALLEST_VARIANCE = 1e-12


class Sums(NamedTuple):
    """Over the draws so far. Given all else, a link is normal."""

    means: Array
    """(date, link): of that normal."""
    densities: Array
    """(date, link): its density at zero.

    The Bayes factor for "no link" is the Savage-Dickey ratio: their mean, over `prior_density_at_zero`."""
    positives: Array
    """(date, link): its probability above zero."""
    deviations: Array
    """(date, node): of the errors."""
    correlations: Array
    """(date, node, node): of the errors, off the diagonal. It has no dates where it is not wanted."""


def empty_sums(model: Model, nodes: int, correlations: bool) -> Sums:
    """For one chain, and so without that axis."""
    dates = len(model.targets)
    by_link = (dates, len(model.watched))
    shapes = [by_link, by_link, by_link, (dates, nodes), (dates if correlations else 0, nodes, nodes)]
    return Sums(*map(np.zeros, shapes))


@inner_kernel
def observe(model: Model, state: State, work: Work, sums: Sums) -> None:
    """Fill `work.draw` and add it to the sums, after a sweep whose filter watched the links."""
    smoothed_means(work.regression, work.filter, work.draw.means)
    smoothed_variances(work.regression, work.filter, model.watched, work.draw.variances)
    _add_links(model, state, work.draw, sums)
    _add_errors(model, state, work.draw, sums)


@inner_kernel
def _add_links(model: Model, state: State, draw: Draw, sums: Sums) -> None:
    dates, links = draw.variances.shape
    for t in range(dates):
        for link in range(links):
            draw.links[t, link] = state.coefficients[t, model.watched[link]]
            mean = draw.means[t, model.watched[link]]
            inverse_deviation = 1 / sqrt(at_least(draw.variances[t, link], SMALLEST_VARIANCE))
            density, positive = normal_law(mean * inverse_deviation)
            sums.means[t, link] += mean
            sums.densities[t, link] += density * inverse_deviation
            sums.positives[t, link] += positive


@inner_kernel
def _add_errors(model: Model, state: State, draw: Draw, sums: Sums) -> None:
    """The errors' covariance is R R' with R = A⁻¹ diag(exp(h / 2)), times nu / (nu - 2) under Student-t errors."""
    dates, nodes = draw.deviations.shape
    roots = draw.roots
    freedom = state.freedom[0]
    widening = sqrt(freedom / (freedom - 2)) if model.tail_mean else 1.0
    for t in range(dates):
        for i in range(nodes):
            for k in range(i):
                entry = 0.0
                for j in range(k, i):
                    entry -= state.terms[t, i, j] * roots[j, k]
                roots[i, k] = entry
            roots[i, i] = widening * exp(0.5 * state.log_variances[i, t + 1])
            deviation = sqrt(dot(roots[i], roots[i], i + 1))
            draw.deviations[t, i] = deviation
            sums.deviations[t, i] += deviation
            for j in range(i if len(sums.correlations) else 0):
                correlation = dot(roots[i], roots[j], j + 1) / (deviation * draw.deviations[t, j])
                sums.correlations[t, i, j] += correlation
                sums.correlations[t, j, i] += correlation
