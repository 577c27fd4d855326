"""Sums and counts behind the table `average`, so that `combine` need not read `pairwise` again.

The sums are whole numbers of a tiny unit, so their order, and with it the chunks, cannot matter.
"""

from collections.abc import Sequence

import numpy as np

from spillnet.arrays import Array, Dates, Mask
from spillnet.engine.blobs import Arrays, blob, unblob
from spillnet.engine.seam import Context, Piece
from spillnet.runs import backwards
from spillnet.tables import date_array

SHARE_SUMS = "share_sums"
SHARE_TOTALS = "share_totals"
RUNS_BETWEEN_TOTALS = 32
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
    return _dated(blob(SHARE_SUMS, sums=sums, counts=counted.sum(axis=0), present=np.isin(everyone, nodes)), dates[-1:])


def halving_cuts(count: int) -> list[int]:
    """Cuts of `count` windows into ever shorter runs: 11 gives 0, 3, 7, 9, 10 and 11."""
    lengths = [2**power for power in range(count.bit_length())]
    return sorted({0, count, *(count - length for length in lengths)})


def mean_shares(context: Context, dates: Dates) -> tuple[Array, list[Piece]]:
    """(*axes, target, source): each pair's mean over the counted windows that hold both. dates: of all windows.

    Also returns a running total, if one is due. A monitor's next run starts from that, so it reads only the
    latest sums, however many appends there have been.
    """
    totals, first = _latest_totals(context, dates)
    latest_due = []
    runs = 0
    for part in context.read(SHARE_SUMS, (dates[first], dates[-1])) if first < len(dates) else ():
        for date, run in zip(part["date"].to_numpy(), unblob([part]), strict=True):
            counts = run["counts"][..., None, None] * np.outer(run["present"], run["present"])
            totals = {"sums": totals["sums"] + run["sums"], "counts": totals["counts"] + counts}
            runs += 1
            if runs % RUNS_BETWEEN_TOTALS == 0:
                latest_due = [(date, totals)]
    means = totals["sums"] * SHARE_UNIT / np.where(totals["counts"] > 0, totals["counts"], np.nan)
    return np.asarray(means), [_dated(blob(SHARE_TOTALS, **due), np.array([date])) for date, due in latest_due]


def _latest_totals(context: Context, dates: Dates) -> tuple[Arrays, int]:
    """And how many windows they cover."""
    for first, stop in backwards(0, len(dates)):
        if parts := list(context.read(SHARE_TOTALS, (dates[first], dates[stop - 1]))):
            last = parts[-1][len(parts[-1]) - 1 :]
            return next(unblob([last])), int(np.searchsorted(dates, last["date"].to_numpy()[0], side="right"))
    return {"sums": np.array(0), "counts": np.array(0)}, 0


def _dated(piece: Piece, date: Dates) -> Piece:
    name, row = piece
    return name, row.append_column("date", date_array(date))
