"""The options `max_weight` and `trading_cost_bps`, series by series."""

from collections.abc import Iterator, Sequence

import numpy as np

from spillnet.errors import InvalidInput
from spillnet.kinds.portfolio.spec import PortfolioSpec
from spillnet.measures.capped_weights import can_be_met
from spillnet.measures.wealth import Compounding
from spillnet.panels.preparing.selection import check_names
from spillnet.specs import Notice, counted, quoted
from spillnet.toolkit.windows.sample import Windows
from spillnet.utils.arrays import Array

BASIS_POINT = 1e-4


def caps_of(spec: PortfolioSpec, names: Sequence[str]) -> Array:
    return _by_series(spec.max_weight, names, np.inf)


def cost_rates(spec: PortfolioSpec, names: Sequence[str]) -> Array | None:
    """As fractions of the amount traded."""
    return None if spec.trading_cost_bps is None else BASIS_POINT * _by_series(spec.trading_cost_bps, names, 0.0)


def _by_series(given: float | dict[str, float] | None, names: Sequence[str], usual: float) -> Array:
    if isinstance(given, dict):
        return np.array([given.get(name, usual) for name in names])
    return np.full(len(names), usual if given is None else given)


def check_caps(spec: PortfolioSpec, windows: Windows) -> Iterator[Notice]:
    """Refuse caps that no window can meet, and warn where only some cannot."""
    nodes = windows.data.nodes
    if isinstance(spec.max_weight, dict):
        check_names(list(spec.max_weight), nodes, "analysis.max_weight", "among the portfolio's series")
    has_weights = windows.node_counts > 1
    sums = np.where(windows.members[has_weights, : len(nodes)], caps_of(spec, nodes), 0).sum(axis=1)
    is_short = ~can_be_met(sums)
    if is_short.all():
        n = windows.most_nodes
        message = (
            f"The weights must add up to 1, and the caps of analysis.max_weight add up to at most {sums.max():.10g}. "
            f"Raise them: one cap for {n:,} series must be at least 1/{n}."
        )
        raise InvalidInput("invalid_combination", message, "analysis.max_weight")
    if is_short.any():
        dates = windows.dates[has_weights][is_short]
        message = (
            f"On {counted(len(dates), 'date')}, from {dates[0]} to {dates[-1]}, the window has so few series that the "
            f"caps add up to less than 1. Every rule then holds them in proportion to their caps, and passes those by "
            f"a factor of up to {1 / sums.min():.3g}. Raise analysis.max_weight."
        )
        yield Notice(code="caps_exceeded", message=message)


def check_costs(spec: PortfolioSpec, nodes: Sequence[str], compounding: Compounding) -> None:
    field = "analysis.trading_cost_bps"
    if spec.trading_cost_bps is not None and compounding.type == "changes":
        message = (
            f"{field} is a share of the money traded, and these series are changes in their own units. Use returns, "
            "or say with analysis.return_type that they are."
        )
        raise InvalidInput("invalid_combination", message, field)
    if isinstance(spec.trading_cost_bps, dict):
        check_names(list(spec.trading_cost_bps), nodes, field, "among the portfolio's series")
        if lacking := [name for name in nodes if name not in spec.trading_cost_bps]:
            message = f"{field} has no cost for {quoted(lacking)}. Give one for every series, which may be 0."
            raise InvalidInput("invalid_request", message, field)
