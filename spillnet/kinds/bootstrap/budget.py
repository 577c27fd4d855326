"""What a job's windows cost: in replicates, in seconds and in bytes."""

from dataclasses import dataclass
from functools import cached_property
from itertools import product
from math import ceil

import numpy as np

from spillnet.engine import costs
from spillnet.engine.allowance import Allowance
from spillnet.engine.protocol import Chunk
from spillnet.kinds.bootstrap import adjusting, ranking, rounds
from spillnet.kinds.bootstrap.comparing import ANSWERS, Comparing
from spillnet.kinds.bootstrap.comparison_plan import ComparisonPlan
from spillnet.kinds.bootstrap.null_simulation import NullPaths
from spillnet.kinds.bootstrap.response_bands import COLUMNS, ResponseBands
from spillnet.toolkit.estimators.fitter import WindowFitter
from spillnet.toolkit.networks.grid import Grid
from spillnet.toolkit.networks.noise_simulations import DENOISING_CALLS, adjusting_fits
from spillnet.toolkit.networks.refitting import BLOCK_CELLS, BLOCK_MULTIPLE, refitter_for, simulating
from spillnet.toolkit.networks.tables import kept_groups, kept_rows, rows_per_network
from spillnet.toolkit.windows.planning import Staging, WindowCost
from spillnet.utils.arrays import Array

# Calls into NumPy, for one window.
ROUNDS_CALLS = 200


@dataclass(frozen=True)
class Budget:
    fitter: WindowFitter
    grid: Grid
    comparison_plan: ComparisonPlan
    bands: ResponseBands | None

    @cached_property
    def fits(self) -> Array:
        """(window,): the fits of simulated samples, for all variants of the model."""
        spec = self.comparison_plan.spec
        fits = np.full(len(self.fitter.windows), self._own_fits)
        for window, needs in self.comparison_plan.needs.items():
            for need in needs.values():
                fits[window] += 2 * spec.replications * need.draws + need.paths * len(self._null_paths.firsts)
        return np.asarray(fits * self._variants)

    def check_least_cost(self, allowance: Allowance) -> None:
        """Of the windows alone, since even what the comparisons want of each takes long to list."""
        count = sum(map(len, self.comparison_plan.spans()))
        own_seconds = self.window_seconds + self._own_fits * self._variants * self.fit_seconds
        allowance.check(count * own_seconds + self.comparing_seconds, count * self._stored_bytes, self._comparing_bytes)

    def cost(self, compares_in_chunks: bool) -> WindowCost:
        return WindowCost(
            seconds=self.window_seconds + self.fits * self.fit_seconds,
            stored_bytes=self._stored_bytes,
            memory_bytes=self.memory_bytes,
            final_seconds=self.comparing_seconds,
            final_bytes=self._answers_bytes if compares_in_chunks else 0,
            spans=self.comparison_plan.spans(),
            staging=self.staging,
        )

    @cached_property
    def comparing_seconds(self) -> float:
        if not self.fitter.windows.rolling:
            return 0.0
        spec = self.comparison_plan.spec
        comparison = 12 * costs.PYTHON_CALL + 3 * spec.after * spec.replications * self.grid.axes.size * costs.CELL
        windows = sum(map(len, self.comparison_plan.spans()))
        compared = windows if spec.compares_every_window or spec.scope == "events" else len(spec.events)
        return compared * self._variants * len(spec.leads) * comparison

    @property
    def event_paths_seconds(self) -> float:
        """To draw every event's null paths once more."""
        plan = self.comparison_plan
        fits = self._variants * plan.event_paths * len(self._null_paths.firsts)
        return len(plan.spec.events) * (fits * self.fit_seconds + self.window_seconds)

    def comparing_chunks(self, chunk_seconds: float, with_evidence: bool) -> list[Chunk]:
        leads = len(self.comparison_plan.spec.leads)
        one_lead = self.comparing_seconds / (self._variants * leads)
        size = max(1, int(chunk_seconds / one_lead))
        chunks = []
        for variant, first in product(range(self._variants), range(0, leads, size)):
            stop = min(first + size, leads)
            task = Comparing(variant=variant, first_lead=first, stop_lead=stop, with_evidence=with_evidence)
            chunks.append(Chunk(task, costs.CHUNK + (stop - first) * one_lead))
        return chunks

    @property
    def _own_fits(self) -> float:
        """Of one variant, for a window's own rows."""
        spec = self.comparison_plan.spec
        noise_fits = adjusting_fits(adjusting.denoised_count(spec), self.grid.axes.size)
        ranking_fits = ranking.draw_count(spec) if spec.ranks_every_window else 0
        further = (noise_fits if spec.adjust else 0) + ranking_fits
        return 2.0 * spec.replications + further + (self.bands.fits if self.bands else 0)

    @property
    def _replicates(self) -> int:
        """The most whose statistics are held at once."""
        spec = self.comparison_plan.spec
        return max(spec.replications, 2 * adjusting.denoised_count(spec)) if spec.adjust else spec.replications

    @property
    def staging(self) -> Staging:
        """A checkpoint has one simulation's draws, and what is known of each window and of one before."""
        windows = self.fitter.windows
        block_shares = 2 * BLOCK_MULTIPLE * self.grid.axes.size * self.fitter.fits_bytes // self._variants
        blocks = ceil(self._replicates * windows.length * windows.most_series / BLOCK_CELLS)
        draws = costs.NUMBER_BYTES * self._replicates * self._statistics + blocks * costs.BLOB_BYTES
        draws += 2 * self.bands.draws_bytes if self.bands else 0
        # A window's statistics are noted whole, however few of them are stored.
        noted = max(self._stored_bytes, self._window_bytes(self._statistics // self.grid.axes.size, draws=True))
        noted += self.fitter.fits_bytes
        return Staging(checkpoint_bytes=draws + block_shares + 2 * noted, window_bytes=noted - self._stored_bytes)

    @property
    def _answers_bytes(self) -> int:
        spec = self.comparison_plan.spec
        comparisons = (len(self.fitter.windows) + len(spec.events)) * len(spec.leads)
        return costs.NUMBER_BYTES * len(ANSWERS) * comparisons * self._variants * self.grid.axes.size

    @property
    def _comparing_bytes(self) -> int:
        spec = self.comparison_plan.spec
        recent_draws = 3 * spec.after * spec.replications * self.grid.axes.size
        return 14 * self._answers_bytes // len(ANSWERS) + costs.NUMBER_BYTES * recent_draws

    @property
    def _variants(self) -> int:
        return self.fitter.estimator.axes.size

    @cached_property
    def _null_paths(self) -> NullPaths:
        return NullPaths(self.comparison_plan.spec, self.fitter.windows.length)

    @property
    def _statistics(self) -> int:
        """Of one fit."""
        data = self.fitter.windows.data
        spec = self.comparison_plan.spec
        groups = len(kept_groups(data.spec.groups, spec.keeps))
        return 2 * self.grid.axes.size * rows_per_network(data.n_nodes, groups, spec.has_pairwise)

    @property
    def fit_seconds(self) -> float:
        windows = self.fitter.windows
        estimator = simulating(self.fitter.estimator)
        normals = windows.length * windows.most_series if self.comparison_plan.spec.resampling == "gaussian" else 0
        refitting = refitter_for(estimator, self.grid).seconds(estimator, self.grid)
        return refitting + normals * costs.RANDOM_DRAW + 3 * self._statistics * costs.CELL

    @property
    def window_seconds(self) -> float:
        calls = ROUNDS_CALLS + (DENOISING_CALLS if self.comparison_plan.spec.adjust else 0)
        responses = self.bands.seconds + 4 * self.bands.table.rows * costs.STORED_ROW if self.bands else 0
        return self.fitter.window_seconds + self._variants * calls * costs.PYTHON_CALL + responses

    @property
    def _stored_bytes(self) -> int:
        """For one window."""
        spec = self.comparison_plan.spec
        data = self.fitter.windows.data
        pair_rows = spec.thinning.rows_per_network(data.n_nodes) if spec.pairs else 0
        rows = kept_rows(data.n_nodes, len(data.spec.groups), spec.keeps, pair_rows)
        responses = costs.NUMBER_BYTES * len(COLUMNS) * self.bands.table.rows if self.bands else 0
        ranks = len(ranking.COLUMNS) * data.n_nodes if spec.ranks_every_window else 0
        ranks_bytes = costs.NUMBER_BYTES * self._variants * self.grid.axes.size * ranks
        return self._window_bytes(2 * rows, draws=spec.compares) + responses + ranks_bytes

    def _window_bytes(self, statistics: int, draws: bool) -> int:
        """With so many statistics of each network, and with or without the index's draws."""
        spec = self.comparison_plan.spec
        columns = 1 + len(rounds.COMPANIONS) + (1 + len(adjusting.COMPANIONS) if spec.adjust else 0)
        comparisons = 6 * len(spec.leads) if spec.tests_every_window else 0
        numbers = statistics * columns + comparisons + (spec.replications if draws else 0)
        return costs.NUMBER_BYTES * self._variants * self.grid.axes.size * numbers

    @property
    def memory_bytes(self) -> int:
        windows = self.fitter.windows
        estimator = simulating(self.fitter.estimator)
        spec = self.comparison_plan.spec
        rows = self._null_paths.rows if self.comparison_plan.needs else windows.length
        refitting = refitter_for(estimator, self.grid).memory_bytes(estimator, self.grid, rows)
        replicates = max(spec.replications, adjusting.denoised_count(spec)) if spec.adjust else spec.replications
        block = 2 * min(BLOCK_CELLS // 2, replicates * windows.length * windows.most_series)
        drawing = refitting + costs.NUMBER_BYTES * (block + 2 * replicates * self._statistics)
        if self.bands:
            drawing += self.bands.memory_bytes + self.bands.table.rows * costs.HELD_ROW_BYTES
        return max(drawing, self._comparing_bytes)
