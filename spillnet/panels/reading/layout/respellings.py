"""Names that are one series' name, retyped in another case or width."""

from collections.abc import Mapping

import numpy as np

from spillnet.panels.panel import Panel
from spillnet.panels.reading.words import plain_name
from spillnet.specs import Notice, listed
from spillnet.utils.arrays import Array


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
