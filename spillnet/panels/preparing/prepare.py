"""A panel and a data spec to the series that an analysis takes."""

from dataclasses import dataclass, field, replace
from itertools import compress
from typing import Any

import numpy as np

from spillnet.errors import InvalidInput
from spillnet.panels.panel import Panel, frequency_of
from spillnet.panels.preparing import adjustments, closes, dummies, traits
from spillnet.panels.preparing.changes import Changes
from spillnet.panels.preparing.cleaning import SeriesCleaner, within
from spillnet.panels.preparing.gaps import Gaps
from spillnet.panels.preparing.jumps import find_jumps
from spillnet.panels.preparing.periods import Periods, hours_to_session_start
from spillnet.panels.preparing.selection import resolve_names
from spillnet.panels.preparing.spec import Confirmed, Control, DataSpec, Exclusion
from spillnet.panels.preparing.transforms import RECIPES
from spillnet.specs import Notice, counted, quoted
from spillnet.utils.arrays import Array, Dates, Mask

YEAR = np.timedelta64(31_557_600, "s")  # 365.25 days


@dataclass(frozen=True)
class Prepared:
    spec: DataSpec
    """With its defaults filled in."""
    dates: Dates
    values: Array
    """(date, series): the nodes, then the controls. NaN only under `per_window`."""
    names: tuple[str, ...]
    n_nodes: int
    warnings: list[Notice]
    summary: dict[str, Any]
    way_to_more_rows: str = ""
    """Where some series shortened the sample: a sentence on what leaving them out would give."""
    open_date: np.datetime64 | None = None
    """That of a last period to which more rows are due, and will give another date and other values."""
    levels: dict[str, Array] = field(default_factory=dict)
    """(date, node), by a kind's own name for them: amounts that go along untransformed, such as debt."""
    exogenous: Array | None = None
    """(date, series): those of `spec.exogenous`, if there are any, and then each lag of them. NaN only under
    `per_window`."""
    zones: dict[str, int] = field(default_factory=dict)
    """For returns that each window must synchronise: each series' place in the order of the closes."""
    awaited: dict[str, np.datetime64] = field(default_factory=dict)
    """The series that are closed or late up to the end, each with the first date whose result is so provisional."""

    @property
    def arrays(self) -> list[Array]:
        """All that it holds for each date."""
        return [self.values, *self.levels.values(), *([] if self.exogenous is None else [self.exogenous])]

    @property
    def exogenous_series(self) -> dict[str, Array]:
        lags = range(self.spec.exogenous_lags + 1)
        names = [f"{name}, lag {lag}" if lag else name for lag in lags for name in self.spec.exogenous]
        return {} if self.exogenous is None else dict(zip(names, self.exogenous.T, strict=True))

    @property
    def nodes(self) -> tuple[str, ...]:
        return self.names[: self.n_nodes]

    def on(self, rows: slice | Mask) -> "Prepared":
        """These rows of the same series."""
        exogenous = None if self.exogenous is None else self.exogenous[rows]
        levels = {name: values[rows] for name, values in self.levels.items()}
        return replace(self, dates=self.dates[rows], values=self.values[rows], exogenous=exogenous, levels=levels)

    def only(self, kept: Mask) -> "Prepared":
        """The same rows of these series. A control that follows a node needs that node."""
        controls = list(compress(self.spec.controls, kept[self.n_nodes :]))
        return replace(
            self,
            spec=self.spec.model_copy(update={"controls": controls}),
            values=self.values[:, kept],
            names=tuple(compress(self.names, kept)),
            n_nodes=int(kept[: self.n_nodes].sum()),
            levels={name: values[:, kept[: self.n_nodes]] for name, values in self.levels.items()},
        )

    def as_balanced(self) -> "Prepared":
        """So that every window holds every series. The gaps stay, for the caller to deal with."""
        return replace(self, spec=self.spec.model_copy(update={"missing": "error"}))

    @property
    def unbalanced(self) -> bool:
        return self.spec.missing == "per_window"

    @property
    def followers(self) -> dict[int, int]:
        """For each control that follows a node, by position, that node's position."""
        return {
            position: self.names.index(control.node)
            for position, control in enumerate(self.spec.controls, self.n_nodes)
            if isinstance(control, Control) and control.node
        }


def prepare(panel: Panel, spec: DataSpec) -> Prepared:
    spec = resolve_names(panel, spec)
    panel = adjustments.adjusted(panel, str(spec.field), spec.divide_by, spec.multiply_by)
    spec = dummies.with_own_transforms(panel, spec)
    modelled = (*(spec.series or ()), *spec.control_names)
    names = (*modelled, *spec.exogenous)
    recipes = [RECIPES[spec.transform_of(name)] for name in names]
    changes = Changes()

    hours_ahead = 0
    if panel.frequency == "intraday" and any(recipe.realised for recipe in recipes):
        spec = spec.model_copy(update={"frequency": spec.frequency or "daily"})
        hours_ahead = _align_sessions(panel, changes)
    spec = dummies.with_own_aggregates(panel, spec)
    periods = Periods(panel, spec.frequency, hours_ahead)
    values, severed, ended = _cleaned(panel, names, spec, periods, changes)
    _check_not_empty(periods.dates, values, names, spec, changes)
    _warn_of_splits(panel, names, spec, changes)
    gaps = Gaps(periods.dates, values, names, spec, changes, ended)
    rows = gaps.rows_to_keep()
    if spec.exogenous and len(inside := rows[within(periods.dates[rows], spec)]):
        dummies.warn_of_lost_events(periods.dates, values[:, len(modelled) :], inside, spec, changes)
    dates = periods.dates[rows]
    if len(rows) < len(values):
        values = values[rows]
    for column, recipe in zip(values.T, recipes, strict=True):
        column[:] = recipe.finish(column)

    kept = within(dates, spec)
    if changing := [column for column, recipe in enumerate(recipes) if recipe.change]:
        kept[0] = False  # It has no row before it.
        kept &= ~gaps.rows_with_broken_changes(values, rows, changing, severed)
    if spec.exogenous_lags:
        # Only the first row may lack a lag, since no equation has it on its left.
        kept[: spec.exogenous_lags - 1 + any(recipe.change for recipe in recipes)] = False
    if not kept.any():
        raise InvalidInput("too_few_rows", "No row is left once the series are transformed.", "data")
    if spec.risk_free is not None:
        excess = np.array([spec.transform_of(name) == "excess_return" for name in names])
        values[np.ix_(kept, excess)] -= _risk_free_returns(panel, spec, dates, kept)[:, None]
    dates = dates[kept]
    exogenous = _with_lags(values[:, len(modelled) :], kept, spec.exogenous_lags) if spec.exogenous else None
    values = np.ascontiguousarray(values[kept, : len(modelled)])
    values *= spec.scale
    values, zones = _on_one_clock(values, dates, modelled, spec, changes) if spec.closes else (values, {})
    awaited = {name: first for name, first in gaps.awaited.items() if first <= dates[-1]}
    _mark_provisional(awaited, spec, changes)
    return Prepared(
        spec=spec,
        dates=dates,
        values=values,
        exogenous=exogenous,
        zones=zones,
        awaited=awaited,
        names=modelled,
        n_nodes=len(modelled) - len(spec.controls),
        warnings=changes.warnings(len(dates)),
        summary={"rows": len(dates), "start": str(dates[0]), "end": str(dates[-1]), **changes.summary},
        way_to_more_rows=gaps.way_to_more_rows,
        open_date=periods.dates[-1] if periods.last_is_open else None,
    )


def _with_lags(exogenous: Array, kept: Mask, lags: int) -> Array:
    """(kept row, lag * series)."""
    rows = np.flatnonzero(kept)
    lagged = np.hstack([exogenous[np.maximum(rows - lag, 0)] for lag in range(lags + 1)])
    own = np.tile(lagged[0, : exogenous.shape[1]], lags + 1)
    np.copyto(lagged[0], own, where=np.isnan(lagged[0]))
    return np.ascontiguousarray(lagged)


def _on_one_clock(
    values: Array, dates: Dates, names: tuple[str, ...], spec: DataSpec, changes: Changes
) -> tuple[Array, dict[str, int]]:
    """Levels, such as volatilities, are shifted here. Returns get the zones by which each window synchronises them."""
    if frequency_of(dates) == "intraday":
        message = "data.closes is for rows of a day or more, and these have their own times. Set data.frequency."
        raise InvalidInput("invalid_combination", message, "data.closes")
    hours = closes.hours_of(spec.closes, spec.groups, names)
    times, places = np.unique(hours, return_inverse=True)
    if len(times) == 1:
        return values, {}
    are_returns = [
        bool(RECIPES[spec.transform_of(name)].change) or traits.like_white_noise(traits.present(column))
        for name, column in zip(names, values.T, strict=True)
    ]
    synchronises = 2 * sum(are_returns) >= len(names)
    changes.entries["closes"] = {
        "remedy": "synchronised" if synchronises else "shifted",
        "zones": [list(compress(names, places == place)) for place in range(len(times))],
    }
    if synchronises:
        return values, dict(zip(names, places.tolist(), strict=True))
    days_in_a_row = max(1, np.median(np.busday_count(dates[:-1], dates[1:]))) if len(dates) > 1 else 1
    return closes.delayed(values, hours / 24 / days_in_a_row), {}


def _mark_provisional(awaited: dict[str, np.datetime64], spec: DataSpec, changes: Changes) -> None:
    if not awaited:
        return
    first = min(awaited.values())
    rows = counted(spec.holiday_limit or 0, "row")
    changes.entries["provisional"] = {"start": str(first), "series": list(awaited)}
    message = (
        f"Results from {first} on are provisional, since there is no value yet for {quoted(awaited)}. Such a series "
        f"is taken to stand still, as on a holiday. It leaves once it lacks over {rows}."
    )
    changes.warn("provisional_values", message)


def _align_sessions(panel: Panel, changes: Changes) -> int:
    """A realised variance is a session's, even where the panel's clock strikes midnight during it."""
    if hours := hours_to_session_start(panel.dates):
        message = f"The sessions cross midnight, so each day is taken to begin at {24 - hours:02}:00 the day before."
        changes.warn("sessions_cross_midnight", message)
    return hours


def _cleaned(
    panel: Panel, names: tuple[str, ...], spec: DataSpec, periods: Periods, changes: Changes
) -> tuple[Array, dict[int, Mask], set[str]]:
    """(period, series); for each series with exclusions, the periods that lead across one; and those that ended."""
    positions = {name: position for position, name in enumerate(panel.names)}
    values = np.empty((len(periods.dates), len(names)), order="F")
    severed = {}
    cleaners = [SeriesCleaner(panel, positions[name], spec, periods, changes) for name in names]
    searched = [(cleaner, moves) for cleaner in cleaners for moves in cleaner.moves()]
    for (cleaner, moves), jumps in zip(
        searched, find_jumps([moves for _, moves in searched], panel.dates), strict=True
    ):
        for jump in jumps:
            is_no_split = jump.cause in ("split", "reverse_split") and adjustments.has_no_splits(str(spec.field))
            cleaner.settle(moves, replace(jump, cause="unknown") if is_no_split and moves.are_returns else jump)
    for column, cleaner in enumerate(cleaners):
        cleaned = cleaner.clean()
        values[:, column] = cleaned.values
        if cleaned.severed is not None:
            severed[column] = cleaned.severed
    return values, severed, {name for name, cleaner in zip(names, cleaners, strict=True) if cleaner.has_ended}


def _warn_of_splits(panel: Panel, names: tuple[str, ...], spec: DataSpec, changes: Changes) -> None:
    """Those that another field shows. Beside large moves, such as a month's, no check of jumps could be sure."""
    recipes = {name: RECIPES[spec.transform_of(name)] for name in names}
    priced = [name for name, recipe in recipes.items() if recipe.change or recipe.realised]
    if spec.divide_by or spec.multiply_by or not priced:
        return
    if not (found := adjustments.find_adjustment(panel, str(spec.field), priced)):
        return
    left = found.splits & within(panel.dates, spec)[:, None]
    settled: list[Confirmed | Exclusion] = [*spec.confirmed, *spec.exclude]
    for span in settled:
        if span.series in priced:
            left[within(panel.dates, span), priced.index(span.series)] = False
    repaired = changes.jumps.repaired
    if splits := [split for split in adjustments.listed_splits(panel, priced, left) if split not in repaired]:
        way_out = adjustments.way_out(found.adjustment, spec, list(compress(priced, found.lacking)))
        message = (
            f'The field "{spec.field}" is not adjusted. It jumps at {adjustments.splits_in_words(splits)}, which would '
            f"pass for moves of the market. {way_out}"
        )
        changes.warn("unadjusted_prices", message)


def _check_not_empty(dates: Dates, values: Array, names: tuple[str, ...], spec: DataSpec, changes: Changes) -> None:
    inside = within(dates, spec)
    if not inside.any():
        raise InvalidInput(
            "empty_sample",
            f"The panel runs from {dates[0]} to {dates[-1]}, outside data.start to data.end.",
            "data.start" if spec.start else "data.end",
        )
    empty = [name for name, column in zip(names, values.T, strict=True) if np.isnan(column[inside]).all()]
    if len(empty) == len(names) or (empty and spec.missing != "per_window"):
        advice = []
        if len(empty) < len(names):
            is_exogenous = set(empty) <= set(spec.exogenous)
            advice.append(f"List the others in {'data.exogenous' if is_exogenous else 'data.series'}.")
        if any(name in changes.counted("invalid_values") for name in empty):
            advice.append("Values of 0 or less need data.transform none or diff.")
        message = (
            f"{quoted(empty)} would empty the sample: from {dates[inside][0]} to {dates[inside][-1]} "
            "no value is left that the transform can take."
        )
        raise InvalidInput("empty_series", " ".join([message, *advice]), "data.series")


def _risk_free_returns(panel: Panel, spec: DataSpec, dates: Dates, kept: Mask) -> Array:
    """The log return of each kept row's period, at the last rate known when the period began."""
    began = dates[np.flatnonzero(kept) - 1]
    ended = dates[kept]
    if isinstance(spec.risk_free, str):
        quotes = panel.values[:, panel.names.index(spec.risk_free)]
        known = quotes > -100  # Neither missing, nor a loss of everything, which has no log.
        for span in spec.exclude:
            if span.series == spec.risk_free:
                known &= ~within(panel.dates, span)
        latest = np.searchsorted(panel.dates[known], began, side="right") - 1
        if latest[0] < 0:
            raise InvalidInput(
                "missing_values",
                f'The rate "{spec.risk_free}" has no value on or before {began[0]}. Set a later data.start.',
                "data.risk_free",
            )
        rates = quotes[known][latest]
    else:
        rates = np.full(len(began), spec.risk_free)
    return np.asarray(np.log1p(rates / 100) * ((ended - began) / YEAR))
