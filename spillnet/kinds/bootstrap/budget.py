"""What a job's windows cost: in replicates, in seconds and in bytes."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from spillnet.arrays import Array
from spillnet.engine import costs
from spillnet.engine.seam import Chunk, Plan
from spillnet.kinds.bootstrap import adjusting, rounds
from spillnet.kinds.bootstrap.agenda import Agenda
from spillnet.kinds.bootstrap.grid import Grid
from spillnet.kinds.bootstrap.quiet import QuietPaths
from spillnet.kinds.bootstrap.refitting import BLOCK_CELLS, refitter_for
from spillnet.toolkit.fitter import WindowFitter
from spillnet.toolkit.network_tables import rows_per_network

# Calls into NumPy, for one window.
ROUNDS_CALLS = 200
DENOISING_CALLS = 500


@dataclass(frozen=True)
class Budget:
    fitter: WindowFitter
    grid: Grid
    agenda: Agenda

    @cached_property
    def fits(self) -> Array:
        """(window,): the fits of simulated samples, for all variants of the model."""
        spec = self.agenda.spec
        adjusting_fits = adjusting.likeness_count(spec) * (3 + self.grid.axes.size) // 2 if spec.adjust else 0
        fits = np.full(len(self.fitter.windows), 2.0 * spec.replications + adjusting_fits)
        for window, needs in self.agenda.needs.items():
            for need in needs.values():
                fits[window] += 2 * spec.replications * need.draws + need.paths * len(self._quiet.firsts)
        return np.asarray(fits * self._variants)

    def plan(self, chunk_seconds: float) -> Plan:
        windows = self.fitter.windows
        seconds = self._window_seconds + self.fits * self._fit_seconds
        stored = self._stored_bytes
        runs = [
            run
            for span in self.agenda.spans()
            for run in windows.runs(float(seconds[span.start : span.stop].mean()), stored, chunk_seconds, span)
        ]
        count = sum(run.count for run in runs)
        spec = self.agenda.spec
        comparison = 12 * costs.PYTHON_CALL + 3 * spec.after * spec.replications * self.grid.axes.size * costs.CELL
        return Plan(
            chunks=[Chunk(run, float(seconds[run.first : run.stop].sum())) for run in runs],
            result_bytes=stored * count,
            memory_bytes=self._memory_bytes,
            later_seconds=count * self._variants * len(spec.leads) * comparison if windows.rolling else 0.0,
        )

    @property
    def _variants(self) -> int:
        return self.fitter.estimator.axes.size

    @cached_property
    def _quiet(self) -> QuietPaths:
        return QuietPaths(self.agenda.spec, self.fitter.windows.length)

    @property
    def _statistics(self) -> int:
        """Of one fit."""
        data = self.fitter.windows.data
        return 2 * self.grid.axes.size * rows_per_network(data.n_nodes, len(data.spec.groups), self.agenda.spec.pairs)

    @property
    def _fit_seconds(self) -> float:
        windows = self.fitter.windows
        estimator = self.fitter.estimator
        normals = windows.length * windows.most_series if self.agenda.spec.resampling == "gaussian" else 0
        refitting = refitter_for(estimator, self.grid).seconds(estimator, self.grid)
        return refitting + normals * costs.RANDOM_DRAW + 3 * self._statistics * costs.CELL

    @property
    def _window_seconds(self) -> float:
        calls = ROUNDS_CALLS + (DENOISING_CALLS if self.agenda.spec.adjust else 0)
        return self.fitter.window_seconds + self._variants * calls * costs.PYTHON_CALL

    @property
    def _stored_bytes(self) -> int:
        """For one window."""
        spec = self.agenda.spec
        columns = 1 + len(rounds.COMPANIONS) + (1 + len(adjusting.COMPANIONS) if spec.adjust else 0)
        comparisons = 6 * len(spec.leads) if spec.scope == "all" else 0
        numbers = self._statistics * columns + self.grid.axes.size * (spec.replications + comparisons)
        return costs.NUMBER_BYTES * self._variants * numbers

    @property
    def _memory_bytes(self) -> int:
        windows = self.fitter.windows
        estimator = self.fitter.estimator
        spec = self.agenda.spec
        rows = self._quiet.rows if self.agenda.needs else windows.length
        refitting = refitter_for(estimator, self.grid).memory_bytes(estimator, self.grid, rows)
        replicates = max(spec.replications, adjusting.likeness_count(spec)) if spec.adjust else spec.replications
        block = 2 * min(BLOCK_CELLS // 2, replicates * windows.length * windows.most_series)
        drawing = refitting + costs.NUMBER_BYTES * (block + 3 * replicates * self._statistics // 2)
        networks = self._variants * self.grid.axes.size
        answers = 14 * (len(windows) + len(spec.events)) * len(spec.leads) * networks
        return max(drawing, costs.NUMBER_BYTES * (answers + 3 * spec.after * spec.replications * self.grid.axes.size))
