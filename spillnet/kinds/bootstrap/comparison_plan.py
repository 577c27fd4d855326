"""Which windows, on which series, the comparisons need.

The index depends on the number of series, so a comparison uses those that all its windows have. A window that has
more is drawn again without them. Sets of series go by a key that spells their mask.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from spillnet.errors import InvalidInput
from spillnet.kinds.bootstrap.null_simulation import smallest_p_value
from spillnet.kinds.bootstrap.severity import SIGNIFICANT_PERCENT
from spillnet.kinds.bootstrap.spec import BootstrapSpec, Event
from spillnet.specs import Notice, counted, quoted
from spillnet.toolkit.windows.sample import Windows
from spillnet.utils.arrays import Integers, Mask
from spillnet.utils.runs import runs_of

# Null paths serve the comparisons of the next windows too, until this share of their rows is new.
STALE_SHARE = 0.1
PATHS_FOR_A_WINDOW = 24
FEWEST_PATHS = 48
# So that the smallest p-value, times the number of tests, is 2%.
PATHS_FOR_A_TEST = 25
COARSE_PERCENT = 5
NO_SET = -1


@dataclass(frozen=True)
class Need:
    """Of one window, on one set of series."""

    draws: bool = False
    paths: int = 0


class ComparisonPlan:
    def __init__(self, windows: Windows, spec: BootstrapSpec, matched: bool = True) -> None:
        """matched: false compares the windows as they are."""
        self.windows = windows
        self.spec = spec
        self._members = windows.members if matched else np.ones_like(windows.members)
        self._stride = max(1, int(STALE_SHARE * windows.length / spec.step))
        self._positions = {event.name: windows.at_or_after(event.date) for event in spec.events}
        self._ids: dict[bytes, int] = {}
        self._anchors: dict[int, Integers] = {}
        self.sets: list[Mask] = []
        self.own = self._identify(self._members)
        """(window,): each one's own set, as a position in `sets`."""

    def check(self) -> list[Notice]:
        dates = self.windows.dates
        baseline = self.spec.baseline
        late = []
        for event in self.spec.events:
            if not baseline <= self.position(event) < len(dates):
                earliest = f"after {dates[baseline - 1]}" if baseline < len(dates) else "later"
                raise InvalidInput(
                    "event_outside_sample",
                    f'Event "{event.name}" on {event.date} lies outside the sample. With '
                    f"{counted(baseline, 'baseline window')} it must come {earliest}, and no "
                    f"later than {dates[-1]}.",
                    "analysis.events",
                )
            if self.position(event) + max(self.spec.leads) >= len(dates):
                late.append(event.name)
        message = f"Some leads of {quoted(late)} lie past {dates[-1]}, where the sample ends, and are null."
        return ([Notice(code="lead_past_end", message=message)] if late else []) + self.coarse_warnings()

    @property
    def smallest_p_value(self) -> float:
        """Of a date without an event."""
        return smallest_p_value(self._everyday_paths, self.spec.sides)

    def coarse_warnings(self) -> list[Notice]:
        tests = len(self.spec.events) * len(self.spec.leads)
        smallest = tests * smallest_p_value(self.event_paths * max(1, self.spec.max_settling), self.spec.sides)
        if smallest <= COARSE_PERCENT:
            return []
        message = (
            f"With {tests:,} tests, adjusted_p_value cannot fall below {min(smallest, 100):.0f}. "
            "Raise replications, or test fewer events or leads."
        )
        return [Notice(code="too_many_tests", message=message).grave_if(smallest > SIGNIFICANT_PERCENT)]

    def position(self, event: Event) -> int:
        return self._positions[event.name]

    def spans(self) -> list[range]:
        """The runs of windows in the job's scope."""
        needed = np.full(len(self.windows), self.spec.scope == "all")
        for event in self.spec.events:
            needed[self._windows_of(event)] = True
        return [range(first, stop) for first, stop in runs_of(needed).tolist()]

    def key(self, set_id: int) -> bytes:
        return np.packbits(self.sets[set_id]).tobytes()

    def set_with(self, key: bytes) -> int:
        """NO_SET for one that no comparison uses."""
        _ = self.needs  # Which names them all.
        return self._ids.get(key, NO_SET)

    def nodes_in(self, set_id: int) -> int:
        return int(self.sets[set_id][: self.windows.data.n_nodes].sum())

    @cached_property
    def event_sets(self) -> dict[str, int]:
        """By event: the series that its baseline and all its leads have."""
        common = {event.name: self._members[self._windows_of(event)].all(axis=0) for event in self.spec.events}
        return {name: int(self._identify(np.atleast_2d(mask))[0]) for name, mask in common.items()}

    def left_out(self, event: Event) -> list[str]:
        members = self._members[self._windows_of(event)]
        return [self.windows.data.names[at] for at in np.flatnonzero(members.any(axis=0) & ~members.all(axis=0))]

    def everyday_sets(self, lead: int) -> Integers:
        """(window,): the set for an event `lead` windows before. NO_SET without a baseline, or out of scope."""
        spec = self.spec
        sets = np.full(len(self.windows), NO_SET)
        at = np.arange(spec.baseline, len(self.windows) - lead)
        if not spec.compares_every_window or not len(at):
            return sets
        if not self.own.any():  # All have the same series.
            sets[at + lead] = 0
            return sets
        absences = self._absences
        in_baseline = absences[at] == absences[at - spec.baseline]
        in_lead = absences[at + lead + 1] == absences[at + spec.lead_windows(0, lead).start]
        sets[at + lead] = self._identify(in_baseline & in_lead)
        return sets

    def anchors(self, set_id: int) -> Integers:
        """(window,): for an event there, the window whose null paths test it. That comes before, and has the set."""
        if set_id not in self._anchors:
            before = np.arange(len(self.windows) - 1)
            has_set = np.asarray(self._members[:-1, self.sets[set_id]].all(axis=1))
            is_anchor = (before % self._stride == 0) | np.isin(before, list(self._event_bases))
            is_anchor[1:] |= ~has_set[:-1]
            self._anchors[set_id] = np.append(0, np.maximum.accumulate(np.where(is_anchor, before, 0)))
        return self._anchors[set_id]

    @cached_property
    def needs(self) -> dict[int, dict[int, Need]]:
        """By window, then by set: what is wanted besides each window's own draws."""
        if not self.windows.rolling:
            return {}
        spec = self.spec
        anchors: dict[int, Mask] = defaultdict(lambda: np.zeros(len(self.windows), bool))
        # Their running sum counts the comparisons that use a window.
        edges: dict[int, Integers] = defaultdict(lambda: np.zeros(len(self.windows) + 1, np.int64))
        for lead, set_id, at in self._comparisons():
            if self.nodes_in(set_id) >= 2:
                anchors[set_id][self.anchors(set_id)[at]] = True
                for run in (spec.baseline_windows(0), spec.lead_windows(0, lead)):
                    np.add.at(edges[set_id], at + run.start, 1)
                    np.add.at(edges[set_id], at + run.stop, -1)

        everyday_paths = self._everyday_paths if spec.tests_every_window else 0
        needs: dict[int, dict[int, Need]] = {}
        for set_id, is_anchor in anchors.items():
            drawn_again = (np.cumsum(edges[set_id])[:-1] > 0) & (self.own != set_id)
            for window in np.flatnonzero(is_anchor | drawn_again).tolist():
                paths = self.event_paths if window in self._event_bases else everyday_paths
                needs.setdefault(window, {})[set_id] = Need(
                    bool(drawn_again[window]), paths if is_anchor[window] else 0
                )
        return needs

    def own_paths(self, window: int) -> int:
        """The null paths that are wanted on the window's own series."""
        return self.needs.get(window, {}).get(int(self.own[window]), Need()).paths

    def first_difference(self, earlier: "ComparisonPlan") -> int:
        """The first of the earlier plan's windows of which this one wants something else."""

        def wants(plan: ComparisonPlan, window: int) -> dict[bytes, Need]:
            return {plan.key(set_id): need for set_id, need in plan.needs.get(window, {}).items()}

        count = len(earlier.windows)
        differing = (w for w in sorted(self.needs) if w < count and wants(self, w) != wants(earlier, w))
        return next(differing, count)

    def first_unsettled(self, unchanged: int) -> int:
        """The first window whose p-values can change, if the windows from `unchanged` on do.

        Events are judged together, so a new lead of one can call for more paths for any other.
        """
        spec = self.spec
        positions = self._positions.values()
        is_new = any(unchanged <= at + lead < len(self.windows) for at in positions for lead in spec.leads)
        return min(unchanged, *positions) if is_new and spec.max_settling and spec.tests_every_window else unchanged

    def _comparisons(self) -> Iterator[tuple[int, int, Integers]]:
        """For each lead and set, the windows of the events, real or as if."""
        event_windows = np.array([self.position(event) for event in self.spec.events], np.int64)
        event_sets = np.array(list(self.event_sets.values()), np.int64)
        for lead in self.spec.leads:
            everyday = self.everyday_sets(lead)
            at = np.append(np.arange(len(everyday)) - lead, event_windows)
            sets = np.append(everyday, np.where(event_windows + lead < len(everyday), event_sets, NO_SET))
            for set_id in np.unique(sets[sets != NO_SET]).tolist():
                yield lead, set_id, at[sets == set_id]

    @cached_property
    def _absences(self) -> Integers:
        """(window + 1, series): from how many of the windows before each it is absent."""
        return np.cumsum(np.insert(~self._members, 0, False, axis=0), axis=0)

    @property
    def event_paths(self) -> int:
        """Of each event, before any are drawn to settle it."""
        spec = self.spec
        usual = max(FEWEST_PATHS, spec.replications // 2)
        return max(usual, min(PATHS_FOR_A_TEST * spec.sides * len(spec.events) * len(spec.leads), 8 * usual))

    @property
    def _everyday_paths(self) -> int:
        return max(FEWEST_PATHS, min(self.spec.replications // 2, PATHS_FOR_A_WINDOW * self._stride))

    @cached_property
    def _event_bases(self) -> set[int]:
        """The last window before each event."""
        return {position - 1 for position in self._positions.values()}

    def _windows_of(self, event: Event) -> Integers:
        at = self.position(event)
        leads = [self.spec.lead_windows(at, lead) for lead in self.spec.leads if at + lead < len(self.windows)]
        return np.concatenate([np.arange(run.start, run.stop) for run in (self.spec.baseline_windows(at), *leads)])

    def _identify(self, masks: Mask) -> Integers:
        """The position in `sets` of each of these (any, series), which adds those that are new."""
        is_new = np.append(True, (masks[1:] != masks[:-1]).any(axis=1))[: len(masks)]
        ids = []
        for mask in masks[is_new]:
            ids.append(self._ids.setdefault(np.packbits(mask).tobytes(), len(self.sets)))
            if ids[-1] == len(self.sets):
                self.sets.append(mask)
        return np.asarray(np.array(ids, np.int64)[np.cumsum(is_new) - 1])
