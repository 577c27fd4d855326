"""Which models run together. Pairs of one shape share the lanes of a vector register, with a chain in each.

Unfinished jobs count in batches, so the rules here are a stored format.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from math import ceil

from spillnet.kinds.bayesian_tvp.spec import TvpSpec
from spillnet.kinds.bayesian_tvp.units import Unit
from spillnet.numerics.vectors import WIDTH

# Of dates times the cube of the series. A sweep's arrays in lanes then take up to about 200 MB.
LARGEST_IN_LANES = 160_000
MOST_SERIES_IN_LANES = 4


@dataclass(frozen=True)
class Batch:
    units: list[Unit]
    """All have the same `shape`."""
    chains: int
    """Of them all."""
    width: int
    """The chains that one pass advances: `WIDTH` in lanes, and else 1."""

    @property
    def passes(self) -> int:
        return ceil(self.chains / self.width)


def chains_of(unit: Unit, spec: TvpSpec) -> int:
    return 1 if unit.is_reversed else spec.chains


def width_for(dates: float, series: int, spec: TvpSpec) -> int:
    """Lanes draw other random numbers, so the choice must not depend on a model's companions.

    A system has too few chains to fill them, and a job that was planned earlier keeps its random streams.
    """
    is_small = series <= MOST_SERIES_IN_LANES and dates * series**3 <= LARGEST_IN_LANES
    return WIDTH if spec.mode == "pairwise" and is_small and not spec.planned_earlier else 1


def by_shape(units: Iterable[Unit], spec: TvpSpec) -> list[Unit]:
    """Those of each shape together, and else in their order. It becomes the order of the tables' rows."""
    if spec.planned_earlier:
        return list(units)
    alike: dict[tuple[int, int], list[Unit]] = {}
    for unit in units:
        alike.setdefault(unit.shape, []).append(unit)
    return [unit for own in alike.values() for unit in own]


def in_batches(units: Iterable[Unit], spec: TvpSpec) -> list[Batch]:
    """A model joins the batch before it, if it has that shape and adds no pass."""
    batches: list[Batch] = []
    for unit in units:
        batch = Batch([unit], chains_of(unit, spec), width_for(*unit.shape, spec))
        if batches and batches[-1].units[0].shape == unit.shape:
            joined = Batch([*batches[-1].units, unit], batches[-1].chains + batch.chains, batch.width)
            if joined.passes == batches[-1].passes:
                batches[-1] = joined
                continue
        batches.append(batch)
    return batches
