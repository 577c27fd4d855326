"""One series, up to the point where gaps are dealt with: blanked, then sampled."""

import numpy as np

from spillnet.arrays import Array, Dates, Integers, Mask
from spillnet.dates import earliest, latest
from spillnet.errors import InvalidInput
from spillnet.panels.panel import Panel
from spillnet.panels.preparing.changes import Changes
from spillnet.panels.preparing.spec import DataSpec, Sampling, Span
from spillnet.panels.preparing.transforms import Recipe
from spillnet.specs import quoted

_FINENESS = ("intraday", "daily", "weekly", "monthly", "quarterly", "yearly")


def within(dates: Dates, span: Span) -> Mask:
    inside = np.ones(len(dates), bool)
    if span.start:
        inside &= dates >= np.datetime64(earliest(span.start), "s")
    if span.end:
        inside &= dates <= np.datetime64(latest(span.end), "s")
    return inside


class Periods:
    """The panel's rows, grouped as `data.frequency` asks."""

    def __init__(self, panel: Panel, spec: DataSpec) -> None:
        self.dates = panel.dates
        self._starts: Integers | None = None
        if spec.frequency is None:
            return
        coarser = _FINENESS[_FINENESS.index(spec.frequency) + 1 :]
        if panel.frequency in coarser:
            message = f"The panel is {panel.frequency}, and cannot be made {spec.frequency}."
            raise InvalidInput("invalid_frequency", message, "data.frequency")
        days = panel.dates.astype("datetime64[D]")
        period = _period_numbers(days, spec.frequency)
        self._starts = np.append(0, np.flatnonzero(np.diff(period)) + 1)
        last_rows = np.append(self._starts[1:], len(days)) - 1
        self.dates = days[last_rows]

    def sample(self, field: str, values: Array) -> Array:
        """Each period's highest high, lowest low, total volume, first open, or else its last value."""
        if self._starts is None:
            return values
        if field == "high":
            return np.asarray(np.fmax.reduceat(values, self._starts))
        if field == "low":
            return np.asarray(np.fmin.reduceat(values, self._starts))
        # Rows as floats, so that fmin and fmax pass over the missing ones, and give NaN for an empty period.
        rows = np.where(np.isnan(values), np.nan, np.arange(len(values)))
        first_or_last = np.fmin if field == "open" else np.fmax
        chosen = first_or_last.reduceat(rows, self._starts)
        if field == "volume":
            sampled = np.add.reduceat(np.nan_to_num(values), self._starts)
        else:
            sampled = values[np.nan_to_num(chosen).astype(np.int64)]
        return np.where(np.isnan(chosen), np.nan, sampled)


def _period_numbers(days: Dates, frequency: Sampling) -> Integers:
    if frequency == "monthly":
        return days.astype("datetime64[M]").astype(np.int64)
    if frequency == "weekly":
        return (days.astype(np.int64) + 3) // 7  # Day 0 was a Thursday; weeks start on Monday.
    return days.astype(np.int64)


def clean_series(
    panel: Panel, position: int, recipe: Recipe, spec: DataSpec, periods: Periods, changes: Changes
) -> Array:
    """A value for each period: the chosen field, or the variance if the recipe makes one."""
    name = panel.names[position]
    fields = recipe.fields or (str(spec.field),)
    rows = _whole_rows(panel, position, fields)

    def blank(code: str, unusable: Mask) -> None:
        changes.count(code, name, unusable & ~np.isnan(rows[:, 0]))
        rows[unusable] = np.nan

    for span in spec.exclude:
        if span.series == name:
            blank("excluded_values", within(panel.dates, span))
    if spec.stale_after:
        blank("stale_values", _frozen(rows, spec.stale_after))
    if recipe.positive:
        blank("invalid_values", np.asarray((rows <= 0).any(axis=1)))
    if recipe.variance is None:
        return periods.sample(fields[0], rows[:, 0])

    prices = dict(zip(fields, rows.T, strict=True))  # Views, which see what is blanked.
    blank("invalid_values", prices["high"] < prices["low"])
    outside_range = (rows.max(axis=1) > prices["high"]) | (rows.min(axis=1) < prices["low"])
    changes.count("inconsistent_prices", name, outside_range)
    variance = recipe.variance({field: periods.sample(field, values) for field, values in prices.items()})
    unusable = variance <= 0 if recipe.log else variance < 0
    changes.count("invalid_values", name, unusable)
    return np.where(unusable, np.nan, variance)


def _whole_rows(panel: Panel, position: int, fields: tuple[str, ...]) -> Array:
    """A copy of one series, as (date, field). A row that lacks one field lacks all."""
    name = panel.names[position]
    if absent := [field for field in fields if field not in panel.fields]:
        raise InvalidInput(
            "unknown_field",
            f'The transform of "{name}" needs {quoted(absent)}, and the panel has only '
            f"{quoted(panel.fields)}. Upload a price file with these fields.",
            "data.transform",
        )
    rows = np.column_stack([panel.fields[field][:, position] for field in fields])
    if len(fields) > 1:
        rows[np.isnan(rows).any(axis=1)] = np.nan
    return rows


def _frozen(rows: Array, length: int) -> Mask:
    """All but the first of each long run of equal rows. A missing row does not end a run."""
    present = np.flatnonzero(~np.isnan(rows[:, 0]))
    repeats = np.zeros(len(present), bool)
    repeats[1:] = (rows[present[1:]] == rows[present[:-1]]).all(axis=1)
    run = np.cumsum(~repeats)
    run_length = np.bincount(run)[run]
    frozen = np.zeros(len(rows), bool)
    frozen[present] = repeats & (run_length >= length)
    return frozen
