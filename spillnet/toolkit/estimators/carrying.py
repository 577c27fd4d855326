"""Carrying the last stable window's values over the unstable windows after it.

Chunks do not wait for one another, so each must find the last stable window before its own. It
refits the windows behind it, until it meets a stable one or the end of a finished chunk. There a
note names the window that was being carried. Only the windows of unfinished chunks are searched,
so for a given number of workers the work is linear in the windows. The answer is the same with or
without a note.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pyarrow as pa

from spillnet.engine.journal import Journal
from spillnet.engine.protocol import Context, Piece
from spillnet.tables import date_array
from spillnet.toolkit.estimators.fits import Fits, Fitted
from spillnet.toolkit.estimators.fitter import WindowFitter
from spillnet.toolkit.windows.runs import BatchContext, Run
from spillnet.utils.arrays import Dates
from spillnet.utils.runs import backwards

NOTES = "last_stable"
LastStable = dict[int, Fitted]
"""By variant of the model. A variant that has had no stable window is absent."""


class Carrier:
    """Follows one chunk's windows in order, and says whose values each one shows."""

    def __init__(self, fitter: WindowFitter, first: int, context: Context, notes: str, journal: Journal) -> None:
        """first: the position of the first window that it follows. notes: the scratch table of this fitter's notes."""
        self._fitter = fitter
        self._first = first
        self._context = context
        self._notes = notes
        self._journal = journal
        self._variants = fitter.estimator.axes.size
        self._last = self._recalled() if journal.marks.get("has_followed") else self._look_back()

    @classmethod
    def of(cls, fitter: WindowFitter, context: BatchContext, notes: str = NOTES) -> "Carrier":
        """The run's, which has followed every window before this batch. Ask for it before the batch is fitted."""
        carrier = context.run.once(cls._of_run, fitter, notes)
        context.afterwards.append(partial(carrier._end_batch, context))
        return carrier

    @classmethod
    def _of_run(cls, run: Run, fitter: WindowFitter, notes: str) -> "Carrier":
        run.once(fitter.keep_state)
        return cls(fitter, run.task.first, run.context, notes, run.journal.part("carried"))

    def sources(self, fits: Fits, variant: int = 0) -> tuple[list[Fitted | None], Dates]:
        """A stable window's own; an unstable one's last stable one, if it has the same series.

        Also returns the column `carried_from`.
        """
        sources: list[Fitted | None] = []
        carried_from = np.full_like(fits.batch.dates, "NaT")
        for w, (stable, unstable) in enumerate(zip(fits.stable, fits.unstable, strict=True)):
            last = self._last.get(variant)
            if stable:
                self._last[variant] = Fitted(fits, w)
                sources.append(self._last[variant])
            elif unstable and last and last.fits.batch.names == fits.batch.names:
                carried_from[w] = last.date
                sources.append(last)
            else:
                sources.append(None)
        return sources, carried_from

    def _end_batch(self, context: BatchContext) -> Iterator[Piece]:
        if context.positions.stop == context.run.task.stop:
            yield self._note(context.positions.stop)
        elif self._journal.can_pause:
            self._remember()

    def _note(self, stop: int) -> Piece:
        """For later chunks: the position of each variant's last stable window before `stop`."""
        positions = [self._last[v].position if v in self._last else None for v in range(self._variants)]
        date = self._fitter.windows.dates[stop - 1 : stop]
        columns = {"date": date_array(date), "positions": pa.array([positions], pa.list_(pa.int64()))}
        return self._notes, pa.table(columns)

    def _remember(self) -> None:
        """Note in the journal where the windows so far leave off, for the run's next stage to go on from."""
        self._journal.clear()
        self._journal.marks["has_followed"] = True
        for variant, last in self._last.items():
            own = {name: array[last.only] for name, array in last.fits.arrays.items()}
            self._journal.add(**own, whose=np.array([variant, last.position]))

    def _recalled(self) -> LastStable:
        found = {}
        for arrays in self._journal.entries():
            variant, position = arrays.pop("whose").tolist()
            found[variant] = Fitted(Fits.of_arrays(self._fitter.windows.at(position), arrays), 0)
        return found

    def _look_back(self) -> LastStable:
        stop = self._first
        if stop == 0:
            return {}
        found = self._last_stable_among(stop - 1, stop)
        if len(found) == self._variants:  # As nearly always.
            return found
        noted_up_to, noted = self._latest_note()
        for first, later in backwards(noted_up_to, stop - 1):
            found = self._last_stable_among(first, later) | found
            if len(found) == self._variants:
                return found
        return found | self._refit({variant: at for variant, at in noted.items() if variant not in found})

    def _last_stable_among(self, first: int, stop: int) -> LastStable:
        found = {}
        for variants in self._fitter.fit_others(first, stop, self._context, self._journal):
            for variant, fits in enumerate(variants):
                if fits.stable.any():
                    found[variant] = Fitted(fits, int(np.flatnonzero(fits.stable)[-1]))
            self._context.report(0)
        return found

    def _latest_note(self) -> tuple[int, dict[int, int]]:
        """Where the nearest finished chunk before this one stops, and the position that each variant carries there."""
        windows = self._fitter.windows
        for first, stop in backwards(0, self._first):
            if parts := list(self._context.read(self._notes, windows.span(first, stop))):
                last_window = int(np.searchsorted(windows.dates, parts[-1]["date"].to_numpy()[-1]))
                positions = parts[-1]["positions"][-1].as_py()
                return last_window + 1, {variant: at for variant, at in enumerate(positions) if at is not None}
        return 0, {}

    def _refit(self, positions: dict[int, int]) -> LastStable:
        """positions: by variant."""
        fitted = {
            position: self._last_stable_among(position, position + 1) for position in sorted(set(positions.values()))
        }
        return {variant: fitted[at][variant] for variant, at in positions.items() if variant in fitted[at]}
