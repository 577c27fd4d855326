"""The posterior of `shared`, drawn by overrelaxed chains in lanes. A chain's random streams are part of its state."""

from collections.abc import Iterator, Sequence

import numpy as np

from spillnet.engine.blobs import Arrays, blob, unblob
from spillnet.engine.journal import Journal
from spillnet.engine.packing import Report
from spillnet.engine.protocol import Piece
from spillnet.kinds.bayesian_qvar.shared import SharedPosterior
from spillnet.models.quantile.equations import Equations
from spillnet.models.quantile.overrelaxed import Chains, first_streams
from spillnet.toolkit.estimators.mcmc import Segments
from spillnet.utils.arrays import Array

# A round of the journal takes some hundredths of a second, unless one sweep is longer. Checkpoints count on both.
PRODUCTS_AT_A_TIME = 10**8
MOST_SWEEPS_AT_A_TIME = 500


class OverrelaxedPosterior(SharedPosterior):
    def run_segment(
        self, quantile: float, chain: int, segments: Segments, segment: int, report: Report, journal: Journal
    ) -> Iterator[Piece]:
        return self._run_together(quantile, [chain], segments, segment, report, journal)

    def run_chains(self, quantile: float, report: Report, journal: Journal) -> Iterator[Piece]:
        """All at once, which leaves fewer lanes empty."""
        for _, inner in journal.remaining(1):
            yield from self._run_together(quantile, range(self.spec.chains), Segments(self.spec, 1), 0, report, inner)

    def _run_together(
        self, quantile: float, chains: Sequence[int], segments: Segments, segment: int, report: Report, journal: Journal
    ) -> Iterator[Piece]:
        spec = self.spec
        sample = self.sample
        model, plain = self._set_up(quantile, journal)

        def start(chain: int) -> Arrays:
            random = spec.stream("qvar streams", sample.date, quantile, chain)
            return {"weights": self._first_weights(model, plain, chain), "streams": first_streams(len(plain), random)}

        state = journal.part("state").working(
            lambda: self._states(f"state{segment - 1}", quantile, chains) if segment else _stacked(map(start, chains))
        )
        draws = _advance(model, state, segments.sweeps(segment), spec.burn_in, spec.thin, report, journal)
        name = "state" if segments.is_last(segment) else f"state{segment}"
        for at, chain in enumerate(chains):
            if draws.size:
                yield blob(sample.table("weights", quantile, chain), draws=draws[at])
            yield blob(sample.table(name, quantile, chain), **{key: array[at] for key, array in state.items()})

    def _states(self, name: str, quantile: float, chains: Sequence[int]) -> Arrays:
        return _stacked(next(unblob(self.read(self.sample.table(name, quantile, chain)))) for chain in chains)

    def _last_states(self, quantile: float) -> Arrays:
        return self._states("state", quantile, range(self.spec.chains))

    def _run_longer(
        self, model: Equations, states: Arrays, lengthening: int, report: Report, journal: Journal
    ) -> Array:
        thin = lengthening * self.spec.thin
        sweeps = range(self.spec.draws * thin)
        return _advance(model, states, sweeps, 0, thin, lambda _: report(0), journal.part("chains")).astype(np.float64)


def _stacked(states: Iterator[Arrays]) -> Arrays:
    each = list(states)
    return {key: np.array([state[key] for state in each]) for key in each[0]}


def _advance(
    model: Equations, state: Arrays, sweeps: range, burn_in: int, thin: int, report: Report, journal: Journal
) -> Array:
    """(chain, draw, series, weight), in single precision: the draws that fall in these of the chains' sweeps."""
    chains = Chains(model, len(state["weights"]))
    size = int(np.clip(PRODUCTS_AT_A_TIME // chains.sweep_products, 1, MOST_SWEEPS_AT_A_TIME))
    firsts = sweeps[::size]
    for at, _ in journal.remaining(len(firsts)):
        since_burn_in = np.arange(firsts[at], min(firsts[at] + size, sweeps.stop)) + 1 - burn_in
        draws = chains.advance(state["weights"], state["streams"], (since_burn_in > 0) & (since_burn_in % thin == 0))
        if draws.size:
            journal.add(draws=draws.astype(np.float32))
        report((at + 1) / len(firsts))
    blocks = [entry["draws"] for entry in journal.entries()]
    return np.concatenate(blocks, axis=1) if blocks else np.empty(0)
