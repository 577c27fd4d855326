"""How a network changed from one period to the next (the paper's Tables 2 to 4, which have no bands).

The periods share no row, so their posteriors are independent, and a draw of the change is a draw of the later
period less one of the earlier. Noise lifts a shorter period's links more, and weakens its correlations more. So each
period's draws are net of both, and widened by what `period_noise` finds.

A joint band holds for all of a table's rows of one shock at once. It is each row's own band, stretched about the
median by the least factor under which `level` of the draws lie within every row's band.
"""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from spillnet.engine.blobs import Arrays, blob, unblob
from spillnet.engine.protocol import Context, Piece
from spillnet.kinds.bayesian_qvar.samples import Sample
from spillnet.kinds.bayesian_qvar.spec import QvarSpec
from spillnet.kinds.bayesian_qvar.tables import PERIOD_GROUP_TABLES, PERIOD_TABLES, SHOCKS
from spillnet.measures.network import TIE
from spillnet.tables import grid_table
from spillnet.toolkit.networks.bands import Layout, band
from spillnet.utils.arrays import Array

# Draws pile up where a share is zero, and can leave one side of a band no width to stretch.
NARROWEST_SIDE = 0.25
FLOWS = ("to", "from", "net")


class Estimate(NamedTuple):
    """Of one period under one scenario."""

    point: Array
    """(shock, statistic)."""
    draws: Array
    """(shock, statistic, draw), net of noise, and neither sorted nor clipped."""
    floor: Array
    """(shock,), of the total."""


class Compared:
    """Where the kept tables of changes find their statistics in a layout, and what their rows are called."""

    def __init__(self, layout: Layout, spec: QvarSpec) -> None:
        self._layout = layout
        self.axes: dict[str, dict[str, Sequence[str]]] = {}
        self._positions: dict[str, list[int]] = {}
        for measure, places in layout.measures():
            schema = PERIOD_TABLES.get(measure.table)
            if schema is None or not spec.keeps(schema.name):
                continue
            has_flows = "to" in places
            columns = [places[name] for name in FLOWS] if has_flows else list(places.values())[:1]
            self.axes[schema.name] = measure.axes | ({"measure": FLOWS} if has_flows else {})
            self._positions[schema.name] = np.array([np.r_[place] for place in columns]).T.ravel().tolist()

    def notes(self, sample: Sample, scenario: int, estimate: Estimate) -> Iterator[Piece]:
        """What the last step needs of one period."""
        limits = self._layout.clip(np.array([[-np.inf], [np.inf]]))
        for table, positions in self._positions.items():
            lowest, highest = limits[:, positions]
            own = estimate.draws[:, positions]
            yield blob(
                _scratch(table, sample, scenario),
                raw=estimate.point[:, positions],
                median=np.clip(np.median(own, axis=-1), lowest, highest),
                draws=np.clip(own, lowest[:, None], highest[:, None]).astype(np.float32),
                floor=estimate.floor,
            )


def compared_groups(groups: Mapping[str, Sequence[str]], spec: QvarSpec) -> Mapping[str, Sequence[str]]:
    """None of them if no table of their changes is kept."""
    return groups if spec.periods and any(spec.keeps(schema.name) for schema in PERIOD_GROUP_TABLES) else {}


def change_pieces(samples: Sequence[Sample], spec: QvarSpec, context: Context) -> Iterator[Piece]:
    """One scenario's draws are held at a time, so they are read twice: for the stretch, and for the rows."""
    first = samples[0]
    layout = Layout(first.batch.nodes, compared_groups(first.data.spec.groups, spec), pairs=False)
    tables = Compared(layout, spec).axes

    def changes(table: str, progress: float) -> Iterator[Change]:
        for at in range(len(first.scenarios)):
            context.report(progress)
            before, after = (next(unblob(context.read(_scratch(table, one, at)))) for one in samples)
            yield Change(before, after, spec.level)

    for done, (table, axes) in enumerate(tables.items()):
        stretch = joint_stretch([change.reach for change in changes(table, done / len(tables))], spec.level)
        for scenario, change in zip(first.scenarios, changes(table, done / len(tables)), strict=True):
            columns = change.columns(stretch) | ({} if axes else change.floors)
            yield table, grid_table({"scenario": [scenario.name], "shock": SHOCKS, **axes}, columns)


class Change:
    """Of one table's statistics under one scenario. Arrays are (shock, statistic), and then any draws."""

    def __init__(self, before: Arrays, after: Arrays, level: float) -> None:
        self._before = before
        self._after = after
        self._draws = _without_rounding(after["draws"].astype(np.float64) - before["draws"])
        self._lower, self._upper, self._median = band(self._draws.copy(), level, median=True)

    @cached_property
    def _sides(self) -> tuple[Array, Array]:
        least = NARROWEST_SIDE * (self._upper - self._lower)
        return np.maximum(self._median - self._lower, least), np.maximum(self._upper - self._median, least)

    @property
    def reach(self) -> Array:
        """(shock, draw): how far the bands must stretch to hold all of a draw's statistics."""
        below, above = (side[..., None] for side in self._sides)
        apart = self._draws - self._median[..., None]
        sides = np.where(apart < 0, below, above)
        return np.asarray(np.divide(np.abs(apart), sides, out=np.zeros_like(apart), where=sides > 0).max(axis=1))

    @property
    def floors(self) -> dict[str, Array]:
        return {"noise_floor_before": self._before["floor"], "noise_floor_after": self._after["floor"]}

    def columns(self, stretch: Array) -> dict[str, Array]:
        before, after = self._before["median"], self._after["median"]
        below, above = self._sides
        return {
            "before": before,
            "after": after,
            "difference": _without_rounding(after - before),
            "lower": self._lower,
            "upper": self._upper,
            # A tie counts half, so that a value that cannot move reads 50 and not as a sure fall.
            "probability": 50 * (1 + np.sign(self._draws).mean(axis=-1)),
            "joint_lower": np.minimum(self._median - stretch[:, None] * below, self._lower),
            "joint_upper": np.maximum(self._median + stretch[:, None] * above, self._upper),
            "raw_before": self._before["raw"],
            "raw_after": self._after["raw"],
        }


def joint_stretch(reaches: Sequence[Array], level: float) -> Array:
    """(shock,), from each scenario's (shock, draw)."""
    return np.asarray(np.quantile(np.max(reaches, axis=0), level, axis=-1))


def _without_rounding(changes: Array) -> Array:
    """A single factor fixes the common shares, whose last bits must not pass for a change."""
    return np.where(np.abs(changes) < TIE, 0, changes)


def _scratch(table: str, sample: Sample, scenario: int) -> str:
    return f"draws of {table}/{sample.date}/{scenario}"
