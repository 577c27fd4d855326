"""Fits any model to batches of windows, so that a kind need not know of a filter's state or a slow fit's pauses."""

from collections.abc import Iterator
from dataclasses import replace

from spillnet.engine import costs
from spillnet.engine.journal import Journal
from spillnet.engine.protocol import Context
from spillnet.errors import InvalidInput
from spillnet.specs import Notice
from spillnet.toolkit.estimators.abilities import (
    Pausing,
    Simulating,
    Stateful,
    TakesExogenous,
    fit_and_note,
)
from spillnet.toolkit.estimators.base import Estimator
from spillnet.toolkit.estimators.fits import Fits
from spillnet.toolkit.windows.planning import Staging, WindowCost
from spillnet.toolkit.windows.runs import BatchContext, Run
from spillnet.toolkit.windows.sample import BATCH_SECONDS, Batch

# Slopes in a batch: few enough for the cache, and enough to spread the cost of building its rows.
BATCH_CELLS = 2**18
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
        estimator = self.estimator
        if self.windows.data.exogenous is not None and not isinstance(estimator, TakesExogenous):
            model = estimator.name if estimator.has_lags else f"{estimator.name} with no lags"
            message = f"Model {model} cannot take exogenous series. Use ols or quantile with lags, or leave them out."
            raise InvalidInput("exogenous_unsupported", message, "data.exogenous")
        estimator.check()
        return self.windows.warnings() + estimator.warnings()

    def cost(self, stored_rows: int, memory_bytes: int = 0) -> WindowCost:
        """stored_rows: of each window, counted in rows of two numbers. memory_bytes: besides the model's."""
        estimator = self.estimator
        # Alone in its batch, a window has no neighbour to start from.
        alone = estimator.refit_seconds() if self.batch_size == 1 and isinstance(estimator, Simulating) else 0
        cost = WindowCost(
            seconds=self.window_seconds + stored_rows * costs.STORED_ROW,
            stored_bytes=stored_rows * costs.STORED_ROW_BYTES,
            memory_bytes=estimator.memory_bytes() + memory_bytes,
            staging=Staging(state_bytes=self.state_bytes + self.fits_bytes, slowest_seconds=alone),
        )
        return replace(cost, setup_seconds=estimator.catch_up_seconds) if isinstance(estimator, Stateful) else cost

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

    @property
    def state_bytes(self) -> int:
        return self.estimator.state_bytes() if isinstance(self.estimator, Stateful) else 0

    def fit(self, batch: Batch, context: BatchContext) -> list[Fits]:
        """One for each variant of the model."""
        context.run.once(self.keep_state)
        return self._fit(batch, batch.positions.start, context.run.context, context.journal)

    def fit_others(self, first: int, stop: int, context: Context, journal: Journal) -> Iterator[list[Fits]]:
        """The same for each batch of windows `first` to `stop - 1`, which are not those that the runner handed over."""
        for batch in self.windows.batches(first, stop, self.batch_size):
            yield self._fit(batch, first, context, journal)

    def keep_state(self, run: Run) -> None:
        if run.journal.can_pause and isinstance(self.estimator, Stateful):
            self.estimator.keep_state_in(run.journal.part("state"))

    def _fit(self, batch: Batch, first: int, context: Context, journal: Journal) -> list[Fits]:
        estimator = self.estimator
        if journal.can_pause:
            own = journal.part("fits", first, batch.positions.stop)
            variants = (
                estimator.fit_with_pauses(batch, own)
                if isinstance(estimator, Pausing)
                else fit_and_note(estimator, batch, own)
            )
        else:
            for _ in estimator.catch_up(batch.positions.start) if isinstance(estimator, Stateful) else ():
                context.report(0)
            variants = estimator.fit(batch)
        return [fits.of_full_rank() for fits in variants] if self._full_rank else variants
