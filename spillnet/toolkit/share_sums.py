"""Sums and counts behind the table `average`, so that `combine` need not read `pairwise` again.

The sums are whole numbers of a tiny unit, so their order, and with it the chunks, cannot matter.
"""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from spillnet.arrays import Array, Dates, Mask
from spillnet.engine.blobs import blob, unblob
from spillnet.engine.seam import Piece
from spillnet.tables import date_array

SHARE_SUMS = "share_sums"
SHARE_UNIT = 2.0**-36


def share_sums(everyone: Sequence[str], nodes: Sequence[str], dates: Dates, shares: Array, counted: Mask) -> Piece:
    """One row for a run of windows, dated by the last.

    shares: (window, *axes, target, source) among `nodes`. counted: (window, *axes).
    """
    position = {name: position for position, name in enumerate(everyone)}
    at = np.array([position[name] for name in nodes], np.int64)
    units = np.zeros(shares.shape, np.int64)
    np.multiply(shares, 1 / SHARE_UNIT, out=units, where=counted[..., None, None], casting="unsafe")
    sums = np.zeros((*counted.shape[1:], len(everyone), len(everyone)), np.int64)
    sums[..., at[:, None], at] = units.sum(axis=0)
    name, row = blob(SHARE_SUMS, sums=sums, counts=counted.sum(axis=0), present=np.isin(everyone, nodes))
    return name, row.append_column("date", date_array(dates[-1:]))


def halving_cuts(count: int) -> list[int]:
    """Cuts of `count` windows into ever shorter runs: 11 gives 0, 3, 7, 9, 10 and 11."""
    lengths = [2**power for power in range(count.bit_length())]
    return sorted({0, count, *(count - length for length in lengths)})


def mean_shares(parts: Iterable[pa.Table]) -> Array:
    """(*axes, target, source): each pair's mean over the counted windows that hold both."""
    sums: Any = 0
    counts: Any = 0
    for run in unblob(parts):
        sums = sums + run["sums"]
        counts = counts + run["counts"][..., None, None] * np.outer(run["present"], run["present"])
    return np.asarray(sums * SHARE_UNIT / np.where(counts > 0, counts, np.nan))
