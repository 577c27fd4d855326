"""The index that a model and a decomposition find where nothing spills over: its mean over placebo samples."""

from collections.abc import Iterator
from math import ceil
from typing import Any, ClassVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from spillnet.codes.thresholds import is_mostly_noise
from spillnet.engine import costs
from spillnet.engine.blobs import blob, dated_blob, unblob
from spillnet.engine.journal import Journal
from spillnet.engine.protocol import Context, Piece, whole_table
from spillnet.engine.staging import WorkRange, together
from spillnet.specs import Notice, listed
from spillnet.toolkit.estimators.abilities import (
    FitsPlacebos,
)
from spillnet.toolkit.estimators.filtering import Filtering
from spillnet.toolkit.estimators.fits import ALL_WINDOWS, Fits
from spillnet.toolkit.estimators.least_squares import LeastSquares
from spillnet.toolkit.estimators.window_table import check_some_fitted
from spillnet.toolkit.networks.fitter import NetworkFitter
from spillnet.toolkit.windows.sample import BATCH_CELLS
from spillnet.utils.arrays import Array

# A placebo's index is off by about 1.4 / series of itself. This many over the series keep the mean within 5 to 10%.
PLACEBO_SERIES = 128
# Where a fit is slow, there are only as many as take this long, or this share of the job.
CHEAP_SECONDS = 1.0
CHEAP_SHARE = 0.1
LARGE_SHARE = 0.4
PLACEBO_TOTALS = "placebo_totals"
"""Scratch, where the placebos were fitted in stages."""
FILTER_FLOORS = "filter_floors"
"""A filter's placebo costs as much as all its windows, so a monitor keeps that floor for some appends."""
SLOW_FILTER_SECONDS = 0.1
# It is renewed after so many rows, or this share of the sample. That moves it less than its own error of simulation.
ROWS_BETWEEN_FLOORS = 64
SHARE_BETWEEN_FLOORS = 0.05


class NoiseFloor:
    """The runner's `LaterWork`, with an item for each group of windows."""

    name: ClassVar[str] = "noise_floor"

    def __init__(self, networks: NetworkFitter, estimator: FitsPlacebos) -> None:
        self._networks = networks
        self._estimator = estimator
        self._windows = networks.windows
        self.lasting: list[Piece] = []
        """After `review`: what a monitor's next run can take over."""

    @property
    def seconds(self) -> float:
        return self._repeats * self._round_seconds + self._window_count * 200 * costs.PYTHON_CALL

    @property
    def memory_bytes(self) -> int:
        """A block of samples with their shocks, and the search for memory in one window."""
        cells = self._estimator.placebo_rows * self._windows.most_series
        block = max(cells, min(BATCH_CELLS, self._repeats * cells))
        return self._estimator.memory_bytes() + costs.NUMBER_BYTES * (4 * block + 25 * cells)

    def remaining(self, context: Context) -> WorkRange | None:
        if any(True for _ in context.read(PLACEBO_TOTALS)) or self._taken_over(context):
            return None
        windows = whole_table(context, "windows")
        check_some_fitted(windows)
        groups = len(self._groups(windows))
        return WorkRange(work=self.name, stop=groups, seconds_each=self.seconds / groups, together=self._together)

    @property
    def scratch_bytes(self) -> int:
        return self._together * self._group_bytes

    def pieces(self, item: int, context: Context, journal: Journal) -> Iterator[Piece]:
        orders = self._groups(whole_table(context, "windows"))[item]
        fits = self._estimator.fit_placebos(orders, self._repeats, journal.part("fits"))
        yield blob(PLACEBO_TOTALS, totals=self._totals(fits, context, journal))

    def review(self, totals: Any, windows: pa.Table, context: Context) -> tuple[Any, list[Notice]]:
        """`summary.noise_floor`, laid out as `summary.total` is, and the warning if it is high."""
        axes = self._networks.axes
        floors = [float(floor) if np.isfinite(floor) else None for floor in self._floors(windows, context)]
        by_name = dict(zip(axes.names(), floors, strict=True))
        described = totals if axes.keys else {"": totals}
        high = [
            f"{floor:.1f} of {described[name]['mean']:.1f}{f' at {name}' if name else ''}"
            for name, floor in by_name.items()
            if floor and described[name] and floor >= LARGE_SHARE * described[name]["mean"]
        ]
        warnings = [self._warning(high).grave_if(is_mostly_noise(by_name, described))] if high else []
        return (by_name if axes.keys else floors[0]), warnings

    @property
    def _window_count(self) -> int:
        return min(len(self._windows), self._estimator.placebo_windows)

    @property
    def _round_seconds(self) -> float:
        """For one placebo of each window."""
        decomposing = self._networks.fitter.window_seconds - self._estimator.window_seconds()
        return self._estimator.placebo_seconds(self._window_count) + self._window_count * decomposing

    @property
    def _repeats(self) -> int:
        wanted = ceil(PLACEBO_SERIES / self._windows.most_nodes / self._window_count)
        budget = max(CHEAP_SECONDS, CHEAP_SHARE * len(self._windows) * self._networks.fitter.window_seconds)
        return max(1, min(wanted, int(budget / self._round_seconds)))

    @property
    def _group_bytes(self) -> int:
        cells = self._estimator.placebo_rows * self._windows.most_series
        block = max(1, min(self._repeats, BATCH_CELLS // cells))
        return block * self._networks.fitter.fits_bytes + 2 * self._networks.fitter.state_bytes

    @property
    def _together(self) -> int:
        return min(self._window_count, together(self._group_bytes))

    def _floors(self, windows: pa.Table, context: Context) -> Array:
        """(network,)."""
        if taken := self._taken_over(context):
            return taken[-1]
        totals = [found["totals"] for found in unblob(context.read(PLACEBO_TOTALS))]
        totals = totals or [self._totals(self._all_fits(windows), context, Journal())]
        floors = np.asarray(np.ma.masked_invalid(np.concatenate(totals)).mean(axis=0).filled(np.nan))
        if self._is_slow_filter:
            self.lasting = [dated_blob(FILTER_FLOORS, self._windows.dates[-1], floors=floors)]
        return floors

    @property
    def _is_slow_filter(self) -> bool:
        return isinstance(self._estimator, Filtering) and self._repeats * self._round_seconds > SLOW_FILTER_SECONDS

    def _taken_over(self, context: Context) -> list[Array]:
        """The floors of a monitor's earlier runs that are recent enough."""
        if not self._is_slow_filter:
            return []
        dates = self._windows.data.dates
        rows = min(ROWS_BETWEEN_FLOORS, ceil(SHARE_BETWEEN_FLOORS * len(dates)))
        return [found["floors"] for found in unblob(context.read(FILTER_FLOORS, (dates[-rows], dates[-1])))]

    def _all_fits(self, windows: pa.Table) -> Iterator[list[Fits]]:
        estimator = self._estimator
        if isinstance(estimator, LeastSquares) and estimator.shares_placebo_fits(self._window_count * self._repeats):
            yield from estimator.fit_placebos_together(self._chosen(windows), self._repeats)
        else:
            for orders in self._groups(windows):
                yield from estimator.fit_placebos(orders, self._repeats, Journal())

    def _totals(self, placebos: Iterator[list[Fits]], context: Context, journal: Journal) -> Array:
        """(placebo, network)."""
        decomposition = self._networks.decomposition
        for variants in placebos:
            context.report(0)
            if decomposition.needs_full_rank:
                variants = [fits.of_full_rank() for fits in variants]
            if variants:
                shares = [decomposition.shares(fits, self._networks.horizon, ALL_WINDOWS) for fits in variants]
                found = decomposition.flows(np.stack(shares, axis=1)).total
                journal.add(totals=found.reshape(len(found), -1))
        return np.concatenate([entry["totals"] for entry in journal.entries()])

    def _groups(self, windows: pa.Table) -> list[dict[int, int]]:
        return self._estimator.placebo_groups(self._chosen(windows))

    def _chosen(self, windows: pa.Table) -> dict[int, int]:
        """The orders of evenly spread windows, by position. They are stable ones if there are any, as in the mean."""
        stable = pc.equal(windows["status"], "ok")
        usable = windows.select(["date", "lags"]).filter(
            stable if pc.any(stable).as_py() else windows["lags"].is_valid()
        )
        dates = usable["date"].to_numpy()
        # A window may have several fits, and its first stands for it.
        firsts = np.flatnonzero(np.append(True, dates[1:] != dates[:-1]))
        count = min(len(firsts), self._window_count)
        rows = firsts[(2 * np.arange(count) + 1) * len(firsts) // (2 * count)]
        positions = np.searchsorted(self._windows.dates, dates[rows])
        return {position: usable["lags"][row].as_py() for position, row in zip(positions.tolist(), rows, strict=True)}

    def _warning(self, high: list[str]) -> Notice:
        finding = f"Series with no spillovers at all would read much of this index: {listed(high, 4)}."
        message = f"{finding} {self._estimator.floor_advice}"
        return Notice(code="high_noise_floor", message=message)
