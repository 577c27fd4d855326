"""Fitting a run of windows, a batch at a time. A kind holds a fitter, and calls it."""

from collections.abc import Iterator

from spillnet.engine import costs
from spillnet.engine.journal import Journal
from spillnet.engine.protocol import Context
from spillnet.specs import Notice
from spillnet.toolkit.checks.sample import sample_warnings
from spillnet.toolkit.estimators.base import Estimator
from spillnet.toolkit.estimators.fits import Fits
from spillnet.toolkit.windows.runner import report_progress
from spillnet.toolkit.windows.sample import WindowRun

# Slopes in a batch: few enough for the cache, and enough to spread the cost of building its rows.
BATCH_CELLS = 2**18
# A cancel is noticed between batches.
BATCH_SECONDS = 1.0
# So that no vector lane is idle.
BATCH_MULTIPLE = 8


class WindowFitter:
    def __init__(
        self,
        estimator: Estimator,
        full_rank: bool = False,
        further_seconds: float = 0.0,
        most_windows: int = BATCH_CELLS,
    ) -> None:
        """full_rank: withdraw the fits whose residual covariance has no inverse.
        further_seconds: what the caller does with each window before it asks for the next batch.
        most_windows: in a batch, where the caller makes far more of a window than its slopes.
        """
        self.estimator = estimator
        self.windows = estimator.windows
        self._full_rank = full_rank
        self._most_windows = most_windows
        self._further_seconds = further_seconds

    def check(self) -> list[Notice]:
        """Refuse a sample that the estimator cannot bear, and return the warnings about one that it can."""
        self.estimator.check()
        own = self.estimator.warnings()
        # What a model says of the sample in its own words is not said twice.
        general = [one for one in sample_warnings(self.windows.data) if all(one.code != said.code for said in own)]
        return general + self.windows.warnings() + own

    @property
    def window_seconds(self) -> float:
        return self.estimator.window_seconds() + self._further_seconds

    @property
    def largest_batch(self) -> int:
        """The windows whose slopes fit in the cache."""
        return max(1, BATCH_CELLS // (len(self.windows.data.names) ** 2 * self.estimator.options.lags))

    @property
    def batch_size(self) -> int:
        size = max(1, min(self.largest_batch, self._most_windows, int(BATCH_SECONDS / self.window_seconds)))
        return size - size % BATCH_MULTIPLE or size

    @property
    def fits_bytes(self) -> int:
        """Of one window's fits, in a journal."""
        numbers = self.windows.most_series**2 * (self.estimator.options.lags + 1)
        return self.estimator.axes.size * (costs.NUMBER_BYTES * numbers + costs.BLOB_BYTES)

    def fit(self, first: int, stop: int, context: Context, journal: Journal | None = None) -> Iterator[list[Fits]]:
        """For each batch of windows `first` to `stop - 1`, the fits of each variant of the model."""
        pausing = journal if journal and journal.can_pause else None
        if not pausing:  # Else the fit catches up by itself.
            for _ in self.estimator.catch_up(first):
                context.report(0)
        for batch in self.windows.batches(first, stop, self.batch_size):
            if pausing:
                variants = self.estimator.fit_with_pauses(batch, pausing.part("fits", first, batch.positions.stop))
            else:
                variants = self.estimator.fit(batch)
            if self._full_rank:
                variants = [fits.of_full_rank() for fits in variants]
            yield variants

    def fit_remaining(self, run: WindowRun, context: Context, journal: Journal) -> Iterator[list[Fits]]:
        """As `fit`, for the batches of a run that the journal has not noted. It reports the progress."""
        if journal.can_pause:
            self.estimator.keep_state_in(journal.part("state"))
        batches = [batch.positions for batch in self.windows.batches(run.first, run.stop, self.batch_size)]
        for at, inner in journal.remaining(len(batches)):
            yield from self.fit(batches[at].start, batches[at].stop, context, inner)
            report_progress(run, batches[at].stop, context, journal)
