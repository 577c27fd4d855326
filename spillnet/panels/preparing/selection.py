"""Which of a panel's series a request means, and in which roles."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from spillnet.errors import InvalidInput
from spillnet.panels.panel import Panel
from spillnet.panels.preparing.spec import Control, DataSpec
from spillnet.panels.reading.words import known_field
from spillnet.specs import quoted, suggestion


def check_names(names: Sequence[str], known: Sequence[str], field: str, where: str = "in the panel") -> None:
    known_set = set(known)
    if unknown := [name for name in names if name not in known_set]:
        raise InvalidInput(
            "unknown_series",
            f"{field} names {quoted(unknown)}, not found {where}. {suggestion(unknown[0], known)}",
            field,
        )
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise InvalidInput("repeated_series", f"{field} lists {quoted(repeated)} twice.", field)


def field_of(panel: Panel, field: str | None, option: str) -> str:
    """The named field, or else the panel's first. A vendor's title stands for the usual name."""
    field = field or next(iter(panel.fields))
    if field not in panel.fields and (usual := known_field(field)) in panel.fields:
        return str(usual)
    if field not in panel.fields:
        message = f'The panel has no field "{field}". {suggestion(field, list(panel.fields))}'
        raise InvalidInput("unknown_field", message, option)
    return field


def resolve_names(panel: Panel, spec: DataSpec) -> DataSpec:
    """The spec with `series` and `field` filled in, and every name in it checked."""
    field = field_of(panel, spec.field, "data.field")
    controls = spec.control_names
    check_names(controls, panel.names, "data.controls")
    check_names(spec.exogenous, panel.names, "data.exogenous")
    check_names(spec.rate_names, panel.names, "data.risk_free")
    check_names(list(spec.transforms), panel.names, "data.transforms")
    check_names(list(spec.aggregates), panel.names, "data.aggregates")
    check_names(sorted({span.series for span in spec.exclude}), panel.names, "data.exclude")
    check_names(sorted({span.series for span in spec.confirmed}), panel.names, "data.confirmed")
    check_names(list(spec.closes), [*panel.names, *spec.groups], "data.closes", "among the series and groups")
    nodes = spec.series or default_nodes(panel, field, spec)
    if not nodes:
        raise InvalidInput("too_few_series", "No series is left to be a node.", "data.series")
    check_names(nodes, panel.names, "data.series")
    if both := [name for name in controls if name in nodes]:
        message = f"{quoted(both)} cannot be both a node and a control."
        raise InvalidInput("repeated_series", message, "data.controls")
    if both := [name for name in spec.exogenous if name in nodes or name in controls]:
        message = f"{quoted(both)} cannot be exogenous, and also a node or a control."
        raise InvalidInput("repeated_series", message, "data.exogenous")
    if both := [name for name in spec.exogenous if name in spec.closes]:
        message = f"The exogenous {quoted(both)} cannot be synchronised. If it closes later, set data.exogenous_lags."
        raise InvalidInput("invalid_combination", message, "data.closes")
    followed = {control.node for control in spec.controls if isinstance(control, Control) and control.node}
    check_names(sorted(followed), nodes, "data.controls", "among the nodes")
    for group, members in spec.groups.items():
        check_names(members, nodes, f"data.groups.{group}", "among the nodes")
    given = {"divide_by": spec.divide_by, "multiply_by": spec.multiply_by}
    factors = {option: field_of(panel, name, f"data.{option}") for option, name in given.items() if name}
    for option, name in factors.items():
        if name == field or (panel.fields[name] < 0).any():
            message = f'data.{option} takes a field of positive factors, other than data.field, and "{name}" is none.'
            raise InvalidInput("invalid_combination", message, f"data.{option}")
    return spec.model_copy(update={"series": nodes, "field": field, **factors})


def default_nodes(panel: Panel, field: str, spec: DataSpec) -> list[str]:
    """All series that have values and no other role."""
    empty = np.asarray(np.isnan(panel.fields[field]).all(axis=0))
    taken = {*spec.control_names, *spec.exogenous, *spec.rate_names}
    return [name for name, is_empty in zip(panel.names, empty, strict=True) if not is_empty and name not in taken]
