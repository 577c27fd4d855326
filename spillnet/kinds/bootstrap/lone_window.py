"""One window that is simulated apart from the job's run of windows: to settle a verdict, or to stand for a period."""

from functools import cached_property

import numpy as np

from spillnet.engine.blobs import Arrays
from spillnet.engine.journal import Journal
from spillnet.engine.protocol import Context
from spillnet.kinds.bootstrap import ranking, rounds
from spillnet.kinds.bootstrap.adjusting import Adjuster, unadjusted
from spillnet.kinds.bootstrap.null_simulation import NullPaths
from spillnet.kinds.bootstrap.spec import BootstrapSpec
from spillnet.models.var.denoising import Denoised
from spillnet.toolkit.estimators.fits import Fitted
from spillnet.toolkit.estimators.fitter import WindowFitter
from spillnet.toolkit.networks.bands import Layout
from spillnet.toolkit.networks.grid import Grid
from spillnet.toolkit.networks.refitting import refitter_for, simulating
from spillnet.utils.arrays import Array


class LoneWindow:
    """Each simulation takes its streams from the spec that it is given."""

    def __init__(
        self, fitter: WindowFitter, position: int, variant: int, grid: Grid, context: Context, journal: Journal
    ) -> None:
        (variants,) = fitter.fit_others(position, position + 1, context, journal)
        self.fitted = Fitted(variants[variant], 0)
        self._first_row = int(fitter.windows.starts[position])
        self._estimator = simulating(fitter.estimator)
        self._variant = variant
        self._grid = grid
        chosen = refitter_for(self._estimator, grid)
        self._refitter = chosen(self._estimator, variant, grid, self.fitted.fits.batch, lambda _: context.report(0))

    def point(self, layout: Layout) -> Array:
        """(network, statistic)."""
        return self._grid.statistics(self._grid.shares(self.fitted.fits, self.fitted.only)[0], layout)

    def null_changes(self, spec: BootstrapSpec, paths: int, journal: Journal) -> Array:
        """(path, lead, network)."""
        random = spec.stream("quiet", self.fitted.date)
        null_paths = NullPaths(spec, self.fitted.fits.batch.length)
        return null_paths.changes(self._denoised, self._refitter, paths, random, journal)

    def adjusted(self, spec: BootstrapSpec, layout: Layout, count: int, journal: Journal) -> Array:
        """(companion or test, network, statistic), from `count` samples of the denoised VAR."""

        def spread(journal: Journal) -> Arrays:
            """That of the paper's draws, which their first round does not change."""
            block_length = spec.rows_in_a_block(self.fitted.fits.batch.length)
            random = spec.stream("bootstrap", self.fitted.date)
            simulator = self._estimator.simulator(self.fitted, spec.resampling, block_length, random)
            resampler = rounds.Resampler(simulator, self._refitter, layout)
            draws, _ = resampler.one_round(spec.replications, spec.max_redraws * spec.replications, journal)
            return {"spread": draws.std(axis=-1) if draws.size else np.full(draws.shape[:-1], np.nan)}

        if not self.fitted.fits.stable[0]:
            return unadjusted(self._grid.axes.size, layout)
        own = journal.part("spread").once(spread)["spread"]
        adjuster = Adjuster(self._denoised, self._first_row, self._refitter, spec, layout, count)
        return adjuster.columns(self.point(layout), own, journal.part("adjusted"))

    def net_draws(self, spec: BootstrapSpec, count: int, journal: Journal) -> Array:
        """(replicate, network, series)."""
        return ranking.net_draws(self._estimator, self.fitted, self._refitter, spec, count, journal)

    @cached_property
    def _denoised(self) -> Denoised:
        return self._estimator.denoised(self.fitted, self._variant)
