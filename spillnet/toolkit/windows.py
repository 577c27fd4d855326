"""The windows of a VAR analysis: their spec, their place in the sample, and their chunks."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress, pairwise
from math import ceil
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from spillnet.arrays import Array, Dates, Integers, Mask
from spillnet.dates import earliest, latest
from spillnet.engine.seam import AnalysisSpec, Chunk
from spillnet.errors import InvalidInput
from spillnet.models.var.least_squares import rows_needed
from spillnet.panels.preparing.prepare import Prepared
from spillnet.specs import Count, Notice, counted, quoted

LagOrder = Annotated[int, Field(strict=True, ge=1, le=100)]
Criterion = Literal["aic", "bic", "hq"]
DEFAULT_MAX_LAGS = 4
MAX_HORIZON = 10_000
# A chunk's rows wait in memory until they are committed.
MAX_CHUNK_BYTES = 24 * 1024 * 1024


class VarSpec(AnalysisSpec):
    lags: LagOrder | Criterion = 1
    """The lag order, or the criterion that chooses it in each window."""
    max_lags: LagOrder | None = None
    """The highest order that a criterion may choose: 4 by default."""
    horizon: Annotated[int, Field(strict=True, ge=1, le=MAX_HORIZON)] = 10
    """The forecast horizon H: moving-average terms 0 to H - 1 are summed."""
    window: Count | None = None
    """Rows in each rolling window, lags included. Absent for the full sample."""
    step: Count = 1
    """Rows between windows, counted from the first full window."""

    @model_validator(mode="after")
    def _no_option_is_idle(self) -> Self:
        if self.max_lags is not None and self.criterion is None:
            raise ValueError("max_lags applies only when lags is aic, bic or hq")
        if self.step != 1 and not self.moves:
            raise ValueError("step applies only to rolling windows: set window too")
        return self

    @property
    def moves(self) -> bool:
        """Whether there is an estimate for each date."""
        return self.window is not None

    @property
    def criterion(self) -> Criterion | None:
        return None if isinstance(self.lags, int) else self.lags

    @property
    def highest_order(self) -> int:
        return self.lags if isinstance(self.lags, int) else self.max_lags or DEFAULT_MAX_LAGS

    def resolved(self) -> Self:
        return super().resolved().model_copy(update={"max_lags": self.highest_order} if self.criterion else {})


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

    @property
    def nodes(self) -> tuple[str, ...]:
        return self.names[: self.n_nodes]


class Windows:
    def __init__(self, data: Prepared, window: int | None, step: int) -> None:
        self.data = data
        self.rolling = window is not None
        self.length = window or len(data.dates)
        self.starts = np.arange(0, len(data.dates) - self.length + 1, step)

    @classmethod
    def ending(cls, data: Prepared, stop: int, window: int | None) -> Self:
        """The one window whose last row is `stop - 1`. Without a length, it starts with the sample."""
        rows = slice(stop - (window or stop), stop)
        return cls(replace(data, dates=data.dates[rows], values=data.values[rows]), window, 1)

    @property
    def only(self) -> Batch:
        return self._batch(range(1))

    def __len__(self) -> int:
        return len(self.starts)

    @cached_property
    def dates(self) -> Dates:
        return self.data.dates[self.starts + self.length - 1]

    @cached_property
    def members(self) -> Mask:
        """(window, series): which series each window uses."""
        members = np.ones((len(self), len(self.data.names)), bool)
        if not self.data.unbalanced:
            return members
        for used, column in zip(members.T, self.data.values.T, strict=True):
            gaps = np.append(0, np.cumsum(np.isnan(column)))
            moves = np.append(0, np.cumsum(column[1:] != column[:-1]))
            used &= gaps[self.starts + self.length] == gaps[self.starts]
            used &= moves[self.starts + self.length - 1] > moves[self.starts]
        for control, node in self.data.followers.items():
            members[:, control] &= members[:, node]
        return members

    @cached_property
    def node_counts(self) -> Integers:
        return np.asarray(self.members[:, : self.data.n_nodes].sum(axis=1))

    @cached_property
    def most_series(self) -> int:
        return int(self.members.sum(axis=1).max())

    def warnings(self) -> list[Notice]:
        unused = [n for n, used in zip(self.data.names, self.members.T, strict=True) if not used.any()]
        message = f"No window uses {quoted(unused)}, for gaps or for being constant."
        return [Notice(code="series_unused", message=message)] if unused else []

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
            raise InvalidInput(
                "too_few_rows",
                f"analysis.window is {self.length:,} rows, but the sample has only {rows:,}. "
                "Shorten the window, or leave it out to use the full sample.",
                "analysis.window",
            )
        if self.node_counts.max() < 2:
            raise InvalidInput(
                "too_few_series",
                f"No window of {self.length:,} rows has two series without gaps. Shorten "
                "analysis.window, or raise data.fill_limit.",
                "analysis.window",
            )
        n = modelled or self.most_series
        if self.length < (needed := rows_needed(n, lags)):
            holder = "analysis.window" if self.rolling else "the sample"
            raise InvalidInput(
                "too_few_rows",
                f"A VAR of {n:,} series and {counted(lags, 'lag')} needs at least {needed:,} rows, "
                f"and {holder} has {self.length:,}. Use more rows, fewer series or fewer lags.",
                "analysis.window" if self.rolling else "analysis.lags",
            )

    def chunks(
        self, seconds_each: float, bytes_each: int, chunk_seconds: float, span: range | None = None
    ) -> list[Chunk]:
        """Even chunks of the windows in `span`, by default all."""
        span = span or range(len(self))
        size = max(1, min(int(chunk_seconds / seconds_each), MAX_CHUNK_BYTES // bytes_each))
        size = ceil(len(span) / ceil(len(span) / size))
        pieces = [(first, min(first + size, span.stop)) for first in span[::size]]
        return [Chunk({"first": a, "stop": b}, (b - a) * seconds_each) for a, b in pieces]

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
        """Windows `first` to `stop - 1`, at most `size` at a time."""
        members = self.members[first:stop]
        changes = first + 1 + np.flatnonzero((members[1:] != members[:-1]).any(axis=1))
        for run_start, run_stop in pairwise([first, *changes, stop]):
            for begin in range(run_start, run_stop, size):
                yield self._batch(range(begin, min(begin + size, run_stop)))

    def _batch(self, positions: range) -> Batch:
        starts, used = self.starts[positions.start : positions.stop], self.members[positions.start]
        values = self.data.values[starts[0] : starts[-1] + self.length]
        return Batch(
            positions=positions,
            dates=self.data.dates[starts + self.length - 1],
            first_dates=self.data.dates[starts],
            names=tuple(compress(self.data.names, used)),
            n_nodes=int(self.node_counts[positions.start]),
            values=values if used.all() else values[:, used],
            starts=starts - starts[0],
            length=self.length,
        )
