"""The events' tests, with more null paths wherever a verdict is within simulation error of the level.

Those paths come from streams that ignore the seed, and take the place of the first ones. So the seed only decides a
verdict that is far from the level, and there every seed agrees.
"""

from dataclasses import dataclass, fields
from functools import partial
from typing import ClassVar

import numpy as np

from spillnet.engine.blobs import Arrays
from spillnet.engine.journal import Journal
from spillnet.engine.protocol import Context
from spillnet.kinds.bootstrap.comparing import mean_of_known
from spillnet.kinds.bootstrap.evidence import read_evidence
from spillnet.kinds.bootstrap.later_work import VariantWork
from spillnet.kinds.bootstrap.lone_window import LoneWindow
from spillnet.kinds.bootstrap.null_simulation import FEWEST_PATHS, as_extreme, p_values
from spillnet.kinds.bootstrap.resampling import fitter_of
from spillnet.kinds.bootstrap.spec import BootstrapSpec
from spillnet.kinds.bootstrap.verdicts import DOUBT, Limits, doublings, share_limits
from spillnet.measures.adjustment import log_odds
from spillnet.measures.many_tests import holm
from spillnet.utils.arrays import Array

# The seed's own paths must be surer, since a verdict that they get wrong would differ from other seeds'.
FIRST_DOUBT = 0.0005


@dataclass(frozen=True)
class Counts:
    """Each is (event, lead, network)."""

    observed: Array
    """The change of the index's log odds."""
    hits: Array
    """The null paths, each with both signs, that go at least as far."""
    paths: Array
    doubt: Array

    @classmethod
    def untested(cls, spec: BootstrapSpec, networks: int) -> "Counts":
        shape = (len(spec.events), len(spec.leads), networks)
        doubt = FIRST_DOUBT if spec.max_settling else DOUBT
        return cls(np.full(shape, np.nan), np.zeros(shape), np.zeros(shape), np.full(shape, doubt))

    def p_values(self, spec: BootstrapSpec) -> Array:
        return p_values(self.observed, self.hits, self.paths, spec.sides)

    def limits(self, spec: BootstrapSpec) -> Limits:
        # A path is a hit with one sign at most, unless the index went the other way. That is far from any level.
        shares = share_limits(np.minimum(self.hits, self.paths), self.paths, self.doubt)
        is_tested = ~np.isnan(self.p_values(spec))
        return Limits(*(over_all_tests(np.where(is_tested, 50 * spec.sides * one, np.nan)) for one in shares))


def over_all_tests(p_values: Array) -> Array:
    """(event, lead, network). Each network is a family."""
    return holm(p_values.reshape(-1, p_values.shape[-1])).reshape(p_values.shape)


class EventTests(VariantWork):
    name: ClassVar[str] = "event_tests"

    @property
    def seconds(self) -> float:
        """Few events are close, and most of those are settled by the first doubling."""
        return self._budget.event_paths_seconds * min(1, self._spec.max_settling)

    @property
    def most_seconds(self) -> float:
        return self._budget.event_paths_seconds * self._spec.max_settling

    def counts(self, context: Context) -> Counts:
        """With the variants' networks side by side."""
        found = self.found(context)
        return Counts(*(np.concatenate([one[field.name] for one in found], axis=-1) for field in fields(Counts)))

    def _compute(self, variant: int, context: Context, journal: Journal) -> Arrays:
        spec = self._spec
        counts = self._first_counts(variant, context)
        sizes = np.diff([0, *doublings(2, spec.max_settling)]) * self._budget.comparison_plan.event_paths
        # By event and network, so that a network's numbers do not depend on which others were asked for.
        rounds = np.zeros((len(spec.events), self._grid.axes.size), np.int64)
        while (is_open := counts.limits(spec).too_close.any(axis=1) & (rounds < len(sizes))).any():
            for e, network in np.argwhere(is_open).tolist():
                done = int(rounds[e, network])
                draw = partial(self._draw, variant, e, counts.observed[e], done, int(sizes[done]), context)
                more = journal.part(e, done).once(draw)
                rounds[e, network] += 1
                own = (e, slice(None), network)
                if not done:
                    if more["paths"] < FEWEST_PATHS:
                        rounds[e, network] = len(sizes)
                        continue
                    counts.hits[own], counts.paths[own], counts.doubt[own] = 0, 0, DOUBT
                counts.hits[own] += more["hits"][:, network]
                counts.paths[own] += more["paths"]
        return vars(counts)

    def _first_counts(self, variant: int, context: Context) -> Counts:
        """From the paths that the windows' chunks drew."""
        spec = self._spec
        plan = self._budget.comparison_plan
        networks = self._grid.axes.size
        counts = Counts.untested(spec, networks)
        totals = {set_id: np.full((len(plan.windows), networks), np.nan) for set_id in set(plan.event_sets.values())}
        anchors = [self._anchor(e) for e in range(len(spec.events))]
        changes = dict.fromkeys(anchors, np.empty((0, len(spec.leads), networks)))
        for one in read_evidence(context, variant, plan.windows.dates, networks, len(spec.leads)):
            set_id = plan.set_with(one.series)
            if set_id in totals and one.totals.size:
                totals[set_id][one.position] = one.totals
            if (set_id, one.position) in changes:
                changes[set_id, one.position] = one.changes

        for e, (event, (set_id, anchor)) in enumerate(zip(spec.events, anchors, strict=True)):
            at = plan.position(event)
            before = log_odds(mean_of_known(totals[set_id][spec.baseline_windows(at)]))
            for k, lead in enumerate(spec.leads):
                if at + lead < len(plan.windows):
                    later = log_odds(mean_of_known(totals[set_id][spec.lead_windows(at, lead)]))
                    counts.observed[e, k] = later - before
            counts.hits[e] = as_extreme(counts.observed[e], changes[set_id, anchor], spec.direction)
            counts.paths[e] = len(changes[set_id, anchor])
        return counts

    def _anchor(self, e: int) -> tuple[int, int]:
        """The event's set of series, and the window whose VAR makes its paths."""
        plan = self._budget.comparison_plan
        event = self._spec.events[e]
        set_id = plan.event_sets[event.name]
        return set_id, int(plan.anchors(set_id)[plan.position(event)])

    def _draw(
        self, variant: int, e: int, observed: Array, done: int, paths: int, context: Context, journal: Journal
    ) -> Arrays:
        plan = self._budget.comparison_plan
        set_id, anchor = self._anchor(e)
        fitter = fitter_of(plan.windows.data.only(plan.sets[set_id]), self._spec, self._grid)
        window = LoneWindow(fitter, anchor, variant, self._grid, context, journal)
        changes = window.null_changes(self._spec.unseeded(done), paths, journal.part("paths"))
        return {"hits": as_extreme(observed, changes, self._spec.direction), "paths": np.array(len(changes))}
