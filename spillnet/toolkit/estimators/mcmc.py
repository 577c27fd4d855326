"""What the samplers share: their options, chains in segments, and diagnostics."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from math import ceil
from typing import Annotated, Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pydantic import Field

from spillnet.codes.thresholds import chains_disagree
from spillnet.engine.journal import Journal
from spillnet.engine.protocol import Context, Piece
from spillnet.engine.randomness import Level, SeededSpec
from spillnet.markers import Label
from spillnet.measures.convergence import Convergence, convergence
from spillnet.specs import Count, Notice, listed
from spillnet.tables import Column, TableSchema, key, number
from spillnet.utils.arrays import Array

# A chain's random stream starts afresh with each block, so segments may end at any block.
BLOCK_SWEEPS = 50
# Enough to hide the cost of the call, and few enough for a cancel to be noticed.
SWEEPS_AT_A_TIME = 10
DIAGNOSED_AT_A_TIME = 2**19
WORST_R_HAT = 1.1
FEWEST_EFFECTIVE_DRAWS = 50


class SamplerSpec(SeededSpec):
    draws: Annotated[Count, Field(ge=10)] = 1000
    """How many posterior draws to keep from each chain. More give steadier bands, and take longer."""
    burn_in: Annotated[int, Field(strict=True, ge=0, le=10_000_000), Label("Warm-up draws")] = 500
    """Sweeps of the sampler to discard at the start of each chain, while it settles."""
    thin: Annotated[Count, Field(le=1000)] = 1
    """Sweeps of the sampler for each draw that is kept. Raise it if the chains mix poorly."""
    chains: Annotated[Count, Field(le=32)] = 2
    """How many independent runs of the sampler to make. Their agreement shows whether it has converged."""
    level: Level = 0.9
    """The probability that a credible band holds: 0.9 gives 90% bands."""

    @property
    def sweeps(self) -> int:
        return self.burn_in + self.draws * self.thin


class Sweeps(NamedTuple):
    random: np.random.Generator
    number: int
    ends_in_draw: bool
    """Whether the last of them is kept."""
    progress: float
    """How much of the segment is done after them."""


@dataclass(frozen=True)
class Segments:
    """A long chain as several chunks in turn, each from the state that the last one stored.

    A lost worker then costs one segment, and the draws do not depend on where the cuts fall.
    """

    spec: SamplerSpec
    count: int

    @classmethod
    def of(cls, spec: SamplerSpec, chain_seconds: float, chunk_seconds: float) -> "Segments":
        return cls(spec, min(ceil(chain_seconds / (2 * chunk_seconds)), ceil(spec.sweeps / BLOCK_SWEEPS)))

    def steps(self, segment: int, journal: Journal, *purpose: object) -> Iterator[Sweeps]:
        """The segment's sweeps that remain, in runs that end at each kept draw."""
        own = self._blocks(segment)
        for position, inner in journal.remaining(len(own)):
            random = self.spec.stream(*purpose, own[position])
            runs = list(self._runs(own[position]))
            for run, _ in inner.remaining(len(runs), random):
                count, done, ends_in_draw = runs[run]
                yield Sweeps(random, count, ends_in_draw, (done / BLOCK_SWEEPS - own.start) / len(own))

    def sweeps(self, segment: int) -> range:
        """The segment's, counted from the chain's start."""
        own = self._blocks(segment)
        return range(own.start * BLOCK_SWEEPS, min(own.stop * BLOCK_SWEEPS, self.spec.sweeps))

    def _blocks(self, segment: int) -> range:
        blocks = ceil(self.spec.sweeps / BLOCK_SWEEPS)
        return range(segment * blocks // self.count, (segment + 1) * blocks // self.count)

    def _runs(self, block: int) -> Iterator[tuple[int, int, bool]]:
        """For each: its sweeps, the chain's after it, and whether it ends in a draw."""
        spec = self.spec
        done = block * BLOCK_SWEEPS
        stop = min(done + BLOCK_SWEEPS, spec.sweeps)
        while done < stop:
            draws_kept = max(0, done - spec.burn_in) // spec.thin
            next_kept = spec.burn_in + (draws_kept + 1) * spec.thin
            count = min(next_kept, stop, done + SWEEPS_AT_A_TIME) - done
            done += count
            yield count, done, done == next_kept

    def is_last(self, segment: int) -> bool:
        return segment == self.count - 1


def segments_piece(count: int) -> Piece:
    """Hands the plan's count on to `combine`, whose worker's settings might give another."""
    return "segments", pa.table({"count": [count]})


def planned_segments(context: Context) -> int:
    return int(next(context.read("segments"))["count"][0].as_py())


def standardised(values: Array) -> Array:
    """Rounded to single precision: a chain would amplify the last bits, which depend on the units."""
    scaled = (values - values.mean(axis=0)) / values.std(axis=0)
    return np.asarray(scaled.astype(np.float32), np.float64)


def diagnostics_schema(*keys: Column) -> TableSchema:
    return TableSchema(
        name="diagnostics",
        description="For each kind of quantity: the worst R-hat and effective sample sizes, and the median.",
        columns=[*keys, key("quantity"), *number("r_hat"), *number("ess_bulk", "ess_tail", "ess_median", unit="draws")],
    )


def diagnose(quantities: Mapping[str, Array], journal: Journal, **keys: Any) -> list[dict[str, Any]]:
    """Rows of `diagnostics`. Each array is (chain, draw, ...)."""
    rows = []
    for name, draws in quantities.items():
        found = _convergence(np.moveaxis(draws.reshape(*draws.shape[:2], -1), 2, 0), journal.part(name))
        values = {
            "r_hat": np.fmax.reduce(found.r_hat),
            "ess_bulk": np.fmin.reduce(found.ess_bulk),
            "ess_tail": np.fmin.reduce(found.ess_tail),
            "ess_median": np.median(found.ess_bulk),
        }
        rows.append({**keys, "quantity": name, **values})
    return rows


def _convergence(draws: Array, journal: Journal) -> Convergence:
    """draws: (quantity, chain, draw). Checkpoints count on these slices."""
    count = max(1, min(draws.size // DIAGNOSED_AT_A_TIME, len(draws) // 2))
    slices = np.array_split(draws, count)
    found = list(journal.each(count, lambda at, _: convergence(slices[at])._asdict()))
    return Convergence(*(np.concatenate([one[field] for one in found]) for field in Convergence._fields))


def mixes_poorly(r_hat: Any, effective_draws: Any) -> Any:
    """Of numbers, or of arrays."""
    return (r_hat > WORST_R_HAT) | (effective_draws < FEWEST_EFFECTIVE_DRAWS)


def review_diagnostics(diagnostics: pa.Table) -> tuple[dict[str, Any], list[Notice]]:
    summary = {"r_hat": pc.max(diagnostics["r_hat"]).as_py(), "ess_bulk": pc.min(diagnostics["ess_bulk"]).as_py()}
    poor = diagnostics.filter(mixes_poorly(diagnostics["r_hat"].to_numpy(), diagnostics["ess_bulk"].to_numpy()))
    if not len(poor):
        return summary, []
    kinds = listed(pc.unique(poor["quantity"]).to_pylist())
    message = (
        f"The chains mix poorly in {len(poor):,} of the {len(diagnostics):,} rows of `diagnostics` ({kinds}): R-hat "
        f"reaches {summary['r_hat']:.2f}, and the effective draws fall to {summary['ess_bulk']:.0f}. "
        "Raise draws, thin or burn_in."
    )
    return summary, [Notice(code="poor_convergence", message=message).grave_if(chains_disagree(summary["r_hat"]))]
