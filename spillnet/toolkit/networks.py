"""Each window's network of variance shares, from any estimator and any decomposition."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
import pyarrow as pa
from pydantic import Field

from spillnet.arrays import Array, Dates, Mask
from spillnet.engine import costs
from spillnet.engine.seam import Chunk, Context, Piece, Plan
from spillnet.specs import Notice
from spillnet.tables import TableSchema
from spillnet.toolkit.carrying import NOTES, Carrier
from spillnet.toolkit.decompositions import AnyDecomposition, Decomposition, generalized
from spillnet.toolkit.estimators.base import Estimator
from spillnet.toolkit.fits import ALL_WINDOWS, Fits
from spillnet.toolkit.fitter import WindowFitter
from spillnet.toolkit.var_spec import VarSpec
from spillnet.toolkit.window_table import estimator_rows, estimator_schema, interleaved
from spillnet.toolkit.windows import Batch, WindowRun

Unstable = Literal["flag", "carry_forward", "omit"]


class NetworkSpec(VarSpec):
    decomposition: AnyDecomposition = Field(default_factory=generalized)
    unstable: Unstable = "flag"
    """For a window with a root of modulus 1 or more: show its own values, show the previous
    stable window's, or leave its rows out."""


@dataclass(frozen=True)
class Networks:
    """Those of one batch."""

    batch: Batch
    shares: Array
    """(window, *axes, target, source)."""
    stable: Mask
    """(window, *axes)."""
    shown: Mask
    """(window, *axes): false where an unstable window's rows are to be left out."""
    windows: pa.Table
    """Its rows of the table `windows`."""


class NetworkFitter:
    def __init__(
        self, estimator: Estimator, decomposition: Decomposition, horizon: int, unstable: Unstable, notes: str = NOTES
    ) -> None:
        """notes: the scratch table for `carry_forward`. Each fitter of a job needs its own."""
        self.estimator = estimator
        self.decomposition = decomposition
        self.horizon = horizon
        self.unstable = unstable
        self.notes = notes
        self.windows = estimator.windows
        self.axes = estimator.axes + decomposition.axes

    @cached_property
    def fitter(self) -> WindowFitter:
        n = self.windows.most_series
        one_fit = self.decomposition.seconds(n, self.estimator.options.lags, self.horizon)
        return WindowFitter(self.estimator, self.decomposition.needs_full_rank, self.estimator.axes.size * one_fit)

    def windows_schema(self) -> TableSchema:
        return estimator_schema(self.estimator)

    def plan(self, rows: int, chunk_seconds: float, task: Callable[..., WindowRun] = WindowRun) -> Plan:
        """Check the sample, and cut its windows into chunks. rows: what is stored of each window."""
        warnings = self._check()
        windows = self.windows
        catch_up_seconds = self.estimator.catch_up_seconds
        # Every chunk must first catch up, so a chunk is worth at least that much work.
        chunk_seconds = max(chunk_seconds, 2 * catch_up_seconds(len(windows) - 1))
        seconds = self.fitter.window_seconds + rows * costs.STORED_ROW
        stored = rows * costs.STORED_ROW_BYTES
        runs = windows.runs(seconds, stored, chunk_seconds, task=task)
        computing = self.estimator.memory_bytes() + self.decomposition.memory_bytes(windows.most_series, self.horizon)
        return Plan(
            chunks=[Chunk(run, catch_up_seconds(run.first) + run.count * seconds) for run in runs],
            result_bytes=stored * len(windows),
            memory_bytes=computing + rows * costs.HELD_ROW_BYTES,
            warnings=warnings,
        )

    def run(
        self, run: WindowRun, context: Context, pieces_of: Callable[[Networks], Iterator[Piece]]
    ) -> Iterator[Piece]:
        """Hand each batch's networks to `pieces_of`, and pass on its rows."""
        carrier = Carrier(self.fitter, run, context, self.notes) if self.unstable == "carry_forward" else None
        for variants in self.fitter.fit(run.first, run.stop, context):
            networks = self._networks(variants, carrier)
            yield from pieces_of(networks)
            context.report(run.progress(networks.batch.positions.stop))
        if carrier:
            yield carrier.note()

    def _check(self) -> list[Notice]:
        self.decomposition.check(self.estimator, self.horizon)
        warnings = self.fitter.check()
        self.decomposition.check_rows(self.estimator)
        return warnings

    def _networks(self, variants: list[Fits], carrier: Carrier | None) -> Networks:
        batch = variants[0].batch
        shares = []
        rows = []
        for variant, fits in enumerate(variants):
            own = self.decomposition.shares(fits, self.horizon, ALL_WINDOWS)
            carried_from = self._carry(own, fits, variant, carrier) if carrier else None
            shares.append(own)
            rows.append(estimator_rows(self.estimator, fits, carried_from))
        stable = self._by_network([fits.stable for fits in variants])
        unstable = self._by_network([fits.unstable for fits in variants])
        return Networks(
            batch=batch,
            shares=np.stack(shares, axis=1).reshape(*stable.shape, batch.n_nodes, batch.n_nodes),
            stable=stable,
            shown=~unstable if self.unstable == "omit" else np.ones_like(unstable),
            windows=interleaved(rows, batch.dates, self.estimator.axes),
        )

    def _carry(self, shares: Array, fits: Fits, variant: int, carrier: Carrier) -> Dates:
        """Overwrite the unstable windows' shares, and return the column `carried_from`."""
        sources, carried_from = carrier.sources(fits, variant)
        for w in np.flatnonzero(fits.unstable):
            source = sources[w]
            shares[w] = self.decomposition.shares_of(source, self.horizon) if source else np.nan
        return carried_from

    def _by_network(self, by_variant: list[Mask]) -> Mask:
        """(window, *axes): each of a fit's networks takes that fit's value."""
        repeated = np.stack(by_variant, axis=1).repeat(self.decomposition.axes.size, axis=1)
        return repeated.reshape(len(repeated), *self.axes.shape)
