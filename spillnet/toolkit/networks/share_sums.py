"""Sums and counts behind the table `average`, so that it needs no `pairwise`.

The sums are whole numbers of a tiny unit, so their order, and with it the chunks, cannot matter. Each row covers a
run of windows, and is dated by the last.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from math import ceil

import numpy as np

from spillnet.engine import costs
from spillnet.engine.blobs import Arrays, dated_blob, unblob
from spillnet.engine.journal import Journal
from spillnet.engine.protocol import Context, Piece
from spillnet.toolkit.windows.planning import WindowCost
from spillnet.toolkit.windows.sample import Batch, Windows
from spillnet.utils.arrays import Array, Dates, Integers, Mask
from spillnet.utils.runs import backwards

SHARE_SUMS = "share_sums"
SHARE_TOTALS = "share_totals"
RUNS_BETWEEN_TOTALS = 32
SHARE_UNIT = 2.0**-36
# Storing a row takes as long as adding up a few batches.
BATCHES_IN_A_ROW = 8
# A row holds a number for each pair of series, so a wide panel's rows each cover more windows, to stay within this.
SUMS_BYTES = 64 * 1024**2
# Or they stay this many times smaller than the result.
SMALLER_THAN_RESULT = 4


@dataclass(frozen=True)
class SumRuns:
    """Which windows share a row of sums."""

    windows: Windows
    networks: int
    """Of each window."""
    batch_size: int

    @property
    def row_bytes(self) -> int:
        return costs.NUMBER_BYTES * self.networks * self.windows.data.n_nodes**2 + costs.BLOB_BYTES

    @property
    def length(self) -> int:
        """A row ends with the batch that brings it to so many windows, or else with its chunk."""
        return max(BATCHES_IN_A_ROW * self.batch_size, self._within_budget)

    @cached_property
    def last_cuts(self) -> list[int]:
        """The last windows are the likeliest to change on an append, so their rows are ever shorter."""
        count = len(self.windows)
        length = min(count, self.length)
        return [count - length + cut for cut in halving_cuts(length)[1:]]

    def added_to(self, cost: WindowCost) -> WindowCost:
        """Each run of windows ends a row, so runs must be long enough to keep the rows few."""
        assert cost.staging
        count = len(self.windows)
        fewest = min(self._within_budget, ceil(SMALLER_THAN_RESULT * self.row_bytes / cost.stored_bytes))
        unfinished = self.row_bytes if min(count, fewest) > 1 else 0
        # The short rows at the end, and a running total with its counts.
        last_rows = len(self.last_cuts) + 1 if count > 1 else 0
        return replace(
            cost,
            final_bytes=cost.final_bytes + last_rows * self.row_bytes,
            runs_bytes=lambda runs: self.row_bytes * min(count, runs + count // self.length),
            staging=replace(cost.staging, fewest_windows=fewest, state_bytes=cost.staging.state_bytes + unfinished),
        )

    def reusable(self, unchanged: int, context: Context) -> int:
        """How many of the source job's first windows, `unchanged` at most, its rows cover."""
        for first, stop in backwards(0, unchanged):
            if sums := list(context.read_source(SHARE_SUMS, self.windows.span(first, stop))):
                return int(np.searchsorted(self.windows.dates, sums[-1]["date"].to_numpy()[-1], side="right"))
        return 0

    @property
    def _within_budget(self) -> int:
        return ceil(len(self.windows) * self.row_bytes / SUMS_BYTES)


class ShareSums:
    """Adds up one chunk's windows, in order."""

    def __init__(self, runs: SumRuns, stop: int, journal: Journal) -> None:
        """stop: the position after the chunk's last window. journal: holds the unfinished row."""
        self._runs = runs
        self._stop = stop
        self._journal = journal

    def add(self, batch: Batch, shares: Array, counted: Mask) -> Iterator[Piece]:
        """The rows that end in this batch. shares: (window, *axes, target, source). counted: (window, *axes)."""
        windows = self._runs.windows
        positions = batch.positions
        present = windows.members[positions.start, : windows.data.n_nodes]
        cuts = [cut for cut in self._runs.last_cuts if positions.start < cut < positions.stop]
        for first, stop in pairwise([positions.start, *cuts, positions.stop]):
            own = slice(first - positions.start, stop - positions.start)
            row = self._extended(_summed(shares[own], counted[own]), counted[own].sum(axis=0), present)
            began = self._journal.marks.setdefault("first", first)
            if stop - began >= self._runs.length or stop == self._stop or stop in self._runs.last_cuts:
                self._journal.clear()
                yield dated_blob(SHARE_SUMS, windows.dates[stop - 1], **row)

    def _extended(self, sums: Integers, counts: Integers, present: Mask) -> Arrays:
        """The unfinished row. Its `counts` and `present` have an entry for each span with the same series."""
        n = len(present)
        row = self._journal.working(
            lambda: {
                "sums": np.zeros((*counts.shape, n, n), np.int64),
                "counts": np.zeros((0, *counts.shape), np.int64),
                "present": np.zeros((0, n), bool),
            }
        )
        if present.all():
            row["sums"] += sums
        else:
            at = np.flatnonzero(present)
            row["sums"][..., at[:, None], at] += sums
        if len(row["present"]) and np.array_equal(row["present"][-1], present):
            row["counts"][-1] += counts
        else:
            row["counts"] = np.concatenate([row["counts"], counts[None]])
            row["present"] = np.concatenate([row["present"], present[None]])
        return row


def _summed(shares: Array, counted: Mask) -> Integers:
    if not counted.all():
        shares = np.where(counted[..., None, None], shares, 0)
    units = np.multiply(shares, 1 / SHARE_UNIT, out=np.empty(shares.shape, np.int64), casting="unsafe")
    return np.asarray(units.sum(axis=0) if len(units) > 1 else units[0])


def halving_cuts(count: int) -> list[int]:
    """Cuts of `count` windows into ever shorter runs: 11 gives 0, 3, 7, 9, 10 and 11."""
    lengths = [2**power for power in range(count.bit_length())]
    return sorted({0, count, *(count - length for length in lengths)})


def mean_shares(context: Context, dates: Dates, n: int) -> tuple[Array, list[Piece]]:
    """(*axes, target, source): each pair's mean over the counted windows that hold both. dates: of all windows.

    Also returns a running total, if one is due. A monitor's next run starts from that, so it reads only the
    latest sums, however many appends there have been.
    """
    totals, first = _latest_totals(context, dates, n)
    latest_due = []
    runs = 0
    for part in context.read(SHARE_SUMS, (dates[first], dates[-1])) if first < len(dates) else ():
        for date, run in zip(part["date"].to_numpy(), unblob([part]), strict=True):
            added = {"sums": run["sums"], "counts": _pair_counts(run)}
            totals = {name: total + _widened(added[name], n) for name, total in totals.items()}
            runs += 1
            if runs % RUNS_BETWEEN_TOTALS == 0:
                latest_due = [(date, totals)]
    means = totals["sums"] * SHARE_UNIT / np.where(totals["counts"] > 0, totals["counts"], np.nan)
    return np.asarray(means), [dated_blob(SHARE_TOTALS, date, **due) for date, due in latest_due]


def _widened(pairs: Integers, n: int) -> Integers:
    """A monitor's earlier runs lack the nodes that have been added since, which come last."""
    more = n - pairs.shape[-1]
    return np.pad(pairs, [(0, 0)] * (pairs.ndim - 2) + [(0, more)] * 2) if more else pairs


def _pair_counts(run: Arrays) -> Integers:
    """(*axes, target, source). A row from before version 0.4 is one span, and lacks that axis."""
    present = np.atleast_2d(run["present"])
    counts = run["counts"].reshape(len(present), *run["sums"].shape[:-2])
    return np.asarray(
        sum(count[..., None, None] * np.outer(own, own) for count, own in zip(counts, present, strict=True))
    )


def _latest_totals(context: Context, dates: Dates, n: int) -> tuple[Arrays, int]:
    """And how many windows they cover."""
    for first, stop in backwards(0, len(dates)):
        if parts := list(context.read(SHARE_TOTALS, (dates[first], dates[stop - 1]))):
            last = parts[-1][len(parts[-1]) - 1 :]
            totals = {name: _widened(total, n) for name, total in next(unblob([last])).items()}
            return totals, int(np.searchsorted(dates, last["date"].to_numpy()[0], side="right"))
    return {"sums": np.array(0), "counts": np.array(0)}, 0
