"""Geweke's (2004) test: alternately drawing data and sweeping must leave the prior unchanged."""

import numpy as np

from spillnet.measures.convergence import convergence


def z_scores(from_prior, from_chain):
    """For each statistic, in columns: its ranks under the prior must have a uniform's two moments."""
    scores = []
    for reference, draws in zip(from_prior.T, from_chain.T, strict=True):
        ranks = np.searchsorted(np.sort(reference), draws) / len(reference)
        for values, mean, variance in ((ranks, 1 / 2, 1 / 12), ((ranks - 0.5) ** 2, 1 / 12, 1 / 180)):
            effective = convergence(values[None, None]).ess_bulk[0]
            scores.append((values.mean() - mean) / np.sqrt(variance * (1 / effective + 1 / len(reference))))
    return np.abs(scores)
