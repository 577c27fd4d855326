"""A series as its moves from row to row, in the form in which a fault shows."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from spillnet.panels.preparing import traits
from spillnet.utils.arrays import Array, Dates, Integers
from spillnet.utils.statistics import median

Form = Literal["prices", "levels", "ranges", "log_returns", "simple_returns", "differences"]
"""All but `differences` have log ratios for moves. `ranges` are each bar's highest price over its lowest."""

# What a vendor's numbers change by, when nothing has changed: splits, and then units.
ROUND_RATIOS = np.array([1.5, 2, 2.5, 3, 4, 5, 6, 7, 8, 10, 12, 15, 20, 25, 30, 40, 50, *10.0 ** np.arange(2, 10)])
# No return in fractions is usually as large, and few in percent are smaller.
USUAL_RETURN_IN_PERCENT = 0.1
# A weekend spans so many usual steps, and moves a price about as much as one.
STEPS_IN_A_WEEKEND = 3


@dataclass(frozen=True)
class Moves:
    """Those that are not zero."""

    form: Form
    rows: Integers
    sizes: Array

    @classmethod
    def of_levels(cls, form: Form, column: Array) -> "Moves":
        rows = np.flatnonzero(~np.isnan(column))
        values = column if len(rows) == len(column) else column[rows]
        sizes = np.diff(values if form == "differences" else np.log(values))
        moved = sizes != 0
        return cls(form, rows[1:], sizes) if moved.all() else cls(form, rows[1:][moved], sizes[moved])

    @classmethod
    def of_any(cls, column: Array) -> "Moves | None":
        """For a series of which the request does not say what it is. None for a variance."""
        values = traits.present(column)
        if len(values) < traits.FEWEST_VALUES:
            return None
        if values.min() > 0:
            moves = cls.of_levels("levels", column)
            return moves if len(moves.sizes) and median(np.abs(moves.sizes)) < traits.USUAL_VARIANCE_MOVE else None
        return cls._of_returns(column) if traits.like_white_noise(values) else cls.of_levels("differences", column)

    @classmethod
    def _of_returns(cls, column: Array) -> "Moves":
        """As log returns or as simple ones, whichever makes the largest look more like a fault."""
        rows = np.flatnonzero(np.nan_to_num(column))
        unit = 100 if median(np.abs(column[rows])) > USUAL_RETURN_IN_PERCENT else 1
        returns = column[rows] / unit
        readings = [cls("log_returns", rows, returns)]
        if returns.min() > -1:
            readings.append(cls("simple_returns", rows, np.log1p(returns)))
        at = int(np.abs(returns).argmax())

        def distance(moves: "Moves") -> float:
            size = moves.sizes[at]
            undone = np.abs(size + moves.sizes[max(0, at - 1) : at + 2]).min()
            return float(min(undone, abs(abs(size) - np.log(nearest_round_ratio(size)))))

        return min(readings, key=distance)

    @property
    def are_returns(self) -> bool:
        return self.form in ("log_returns", "simple_returns")

    def in_one_step(self, dates: Dates) -> Array:
        """Their absolute sizes. One that catches up on a gap, a night or a still quote is scaled down to one step."""
        if self.are_returns:
            return np.abs(self.sizes)
        earlier = np.append(self.rows[0] - 1, self.rows[:-1])
        times = dates.astype(np.int64)
        steps = (times[self.rows] - times[earlier]) / median(np.diff(times).astype(np.float64))
        spans = np.maximum(self.rows - earlier, steps / STEPS_IN_A_WEEKEND)
        return np.asarray(np.abs(self.sizes) / np.sqrt(spans))


def nearest_round_ratio(size: float) -> float:
    return float(ROUND_RATIOS[np.abs(np.log(ROUND_RATIOS) - abs(size)).argmin()])
