"""Single-linkage clusters of a network, on the stronger direction of each pair."""

from typing import NamedTuple

import numpy as np
from scipy.cluster import hierarchy
from scipy.spatial.distance import squareform

from spillnet.arrays import Array, Integers


class Clusters(NamedTuple):
    order: Integers
    """The series along the dendrogram, so that every cluster is a run of neighbours."""
    strength: Array
    """For each in that order, the link at which it joins the one before it; NaN for the first."""

    def cut(self, count: int) -> Integers:
        """Cluster numbers from 1, in that order, after cutting the weakest links."""
        starts = np.zeros(len(self.order), np.int64)
        starts[1 + np.argsort(self.strength[1:], kind="stable")[: count - 1]] = 1
        return np.asarray(1 + starts.cumsum())


def single_linkage(shares: Array) -> Clusters:
    strongest = np.maximum(shares, shares.T)
    top = strongest.max()
    tree = hierarchy.linkage(squareform(top - strongest, checks=False), "single")
    order = hierarchy.leaves_list(tree).astype(np.int64)
    return Clusters(order, np.append(np.nan, top - squareform(hierarchy.cophenet(tree))[order[:-1], order[1:]]))
