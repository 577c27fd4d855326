"""A ticker that a vendor has renamed, which goes on as the panel's old series."""

from collections.abc import Mapping, Sequence

import numpy as np

from spillnet.errors import InvalidInput
from spillnet.panels.panel import Panel
from spillnet.specs import quoted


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
