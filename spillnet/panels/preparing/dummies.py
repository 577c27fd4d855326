"""The dummies among the exogenous series. What a request says of its prices or returns is not meant for them."""

import numpy as np

from spillnet.arrays import Array
from spillnet.panels.panel import Panel
from spillnet.panels.preparing.looks import present
from spillnet.panels.preparing.spec import DataSpec


def is_dummy(column: Array) -> bool:
    """It has two values at most, or none but -1, 0 and 1."""
    values = np.unique(present(column))
    return len(values) <= 2 or bool(np.isin(values, (-1, 0, 1)).all())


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


def _dummies(panel: Panel, spec: DataSpec) -> list[str]:
    values = panel.fields[str(spec.field)]
    return [name for name in spec.exogenous if is_dummy(values[:, panel.names.index(name)])]
