"""What the kinds that fit a VAR to each window have in common."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np

from spillnet.arrays import Array, Dates
from spillnet.engine.seam import Context, Task
from spillnet.specs import Notice
from spillnet.toolkit.fitting import Fits, fit_batch, fit_memory_bytes, fit_seconds
from spillnet.toolkit.sample_checks import check_series_vary, level_warnings
from spillnet.toolkit.windowed import WindowedAnalysis
from spillnet.toolkit.windows import Batch, VarSpec, Windows

VarSpecT = TypeVar("VarSpecT", bound=VarSpec)
# A batch's arrays stay in the processor's cache, and a cancel is noticed between batches.
BATCH_CELLS = 2**17
BATCH_SECONDS = 0.25


@dataclass(frozen=True)
class Fitted:
    """One window of a batch."""

    fits: Fits
    index: int

    @property
    def date(self) -> np.datetime64:
        date: np.datetime64 = self.fits.batch.dates[self.index]
        return date

    @property
    def slopes(self) -> Array:
        estimates = self.fits.estimates
        return estimates.slopes[self.index, :, : estimates.lags[self.index] * len(self.fits.batch.names)]

    @property
    def only(self) -> slice:
        return slice(self.index, self.index + 1)

    def shares(self, decomposition: str, horizon: int) -> Array:
        return np.asarray(self.fits.shares(decomposition, horizon, self.only)[0])

    @property
    def values(self) -> Array:
        """The window's rows, in the units of the estimates."""
        batch, start = self.fits.batch, self.fits.batch.starts[self.index]
        return np.asarray(batch.values[start : start + batch.length] / self.fits.estimates.scale[self.index])


class VarAnalysis(WindowedAnalysis[VarSpecT]):
    @cached_property
    def windows(self) -> Windows:
        return Windows(self.data, self.spec.window, self.spec.step)

    def check_sample(self) -> list[Notice]:
        self.windows.check(self.spec.highest_order)
        check_series_vary(self.data)
        return level_warnings(self.data) + self.windows.warnings()

    @property
    def fit_seconds(self) -> float:
        return fit_seconds(self.windows.most_series, self.windows.length, self.spec)

    @property
    def fit_bytes(self) -> int:
        return fit_memory_bytes(self.windows.most_series, self.windows.length, self.spec)

    @property
    def batch_size(self) -> int:
        cells = len(self.data.names) ** 2 * self.spec.highest_order
        return max(1, min(BATCH_CELLS // cells, int(BATCH_SECONDS / self.fit_seconds)))

    def fit(self, batch: Batch) -> list[Fits]:
        """One for each variant of the model, such as a quantile."""
        return [fit_batch(batch, self.spec)]

    def fitted_batches(self, task: Task) -> Iterator[list[Fits]]:
        return map(self.fit, self.windows.batches(task["first"], task["stop"], self.batch_size))

    def stable_before(self, stop: int, context: Context, variant: int = 0) -> Fitted | None:
        """Look back past a chunk's start, so that chunks need not wait for one another."""
        size = 1
        while stop > 0:
            first = max(0, stop - size)
            for batch in reversed(list(self.windows.batches(first, stop, size))):
                fits = self.fit(batch)[variant]
                if fits.stable.any():
                    return Fitted(fits, int(np.flatnonzero(fits.stable)[-1]))
            context.report(0)
            stop, size = first, min(2 * size, self.batch_size)
        return None


class Carrier:
    """Follows the windows in order, and says whose values each one shows."""

    def __init__(self, last_stable: Fitted | None) -> None:
        self._last = last_stable

    def sources(self, fits: Fits) -> tuple[list[Fitted | None], Dates]:
        """A stable window's own; an unstable one's last stable one, if it has the same series.

        Also returns the column `carried_from`.
        """
        sources, carried_from = [], np.full_like(fits.batch.dates, "NaT")
        for w, (stable, unstable) in enumerate(zip(fits.stable, fits.unstable, strict=True)):
            source = None
            if stable:
                source = self._last = Fitted(fits, w)
            elif unstable and self._last and self._last.fits.batch.names == fits.batch.names:
                source, carried_from[w] = self._last, self._last.date
            sources.append(source)
        return sources, carried_from


def report_window(context: Context, task: Task, position: int, fraction: float = 0) -> None:
    """The chunk has come as far as `fraction` of the window at `position`."""
    context.report((position + fraction - task["first"]) / (task["stop"] - task["first"]))
