"""Single-linkage clusters of a network, on the stronger direction of each pair."""

from typing import NamedTuple

import numpy as np
import scipy

from spillnet.utils.arrays import Array, Integers


class Clusters(NamedTuple):
    order: Integers
    """The series along the dendrogram, so that every cluster is a run of neighbours."""
    strength: Array
    """For each in that order, the link at which it joins the one before it; NaN for the first."""

    def cut(self, count: int) -> Integers:
        """Cluster numbers from 1, in that order, after cutting the weakest links."""
        starts = np.zeros(len(self.order), np.int64)
        weakest_first = 1 + np.argsort(self.strength[1:], kind="stable")
        starts[weakest_first[: count - 1]] = 1
        return np.asarray(1 + starts.cumsum())


def single_linkage(shares: Array) -> Clusters:
    """shares: (target, source). The distance of a pair is the strongest link of all, less its own."""
    links = np.maximum(shares, shares.T)
    strongest = links.max()
    hierarchy = scipy.cluster.hierarchy
    squareform = scipy.spatial.distance.squareform
    tree = hierarchy.linkage(squareform(strongest - links, checks=False), "single")
    order = hierarchy.leaves_list(tree).astype(np.int64)
    joining_distances = squareform(hierarchy.cophenet(tree))
    to_neighbour = joining_distances[order[:-1], order[1:]]
    return Clusters(order, np.append(np.nan, strongest - to_neighbour))
