"""Did the index move? Each comparison has two answers.

`probability` is equation 8 of Greenwood-Nimmo, Kocenda and Nguyen (2021): the share of the later draws that exceed
the baseline's mean draw. `p_value` holds the change in the stable windows' own indices against that of null paths.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from heapq import merge
from itertools import groupby
from operator import itemgetter

import numpy as np

from spillnet.engine.blobs import blob, unblob
from spillnet.engine.protocol import Context, Piece, Task
from spillnet.kinds.bootstrap.comparison_plan import NO_SET, ComparisonPlan
from spillnet.kinds.bootstrap.evidence import Evidence, read_draws, read_evidence
from spillnet.kinds.bootstrap.null_simulation import as_extreme, p_values
from spillnet.measures.adjustment import log_odds
from spillnet.utils.arrays import Array, Dates

ANSWERS = ("probability", "change", "baseline", "observed_change", "p_value")
COMPARISONS = "comparisons"


@dataclass(frozen=True)
class Comparisons:
    """Of one variant of the model."""

    everyday: Array
    """(answer, window, lead, network): each window against the baseline of an event `lead` windows before it."""
    events: Array
    """(answer, event, lead, network)."""
    carried_from: Dates
    """(side, event, lead): the latest date whose draws the baseline's windows carry, and the lead's."""


class Comparing(Task):
    """Compare one variant's windows at the leads in positions `first_lead` to `stop_lead - 1`."""

    variant: int
    first_lead: int
    stop_lead: int
    with_evidence: bool


class _History:
    """What is known of the windows so far, on one set of series."""

    def __init__(self, plan: ComparisonPlan, networks: int) -> None:
        self._spec = plan.spec
        self.means = np.full((len(plan.windows), networks), np.nan)
        self.totals = self.means.copy()
        self.carried_from = np.full_like(plan.windows.dates, "NaT")
        self.changes: dict[int, Array] = {}
        self._recent: dict[int, Array] = {}

    def add_draws(self, position: int, draws: Array) -> None:
        if draws.size:
            self._recent = {at: one for at, one in self._recent.items() if at > position - self._spec.after}
            self._recent[position] = np.sort(draws)
            self.means[position] = draws.mean(axis=1)

    def add(self, evidence: Evidence) -> None:
        self.add_draws(evidence.position, evidence.draws)
        self.carried_from[evidence.position] = evidence.carried_from
        if evidence.totals.size:
            self.totals[evidence.position] = evidence.totals
        if evidence.changes.size:
            self.changes[evidence.position] = evidence.changes

    def compare(self, at: int, k: int, anchor: int) -> Array:
        """(answer, network), for an event in window `at`, once the k-th lead's window has been added."""
        before = _as_slice(self._spec.baseline_windows(at))
        later = self._spec.lead_windows(at, self._spec.leads[k])
        baseline = self.means[before].mean(axis=0)
        change = self.means[_as_slice(later)].mean(axis=0) - baseline
        probability = p_value = np.full_like(baseline, np.nan)
        if not np.isnan(change).any():
            probability = 100 * (_averaged([self._recent[w] for w in later]) > baseline[:, None]).mean(axis=1)
        index_before = mean_of_known(self.totals[before])
        index_later = mean_of_known(self.totals[_as_slice(later)])
        if anchor in self.changes:
            observed = log_odds(index_later) - log_odds(index_before)
            changes = self.changes[anchor][:, k]
            hits = as_extreme(observed, changes, self._spec.direction)
            p_value = p_values(observed, hits, len(changes), self._spec.sides)
        known_baseline = np.where(np.isnan(change), np.nan, baseline)
        return np.array([probability, change, known_baseline, index_later - index_before, p_value])


def compare(
    plan: ComparisonPlan, networks: int, variant: int, context: Context, with_evidence: bool, leads: range
) -> Comparisons:
    """At these positions among the leads. Reads the draws once, in the order of dates, and holds only the latest."""
    spec = plan.spec
    histories: dict[int, _History] = defaultdict(lambda: _History(plan, networks))
    found = Comparisons(
        everyday=np.full((len(ANSWERS), len(plan.windows), len(leads), networks), np.nan),
        events=np.full((len(ANSWERS), len(spec.events), len(leads), networks), np.nan),
        carried_from=np.full((2, len(spec.events), len(leads)), "NaT", plan.windows.dates.dtype),
    )
    everyday_sets = np.column_stack([plan.everyday_sets(spec.leads[k]) for k in leads])
    events_due = defaultdict(list)
    for e, event in enumerate(spec.events):
        for k in leads:
            events_due[plan.position(event) + spec.leads[k]].append((e, k))

    for position in _follow(plan, histories, networks, variant, context, with_evidence):
        for k, set_id in enumerate(everyday_sets[position].tolist(), leads.start):
            if set_id != NO_SET:
                at = position - spec.leads[k]
                found.everyday[:, position, k - leads.start] = histories[set_id].compare(
                    at, k, plan.anchors(set_id)[at]
                )
        for e, k in events_due[position]:
            set_id = plan.event_sets[spec.events[e].name]
            at = position - spec.leads[k]
            found.events[:, e, k - leads.start] = histories[set_id].compare(at, k, plan.anchors(set_id)[at])
            for side, windows in enumerate((spec.baseline_windows(at), spec.lead_windows(at, spec.leads[k]))):
                carried = histories[set_id].carried_from[_as_slice(windows)]
                found.carried_from[side, e, k - leads.start] = np.fmax.reduce(carried)
        context.report(0)
    return found


def comparisons_piece(variant: int, found: Comparisons) -> Piece:
    """For some leads. Those of a variant come in their order."""
    return blob(f"{COMPARISONS}/{variant}", **vars(found))


def stored_comparisons(variant: int, context: Context) -> Comparisons | None:
    """None unless chunks have made them."""
    parts = list(unblob(context.read(f"{COMPARISONS}/{variant}")))
    if not parts:
        return None
    return Comparisons(**{name: np.concatenate([part[name] for part in parts], axis=2) for name in parts[0]})


def _follow(
    plan: ComparisonPlan,
    histories: dict[int, _History],
    networks: int,
    variant: int,
    context: Context,
    with_evidence: bool,
) -> Iterator[int]:
    """Adds each window to the histories, and then yields its position."""
    dates = plan.windows.dates
    evidence = read_evidence(context, variant, dates, networks, len(plan.spec.leads)) if with_evidence else ()
    streams: list[Iterator[tuple[int, Array | Evidence]]] = [
        read_draws(context, variant, dates, networks),
        ((one.position, one) for one in evidence),
    ]
    for position, items in groupby(merge(*streams, key=itemgetter(0)), key=itemgetter(0)):
        for _, item in items:
            if isinstance(item, Evidence):
                histories[plan.set_with(item.series)].add(item)
            else:
                histories[int(plan.own[position])].add_draws(position, item)
        yield position


def _averaged(sorted_draws: list[Array]) -> Array:
    """Rank by rank. Neighbouring windows err together, though their draws were made apart."""
    count = min(draws.shape[1] for draws in sorted_draws)
    ranks = (np.arange(count) + 0.5) / count
    return np.asarray(np.mean([draws[:, (ranks * draws.shape[1]).astype(int)] for draws in sorted_draws], axis=0))


def mean_of_known(totals: Array) -> Array:
    """(window, network), with NaN for the windows that are not stable."""
    known = (~np.isnan(totals)).sum(axis=0)
    return np.asarray(np.nansum(totals, axis=0) / np.where(known, known, np.nan))


def _as_slice(windows: range) -> slice:
    return slice(windows.start, windows.stop)
