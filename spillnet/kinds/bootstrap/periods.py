"""Two periods, each fitted as one window, and the difference of their adjusted values.

A shorter period has a higher noise floor, so raw values would differ where nothing has changed. Each period is
therefore adjusted alone, with its own length and its own sizes of shocks. They share no row, so their errors are
independent. With b and a the values before and after, and each one's band from l to u:

    lower = a - b - √((a - l_a)² + (u_b - b)²),    upper = a - b + √((u_a - a)² + (b - l_b)²)

That keeps the skew of an index near its floor. The p-value takes its standard error from the side that faces zero.
"""

from collections.abc import Iterator
from functools import partial
from typing import ClassVar

import numpy as np
import pyarrow as pa

from spillnet.engine import costs
from spillnet.engine.blobs import Arrays
from spillnet.engine.journal import Journal
from spillnet.engine.protocol import Context, Outcome, Piece
from spillnet.kinds.bootstrap.budget import Budget
from spillnet.kinds.bootstrap.later_work import VariantWork
from spillnet.kinds.bootstrap.lone_window import LoneWindow
from spillnet.kinds.bootstrap.period_samples import PeriodSamples
from spillnet.kinds.bootstrap.verdicts import FELL, ROSE, standard_errors, t_tests
from spillnet.specs import Notice, quoted
from spillnet.tables import TableSchema, grid_table, key, number, percent, text
from spillnet.toolkit.networks.bands import Layout
from spillnet.toolkit.networks.noise_simulations import FEWEST_DENOISED, adjusting_fits
from spillnet.toolkit.windows.axes import Axes
from spillnet.utils.arrays import Array

TOTAL = "period_total"
DIRECTIONAL = "period_directional"
GROUPS = "period_groups"
TABLES = {"total": TOTAL, "directional": DIRECTIONAL, "group_directional": GROUPS}
"""By the table of one window that each compares."""


def period_schemas(axes: Axes, has_groups: bool) -> list[TableSchema]:
    def schema(name: str, subject: str, *keys: str) -> TableSchema:
        changes = number("difference", "lower", "upper", "raw_difference", unit="percentage points")
        tests = percent("p_value", "q_value") if keys else percent("p_value")
        return TableSchema(
            name=name,
            description=f"{subject} in two periods, adjusted for noise, with a band on the difference.",
            columns=[*axes.columns, *map(key, keys), *percent("before", "after"), *changes, *tests, *text("verdict")],
        )

    schemas = [schema(TOTAL, "The index"), schema(DIRECTIONAL, "Each series' to, from and net", "series", "measure")]
    return [*schemas, schema(GROUPS, "Each group's to, from and net", "group", "measure")] if has_groups else schemas


class PeriodComparison(VariantWork):
    name: ClassVar[str] = "period_values"

    def __init__(self, budget: Budget) -> None:
        super().__init__(budget)
        self.samples = PeriodSamples(budget.fitter.windows.data, self._spec, budget.grid)
        # There are only two windows, so each can have more samples than a rolling one.
        self._count = max(FEWEST_DENOISED, self._spec.replications)

    @property
    def seconds(self) -> float:
        fits = self._variants * (self._spec.replications + adjusting_fits(self._count, self._grid.axes.size))
        return sum(fits * one.fit_seconds + self._variants * one.window_seconds for one in self.samples.budgets)

    @property
    def memory_bytes(self) -> int:
        return max(one.memory_bytes for one in self.samples.budgets) + self._draws_bytes

    def outcome(self, context: Context) -> Outcome:
        found = self.found(context)
        raw, adjusted = (np.concatenate([one[name] for one in found], axis=-2) for name in ("raw", "adjusted"))
        pieces = list(self._tables(raw, adjusted))
        warnings = self._warnings(adjusted) + self.samples.influence_warnings()
        return Outcome({"periods": self.samples.summary()}, warnings, pieces)

    @property
    def _layout(self) -> Layout:
        data = self.samples.fitters[0].windows.data
        return Layout(data.nodes, data.spec.groups, pairs=False)

    @property
    def _draws_bytes(self) -> int:
        return costs.NUMBER_BYTES * 2 * self._count * self._grid.axes.size * self._layout.size

    @property
    def _checkpoint_bytes(self) -> int:
        return max(one.staging.checkpoint_bytes for one in self.samples.budgets) + self._draws_bytes

    def _compute(self, variant: int, context: Context, journal: Journal) -> Arrays:
        """`raw` is (period, network, statistic), and `adjusted` (period, value or end of its band, ...)."""
        found = list(journal.each(2, partial(self._of_period, variant, context)))
        return {name: np.array([one[name] for one in found]) for name in found[0]}

    def _of_period(self, variant: int, context: Context, period: int, journal: Journal) -> Arrays:
        window = LoneWindow(self.samples.fitters[period], 0, variant, self._grid, context, journal)
        layout = self._layout
        adjusted = window.adjusted(self._spec, layout, self._count, journal.part("values"))[:3]
        return {"raw": window.point(layout) if window.fitted.fits.stable[0] else adjusted[0], "adjusted": adjusted}

    def _tables(self, raw: Array, adjusted: Array) -> Iterator[Piece]:
        (before, before_lower, before_upper), (after, after_lower, after_upper) = adjusted
        difference = after - before
        down = np.hypot(after - after_lower, before_upper - before)
        up = np.hypot(after_upper - after, before - before_lower)
        errors = standard_errors(np.where(difference > 0, down, up), self._spec.level, self._count)
        values = {"before": before, "after": after, "difference": difference}
        values |= {"lower": difference - down, "upper": difference + up, "raw_difference": raw[1] - raw[0]}
        axes = self._fitter.estimator.axes + self._grid.axes
        for measure, places in self._layout.measures():
            if measure.table not in TABLES:
                continue
            places.pop("corrected", None)
            # (measure, series or group): each measure is a family of tests.
            at = np.array([np.r_[place] for place in places.values()])
            p_value, q_value, limits = t_tests(difference[:, at], errors[:, at], self._count)
            columns = {name: own[:, at] for name, own in values.items()} | {"p_value": p_value}
            keys = axes.labels
            if measure.axes:
                columns["q_value"] = q_value
                keys |= {**measure.axes, "measure": list(places)}
            rows = grid_table(keys, {name: own.mT for name, own in columns.items()})
            verdicts = limits.verdicts(difference[:, at], ROSE, FELL).mT.ravel().tolist()
            yield TABLES[measure.table], rows.append_column("verdict", pa.array(verdicts, pa.string()))

    def _warnings(self, adjusted: Array) -> list[Notice]:
        periods = zip(self._spec.periods, adjusted[:, 0, :, 0], strict=True)
        if not (lacking := [period.name for period, totals in periods if np.isnan(totals).any()]):
            return []
        message = (
            f"The fit of {quoted(lacking)} failed or is unstable, or too many of its simulated samples are, so its "
            "differences are null. Use a longer period, fewer lags, or changes in place of levels."
        )
        return [Notice(code="period_untested", message=message)]
