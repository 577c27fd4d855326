"""Samples whose connectedness steps, drifts or stays as it is."""

from dataclasses import dataclass

import numpy as np

from spillnet.kinds.breaks.checks import min_rows_of
from spillnet.kinds.breaks.search import Break, Search
from spillnet.kinds.breaks.spec import BreaksSpec
from spillnet.kinds.breaks.stretches import Stretch
from spillnet.panels.panel import Panel
from spillnet.panels.preparing.prepare import prepare
from spillnet.panels.preparing.spec import DataSpec
from spillnet.utils.arrays import Array

BURN_IN = 200


@dataclass(frozen=True)
class Design:
    n: int = 6
    rows: int = 1000
    correlations: tuple[float, ...] = (0.4,)
    """Of every pair's shocks, in each segment."""
    cross_slopes: tuple[float, ...] = (0.0,)
    """Of every other series on the first one's lag, in each segment."""
    at: tuple[float, ...] = ()
    """The shares of the rows that precede each break. With none, two values above are the ends of a straight drift."""
    own_slope: float = 0.1
    freedom: float | None = None
    """Of Student's t, drawn for each series before they are mixed. None for normal shocks."""
    garch: tuple[float, float] = (0.0, 0.0)
    scales: tuple[float, ...] = (1.0,)
    """Of the shocks, in equal parts of the sample."""
    scaled_series: int | None = None
    """How many take those. By default all."""
    noise: float = 0.0
    """The deviation of white noise on top. With a slope near 1, the series are like log volatilities."""

    @property
    def breaks(self) -> list[int]:
        return [round(share * self.rows) for share in self.at]

    def samples(self, seed: int, count: int) -> Array:
        """(sample, row, series)."""
        random = np.random.default_rng(seed)
        shape = (BURN_IN + self.rows, count, self.n)
        draws = random.standard_normal(shape)
        if self.freedom:
            draws /= np.sqrt(random.chisquare(self.freedom, shape) / (self.freedom - 2))
        rho = self._path(self.correlations)[:, None, None]
        mean = draws.mean(axis=2, keepdims=True)
        values = np.sqrt(1 - rho) * (draws - mean) + np.sqrt(1 + (self.n - 1) * rho) * mean
        alpha, beta = self.garch
        variance = np.ones(shape[1:])
        for row in values:
            row *= np.sqrt(variance)
            variance = 1 - alpha - beta + alpha * row**2 + beta * variance
        parts = np.arange(-BURN_IN, self.rows).clip(0) * len(self.scales) // self.rows
        values[..., : self.scaled_series] *= np.array(self.scales)[parts, None, None]
        for t, cross in enumerate(self._path(self.cross_slopes)[1:], 1):
            values[t] += self.own_slope * values[t - 1]
            values[t, :, 1:] += cross * values[t - 1, :, :1]
        values += self.noise * random.standard_normal(shape)
        return np.ascontiguousarray(values[BURN_IN:].transpose(1, 0, 2))

    def _path(self, levels: tuple[float, ...]) -> Array:
        rows = np.arange(-BURN_IN, self.rows)
        if self.at and len(levels) > 1:
            return np.array(levels)[np.searchsorted(self.breaks, rows, side="right")]
        return np.interp(rows, np.linspace(0, self.rows, len(levels)), levels)


def breaks_in(values: Array) -> list[Break]:
    """As a job finds them, without its segments' noise floors, which take longer than the search."""
    names = tuple(f"s{i}" for i in range(values.shape[1]))
    data = prepare(Panel(np.datetime64("2010-01-01") + np.arange(len(values)), names, {"value": values}), DataSpec())
    spec = BreaksSpec(kind="breaks")
    return Search(Stretch(data, spec), spec, min_rows_of(data, spec), lambda _: None).breaks()
