"""Runs of true values in a mask."""

import numpy as np

from spillnet.arrays import Integers, Mask


def runs_of(mask: Mask) -> Integers:
    """(run, 2): each run's first position, and the one after its last."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)


def longest_run(mask: Mask) -> slice:
    """The first of the longest. Empty if no value is true."""
    runs = runs_of(mask)
    if not len(runs):
        return slice(0, 0)
    first, stop = runs[np.argmax(runs[:, 1] - runs[:, 0])].tolist()
    return slice(first, stop)
