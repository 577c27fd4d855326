"""From a request to a book: its series, what is held of each on each row, and the moves that those amounts earn."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress

import numpy as np
import pandas as pd

from spillnet.errors import InvalidInput
from spillnet.kinds.position_risk.spec import PositionRiskSpec
from spillnet.measures.wealth import MADE_BY, ReturnType
from spillnet.panels.panel import Panel
from spillnet.panels.preparing.amounts import as_known
from spillnet.panels.preparing.breaks import DAY
from spillnet.panels.preparing.periods import days_of_week
from spillnet.panels.preparing.prepare import Prepared, prepare
from spillnet.panels.preparing.selection import check_names, field_of, resolve_names
from spillnet.panels.preparing.spec import DataSpec
from spillnet.specs import Notice, quoted
from spillnet.utils.arrays import Array, Dates, Mask
from spillnet.utils.dates import earliest

FIELD = "analysis.positions"
RECENT_ROWS = 60
DAYS_IN_A_MONTH = 30.44


def prepare_book(panel: Panel, data: DataSpec, spec: PositionRiskSpec) -> Prepared:
    """Whatever is held or shocked is a node. The level `positions` is what is held at each date's close."""
    check_names(list(spec.by_series), panel.names, FIELD)
    check_names(sorted(of_amounts := set(spec.amount_series)), panel.names, FIELD)
    check_names(spec.shocked, panel.names, "analysis.scenarios")
    if data.controls:
        message = "Kind position_risk has no equation for a control. A series need not be held to be in data.series."
        raise InvalidInput("invalid_combination", message, "data.controls")
    amounts = _amounts(panel, data, spec)
    if both := [name for name in spec.amount_series if name in amounts or name in spec.shocked]:
        raise InvalidInput("repeated_series", f"{quoted(both)} cannot hold both prices and positions.", FIELD)
    listed = [name for name in resolve_names(panel, data).series or () if name not in of_amounts]
    needed = list(dict.fromkeys([*amounts, *spec.shocked]))
    gappy = _would_cost_rows(panel, data, needed, [name for name in listed if name not in needed])
    series = [name for name in dict.fromkeys([*listed, *needed]) if name not in gappy]
    prepared = _with_moves_across_halts(panel, prepare(panel, data.model_copy(update={"series": series})), amounts)
    positions = np.zeros(prepared.values.shape)
    for name, (dates, values) in amounts.items():
        positions[:, series.index(name)] = np.nan_to_num(as_known(values, dates, prepared.dates))
    if not positions.any():
        message = f"Nothing is held from {prepared.dates[0]} to {prepared.dates[-1]}: each amount is 0, or dated later."
        raise InvalidInput("no_positions", message, FIELD)
    # A fault in a series that is neither held nor shocked reaches only its own row of `bad_days`.
    warnings = [
        one.grave_if(not set(one.series).isdisjoint(needed)) if one.code == "suspect_jump" else one
        for one in prepared.warnings
    ]
    if gappy:
        message = f"Left out {quoted(gappy)}: not held, and with gaps. Under data.missing per_window it can stay."
        warnings.append(Notice(code="series_unused", message=message))
    last = -2 if prepared.dates[-1] == prepared.open_date and len(positions) > 1 else -1
    later = [name for name, (_, values) in amounts.items() if values[-1] != positions[last, series.index(name)]]
    if later and not data.end:
        message = (
            f"The last positions in {quoted(later)} are dated after the last whole row, of {prepared.dates[last]}, "
            "and no forecast has them yet. Date a position by the close at which it is held."
        )
        warnings.append(Notice(code="positions_after_prices", message=message, series=later))
    return replace(prepared, levels={"positions": positions}, warnings=warnings)


def _with_moves_across_halts(panel: Panel, data: Prepared, held: Collection[str]) -> Prepared:
    """A price that comes back after too long a gap to fill has its whole move on that row, so that no loss is lost."""
    is_missing = np.isnan(data.values)
    is_halted = is_missing & np.logical_or.accumulate(~is_missing)
    is_halted &= [name in held and data.spec.transform_of(name) in MADE_BY for name in data.names]
    if not is_halted.any():
        return data
    filled = prepare(panel, data.spec.model_copy(update={"fill_limit": len(panel.dates)}))
    _, own, other = np.intersect1d(data.dates, filled.dates, return_indices=True)
    values = data.values.copy()
    values[own] = np.where(is_halted[own] & (filled.values[other] != 0), filled.values[other], values[own])
    return replace(data, values=values)


def _would_cost_rows(panel: Panel, data: DataSpec, needed: list[str], others: list[str]) -> list[str]:
    """Unless it is asked for, a series that is not held must not cut the book's history short."""
    if data.series or data.missing == "per_window" or not (needed and others):
        return []
    options = {"series": [*needed, *others], "missing": "per_window", "fill_limit": 0, "holiday_limit": None}
    is_missing = np.isnan(prepare(panel, data.model_copy(update=options)).values)
    whole = is_missing[~is_missing[:, : len(needed)].any(axis=1), len(needed) :]
    return list(compress(others, np.asarray(whole.any(axis=0))))


def _amounts(panel: Panel, data: DataSpec, spec: PositionRiskSpec) -> dict[str, tuple[Dates, Array]]:
    """By series: the dates on which its position is given, and the amounts."""
    if isinstance(spec.positions, str):
        field = field_of(panel, spec.positions, FIELD)
        if field == field_of(panel, data.field, "data.field"):
            message = f'The field "{field}" cannot hold both prices and positions. Name the prices in data.field.'
            raise InvalidInput("invalid_combination", message, FIELD)
        columns = zip(panel.names, panel.fields[field].T, strict=True)
        given = {name: (panel.dates, column) for name, column in columns if np.nan_to_num(column).any()}
    else:
        given = {name: _dated(panel, position) for name, position in spec.positions.items()}
    if blank := [name for name, (_, values) in given.items() if np.isnan(values).all()]:
        raise InvalidInput("no_positions", f"Every amount for {quoted(blank)} is blank. Give one, or 0.", FIELD)
    return {name: (dates[~np.isnan(values)], values[~np.isnan(values)]) for name, (dates, values) in given.items()}


def _dated(panel: Panel, position: float | str | dict[str, float | None]) -> tuple[Dates, Array]:
    if isinstance(position, str):
        return panel.dates, panel.values[:, panel.names.index(position)]
    if not isinstance(position, dict):
        return panel.dates[:1], np.array([position])
    moments = sorted(position, key=earliest)
    dates = np.array([earliest(moment) for moment in moments], "datetime64[s]").astype(panel.dates.dtype)
    return dates, np.array([position[moment] for moment in moments], np.float64)


@dataclass(frozen=True)
class Book:
    """Its arrays are (row, series). They have one row more than the data: the one to come."""

    sample: Prepared
    spec: PositionRiskSpec

    @cached_property
    def data(self) -> Prepared:
        """A period that is still open is itself the one to come."""
        sample = self.sample
        is_open = sample.dates[-1] == sample.open_date
        closed = sample.on(slice(-1)) if is_open and len(sample.dates) > 1 else sample
        positions = closed.levels["positions"]
        return replace(
            closed.as_balanced(),
            dates=np.append(closed.dates, _next_date(closed.dates)),
            values=np.pad(closed.values, [(0, 1), (0, 0)], constant_values=np.nan),
            levels={"positions": np.pad(positions, [(1, 0), (0, 0)])},
            open_date=None,
        )

    @property
    def positions(self) -> Array:
        """As each row begins."""
        return self.data.levels["positions"]

    @cached_property
    def types(self) -> list[ReturnType | None]:
        """None where nothing tells."""
        stated = self.spec.return_type or (None if self.spec.in_percent is None else "simple")
        return [MADE_BY.get(self.sample.spec.transform_of(name), stated) for name in self.sample.nodes]

    @cached_property
    def compounds(self) -> Mask:
        """For each series: whether its moves are returns."""
        return np.array([one in ("log", "simple") for one in self.types])

    @cached_property
    def is_held(self) -> Mask:
        """For each series: on any row."""
        return np.asarray(self.positions.any(axis=0))

    @cached_property
    def moves(self) -> Array:
        """What a unit of each position earns: a simple return as a fraction, or a change as it was prepared."""
        preparation = self.sample.spec
        is_made = np.array([preparation.transform_of(name) in MADE_BY for name in self.sample.nodes])
        units = np.where(is_made, preparation.scale, 100 if self.spec.in_percent else 1)
        moves = self.data.values / np.where(self.compounds, units, 1)
        with np.errstate(over="ignore"):
            return np.asarray(np.expm1(moves, out=moves, where=np.array([one == "log" for one in self.types])))

    def names(self, which: Mask) -> list[str]:
        return list(compress(self.sample.nodes, which))


def _next_date(dates: Dates) -> np.datetime64:
    """As the recent ones are spaced. No holiday is foreseen."""
    recent = dates[-RECENT_ROWS:]
    step = np.sort(np.diff(recent))[(len(recent) - 2) // 2] if len(recent) > 1 else DAY
    last = pd.Timestamp(dates[-1])
    if months := int(step / DAY / DAYS_IN_A_MONTH + 0.1):
        is_month_end = last.days_in_month - last.day < 4
        later = last + pd.DateOffset(months=months) + (pd.offsets.MonthEnd(0) if is_month_end else pd.Timedelta(0))
        return np.datetime64(later).astype(dates.dtype)
    following = dates[-1] + step
    while step == DAY and days_of_week(np.array([following]))[0] not in days_of_week(recent):
        following += DAY
    return np.datetime64(following)
