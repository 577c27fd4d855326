"""An estimator that runs a filter forwards, from one date to the next.

A window here decides only which series take part. The filter starts afresh where those change.
"""

from abc import abstractmethod
from collections.abc import Callable, Iterator, Mapping
from dataclasses import fields, replace
from functools import cached_property, partial
from itertools import groupby

import numpy as np

from spillnet.engine import costs
from spillnet.engine.blobs import Arrays
from spillnet.engine.journal import Journal
from spillnet.errors import InvalidInput
from spillnet.models.estimates import VarEstimates
from spillnet.models.tvp.forgetting import Filter
from spillnet.models.var.placebo import Placebo
from spillnet.specs import counted
from spillnet.toolkit.estimators.abilities import (
    FitsPlacebos,
    Stateful,
)
from spillnet.toolkit.estimators.base import Estimator
from spillnet.toolkit.estimators.fits import Fits
from spillnet.toolkit.estimators.least_squares import root_seconds
from spillnet.toolkit.estimators.saved_state import SavedState
from spillnet.toolkit.estimators.var_spec import FitOptions
from spillnet.toolkit.windows.sample import Batch, Windows
from spillnet.utils.arrays import Array, Integers

# The filter's covariance has the square of this many cells, and all change with every row.
MAX_FILTERED_SLOPES = 3_000
# Catching up pauses this often, so that a cancel is noticed.
CATCH_UP_SECONDS = 0.25


class _NotedFilter:
    """A filter whose state can outlast a pause."""

    def __init__(self, running: Filter, after: Callable[[Integers], VarEstimates] | None = None) -> None:
        self._filter = running
        self._after = after or running.after
        self._noted: Arrays | None = None

    @property
    def rows_seen(self) -> int:
        return self._filter.rows_seen

    def keep_in(self, journal: Journal) -> None:
        """Go on from the journal's state, if it has one."""
        own = self._filter.state
        self._noted = journal.working(lambda: own | {"rows_seen": np.array(self.rows_seen)})
        self._filter.state = {name: self._noted[name] for name in own}
        self._filter.rows_seen = int(self._noted["rows_seen"])

    def after(self, stops: Integers) -> VarEstimates:
        estimates = self._after(stops)
        if self._noted:
            self._noted["rows_seen"] = np.array(self.rows_seen)
        return estimates


class Filtering(Stateful, FitsPlacebos):
    less_noise = "a decay and a forgetting nearer to 1, or fewer series or lags"
    placebo_windows = 32

    def __init__(self, windows: Windows, options: FitOptions) -> None:
        super().__init__(windows, options)
        self._running: _NotedFilter | None = None
        self._journal: Journal | None = None
        self._running_origin = 0

    @abstractmethod
    def new_filter(self, values: Array) -> Filter:
        """values: (row, series), from the row at which it starts."""

    def check_size(self) -> None:
        if self._slopes > MAX_FILTERED_SLOPES:
            message = (
                f"Model {self.name} follows at most {MAX_FILTERED_SLOPES:,} slopes, and {self.windows.most_series:,} "
                f"series with {counted(self.options.lags, 'lag')} have {self._slopes:,}. "
                "Use fewer, or a rolling elastic_net."
            )
            raise InvalidInput("too_many_series", message, "data.series")

    def window_seconds(self) -> float:
        return self.options.step * self._row_seconds + root_seconds(self.windows.most_series, self.options.lags)

    def memory_bytes(self) -> int:
        return 2 * costs.NUMBER_BYTES * self._slopes**2

    def catch_up_seconds(self, position: int) -> float:
        return float(self._rows_filtered[position]) * self._row_seconds

    def catch_up(self, position: int) -> Iterator[None]:
        if self.windows.node_counts[position] > 1:
            yield from self._advance(self._filter_before(position), position, Journal())

    def keep_state_in(self, journal: Journal) -> None:
        self._journal = journal
        self._running = None

    def state_bytes(self) -> int:
        return costs.NUMBER_BYTES * self._slopes**2

    @cached_property
    def saved_state(self) -> SavedState:
        return SavedState(self.windows, self._origins, self.state_bytes())

    def _advance(self, running: _NotedFilter, position: int, journal: Journal) -> Iterator[None]:
        stride = max(1, int(CATCH_UP_SECONDS / self._row_seconds))
        for _ in journal.remaining(None):
            if running.rows_seen + stride >= self._rows_filtered[position]:
                return
            running.after(np.array([running.rows_seen + stride]))
            yield

    def fit_with_pauses(self, batch: Batch, journal: Journal) -> list[Fits]:
        def fit(inner: Journal) -> Arrays:
            first = batch.positions.start
            if batch.n_nodes > 1:
                for _ in self._advance(self._filter_before(first), first, inner):
                    pass
            return self.fit(batch)[0].arrays

        return [Fits.of_arrays(self._dated(batch), journal.once(fit))]

    def fit(self, batch: Batch) -> list[Fits]:
        positions = np.array(batch.positions)
        origins = self._origins[positions]
        estimates = VarEstimates.blank(len(positions), len(batch.names), self.options.lags)
        if batch.n_nodes > 1:
            for origin in np.unique(origins):
                own = origins == origin
                found = self._filter_before(positions[own][0]).after(self._rows_filtered[positions[own]])
                for field in fields(VarEstimates):
                    getattr(estimates, field.name)[own] = getattr(found, field.name)
        return [Fits.of(self._dated(batch), estimates)]

    def _dated(self, batch: Batch) -> Batch:
        """Each estimate rests on all the rows since its filter started."""
        return replace(batch, first_dates=self.windows.data.dates[self._origins[np.array(batch.positions)]])

    def placebo_groups(self, orders: Mapping[int, int]) -> list[dict[int, int]]:
        """The filter remembers, so a placebo spans all the rows since it started."""
        by_origin = groupby(orders.items(), key=lambda order: int(self._origins[order[0]]))
        return [dict(alike) for _, alike in by_origin]

    def fit_placebos(self, orders: Mapping[int, int], count: int, journal: Journal) -> Iterator[list[Fits]]:
        positions = list(orders)
        placebo = Placebo.of(self._values_from(positions[0]), self.options.lags)
        random = np.random.default_rng(int(self._origins[positions[0]]))
        for _, inner in journal.remaining(count, random):
            running = _NotedFilter(self.new_filter(placebo.samples(random, 1)[0]))
            running.keep_in(inner)
            for at, catching_up in inner.remaining(len(positions)):
                position = positions[at]
                for _ in self._advance(running, position, catching_up):
                    yield []
                estimates = running.after(self._rows_filtered[position : position + 1])
                yield [Fits.of(self.windows.at(position), estimates)]

    @property
    def placebo_rows(self) -> int:
        return len(self.windows.data.dates)

    def placebo_seconds(self, windows: int) -> float:
        roots = windows * root_seconds(self.windows.most_series, self.options.lags)
        return self.placebo_rows * self._row_seconds + roots

    @property
    def _slopes(self) -> int:
        return self.windows.most_series**2 * self.options.lags

    @property
    def _row_seconds(self) -> float:
        n = self.windows.most_series
        return 15 * costs.KERNEL_CALL + self._slopes**2 * (costs.CELL / 2 + 2 * n * costs.MATRIX_PRODUCT)

    @cached_property
    def _origins(self) -> Integers:
        """The row at which each window's filter started. It does not depend on the step."""
        members = Windows(self.windows.data, self.windows.length, 1).members
        changed = np.append(False, (members[1:] != members[:-1]).any(axis=1))
        latest_change = np.maximum.accumulate(np.where(changed, np.arange(len(members)), 0))
        return np.asarray(latest_change[self.windows.starts])

    @cached_property
    def _rows_filtered(self) -> Integers:
        """From each window's origin to its end."""
        return np.asarray(self.windows.starts + self.windows.length - self._origins)

    def _filter_before(self, position: int) -> _NotedFilter:
        """The running filter if it has not passed this window, or else a new one."""
        origin = int(self._origins[position])
        running = self._running
        if running and self._running_origin == origin and running.rows_seen <= self._rows_filtered[position]:
            return running
        self._running = self._resumed(position) or self._started(position)
        self._running_origin = origin
        return self._running

    def _resumed(self, position: int) -> _NotedFilter | None:
        """The filter that the last stage left, if it leads to this window."""
        if not self._journal or self._journal.marks.get("origin") != int(self._origins[position]):
            return None
        running = self._noted_filter(self.new_filter(self._values_from(position)), position)
        running.keep_in(self._journal)
        return running if running.rows_seen <= self._rows_filtered[position] else None

    def _started(self, position: int) -> _NotedFilter:
        new = self.new_filter(self._values_from(position))
        self.saved_state.restore(new, position)
        running = self._noted_filter(new, position)
        if self._journal:
            self._journal.clear()
            self._journal.marks["origin"] = int(self._origins[position])
            running.keep_in(self._journal)
        return running

    def _values_from(self, position: int) -> Array:
        """All the rows of the filter that this window belongs to."""
        origin = self._origins[position]
        stop = origin + self._rows_filtered[self._origins == origin].max()
        return self.windows.data.values[origin:stop, self.windows.members[position]]

    def _noted_filter(self, running: Filter, position: int) -> _NotedFilter:
        return _NotedFilter(running, partial(self.saved_state.after, running, int(self._origins[position])))


def saved_state_of(estimator: Estimator) -> SavedState | None:
    """For a kind's `Rolling`."""
    return estimator.saved_state if isinstance(estimator, Filtering) else None
