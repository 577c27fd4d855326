"""The checks of the data that every kind gets unasked, before any job is accepted."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from spillnet.panels.preparing.prepare import Prepared
from spillnet.panels.preparing.traits import present
from spillnet.specs import Notice, quoted
from spillnet.toolkit.checks.asynchrony import asynchrony_warnings
from spillnet.toolkit.checks.factors import average_warnings
from spillnet.toolkit.checks.frozen import frozen_warnings
from spillnet.toolkit.checks.levels import returns_warnings, trend_warnings
from spillnet.toolkit.checks.sample import near_collinearity_warnings


@dataclass(frozen=True, kw_only=True)
class DataUse:
    """What an analysis does with its series, so that no check warns of what cannot harm it."""

    returns: Collection[str] = ()
    """The series that must be returns."""
    modelled: Sequence[Prepared] | None = None
    """The samples whose series go into one model: by default the prepared data, and none if each is fitted alone."""
    relates_series: bool = True
    """Whether any number rests on two series' values of the same date."""


def data_warnings(data: Prepared, use: DataUse, takes_closes: bool) -> list[Notice]:
    """The first of each code."""
    found = [*frozen_warnings(data, {*data.nodes, *use.returns}), *returns_warnings(data, use.returns)]
    if use.relates_series:
        found += asynchrony_warnings(data, takes_closes)
    for sample in [data] if use.modelled is None else use.modelled:
        found += trend_warnings(sample, set(sample.names).difference(use.returns))
        found += near_collinearity_warnings(sample)
        found += _dummy_warnings(sample)
        found += average_warnings(sample)
    by_code: dict[str, Notice] = {}
    for warning in found:
        by_code.setdefault(warning.code, warning)
    return list(by_code.values())


def _dummy_warnings(data: Prepared) -> Iterator[Notice]:
    controls = zip(data.names[data.n_nodes :], data.values.T[data.n_nodes :], strict=True)
    if dummies := [name for name, column in controls if len(np.unique(present(column))) == 2]:
        message = (
            f"Among the controls, {quoted(dummies)} {'takes' if len(dummies) == 1 else 'take'} only two values. A "
            "control needs an equation of its own, which no window has where it is constant. Use data.exogenous."
        )
        yield Notice(code="dummy_as_control", message=message)
