"""Each window's network of variance shares, from any estimator and any decomposition."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Annotated, Literal

import numpy as np
import pyarrow as pa
from pydantic import Field

from spillnet.engine import costs
from spillnet.engine.blobs import Arrays
from spillnet.engine.journal import Journal
from spillnet.markers import ChoiceLabels, Label
from spillnet.specs import Notice, ShortForm
from spillnet.tables import TableSchema
from spillnet.toolkit.estimators.base import Estimator
from spillnet.toolkit.estimators.carrying import NOTES, Carrier
from spillnet.toolkit.estimators.fits import ALL_WINDOWS, Fits, Fitted
from spillnet.toolkit.estimators.fitter import BATCH_CELLS, WindowFitter
from spillnet.toolkit.estimators.window_table import estimator_rows, estimator_schema, interleaved
from spillnet.toolkit.networks.decompositions import AnyDecomposition, Decomposition, generalized
from spillnet.toolkit.networks.pairwise import PairwiseSpec
from spillnet.toolkit.networks.share_sums import SumRuns
from spillnet.toolkit.windows.planning import WindowCost
from spillnet.toolkit.windows.runs import BatchContext
from spillnet.toolkit.windows.sample import Batch
from spillnet.utils.arrays import Array, Mask

Unstable = Literal["flag", "carry_forward", "omit"]
# To carry values forward, a window may have to refit all those that are under way before it.
CARRIED_TOGETHER = 2


class NetworkSpec(PairwiseSpec):
    decomposition: Annotated[AnyDecomposition, ShortForm("Decomposition name")] = Field(default_factory=generalized)
    """How a fitted model becomes shares of who affects whom. The default, `generalized`, does not depend on the order
    of the series. Give a name, or an object with options."""
    unstable: Annotated[
        Unstable, Label("Unstable windows"), ChoiceLabels({"carry_forward": "Carry the last stable window forward"})
    ] = "flag"
    """What to do with a window whose shocks never die out (a root of modulus 1 or more). `flag` shows its own values,
    `carry_forward` the previous stable window's, and `omit` leaves its rows out."""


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
    fits: list[Fits]
    """By variant of the model."""
    carried: list[list[Fitted | None]]
    """By variant and window, whose values it shows. Empty unless values are carried forward."""


@dataclass(frozen=True)
class Output:
    """What is made of the networks, for the estimate of their cost."""

    rows: int
    """What is stored of each window."""
    held_rows: int = 0
    """The most that are in memory together, where that is more."""
    sifted_rows: int = 0
    """Of each window: those that are built only to choose among them."""
    sums: SumRuns | None = None
    final_rows: int = 0
    """What is stored once, at the end."""
    further_seconds: float = 0.0
    """Of each window, for what is computed beside its networks."""

    def with_more(self, rows: int, seconds: float) -> "Output":
        """With a further table's, for each window."""
        further = self.further_seconds + seconds
        return replace(self, rows=self.rows + rows, held_rows=self.held_rows + rows, further_seconds=further)


class NetworkFitter:
    def __init__(
        self,
        estimator: Estimator,
        decomposition: Decomposition,
        horizon: int,
        unstable: Unstable,
        notes: str = NOTES,
        most_windows: int = BATCH_CELLS,
        with_roots: bool = True,
    ) -> None:
        """notes: the scratch table for `carry_forward`. Each fitter of a job needs its own.
        most_windows: in a batch.
        with_roots: whether anyone reads `max_root` in the table `windows`. A status alone costs far less.
        """
        self.estimator = estimator
        self.decomposition = decomposition.suited_to(estimator)
        self.horizon = horizon
        self.unstable = unstable
        self.notes = notes
        self._most_windows = most_windows
        self._with_roots = with_roots
        self.windows = estimator.windows
        self.axes = estimator.axes + decomposition.axes

    @cached_property
    def fitter(self) -> WindowFitter:
        n = self.windows.most_series
        sparse = self.estimator.expects_sparse_slopes
        seconds = self.decomposition.sparse_seconds if sparse else self.decomposition.seconds
        one_fit = seconds(n, self.estimator.options.lags, self.horizon)
        decomposing = self.estimator.axes.size * one_fit
        return WindowFitter(self.estimator, self.decomposition.needs_full_rank, decomposing, self._most_windows)

    def windows_schema(self) -> TableSchema:
        return estimator_schema(self.estimator)

    def check(self) -> list[Notice]:
        self.decomposition.check(self.estimator, self.horizon)
        warnings = self.fitter.check()
        self.decomposition.check_rows(self.estimator)
        return warnings

    def cost(self, output: Output) -> WindowCost:
        decomposing = self.decomposition.memory_bytes(self.windows.most_series, self.horizon)
        cost = self.fitter.cost(output.rows, decomposing + max(output.rows, output.held_rows) * costs.HELD_ROW_BYTES)
        staging = cost.staging
        assert staging
        if self.unstable == "carry_forward":
            carried = CARRIED_TOGETHER * self.fitter.fits_bytes
            staging = replace(staging, checkpoint_bytes=carried, most_together=CARRIED_TOGETHER)
        cost = replace(
            cost,
            seconds=cost.seconds + output.further_seconds + output.sifted_rows * 10 * costs.CELL,
            final_seconds=output.final_rows * costs.STORED_ROW,
            final_bytes=output.final_rows * costs.STORED_ROW_BYTES,
            staging=staging,
        )
        return output.sums.added_to(cost) if output.sums else cost

    def networks(self, batch: Batch, context: BatchContext) -> Networks:
        carrier = Carrier.of(self.fitter, context, self.notes) if self.unstable == "carry_forward" else None
        variants = self.fitter.fit(batch, context)
        batch = variants[0].batch  # A filter's windows start where it did.
        followed = [carrier.sources(fits, variant) for variant, fits in enumerate(variants)] if carrier else []

        def decompose(variant: int, _: Journal) -> Arrays:
            own = self.decomposition.shares(variants[variant], self.horizon, ALL_WINDOWS)
            if followed:
                self._carry(own, variants[variant], followed[variant][0])
            return {"shares": own}

        shares = [found["shares"] for found in context.journal.part("shares").each(len(variants), decompose)]
        rows = [
            estimator_rows(self.estimator, fits, followed[variant][1] if followed else None, self._with_roots)
            for variant, fits in enumerate(variants)
        ]
        stacked = np.stack(shares, axis=1) if len(shares) > 1 else np.ascontiguousarray(shares[0])
        stable = self._by_network([fits.stable for fits in variants])
        unstable = self._by_network([fits.unstable for fits in variants])
        return Networks(
            batch=batch,
            shares=stacked.reshape(*stable.shape, batch.n_nodes, batch.n_nodes),
            stable=stable,
            shown=~unstable if self.unstable == "omit" else np.ones_like(unstable),
            windows=interleaved(rows, batch.dates, self.estimator.axes),
            fits=variants,
            carried=[sources for sources, _ in followed],
        )

    def _carry(self, shares: Array, fits: Fits, sources: list[Fitted | None]) -> None:
        """Overwrite the unstable windows' shares."""
        for w in np.flatnonzero(fits.unstable):
            source = sources[w]
            shares[w] = self.decomposition.shares_of(source, self.horizon) if source else np.nan

    def _by_network(self, by_variant: list[Mask]) -> Mask:
        """(window, *axes): each of a fit's networks takes that fit's value."""
        repeated = np.stack(by_variant, axis=1).repeat(self.decomposition.axes.size, axis=1)
        return repeated.reshape(len(repeated), *self.axes.shape)
