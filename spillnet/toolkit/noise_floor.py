"""The index that a model and a decomposition find where nothing spills over: its mean over placebo samples."""

from math import ceil
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from spillnet.arrays import Array
from spillnet.engine import costs
from spillnet.engine.seam import Context
from spillnet.specs import Notice, listed
from spillnet.toolkit.fits import ALL_WINDOWS
from spillnet.toolkit.networks import NetworkFitter
from spillnet.toolkit.windows import BATCH_CELLS

# A placebo's index is off by about 1.4 / series of itself. This many over the series keep the mean within 5 to 10%.
PLACEBO_SERIES = 128
# Where a fit is slow, there are only as many as take this long, or this share of the job.
CHEAP_SECONDS = 1.0
CHEAP_SHARE = 0.1
LARGE_SHARE = 0.4


class NoiseFloor:
    def __init__(self, networks: NetworkFitter) -> None:
        self._networks = networks
        self._estimator = networks.estimator
        self._windows = networks.windows

    @property
    def seconds(self) -> float:
        return self._repeats * self._round_seconds + self._window_count * 200 * costs.PYTHON_CALL

    @property
    def memory_bytes(self) -> int:
        """A block of samples with their shocks, and the search for memory in one window."""
        cells = self._estimator.placebo_rows * self._windows.most_series
        block = max(cells, min(BATCH_CELLS, self._repeats * cells))
        return self._estimator.memory_bytes() + costs.NUMBER_BYTES * (4 * block + 25 * cells)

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
        return (by_name if axes.keys else floors[0]), [self._warning(high)] if high else []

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

    def _floors(self, windows: pa.Table, context: Context) -> Array:
        """(network,)."""
        decomposition = self._networks.decomposition
        totals = []
        for variants in self._estimator.fit_placebos(self._chosen(windows), self._repeats):
            context.report(0)
            if decomposition.needs_full_rank:
                variants = [fits.of_full_rank() for fits in variants]
            if variants:
                shares = [decomposition.shares(fits, self._networks.horizon, ALL_WINDOWS) for fits in variants]
                found = decomposition.flows(np.stack(shares, axis=1)).total
                totals.append(found.reshape(len(found), -1))
        return np.asarray(np.ma.masked_invalid(np.concatenate(totals)).mean(axis=0).filled(np.nan))

    def _chosen(self, windows: pa.Table) -> dict[int, int]:
        """The orders of evenly spread windows, by position. They are stable ones if there are any, as in the mean."""
        stable = windows.filter(pc.field("status") == "ok")
        usable = stable if len(stable) else windows.filter(pc.field("lags").is_valid())
        dates, rows = np.unique(usable["date"].to_numpy(), return_index=True)
        count = min(len(dates), self._window_count)
        middles = (2 * np.arange(count) + 1) * len(dates) // (2 * count)
        positions = np.searchsorted(self._windows.dates, dates[middles])
        return dict(zip(positions.tolist(), usable["lags"].to_numpy()[rows[middles]].tolist(), strict=True))

    def _warning(self, high: list[str]) -> Notice:
        message = (
            f"Series with no spillovers at all would read much of this index: {listed(high, 4)}. That noise floor "
            f"falls with {self._estimator.less_noise}. Kind bootstrap adjusts for it, under any model but kalman."
        )
        return Notice(code="high_noise_floor", message=message)
