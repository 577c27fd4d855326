"""A panel with more rows."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np
import pyarrow as pa

from spillnet.errors import Conflict, InvalidInput
from spillnet.panels.panel import VALUE, Panel, check_size
from spillnet.panels.reading.layout.permanent_ids import check_same_ids
from spillnet.panels.reading.words import known_field
from spillnet.runtime.settings import Limits
from spillnet.specs import Notice, counted, listed, quoted, suggestion
from spillnet.tables import DATE, TableSchema, date_array, key, number, number_array
from spillnet.utils.arrays import Array, Dates, Mask
from spillnet.utils.dates import earliest, latest

CHANGES = TableSchema(
    name="changes",
    description="The past values that an append restated, filled in or dropped.",
    columns=[DATE, key("series"), key("field"), *number("old", "new")],
)
# Some thousand times a double's last digit, which is what a logarithm or 15 printed digits lose.
ROUNDING = 1e-12
AWAITED_ROWS = 20


@dataclass(frozen=True)
class Consent:
    """What the sender allows an append to do, beyond adding values."""

    restate: bool = False
    new_series: bool = False
    drop_dates: Sequence[str] = ()


@dataclass(frozen=True)
class Appended:
    panel: Panel
    is_new: Mask
    """(date, series): where the default field got a value, or another one."""
    changes: pa.Table
    """The rows of `CHANGES`."""
    counts: dict[str, int]
    unchanged_rows: int
    """How many of the first rows are the old panel's."""
    warnings: list[Notice]


def append_rows(
    old: Panel, new: Panel | None, consent: Consent, limits: Limits, amounts: Collection[str] = ()
) -> Appended:
    """`new` may repeat old rows, and is None for a file with no value. A gap in it never erases a value.

    amounts: the series that are given only when they change.
    """
    new = _without_blank_rows(new) if new else _on_rows(old, np.zeros(len(old.dates), bool))
    if old.dates.dtype != new.dates.dtype:
        message = f"The panel is {old.frequency}, and the new rows are not. Set the option times."
        raise InvalidInput("mixed_frequencies", message, "times")
    names = (*old.names, *_added_series(old, new, consent))
    dates = np.union1d(old.dates, new.dates)
    check_size(len(dates), len(names), limits, len(old.fields))
    is_dropped = _to_drop(dates, consent.drop_dates)
    offered_fields = _offered_fields(old, new)

    fields = {}
    for name, values in old.fields.items():
        fields[name] = merged = _placed(values, old, dates, names)
        if name in offered_fields:
            offered = _placed(offered_fields[name], new, dates, names)
            np.copyto(merged, offered, where=~np.isnan(offered) & ~_differ_by_rounding(merged, offered))
    panel = _on_rows(Panel(dates, names, fields), ~is_dropped)

    cells, unchanged = differences(old, panel)
    restated = cells.drop_null()
    if len(restated) and not consent.restate:
        raise _restatement(restated)
    is_new = ~np.isnan(panel.values) & (panel.values != _placed(old.values, old, dates, names)[~is_dropped])
    counts = {
        "new_rows": int(np.isin(panel.dates, old.dates, invert=True).sum()),
        "restated_values": len(restated),
        "filled_values": cells["old"].null_count,
        "dropped_rows": int(np.isin(old.dates, panel.dates, invert=True).sum()),
    }
    return Appended(panel, is_new, cells, counts, unchanged, _warnings(old, new, counts, amounts))


def differences(old: Panel, new: Panel) -> tuple[pa.Table, int]:
    """The rows of `CHANGES`, for the old series up to the old end; and how many of the first rows are the same."""
    dates = np.union1d(old.dates, new.dates)
    names = list(dict.fromkeys([*old.names, *new.names]))
    history = np.s_[: np.searchsorted(dates, old.dates[-1], side="right"), : len(old.names)]
    cells = []
    for name in old.fields:
        before, after = (_placed(one.fields[name], one, dates, names)[history] for one in (old, new))
        differs = (before != after) & ~(np.isnan(before) & np.isnan(after))
        cells.append(_changed_cells(differs, dates, names, name, before, after))
    same = (equal_rows(old.dates, old.fields[name], new.dates, new.fields[name]) for name in old.fields)
    return pa.concat_tables(cells).sort_by("date"), min(same) if old.names == new.names else 0


def aligned(old: Panel, new: Panel) -> Panel:
    """The old values on the dates and series of the panel that an append made of them."""
    kept = _on_rows(old, np.isin(old.dates, new.dates))
    fields = {name: _placed(values, kept, new.dates, new.names) for name, values in kept.fields.items()}
    return Panel(new.dates, new.names, fields)


def equal_rows(old_dates: Dates, old_values: Array, new_dates: Dates, new_values: Array) -> int:
    """How many of the first rows are the very same."""
    rows = min(len(old_dates), len(new_dates))
    before = old_values[:rows]
    now = new_values[:rows]
    same_values = ((before == now) | (np.isnan(before) & np.isnan(now))).all(axis=1)
    same = same_values & (old_dates[:rows] == new_dates[:rows])
    return rows if same.all() else int(same.argmin())


def _on_rows(panel: Panel, kept: Mask) -> Panel:
    if kept.all():
        return panel
    return Panel(panel.dates[kept], panel.names, {name: values[kept] for name, values in panel.fields.items()})


def _without_blank_rows(panel: Panel) -> Panel:
    return _on_rows(panel, np.logical_or.reduce([~np.isnan(values).all(axis=1) for values in panel.fields.values()]))


def _added_series(old: Panel, new: Panel, consent: Consent) -> list[str]:
    check_same_ids(old, new)
    added = [name for name in new.names if name not in old.names]
    if added and not consent.new_series:
        message = f"The panel lacks {quoted(added)}. {suggestion(added[0], old.names)} Or set new_series=true."
        valued = {name for name, column in zip(new.names, new.values.T, strict=True) if not np.isnan(column[-1])}
        last_valued = (name for name, value in zip(old.names, old.values[-1], strict=True) if not np.isnan(value))
        if len(gone := [name for name in last_valued if name not in valued]) == len(added) == 1:
            message += f" If it is a new name, set rename={gone[0]}:{added[0]}."
        raise InvalidInput("unknown_series", message, "file")
    return added


def _to_drop(dates: Dates, moments: Sequence[str]) -> Mask:
    """A date that the panel lacks is no fault, so that sending the request twice does no harm."""
    dropped = np.zeros(len(dates), bool)
    for moment in moments:
        dropped |= (np.datetime64(earliest(moment)) <= dates) & (dates <= np.datetime64(latest(moment)))
    if dropped.all():
        raise InvalidInput("invalid_option", "drop_date would leave the panel no row.", "drop_date")
    return dropped


def _placed(values: Array, source: Panel, dates: Dates, names: Sequence[str]) -> Array:
    """The source's values, on these dates and series."""
    positions = {name: position for position, name in enumerate(names)}
    placed = np.full((len(dates), len(names)), np.nan)
    placed[np.ix_(np.searchsorted(dates, source.dates), np.array([positions[name] for name in source.names]))] = values
    return placed


def _differ_by_rounding(before: Array, offered: Array) -> Mask:
    """Also where one is the other in single precision. Near zero, the series' other values set the scale."""
    alike = np.asarray(before == offered)
    rows, columns = np.nonzero(~alike & ~np.isnan(before) & ~np.isnan(offered))
    if not len(rows):
        return alike
    old, new = before[rows, columns], offered[rows, columns]
    # A return has the rounding of the prices or the logs that it was made from.
    scale = np.maximum(np.abs(old), np.minimum(1, np.fmax.reduce(np.abs(before)))[columns])
    close = np.abs(old - new) <= ROUNDING * scale
    with np.errstate(over="ignore"):
        for exact, rounded in ((old, new), (new, old)):
            close |= (np.abs(exact.astype(np.float32) - rounded) <= ROUNDING * scale) & (exact % 1 != 0)
    alike[rows, columns] = close
    return alike


def _changed_cells(changed: Mask, dates: Dates, names: Sequence[str], field: str, old: Array, new: Array) -> pa.Table:
    rows, columns = np.nonzero(changed)
    keys = [date_array(dates[rows]), pa.array(names).take(columns), pa.repeat(field, len(rows))]
    values = [number_array(old[changed]), number_array(new[changed])]
    return pa.table([*keys, *values], names=[column.name for column in CHANGES.columns])


def _offered_fields(old: Panel, new: Panel) -> Mapping[str, Array]:
    """The new values, under the names of the old panel's fields."""
    default = next(iter(old.fields))
    if list(new.fields) == [VALUE]:  # Bare values are the default field's.
        return {default: new.values}
    # A default that mixes fields is called `value`, and takes the new rows' own default.
    offered = {VALUE: new.values} | new.fields
    for name in old.fields:  # A vendor's title that was stored before it was known.
        if name not in offered and (usual := known_field(name)) in new.fields:
            offered[name] = new.fields[usual]
    if default not in offered:
        message = f'The new rows lack the field "{default}". They have {quoted(new.fields)}.'
        raise InvalidInput("unknown_field", message, "file")
    return offered


def _in_words(cell: Mapping[str, object]) -> str:
    date = str(cell["date"]).replace(" ", "T")
    return f'"{cell["series"]}" on {date}, from {cell["old"]:.15g} to {cell["new"]:.15g}'


def _restatement(restated: pa.Table) -> Conflict:
    (first,) = restated[:1].to_pylist()
    message = f"The file restates {counted(len(restated), 'value')}, first {_in_words(first)}."
    return Conflict("restated_history", f"{message} Set restate=true to accept that.", "restate")


def _warnings(old: Panel, new: Panel, counts: Mapping[str, int], amounts: Collection[str]) -> list[Notice]:
    warnings = []
    # A blank column counts too, unless its series has long been gone, or the file only corrects the past.
    later = new.values[new.dates > old.dates[-1]]
    blank = set(compress(new.names, np.asarray(np.isnan(later).all(axis=0)))) if len(later) else set()
    awaited = set(compress(old.names, np.asarray(~np.isnan(old.values[-AWAITED_ROWS:]).all(axis=0))))
    if absent := [
        name for name in old.names if name not in amounts and (name not in new.names or name in blank & awaited)
    ]:
        warnings.append(Notice(code="series_absent", message=f"The new rows have nothing for {quoted(absent)}."))
    acts = [("restated", counts["restated_values"], "value"), ("dropped", counts["dropped_rows"], "row")]
    if done := listed(f"{verb} {counted(count, noun)}" for verb, count, noun in acts if count):
        warnings.append(Notice(code="restated_history", message=f"{done.capitalize()}."))
    return warnings
