"""A ticker that a vendor has renamed or retyped, which goes on as the panel's old series."""

from collections.abc import Mapping, Sequence

import numpy as np

from spillnet.errors import InvalidInput
from spillnet.panels.panel import Panel
from spillnet.panels.reading.words import plain_name
from spillnet.specs import Notice, listed, quoted
from spillnet.utils.arrays import Array


def read_renamings(pairs: Sequence[str], known: Sequence[str], in_file: Sequence[str]) -> dict[str, str]:
    """From each new name to the panel's. pairs: as in `FB:META`, in either order. A name may hold a colon itself."""
    renamings = {}
    for pair in pairs:
        cuts = [(pair[:at], pair[at + 1 :]) for at, mark in enumerate(pair) if mark == ":"]
        readings = [*cuts, *((second, first) for first, second in cuts)]
        fitting = [(old, new) for old, new in readings if old in known and new in in_file and old != new]
        if not fitting:
            message = (
                f'rename takes a series of the panel, a colon and its name in the file, and not "{pair}". '
                f"The panel has {quoted(known)}, and the file {quoted(in_file)}."
            )
            raise InvalidInput("invalid_option", message, "rename")
        old, new = fitting[0]
        renamings[new] = old
    return renamings


def respellings(panel: Panel, stored: Panel | None = None) -> dict[str, str]:
    """From each name that is another's in other case or width to the stored one, or else the one with most values.

    Two series that have their own values on the same dates stay apart.
    """
    known = stored.names if stored else ()
    by_plain: dict[str, list[str]] = {}
    for name in dict.fromkeys([*known, *panel.names]):
        by_plain.setdefault(plain_name(name), []).append(name)
    found = {}
    for names in by_plain.values():
        if len(names) == 1 or sum(name in known for name in names) > 1:
            continue
        values = {name: _values_of(panel, name) for name in names if name in panel.names}
        usual = names[0] if names[0] in known else max(values, key=lambda name: np.isfinite(values[name]).sum())
        joined = [values[usual]] if usual in values else []
        for name, own in values.items():
            if name == usual or np.isnan(own).all() or any(_coexist(own, other) for other in joined):
                continue
            if not (stored and usual in known and _contradicts(panel, name, stored, usual)):
                found[name] = usual
                joined.append(own)
    return found


def _values_of(panel: Panel, name: str) -> Array:
    """(field, date)"""
    position = panel.names.index(name)
    return np.array([values[:, position] for values in panel.fields.values()])


def _coexist(one: Array, other: Array) -> bool:
    """A row may have been sent again under the other spelling, but not most rows."""
    both = ~np.isnan(one + other)
    return bool(
        (one[both] != other[both]).any() or 2 * both.sum() > max(np.isfinite(one).sum(), np.isfinite(other).sum())
    )


def _contradicts(panel: Panel, name: str, stored: Panel, usual: str) -> bool:
    """Whether most of its values on the stored dates are not the stored series'."""
    _, new_rows, old_rows = np.intersect1d(panel.dates, stored.dates, return_indices=True)
    new = panel.values[new_rows, panel.names.index(name)]
    old = stored.values[old_rows, stored.names.index(usual)]
    both = ~np.isnan(new + old)
    return bool(2 * np.isclose(new[both], old[both]).sum() < both.sum())


def report_respellings(spellings: Mapping[str, str]) -> Notice:
    pairs = listed(f'"{name}" as "{usual}"' for name, usual in spellings.items())
    message = f"Names that differ only in case or width were read as one series: {pairs}."
    return Notice(code="names_merged", message=f"{message} Set exact_names=true to keep them apart.")


def renamed(panel: Panel, renamings: Mapping[str, str]) -> Panel:
    """A file may hold a series under both names, each for its own dates."""
    targets = [renamings.get(name, name) for name in panel.names]
    names = tuple(dict.fromkeys(targets))
    if len(names) == len(targets):
        return Panel(panel.dates, names, panel.fields)
    fields = {}
    for field, values in panel.fields.items():
        fields[field] = np.full((len(panel.dates), len(names)), np.nan)
        for name, column in zip(targets, values.T, strict=True):
            joined = fields[field][:, names.index(name)]
            if (clashes := ~np.isnan(joined) & ~np.isnan(column) & (joined != column)).any():
                both = quoted(own for own, target in zip(panel.names, targets, strict=True) if target == name)
                message = f"{both} are one series by rename, and differ on {panel.dates[clashes][0]}. Leave one out."
                raise InvalidInput("invalid_option", message, "rename")
            np.copyto(joined, column, where=~np.isnan(column))
    return Panel(panel.dates, names, fields)
