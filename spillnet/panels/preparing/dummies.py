"""The dummies among the exogenous series. What a request says of its prices or returns is not meant for them."""

import numpy as np

from spillnet.panels.panel import Panel
from spillnet.panels.preparing.changes import Changes
from spillnet.panels.preparing.spec import DataSpec
from spillnet.panels.preparing.traits import present
from spillnet.specs import listed
from spillnet.utils.arrays import Array, Dates, Integers

MOST_REGIMES = 5


def is_dummy(column: Array) -> bool:
    """It has two values at most, or a few whole numbers, as a sign or a numbered regime does."""
    values = np.unique(present(column))
    return len(values) <= 2 or (len(values) <= MOST_REGIMES and bool((values % 1 == 0).all()))


def marks_events_only(column: Array) -> bool:
    """Whether it holds a 1 on some dates, and is blank on all others."""
    return np.array_equal(np.unique(present(column)), [1])


def with_own_transforms(panel: Panel, spec: DataSpec) -> DataSpec:
    """A dummy stays as it is, unless `transforms` names it."""
    return spec.model_copy(update={"transforms": dict.fromkeys(_dummies(panel, spec), "none") | spec.transforms})


def with_own_aggregates(panel: Panel, spec: DataSpec) -> DataSpec:
    """A period takes its rows' mean, unless `aggregates` names the dummy. The last value would miss most events."""
    names = [name for name in _dummies(panel, spec) if spec.frequency and spec.transform_of(name) == "none"]
    return spec.model_copy(update={"aggregates": dict.fromkeys(names, "mean") | spec.aggregates})


def warn_of_lost_events(dates: Dates, exogenous: Array, rows: Integers, spec: DataSpec, changes: Changes) -> None:
    """rows: those that are kept. An event is lost if its row is not, and neither neighbour among them marks it."""
    dropped = np.setdiff1d(np.arange(rows[0], rows[-1]), rows)
    following = np.searchsorted(rows, dropped)
    for name, column in zip(spec.exogenous, np.nan_to_num(exogenous.T), strict=True):
        is_marked_beside = (column[rows[following - 1]] != 0) | (column[rows[following]] != 0)
        if is_dummy(column) and len(lost := dates[dropped[(column[dropped] != 0) & ~is_marked_beside]]):
            message = f'"{name}" marks {listed(lost, 3)}, whose rows were dropped. Mark the next trading day instead.'
            changes.warn("events_dropped", message)


def _dummies(panel: Panel, spec: DataSpec) -> list[str]:
    values = panel.fields[str(spec.field)]
    return [name for name in spec.exogenous if is_dummy(values[:, panel.names.index(name)])]
