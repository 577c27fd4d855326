"""Which series are firms, and which the market, the states and the balance sheets."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from spillnet.kinds.systemic_risk.spec import SystemicRiskSpec
from spillnet.panels.panel import Panel
from spillnet.panels.preparing.amounts import prepare_with_amounts
from spillnet.panels.preparing.prepare import Prepared
from spillnet.panels.preparing.selection import check_names
from spillnet.panels.preparing.spec import DataSpec
from spillnet.specs import Notice, quoted
from spillnet.utils.arrays import Array, Integers


def prepare_roles(panel: Panel, data: DataSpec, spec: SystemicRiskSpec) -> Prepared:
    """The market and the states become controls where they are no nodes. Balance sheets become `levels`."""
    market = [spec.market] if spec.market else []
    check_names(market, panel.names, "analysis.market")
    check_names(spec.states, panel.names, "analysis.states")
    listed = [*(data.series or market), *data.control_names]
    added = [name for name in dict.fromkeys([*market, *spec.states]) if name not in listed]
    with_controls = data.model_copy(update={"controls": [*data.controls, *added]})
    prepared = prepare_with_amounts(panel, with_controls, spec.amounts, noun="firm")
    warnings = list(prepared.warnings)
    # One with a transform of its own is plainly no firm.
    if not data.series and (lost := [name for name in added if name not in data.transforms]):
        message = f"A state is not ranked as a firm, here {quoted(lost)}. To have both, list the firms in data.series."
        warnings.append(Notice(code="series_unused", message=message))
    return replace(prepared, warnings=warnings)


@dataclass(frozen=True)
class Roles:
    """Arrays run over all the sample's rows, with NaN where a value is missing."""

    data: Prepared
    spec: SystemicRiskSpec

    @cached_property
    def positions(self) -> Integers:
        """Of the firms, among the nodes."""
        return np.flatnonzero([name != self.spec.market for name in self.data.nodes])

    @cached_property
    def names(self) -> list[str]:
        return [self.data.nodes[position] for position in self.positions]

    @cached_property
    def firms(self) -> Array:
        """(firm, row)."""
        return np.ascontiguousarray(self.data.values[:, self.positions].T)

    @cached_property
    def market(self) -> Array:
        if self.spec.market:
            return np.ascontiguousarray(self.data.values[:, self.data.names.index(self.spec.market)])
        counts = (~np.isnan(self.firms)).sum(axis=0)
        return np.asarray(np.nansum(self.firms, axis=0) / np.where(counts, counts, np.nan))

    @cached_property
    def lagged_states(self) -> Array:
        """(row, state)."""
        states = self.data.values[:-1, [self.data.names.index(name) for name in self.spec.states]]
        return np.vstack([np.full(len(self.spec.states), np.nan), states])

    def level(self, option: str, rows: Integers) -> Array:
        """(row, firm)."""
        return self.data.levels[option][np.ix_(rows, self.positions)]
