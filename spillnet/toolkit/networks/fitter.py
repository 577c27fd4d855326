"""Each window's network of variance shares, from any estimator and any decomposition."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from math import ceil
from typing import Annotated, Literal

import numpy as np
import pyarrow as pa
from pydantic import Field

from spillnet.engine import costs
from spillnet.engine.allowance import Allowance
from spillnet.engine.blobs import Arrays
from spillnet.engine.journal import Journal
from spillnet.engine.protocol import Chunk, Context, Piece, Plan
from spillnet.engine.staging import StagedExecution, together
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
from spillnet.toolkit.windows.long_windows import StagedWindows
from spillnet.toolkit.windows.sample import Batch, WindowRun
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


PiecesOf = Callable[[Networks], Iterator[Piece]]


@dataclass(frozen=True)
class Output:
    """What is made of the networks, for the plan to price."""

    rows: int
    """What is stored of each window."""
    held_rows: int = 0
    """The most that are in memory together, where that is more."""
    sifted_rows: int = 0
    """Of each window: those that are built only to choose among them."""
    sums: SumRuns | None = None
    final_rows: int = 0
    """What `combine` stores."""
    further_seconds: float = 0.0
    """Of each window, for what is computed beside its networks."""

    @property
    def window_bytes(self) -> int:
        return self.rows * costs.STORED_ROW_BYTES

    @property
    def fewest_in_a_chunk(self) -> int:
        return self.sums.fewest_in_a_chunk(self.window_bytes) if self.sums else 1

    def added_to(self, plan: Plan, chunks: int) -> Plan:
        """The plan with what is stored besides each window's rows."""
        once = self.final_rows * costs.STORED_ROW_BYTES + (self.sums.last_bytes if self.sums else 0)
        return replace(
            plan,
            result_bytes=plan.result_bytes + once + (self.sums.stored_bytes(chunks) if self.sums else 0),
            scratch_bytes=plan.scratch_bytes + once,
            later_seconds=plan.later_seconds + self.final_rows * costs.STORED_ROW,
        )


class NetworkFitter:
    def __init__(
        self,
        estimator: Estimator,
        decomposition: Decomposition,
        horizon: int,
        unstable: Unstable,
        notes: str = NOTES,
        most_windows: int = BATCH_CELLS,
    ) -> None:
        """notes: the scratch table for `carry_forward`. Each fitter of a job needs its own.
        most_windows: in a batch.
        """
        self.estimator = estimator
        self.decomposition = decomposition.suited_to(estimator)
        self.horizon = horizon
        self.unstable = unstable
        self.notes = notes
        self._most_windows = most_windows
        self.windows = estimator.windows
        self.axes = estimator.axes + decomposition.axes

    @cached_property
    def fitter(self) -> WindowFitter:
        n = self.windows.most_series
        one_fit = self.decomposition.seconds(n, self.estimator.options.lags, self.horizon)
        decomposing = self.estimator.axes.size * one_fit
        return WindowFitter(self.estimator, self.decomposition.needs_full_rank, decomposing, self._most_windows)

    def windows_schema(self) -> TableSchema:
        return estimator_schema(self.estimator)

    def plan(
        self,
        output: Output,
        chunk_seconds: float,
        allowance: Allowance,
        task: Callable[..., WindowRun] = WindowRun,
        staged: StagedExecution | None = None,
    ) -> Plan:
        """Check the sample, and cut its windows into chunks.

        relay: takes the windows if they are long, or if a chunk would hold too few for its row of sums.
        """
        warnings = self._check()
        count = len(self.windows)
        seconds = self._seconds(output)
        stored = output.window_bytes
        allowance.check(count * seconds, count * stored, self._memory_bytes(output))
        catch_up_seconds = self.estimator.catch_up_seconds
        # Every chunk must first catch up, so a chunk is worth at least that much work.
        chunk_seconds = max(chunk_seconds, 2 * catch_up_seconds(count - 1))
        runs = self.windows.runs(seconds, stored, chunk_seconds, task=task)
        if staged and (self._has_long_windows(output, staged) or runs[0].count < min(count, output.fewest_in_a_chunk)):
            return replace(self._plan_staged(output, staged), warnings=warnings)
        plan = Plan(
            chunks=[Chunk(run, catch_up_seconds(run.first) + run.count * seconds) for run in runs],
            result_bytes=stored * count,
            memory_bytes=self._memory_bytes(output),
            warnings=warnings,
        )
        return output.added_to(plan, len(runs))

    def _has_long_windows(self, output: Output, staged: StagedExecution) -> bool:
        # Alone in its batch, a window has no neighbour to start from.
        alone = self.estimator.refit_seconds() if self.fitter.batch_size == 1 else 0
        catch_up_seconds = self.estimator.catch_up_seconds(len(self.windows) - 1)
        return staged.is_long(max(self._seconds(output), alone, 2 * catch_up_seconds))

    def _plan_staged(self, output: Output, staged: StagedExecution) -> Plan:
        count = len(self.windows)
        seconds = self._seconds(output)
        stored = output.window_bytes
        carries = self.unstable == "carry_forward"
        state_bytes = self.estimator.state_bytes()
        # A model with a state hands it from leg to leg of a single run, whose rows never wait.
        size = count if state_bytes else min(count, output.fewest_in_a_chunk)
        waiting = stored * (1 if state_bytes else size)
        unfinished_sums = output.sums.row_bytes if output.sums and size > 1 else 0
        scratch = 2 * (waiting + state_bytes + unfinished_sums)
        scratch += self.fitter.fits_bytes * (2 + CARRIED_TOGETHER if carries else 1)
        runs = ceil(count / size)
        at_once = min(runs, together(scratch), CARRIED_TOGETHER if carries else count)
        work_seconds = self.estimator.catch_up_seconds(0) + count * seconds
        handing_on = (state_bytes + unfinished_sums) * costs.COPIED_BYTE * work_seconds / max(staged.stage_seconds, 1)
        plan = Plan(
            chunks=[StagedWindows.of(range(count), seconds, at_once, size).chunk],
            result_bytes=stored * count + scratch * at_once,
            memory_bytes=self._memory_bytes(output) + 2 * (self.fitter.fits_bytes + state_bytes),
            later_seconds=runs * staged.with_checkpoints(work_seconds / runs) + handing_on,
            scratch_bytes=scratch * at_once,
        )
        return output.added_to(plan, runs)

    def run(self, run: WindowRun, context: Context, pieces_of: PiecesOf) -> Iterator[Piece]:
        """Hand each batch's networks to `pieces_of`, and pass on its rows."""
        carrier = self._carrier(run, context)
        for variants in self.fitter.fit(run.first, run.stop, context):
            networks = self._networks(variants, carrier, Journal())
            yield from pieces_of(networks)
            context.report(run.progress(networks.batch.positions.stop))
        if carrier:
            yield carrier.note()

    def run_leg(self, run: WindowRun, context: Context, pieces_of: PiecesOf, journal: Journal) -> Iterator[Piece]:
        """As `run`, for the batches that remain."""
        self.estimator.keep_state_in(journal.part("state"))
        carrier = self._carrier(run, context, journal.part("carried"))
        batches = [batch.positions for batch in self.windows.batches(run.first, run.stop, self.fitter.batch_size)]
        for at, inner in journal.remaining(len(batches)):
            (variants,) = self.fitter.fit(batches[at].start, batches[at].stop, context, inner)
            yield from pieces_of(self._networks(variants, carrier, inner.part("shares")))
            if carrier:
                carrier.remember()
            context.report(0)
        if carrier:
            yield carrier.note()

    def _carrier(self, run: WindowRun, context: Context, journal: Journal | None = None) -> Carrier | None:
        return Carrier(self.fitter, run, context, self.notes, journal) if self.unstable == "carry_forward" else None

    def _seconds(self, output: Output) -> float:
        building = output.rows * costs.STORED_ROW + output.sifted_rows * 10 * costs.CELL
        return self.fitter.window_seconds + output.further_seconds + building

    def _memory_bytes(self, output: Output) -> int:
        rows = max(output.rows, output.held_rows)
        decomposing = self.decomposition.memory_bytes(self.windows.most_series, self.horizon)
        return self.estimator.memory_bytes() + decomposing + rows * costs.HELD_ROW_BYTES

    def _check(self) -> list[Notice]:
        self.decomposition.check(self.estimator, self.horizon)
        warnings = self.fitter.check()
        self.decomposition.check_rows(self.estimator)
        return warnings

    def _networks(self, variants: list[Fits], carrier: Carrier | None, journal: Journal) -> Networks:
        batch = variants[0].batch
        followed = [carrier.sources(fits, variant) for variant, fits in enumerate(variants)] if carrier else []

        def decompose(variant: int, _: Journal) -> Arrays:
            own = self.decomposition.shares(variants[variant], self.horizon, ALL_WINDOWS)
            if followed:
                self._carry(own, variants[variant], followed[variant][0])
            return {"shares": own}

        shares = [found["shares"] for found in journal.each(len(variants), decompose)]
        rows = [
            estimator_rows(self.estimator, fits, followed[variant][1] if followed else None)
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
