"""The windows of a sample: their rows, their series, and the chunks and batches that they come in."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress, pairwise
from math import ceil
from typing import Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from spillnet.engine import costs
from spillnet.engine.protocol import Span, Task
from spillnet.errors import InvalidInput
from spillnet.models import synchronising
from spillnet.models.var.least_squares import rows_needed
from spillnet.panels.preparing.prepare import Prepared
from spillnet.specs import Notice, counted, quoted
from spillnet.utils.arrays import Array, Dates, Integers, Mask
from spillnet.utils.dates import earliest, latest

# A chunk's rows wait in memory until they are committed.
MAX_CHUNK_BYTES = 24 * 1024 * 1024
# A batch's arrays stay in the processor's cache.
BATCH_CELLS = 2**17
# A cancel is noticed between batches.
BATCH_SECONDS = 1.0
SHORTEN = "Shorten the window, or leave it out to use the full sample."
NO_WINDOW_FITS = "That is too few for any window: use more rows, fewer series or fewer lags."


class WindowRun(Task):
    """The windows at positions `first` to `stop - 1`."""

    first: int
    stop: int

    @property
    def count(self) -> int:
        return self.stop - self.first

    def without(self, reused: int) -> Self:
        """What is left to do if a monitor copies the first `reused` windows."""
        return self.model_copy(update={"first": min(max(self.first, reused), self.stop)})


@dataclass(frozen=True)
class Batch:
    """Consecutive windows that hold the same series."""

    positions: range
    dates: Dates
    first_dates: Dates
    names: tuple[str, ...]
    n_nodes: int
    values: Array
    """(row, series): the rows that the windows span."""
    starts: Integers
    """Each window's first row in `values`."""
    length: int
    step: int | None
    """Rows from each rolling window to the next. None for a full sample, and for simulated ones."""
    exogenous: Array | None = None
    """(row, series), on the rows of `values`. Each window finds for itself which of them it can use."""
    exogenous_names: tuple[str, ...] = ()
    zones: Integers | None = None
    """For returns that close at different times: each series' place in the day."""

    @property
    def nodes(self) -> tuple[str, ...]:
        return self.names[: self.n_nodes]

    def synchronised(self) -> "Batch":
        """Each window then has rows of its own."""
        own = self.zones
        if own is None or len(np.unique(own)) < 2:
            return self

        def stacked(values: Array) -> Array:
            return np.ascontiguousarray(sliding_window_view(values, self.length, axis=0)[self.starts].mT)

        return replace(
            self,
            values=synchronising.synchronised(stacked(self.values), own).reshape(-1, len(own)),
            starts=self.length * np.arange(len(self.starts)),
            step=None,
            exogenous=None if self.exogenous is None else np.concatenate(stacked(self.exogenous)),
        )

    def simulated(self, samples: Array, firsts: Sequence[int] = (0,), exogenous: Array | None = None) -> "Batch":
        """Windows like its own in (sample, row, series): for each sample, one from each of these rows.

        exogenous: (row, series), which all samples share. They are synchronised too, and so have that noise.
        """
        count, rows, n = samples.shape
        starts = (rows * np.arange(count)[:, None] + np.array(firsts)).ravel()
        return replace(
            self,
            positions=range(len(starts)),
            dates=self.dates[:1].repeat(len(starts)),
            first_dates=self.first_dates[:1].repeat(len(starts)),
            values=samples.reshape(-1, n),
            starts=starts,
            step=None,
            exogenous=None if exogenous is None else np.tile(exogenous, (count, 1)),
        ).synchronised()


class Windows:
    """Rolling windows or, without a length, the full sample as one. A window is dated by its last row."""

    def __init__(
        self, data: Prepared, window: int | None, step: int, alongside: Sequence[Prepared] = (), offset: int = 0
    ) -> None:
        """alongside: other values of the same series and dates. A window has only the series that all can give it.
        offset: the row on which the first window starts.
        """
        self._alongside = alongside
        self.data = data
        self.rolling = window is not None
        self.length = window or len(data.dates)
        self._step = step
        self.starts = np.arange(offset, len(data.dates) - self.length + 1, step)

    @classmethod
    def ending(cls, data: Prepared, stop: int, window: int | None) -> Self:
        """The one window whose last row is `stop - 1`. Without a length, it starts with the sample."""
        rows = slice(stop - (window or stop), stop)
        return cls(data.on(rows), window, 1)

    @property
    def only(self) -> Batch:
        return self.at(0)

    def at(self, position: int) -> Batch:
        return self.batch(range(position, position + 1))

    def __len__(self) -> int:
        return len(self.starts)

    @cached_property
    def last_rows(self) -> Integers:
        return self.starts + self.length - 1

    @cached_property
    def dates(self) -> Dates:
        return self.data.dates[self.last_rows]

    @cached_property
    def members(self) -> Mask:
        """(window, series): which series each window uses. Under `per_window`, those that are whole and vary."""
        members = np.ones((len(self), len(self.data.names)), bool)
        if not self.data.unbalanced:
            return members
        for data in (self.data, *self._alongside):
            for used, column in zip(members.T, data.values.T, strict=True):
                used &= self.is_whole(column) & self._varies(column)
        for control, node in self.data.followers.items():
            members[:, control] &= members[:, node]
        return members

    def is_whole(self, column: Array) -> Mask:
        """(window,): whether a series has no gap there."""
        gaps_before = np.append(0, np.cumsum(np.isnan(column)))
        return np.asarray(gaps_before[self.starts + self.length] == gaps_before[self.starts])

    def _varies(self, column: Array, skipped: int = 0) -> Mask:
        moves_up_to = np.append(0, np.cumsum(column[1:] != column[:-1]))
        return np.asarray(moves_up_to[self.starts + self.length - 1] > moves_up_to[self.starts + skipped])

    @cached_property
    def _live_exogenous(self) -> dict[str, Mask]:
        """By series, the windows in which it is whole and varies. No equation has a window's first row."""
        skipped = min(1, self.length - 1)
        series = self.data.exogenous_series
        return {name: self.is_whole(column) & self._varies(column, skipped) for name, column in series.items()}

    @cached_property
    def most_exogenous(self) -> int:
        return int(np.sum(list(self._live_exogenous.values()), axis=0).max(initial=0))

    @cached_property
    def node_counts(self) -> Integers:
        if not self.data.unbalanced:
            return np.full(len(self), self.data.n_nodes)
        return np.asarray(self.members[:, : self.data.n_nodes].sum(axis=1))

    @property
    def most_nodes(self) -> int:
        return int(self.node_counts.max(initial=0))

    @cached_property
    def most_series(self) -> int:
        """Controls included."""
        members = self.members if self.data.unbalanced else self.members[:1]
        return int(members.sum(axis=1).max(initial=0))

    @property
    def synchronising_seconds(self) -> float:
        """For one window."""
        zones = len(set(self.data.zones.values()))
        n = self.most_series if zones else 0
        cells = self.length * (n + zones * zones * synchronising.components_of(self.length, max(1, zones)))
        return (
            cells * (20 * costs.CELL + n * costs.MATRIX_PRODUCT)
            + zones * 5 * costs.PYTHON_CALL
            + n**3 * costs.LOOP_PRODUCT / 2
        )

    def warnings(self) -> list[Notice]:
        unused = [n for n, used in zip(self.data.names, self.members.T, strict=True) if not used.any()]
        unused += [name for name, live in self._live_exogenous.items() if not live.any()]
        message = f"No window uses {quoted(unused)}, for gaps or for being constant."
        return [Notice(code="series_unused", message=message)] if unused else []

    def check_length(self, advice: str = SHORTEN) -> None:
        if not len(self):
            message = f"analysis.window is {self.length:,} rows, but the sample has only {len(self.data.dates):,}."
            message = f"{message} {advice} {self.data.way_to_more_rows}".rstrip()
            raise InvalidInput("too_few_rows", message, "analysis.window")

    def check(self, lags: int, modelled: int | None = None) -> None:
        """Refuse windows that cannot bear a VAR of this order.

        modelled: the series in one model, where that is not all of a window's.
        """
        rows = len(self.data.dates)
        if self.data.n_nodes < 2:
            raise InvalidInput(
                "too_few_series",
                f"A network needs at least 2 series, and this one has {self.data.n_nodes}.",
                "data.series",
            )
        if self.length > rows:
            is_bearable = rows >= rows_needed(modelled or len(self.data.names), lags)
            self.check_length(SHORTEN if is_bearable else NO_WINDOW_FITS)
        if self.most_nodes < 2:
            raise InvalidInput(
                "too_few_series",
                f"No window of {self.length:,} rows has two series without gaps. Shorten "
                "analysis.window, or raise data.fill_limit.",
                "analysis.window",
            )
        zones = len(set(self.data.zones.values()))
        if self.length < (needed := synchronising.FEWEST_ROWS_FOR_A_ZONE * zones):
            message = f"To synchronise {zones} closing times takes {needed} rows, and a window has {self.length}."
            raise InvalidInput("too_few_rows", message, "analysis.window" if self.rolling else "data.closes")
        n = modelled or self.most_series
        if self.length < (needed := rows_needed(n, lags) + self.most_exogenous):
            besides = f", with {self.most_exogenous:,} exogenous series," if self.most_exogenous else ""
            holder = "analysis.window" if self.rolling else "the sample"
            message = (
                f"A VAR of {n:,} series and {counted(lags, 'lag')}{besides} needs at least {needed:,} rows, "
                f"and {holder} has {self.length:,}. Use more rows, fewer series or fewer lags."
            )
            if needed > rows:
                message = f"{message} {self.data.way_to_more_rows}".rstrip()
            raise InvalidInput("too_few_rows", message, "analysis.window" if self.rolling else "analysis.lags")

    def runs(
        self,
        seconds_each: float,
        bytes_each: int,
        chunk_seconds: float,
        among: range | None = None,
        task: Callable[..., WindowRun] = WindowRun,
    ) -> list[WindowRun]:
        """The windows `among` these positions, by default all, in even runs that each fit in a chunk."""
        among = among or range(len(self))
        largest = max(1, min(int(chunk_seconds / max(seconds_each, costs.CELL)), MAX_CHUNK_BYTES // bytes_each))
        size = ceil(len(among) / ceil(len(among) / largest))
        return [task(first=first, stop=min(first + size, among.stop)) for first in among[::size]]

    def span(self, first: int, stop: int) -> Span:
        """The dates of windows `first` and `stop - 1`."""
        return self.dates[first], self.dates[stop - 1]

    def position_of(self, moment: str, field: str) -> int:
        """The first window that ends on or after the moment, which must lie among the windows' dates."""
        position = self.at_or_after(moment)
        if position == len(self) or np.datetime64(latest(moment)) < self.dates[0]:
            message = f"{field} has {moment}, and the windows end from {self.dates[0]} to {self.dates[-1]}."
            raise InvalidInput("date_outside_sample", message, field)
        return position

    def at_or_after(self, moment: str) -> int:
        """The position of the first window that ends on or after the moment; `len` if none does."""
        return int(np.searchsorted(self.dates, np.datetime64(earliest(moment), "s")))

    def batches(self, first: int, stop: int, size: int) -> Iterator[Batch]:
        return map(self.batch, self.batch_positions(first, stop, size))

    def batch_positions(self, first: int, stop: int, size: int) -> Iterator[range]:
        """Windows `first` to `stop - 1`, at most `size` at a time, and cut where their series change."""
        if self.data.zones:
            size = min(size, max(1, BATCH_CELLS // (self.length * self.most_series)))
        members = self.members[first:stop]
        changes = first + 1 + np.flatnonzero((members[1:] != members[:-1]).any(axis=1))
        for run_start, run_stop in pairwise([first, *changes, stop]):
            for begin in range(run_start, run_stop, size):
                yield range(begin, min(begin + size, run_stop))

    def batch(self, positions: range) -> Batch:
        """Of windows that hold the same series."""
        starts = self.starts[positions.start : positions.stop]
        used = self.members[positions.start]
        rows = slice(starts[0], starts[-1] + self.length)
        values = self.data.values[rows]
        names = tuple(compress(self.data.names, used))
        return Batch(
            positions=positions,
            dates=self.data.dates[starts + self.length - 1],
            first_dates=self.data.dates[starts],
            names=names,
            n_nodes=int(self.node_counts[positions.start]),
            values=values if used.all() else values[:, used],
            starts=starts - starts[0],
            length=self.length,
            step=self._step if self.rolling else None,
            exogenous=None if self.data.exogenous is None else self.data.exogenous[rows],
            exogenous_names=tuple(self.data.exogenous_series),
            zones=np.array([self.data.zones[name] for name in names]) if self.data.zones else None,
        ).synchronised()
