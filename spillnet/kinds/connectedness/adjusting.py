"""The adjusted index and its band: the columns that `adjust` adds to the table `total`."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from spillnet.engine import costs
from spillnet.engine.blobs import Arrays
from spillnet.engine.journal import Journal
from spillnet.engine.protocol import Context, Piece, whole_table
from spillnet.kinds.connectedness.anchors import Anchors, Traits, windows_in_a_cell
from spillnet.kinds.connectedness.spec import BAND_LEVEL, ConnectednessSpec
from spillnet.measures.adjustment import Correction, Simulation, log_odds
from spillnet.specs import Notice
from spillnet.tables import number_array, percent
from spillnet.toolkit.estimators.fits import ALL_WINDOWS, Fits, Fitted
from spillnet.toolkit.estimators.window_table import describe_index, stable_dates
from spillnet.toolkit.networks.band_warnings import band_warnings
from spillnet.toolkit.networks.fitter import NetworkFitter, Networks
from spillnet.toolkit.networks.grid import Grid
from spillnet.toolkit.networks.noise_simulations import (
    DENOISING_CALLS,
    FEWEST_DENOISED,
    FEWEST_REPLICATES,
    NoiseSimulations,
    adjusting_fits,
)
from spillnet.toolkit.networks.refitting import BLOCK_CELLS, BLOCK_MULTIPLE, refitter_for, simulating
from spillnet.toolkit.windows.planning import WindowCost
from spillnet.toolkit.windows.runs import BatchContext, Run
from spillnet.utils.arrays import Array

COLUMNS = percent("adjusted", "adjusted_lower", "adjusted_upper")
# From 1 on calm returns to 6 on volatilities with crashes.
USUAL_ANCHORS_IN_A_CELL = 3
TRAITS_CALLS = 4
# A chunk simulates the last anchors before it again, which may take this share of its time.
REPEATED_SHARE = 0.25


class Adjusting:
    def __init__(self, spec: ConnectednessSpec, networks: NetworkFitter) -> None:
        self.networks = networks
        self.grid = Grid([networks.decomposition], spec.horizon)
        self.cell = windows_in_a_cell(networks.windows.length, spec.step)
        self._estimator = simulating(networks.estimator)
        self._refitter = refitter_for(self._estimator, self.grid)
        self._windows = networks.windows

    def added_to(self, cost: WindowCost, chunk_seconds: float) -> WindowCost:
        rows, n, lags = self._windows.length, self._windows.most_series, self._estimator.options.lags
        fit_seconds = self._refitter.seconds(self._estimator, self.grid)
        denoising = DENOISING_CALLS * costs.PYTHON_CALL + 30 * (n * lags) ** 3 * costs.MATRIX_PRODUCT
        simulating_one = denoising + adjusting_fits(FEWEST_DENOISED, 1) * fit_seconds
        share = min(1.0, max(USUAL_ANCHORS_IN_A_CELL / self.cell, 1 / len(self._windows)))
        traits = TRAITS_CALLS * costs.PYTHON_CALL + rows * n * (4 * costs.CELL + n * lags * costs.MATRIX_PRODUCT)
        block = max(BLOCK_CELLS, BLOCK_MULTIPLE * (rows * n + n * n * (lags + 5)))
        memory = self._refitter.memory_bytes(self._estimator, self.grid, rows) + 3 * costs.NUMBER_BYTES * block
        assert cost.staging
        staging = replace(
            cost.staging,
            state_bytes=cost.staging.state_bytes + 2 * self.networks.fitter.fits_bytes,
            slowest_seconds=max(cost.staging.slowest_seconds, simulating_one),
            fewest_windows=self.cell if simulating_one > REPEATED_SHARE * chunk_seconds else 1,
        )
        return replace(
            cost,
            seconds=cost.seconds + traits + share * simulating_one,
            stored_bytes=cost.stored_bytes + 2 * costs.STORED_ROW_BYTES,
            memory_bytes=cost.memory_bytes + memory,
            staging=staging,
        )

    def with_columns(self, total: pa.Table, networks: Networks, context: BatchContext) -> pa.Table:
        """total: the batch's rows. An unstable window has values only where it shows a stable one's."""
        follower = context.run.once(_Follower, self)
        context.afterwards.append(follower.remember)
        (fits,) = networks.fits
        totals = self.networks.decomposition.flows(networks.shares).total
        odds = log_odds(totals)
        corrections = np.full((len(Correction._fields), len(totals)), np.nan)
        sources = networks.carried[0] if networks.carried else _stable_windows(fits)
        for w, source in enumerate(sources):
            if source:
                corrections[:, w] = follower.correction_of(source, odds[w], context, w / len(totals))
        for column, own in zip(COLUMNS, Correction(*corrections).applied(totals), strict=True):
            total = total.append_column(column.name, number_array(own[networks.shown]))
        return total

    def correction(self, window: Fitted, context: BatchContext, done: float, journal: Journal) -> Arrays:
        """done: the share of the batch, for its progress."""
        noise = NoiseSimulations(
            self._estimator.denoised(window, 0),
            int(self._windows.starts[window.position]),
            self._refitter(self._estimator, 0, self.grid, window.fits.batch, lambda _: context.report(done)),
            _stream,
            lambda shares: self.grid.totals(shares)[..., None],
            FEWEST_DENOISED,
        )
        placebo = journal.part("placebo").once(noise.placebo_draws)
        denoised = journal.part("denoised").once(noise.of_denoised)
        if min(len(placebo["draws"]), len(denoised["draws"])) < FEWEST_REPLICATES:
            return {"correction": np.full(len(Correction._fields), np.nan)}
        growth = noise.growth(0, denoised, journal.part("raised"))
        own = Simulation(denoised["truth"][0], denoised["draws"][:, 0])
        found = Correction.of(placebo["draws"][:, 0], own, growth, noise.model.spread_inflation, BAND_LEVEL)
        return {"correction": np.array(found)}


class _Follower:
    """Takes one run's stable windows to its `Anchors`, after those before the run that bear on them."""

    def __init__(self, run: Run, adjusting: Adjusting) -> None:
        self._adjusting = adjusting
        self._first = run.task.first
        self._journal = run.journal.part("anchors")
        self._anchors = Anchors(adjusting.networks.windows, adjusting.cell, next(self._journal.entries(), None))

    def correction_of(self, window: Fitted, odds: float, context: BatchContext, done: float) -> Correction:
        """window: the last one again, or a later one. odds: the log odds of its index."""
        networks = self._adjusting.networks
        first, stop = self._anchors.first_needed(window.position), min(window.position, self._first)
        if first < stop:
            for (fits,) in networks.fitter.fit_others(first, stop, context.run.context, Journal()):
                shares = np.ascontiguousarray(networks.decomposition.shares(fits, networks.horizon, ALL_WINDOWS))
                earlier = log_odds(networks.decomposition.flows(shares).total)
                for missed in filter(None, _stable_windows(fits)):
                    self._follow(missed, earlier[missed.index], context, done)
                context.report(done)
        if window.position > self._anchors.last:
            self._follow(window, odds, context, done)
        return self._anchors.correction

    def remember(self) -> Iterator[Piece]:
        """At a batch's end, for the run's next stage to go on from."""
        if self._journal.can_pause:
            self._journal.clear()
            self._journal.add(**self._anchors.arrays)
        return iter(())

    def _follow(self, window: Fitted, odds: float, context: BatchContext, done: float) -> None:
        def simulate() -> Correction:
            compute = partial(self._adjusting.correction, _row_by_row(window), context, done)
            return Correction(*context.journal.part("correction", window.position).once(compute)["correction"])

        self._anchors.follow(window.position, Traits.of(window, odds), simulate)


def review(windows: pa.Table, context: Context) -> tuple[dict[str, Any] | None, list[Notice]]:
    """`summary.adjusted`, and the warnings about the stable windows' bands."""
    if not len(stable := stable_dates(windows)):
        return None, []
    total = whole_table(context, "total")
    if described := describe_index([total], "adjusted", windows):
        last = total.filter(pc.is_valid(total["adjusted"]))[-1:].to_pylist()[0]
        described |= {"last_lower": last["adjusted_lower"], "last_upper": last["adjusted_upper"], "level": BAND_LEVEL}
    return described, band_warnings(total.filter(np.isin(total["date"].to_numpy(), stable)))


def _stable_windows(fits: Fits) -> list[Fitted | None]:
    return [Fitted(fits, w) if stable else None for w, stable in enumerate(fits.stable)]


def _row_by_row(window: Fitted) -> Fitted:
    """NumPy's order of summing follows the layout, and a batch that leaves series out has another."""
    batch = window.fits.batch
    if batch.values.flags.c_contiguous:
        return window
    values: Array = np.ascontiguousarray(batch.values)
    return Fitted(replace(window.fits, batch=replace(batch, values=values)), window.index)


def _stream(purpose: str) -> np.random.Generator:
    """There is no seed: as with the noise floor, a request always gives the same numbers."""
    return np.random.default_rng(list(purpose.encode()))
