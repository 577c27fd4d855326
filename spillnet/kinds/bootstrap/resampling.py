"""One chunk's simulations, a window at a time."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from spillnet.engine.blobs import Arrays
from spillnet.engine.journal import Journal
from spillnet.engine.protocol import Context
from spillnet.kinds.bootstrap import ranking
from spillnet.kinds.bootstrap.adjusting import Adjuster, denoised_count, unadjusted
from spillnet.kinds.bootstrap.comparison_plan import ComparisonPlan, Need
from spillnet.kinds.bootstrap.evidence import Evidence
from spillnet.kinds.bootstrap.null_simulation import NullPaths
from spillnet.kinds.bootstrap.response_bands import ResponseBands
from spillnet.kinds.bootstrap.rounds import Distribution, two_rounds
from spillnet.kinds.bootstrap.spec import BootstrapSpec
from spillnet.models.var.denoising import Denoised
from spillnet.panels.preparing.prepare import Prepared
from spillnet.toolkit.estimators.carrying import Carrier
from spillnet.toolkit.estimators.fits import Fitted
from spillnet.toolkit.estimators.fitter import WindowFitter
from spillnet.toolkit.estimators.least_squares import LeastSquares
from spillnet.toolkit.networks.bands import Layout
from spillnet.toolkit.networks.grid import Grid
from spillnet.toolkit.networks.refitting import Refitter, Tally, refitter_for, simulating
from spillnet.utils.arrays import Array, Dates

NOTHING = np.empty(0)
# Windows on fewer series leave no notes, so none is ever found under this name.
NO_NOTES = "no_notes"


@dataclass(frozen=True)
class Drawn:
    """A window's rows."""

    distribution: Distribution
    adjusted: Array
    """(companion or test, network, statistic)."""
    ranks: Array = field(default_factory=lambda: NOTHING)
    """(column, network, series), where the window was ranked."""


def fitter_of(data: Prepared, spec: BootstrapSpec, grid: Grid) -> WindowFitter:
    estimator = spec.model.estimator(data, spec.fit_options)
    # Least squares has already refused collinear residuals.
    return WindowFitter(estimator, grid.needs_full_rank and not isinstance(estimator, LeastSquares))


class Resampler:
    """For the windows of one sample, in order."""

    def __init__(
        self, fitter: WindowFitter, spec: BootstrapSpec, grid: Grid, adjust: bool, tally: Tally, journal: Journal
    ) -> None:
        self.fitter = fitter
        self._estimator = simulating(fitter.estimator)
        self._spec = spec
        self._grid = grid
        self._adjust = adjust
        self._tally = tally
        self._journal = journal
        self._latest: dict[int, tuple[int, Drawn]] = {}
        self._model: tuple[tuple[int, int], Denoised] | None = None

    def draw(self, source: Fitted | None, variant: int, layout: Layout) -> Drawn:
        """source: the stable window whose values are to be shown."""
        networks = self._grid.axes.size
        if source is None:
            point = np.full((networks, layout.size), np.nan)
            return Drawn(Distribution.without_bands(point), unadjusted(networks, layout))
        # A source before this chunk draws its own streams again, and so gets the very same draws.
        if variant not in self._latest or self._latest[variant][0] != source.position:
            drawn = self._draw(source, variant, layout)
            if self._spec.ranks_every_window:
                noted = self._part("ranks", source.position, variant)
                drawn = replace(drawn, ranks=noted.once(partial(self._ranks, source, variant, layout, drawn))["ranks"])
            self._latest[variant] = source.position, drawn
        return self._latest[variant][1]

    def evidence(
        self, window: Fitted, variant: int, series: bytes, paths: int, carried_from: Dates, draws: Array = NOTHING
    ) -> Evidence:
        """carried_from: that column of the window's batch."""
        totals = changes = NOTHING
        if window.fits.stable[window.index]:
            totals = self._grid.totals(self._grid.shares(window.fits, window.only))[0]
        if window.lags and paths:
            noted = self._part("quiet", window.position, variant)
            changes = noted.once(partial(self._null_changes, window, variant, paths))["changes"]
        return Evidence(window.position, series, totals, carried_from[window.index], draws, changes)

    def responses(self, bands: ResponseBands, source: Fitted | None, variant: int, nodes: int) -> Array:
        """(column, source, target, step). source: as for `draw`."""
        if source is None:
            return bands.unknown(nodes)

        def columns(journal: Journal) -> Arrays:
            return {"columns": bands.columns(source, self._refitter(source, variant), partial(self._tally, 0), journal)}

        return self._part("responses", source.position, variant).once(columns)["columns"]

    def _part(self, *name: object) -> Journal:
        """Without pauses, nothing need be remembered of earlier windows."""
        return self._journal.part(*name) if self._journal.can_pause else Journal()

    def _draw(self, window: Fitted, variant: int, layout: Layout) -> Drawn:
        journal = self._part("drawn", window.position, variant)
        refitter = self._refitter(window, variant)
        rounds = journal.part("rounds").once(partial(self._two_rounds, window, refitter, layout))
        distribution = Distribution.of_arrays(rounds)
        if not self._adjust:
            return Drawn(distribution, unadjusted(len(distribution.point), layout))

        def adjusted(journal: Journal) -> Arrays:
            first_row = int(self.fitter.windows.starts[window.position])
            model = self._denoised(window, variant)
            adjuster = Adjuster(model, first_row, refitter, self._spec, layout, denoised_count(self._spec))
            return {"columns": adjuster.columns(distribution.point, distribution.spread, journal)}

        return Drawn(distribution, journal.part("adjusted").once(adjusted)["columns"])

    def _two_rounds(self, window: Fitted, refitter: Refitter, layout: Layout, journal: Journal) -> Arrays:
        spec = self._spec
        block_length = spec.rows_in_a_block(window.fits.batch.length)
        random = spec.stream("bootstrap", window.date)
        simulator = self._estimator.simulator(window, spec.resampling, block_length, random)
        point = self._grid.statistics(self._grid.shares(window.fits, window.only)[0], layout)
        return two_rounds(point, simulator, refitter, spec, layout, journal).arrays

    def _ranks(self, window: Fitted, variant: int, layout: Layout, drawn: Drawn, journal: Journal) -> Arrays:
        spec = self._spec
        nets, errors = ranking.adjusted_nets(drawn.adjusted, layout, spec.level, denoised_count(spec))
        if not self._adjust:
            nets = drawn.distribution.point[:, layout.places("net")[0]]
        refitter = self._refitter(window, variant)
        draws = ranking.net_draws(self._estimator, window, refitter, spec, ranking.draw_count(spec), journal)
        found = [ranking.ranked(nets[at], errors[at], draws[:, at], spec.level) for at in range(len(nets))]
        return {"ranks": np.stack(found, axis=1)}

    def _null_changes(self, window: Fitted, variant: int, paths: int, journal: Journal) -> Arrays:
        null_paths = NullPaths(self._spec, window.fits.batch.length)
        random = self._spec.stream("quiet", window.date)
        model = self._denoised(window, variant)
        return {"changes": null_paths.changes(model, self._refitter(window, variant), paths, random, journal)}

    def _denoised(self, window: Fitted, variant: int) -> Denoised:
        """The latest is kept, since a window's null simulation needs it again."""
        if self._model is None or self._model[0] != (window.position, variant):
            self._model = (window.position, variant), self._estimator.denoised(window, variant)
        return self._model[1]

    def _refitter(self, window: Fitted, variant: int) -> Refitter:
        chosen = refitter_for(self._estimator, self._grid)
        return chosen(self._estimator, variant, self._grid, window.fits.batch, self._tally)


class Matcher:
    """Draws windows again on fewer series, with the numbers that a job on those series alone would give."""

    def __init__(self, plan: ComparisonPlan, grid: Grid, context: Context, tally: Tally, journal: Journal) -> None:
        self._journal = journal
        self._plan = plan
        self._grid = grid
        self._context = context
        self._tally = tally
        self._resamplers: dict[int, Resampler] = {}

    def evidence(self, position: int) -> Iterator[tuple[int, Evidence]]:
        """Each with its variant."""
        plan = self._plan
        needs = {s: need for s, need in plan.needs.get(position, {}).items() if s != plan.own[position]}
        self._resamplers = {set_id: self._resamplers.get(set_id) or self._resampler(set_id) for set_id in needs}
        for set_id, need in needs.items():
            yield from enumerate(self._evidence(position, set_id, need))

    def _resampler(self, set_id: int) -> Resampler:
        spec = self._plan.spec.model_copy(update={"ranks": False})
        data = self._plan.windows.data.only(self._plan.sets[set_id])
        fitter = fitter_of(data, spec, self._grid)
        return Resampler(fitter, spec, self._grid, adjust=False, tally=self._tally, journal=self._journal_of(set_id))

    def _journal_of(self, set_id: int) -> Journal:
        return self._journal.part(self._plan.key(set_id).hex())

    def _evidence(self, position: int, set_id: int, need: Need) -> Iterator[Evidence]:
        resampler = self._resamplers[set_id]
        journal = self._journal_of(set_id)
        carrier = Carrier(resampler.fitter, position, self._context, NO_NOTES, journal)
        (variants,) = resampler.fitter.fit_others(position, position + 1, self._context, journal)
        for variant, fits in enumerate(variants):
            (source,), carried_from = carrier.sources(fits, variant)
            drawn = resampler.draw(source if need.draws else None, variant, Layout(fits.batch.nodes, {}, pairs=False))
            key = self._plan.key(set_id)
            draws = drawn.distribution.total_draws
            yield resampler.evidence(Fitted(fits, 0), variant, key, need.paths, carried_from, draws)
