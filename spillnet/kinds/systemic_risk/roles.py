"""Which series are firms, and which the market, the states and the balance sheets."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from spillnet.errors import InvalidInput
from spillnet.kinds.systemic_risk.spec import SystemicRiskSpec
from spillnet.panels.panel import Panel
from spillnet.panels.preparing.prepare import Prepared, prepare
from spillnet.panels.preparing.selection import check_names, field_of
from spillnet.panels.preparing.spec import DataSpec
from spillnet.specs import Notice, quoted
from spillnet.utils.arrays import Array, Dates, Integers


def prepare_roles(panel: Panel, data: DataSpec, spec: SystemicRiskSpec) -> Prepared:
    """The market and the states become controls where they are no nodes. Balance sheets become `levels`."""
    market = [spec.market] if spec.market else []
    check_names(market, panel.names, "analysis.market")
    check_names(spec.states, panel.names, "analysis.states")
    for option, given in spec.amounts.items():
        if isinstance(given, dict):
            check_names(sorted(set(given.values())), panel.names, f"analysis.{option}")
    listed = [*(data.series or market), *data.control_names]
    added = [name for name in dict.fromkeys([*market, *spec.states]) if name not in listed]
    series = data.series
    if amounts := set(spec.amount_series):
        taken = {*amounts, *added, *data.control_names, *data.rate_names}
        free = [name for name in panel.names if name not in taken and _has_values(panel, name)]
        series = [name for name in series or free if name not in amounts]
        if not series:
            raise InvalidInput("too_few_series", "No series is left to be a firm.", "data.series")
    prepared = prepare(panel, data.model_copy(update={"series": series, "controls": [*data.controls, *added]}))
    levels = {option: _levels(panel, prepared, option, given) for option, given in spec.amounts.items()}
    warnings = list(prepared.warnings)
    # One with a transform of its own is plainly no firm.
    if not data.series and (lost := [name for name in added if name not in data.transforms]):
        message = f"A state is not ranked as a firm, here {quoted(lost)}. To have both, list the firms in data.series."
        warnings.append(Notice(code="series_unused", message=message))
    return replace(prepared, levels=levels, warnings=warnings)


def _has_values(panel: Panel, name: str) -> bool:
    return not np.isnan(panel.values[:, panel.names.index(name)]).all()


def _levels(panel: Panel, prepared: Prepared, option: str, given: str | dict[str, str]) -> Array:
    """(date, node): the last value that was known on each date."""
    field = f"analysis.{option}"
    if isinstance(given, str):
        values = panel.fields[field_of(panel, given, field)]
        sources = {name: name for name in prepared.nodes}
    else:
        check_names(list(given), prepared.nodes, field, "among the firms")
        values = panel.values
        sources = given
    levels = np.full((len(prepared.dates), prepared.n_nodes), np.nan)
    for firm, name in sources.items():
        column = values[:, panel.names.index(name)]
        if (column < 0).any():
            message = f'{field} must be amounts, and "{name}" is negative on {panel.dates[np.argmax(column < 0)]}.'
            raise InvalidInput("invalid_request", message, field)
        levels[:, prepared.nodes.index(firm)] = _as_known(column, panel.dates, prepared.dates)
    return levels


def _as_known(column: Array, dates: Dates, wanted: Dates) -> Array:
    known = ~np.isnan(column)
    return np.append(np.nan, column[known])[np.searchsorted(dates[known], wanted, side="right")]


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
