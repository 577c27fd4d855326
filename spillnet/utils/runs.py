"""Runs of consecutive positions, such as those of the true values in a mask."""

from collections.abc import Iterator

import numpy as np

from spillnet.utils.arrays import Integers, Mask


def runs_of(mask: Mask) -> Integers:
    """(run, 2): each run's first position, and the one after its last."""
    padded = np.zeros(len(mask) + 2, bool)
    padded[1:-1] = mask
    return np.flatnonzero(padded[1:] != padded[:-1]).reshape(-1, 2)


def longest_run(mask: Mask) -> slice:
    """The first of the longest. Empty if no value is true."""
    runs = runs_of(mask)
    if not len(runs):
        return slice(0, 0)
    first, stop = runs[np.argmax(runs[:, 1] - runs[:, 0])].tolist()
    return slice(first, stop)


def backwards(first: int, stop: int) -> Iterator[tuple[int, int]]:
    """Positions `first` to `stop - 1`, from the end, in stretches that double."""
    length = 1
    while stop > first:
        yield max(first, stop - length), stop
        stop -= length
        length *= 2
