"""A panel and a data spec to the series that an analysis takes."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from spillnet.arrays import Array, Dates
from spillnet.errors import InvalidInput
from spillnet.panels.panel import Panel
from spillnet.panels.spec import DataSpec
from spillnet.specs import Notice, counted, quoted, suggestion


@dataclass(frozen=True)
class Prepared:
    spec: DataSpec
    """With its defaults filled in."""
    dates: Dates
    values: Array
    """(date, series): the nodes, then the controls."""
    names: tuple[str, ...]
    n_nodes: int
    warnings: list[Notice]


def prepare(panel: Panel, spec: DataSpec) -> Prepared:
    empty = np.asarray(np.isnan(panel.values).all(axis=0))
    nodes = spec.series or [
        name
        for name, is_empty in zip(panel.names, empty, strict=True)
        if not is_empty and name not in spec.controls
    ]
    check_names(nodes, panel.names, "data.series")
    check_names(spec.controls, panel.names, "data.controls")
    if both := [name for name in spec.controls if name in nodes]:
        raise InvalidInput(
            "repeated_series",
            f"{quoted(both)} cannot be both a node and a control.",
            "data.controls",
        )
    for group, members in spec.groups.items():
        check_names(members, nodes, f"data.groups.{group}", "among the nodes")
    names = (*nodes, *spec.controls)
    values = panel.values[:, [panel.names.index(name) for name in names]]
    complete = ~np.isnan(values).any(axis=1)
    warnings = []
    if dropped := int((~complete).sum()):
        message = f"Dropped {counted(dropped, 'row')} with missing values."
        warnings.append(Notice(code="rows_dropped", message=message))
    return Prepared(
        spec=spec.model_copy(update={"series": nodes}),
        dates=panel.dates[complete],
        values=np.ascontiguousarray(values[complete]),
        names=names,
        n_nodes=len(nodes),
        warnings=warnings,
    )


def check_names(
    names: Sequence[str], known: Sequence[str], field: str, where: str = "in the panel"
) -> None:
    known_set = set(known)
    if unknown := [name for name in names if name not in known_set]:
        raise InvalidInput(
            "unknown_series",
            f"{field} names {quoted(unknown)}, not found {where}. {suggestion(unknown[0], known)}",
            field,
        )
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise InvalidInput("repeated_series", f"{field} lists {quoted(repeated)} twice.", field)
