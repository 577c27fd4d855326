"""The Kalman filter as an estimator of windows.

A window is the `training` rows up to a date, and decides only which series take part. The filter
runs on from one window to the next, and starts afresh where those series change.
"""

from collections.abc import Callable, Iterator
from dataclasses import fields, replace

import numpy as np

from spillnet.arrays import Array, Integers
from spillnet.models.estimates import VarEstimates
from spillnet.models.tvp.kalman import KalmanFilter
from spillnet.toolkit.fitting import Estimator, Fits, with_roots
from spillnet.toolkit.windows import Batch, Windows

CATCH_UP_SECONDS = 0.25


def row_seconds(n: int, lags: int) -> float:
    return 3e-6 + (n * n * lags) ** 2 * (1e-9 + n / 1.5e10)


def origins(windows: Windows) -> Integers:
    """The row at which each window's filter started. It does not depend on the step."""
    members = Windows(windows.data, windows.length, 1).members
    changed = np.append(False, (members[1:] != members[:-1]).any(axis=1))
    return np.asarray(np.maximum.accumulate(np.arange(len(members)) * changed)[windows.starts])


class Filtering(Estimator):
    def __init__(self, windows: Windows, lags: int, start: Callable[[Array], KalmanFilter]) -> None:
        self._windows, self._lags, self._start = windows, lags, start
        self._origins = origins(windows)
        self._stops = windows.starts + windows.length - self._origins
        self._running: tuple[int, KalmanFilter] | None = None

    def catch_up_seconds(self, position: int) -> float:
        return float(self._stops[position]) * row_seconds(self._windows.most_series, self._lags)

    def catch_up(self, position: int) -> Iterator[None]:
        if self._windows.node_counts[position] > 1:
            running = self._filter(position)
            stride = max(1, int(CATCH_UP_SECONDS / row_seconds(self._windows.most_series, self._lags)))
            for stop in range(running.rows_seen + stride, self._stops[position], stride):
                running.after(np.array([stop]))
                yield

    def fit(self, batch: Batch) -> list[Fits]:
        positions = np.array(batch.positions)
        estimates = VarEstimates.blank(len(positions), len(batch.names), self._lags)
        for origin in np.unique(self._origins[positions]) if batch.n_nodes > 1 else ():
            run = self._origins[positions] == origin
            part = self._filter(positions[run][0]).after(self._stops[positions[run]])
            for field in fields(VarEstimates):
                getattr(estimates, field.name)[run] = getattr(part, field.name)
        return [with_roots(replace(batch, first_dates=self._windows.data.dates[self._origins[positions]]), estimates)]

    def _filter(self, position: int) -> KalmanFilter:
        """One that has not yet passed this window."""
        origin = int(self._origins[position])
        if not self._running or self._running[0] != origin or self._running[1].rows_seen > self._stops[position]:
            rows = slice(origin, origin + self._stops[self._origins == origin].max())
            self._running = origin, self._start(self._windows.data.values[rows, self._windows.members[position]])
        return self._running[1]
