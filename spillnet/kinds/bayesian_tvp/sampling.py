"""Running a batch's chains, with summaries whose size does not grow with the draws."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Set
from dataclasses import dataclass
from itertools import islice
from math import ceil

import numpy as np

from spillnet.engine.blobs import Arrays, blob, unblob
from spillnet.engine.journal import Journal
from spillnet.engine.packing import Report
from spillnet.engine.protocol import Context, Piece
from spillnet.kinds.bayesian_tvp.batches import Batch, chains_of
from spillnet.kinds.bayesian_tvp.posterior import Posterior
from spillnet.kinds.bayesian_tvp.spec import TvpSpec
from spillnet.kinds.bayesian_tvp.units import Unit
from spillnet.models.tvp.chain import prior_density_at_zero, start
from spillnet.models.tvp.draws import Sums, empty_sums
from spillnet.models.tvp.model import State, joined, work_for
from spillnet.models.tvp.sampler import sweep
from spillnet.numerics.lockstep import aligned, side_by_side
from spillnet.numerics.streams import first_words
from spillnet.toolkit.estimators.mcmc import Segments
from spillnet.utils.arrays import Array

# Means use every draw. Bands and diagnostics use evenly thinned ones, at most so many a chain.
FEWEST_BAND_DRAWS = 100
MOST_BAND_DRAWS = 500
BAND_CELLS = 2_000_000
TRACE_DRAWS = 4000
WATCHED_DATES = 5


def band_stride(unit: Unit, spec: TvpSpec) -> int:
    """The bands keep one draw in so many."""
    most = min(max(BAND_CELLS // unit.n_links, FEWEST_BAND_DRAWS), MOST_BAND_DRAWS)
    return ceil(spec.draws / most)


def trace_stride(spec: TvpSpec) -> int:
    return ceil(spec.draws / TRACE_DRAWS)


def state_table(unit: Unit, chain: int, segment: int) -> str:
    """Scratch: a chain's state and sums after a segment."""
    return f"state/{unit.columns}/{chain}/{segment}"


def draws_table(unit: Unit, chain: int) -> str:
    """Scratch: the draws that a chain has kept, with a row for each segment."""
    return f"draws/{unit.columns}/{chain}"


Chain = tuple[Posterior, int]
"""A model, and which of its chains."""


@dataclass(frozen=True)
class Segment:
    """One segment of a job's chains."""

    spec: TvpSpec
    context: Context
    segments: Segments
    position: int
    banded: Set[tuple[int, ...]]
    """The columns of the models whose links need bands."""

    def run(self, batch: Batch, report: Report, journal: Journal) -> Iterator[Piece]:
        """Advance every chain. Earlier segments leave scratch, and the last one the models' tables."""
        posteriors = [Posterior(unit, self.spec) for unit in batch.units]
        chains = [(one, chain) for one in posteriors for chain in range(chains_of(one.unit, self.spec))]
        for done, inner in journal.remaining(batch.passes):
            own = chains[done * batch.width : (done + 1) * batch.width]
            carried = self._carried(own, batch.width, inner)
            for progress in self._advance(own, carried, inner):
                report((done + progress) / batch.passes)
            yield from self._hand_on(own, carried, inner, journal)
        if self.segments.is_last(self.position):
            finished = journal.entries()
            prior = prior_density_at_zero(posteriors[0].model, self.spec.stream("tvp prior"))
            for posterior in posteriors:
                yield from posterior.tables(_stacked(islice(finished, chains_of(posterior.unit, self.spec))), prior)

    def _purpose(self, chain: Chain) -> tuple[object, ...]:
        return "tvp", *chain[0].unit.names, chain[1]

    def _carried(self, chains: list[Chain], width: int, journal: Journal) -> Arrays:
        """The chains' states, sums and counts of draws, with a last axis of chains. Each pause saves them."""

        def at_start() -> Arrays:
            each = [self._at_start(chain, width) for chain in chains]
            return {name: side_by_side([one[name] for one in each], width) for name in each[0]}

        carried = journal.part("state").working(at_start)
        carried.update({name: aligned(array) for name, array in carried.items()})
        return carried

    def _at_start(self, chain: Chain, width: int) -> Arrays:
        """Of the segment. What an earlier version did not store, such as `positives`, starts afresh."""
        posterior, number = chain
        purpose = self._purpose(chain)
        sums = empty_sums(posterior.model, posterior.unit.n_nodes, self.spec.keeps("correlation"))
        fresh = {"count": np.array(0), **sums._asdict()}
        if width > 1:
            fresh["streams"] = first_words(self.spec.stream(*purpose, "lane"), self.spec.stream("tvp lanes"))
        if not self.position:
            return fresh | start(posterior.model, self.spec.stream(*purpose, "start"))._asdict()
        (stored,) = unblob(self.context.read(state_table(posterior.unit, number, self.position - 1)))
        return fresh | stored

    def _advance(self, chains: list[Chain], carried: Arrays, journal: Journal) -> Iterator[float]:
        """Yields its progress. The journal gets what the bands and the diagnostics keep of each draw."""
        first = chains[0][0]
        counts = carried["count"]
        model = joined([posterior.model for posterior, _ in chains], len(counts))
        state = State(*(carried[field] for field in State._fields))
        sums = Sums(*(carried[field] for field in Sums._fields))
        work = work_for(model, first.unit.n_nodes)
        draw = work.draw
        has_bands = any(posterior.unit.columns in self.banded for posterior, _ in chains)
        band_every = band_stride(first.unit, self.spec)
        trace_every = trace_stride(self.spec)
        watched = slice(None, None, max(1, (len(draw.links) - 1) // (WATCHED_DATES - 1)))
        traced = {"links": draw.links[watched], "volatility": draw.deviations[watched], **first.parameters(state)}

        for sweeps in self.segments.steps(self.position, journal, *self._purpose(chains[0])):
            random = carried.get("streams", sweeps.random)
            sweep(model, state, work, sweeps.number, sums, sweeps.ends_in_draw, random)
            if sweeps.ends_in_draw:
                kept = {"bands": draw.links} if has_bands and counts[0] % band_every == 0 else {}
                if counts[0] % trace_every == 0:
                    kept |= traced
                journal.add(**{quantity: values.astype(np.float32) for quantity, values in kept.items()})
                counts += 1
            yield sweeps.progress

    def _hand_on(self, chains: list[Chain], carried: Arrays, inner: Journal, journal: Journal) -> Iterator[Piece]:
        """Each chain's part of a pass: to scratch, or after the last segment to the batch's journal."""
        kept = _stacked(inner.entries())
        inner.clear()
        for lane, (posterior, chain) in enumerate(chains):
            unit = posterior.unit
            own = {name: array[..., lane].copy() for name, array in carried.items()}
            own_draws = {name: array[..., lane] for name, array in kept.items()}
            if unit.columns not in self.banded:
                own_draws.pop("bands", None)
            if self.segments.is_last(self.position):
                earlier = unblob(self.context.read(draws_table(unit, chain))) if self.position else ()
                sums = {name: own[name] for name in ("count", *Sums._fields)}
                journal.add(**sums, **_end_to_end([*earlier, own_draws]))
            else:
                yield blob(state_table(unit, chain, self.position), **own)
                yield blob(draws_table(unit, chain), **own_draws)


def _by_name(entries: Iterable[Arrays]) -> dict[str, list[Array]]:
    """An entry may lack a name: not every draw is kept for every purpose, nor does every segment keep one."""
    found = defaultdict(list)
    for entry in entries:
        for name, values in entry.items():
            found[name].append(values)
    return found


def _stacked(entries: Iterator[Arrays]) -> Arrays:
    return {name: np.array(values) for name, values in _by_name(entries).items()}


def _end_to_end(segments: list[Arrays]) -> Arrays:
    return {name: np.concatenate(values) for name, values in _by_name(segments).items()}
