"""Amounts that go along with the nodes, such as debt or positions. They are not transformed, and are no nodes."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np

from spillnet.errors import InvalidInput
from spillnet.panels.panel import Panel
from spillnet.panels.preparing.prepare import Prepared, prepare
from spillnet.panels.preparing.selection import check_names, default_nodes, field_of
from spillnet.panels.preparing.spec import DataSpec
from spillnet.utils.arrays import Array, Dates

Given = str | Mapping[str, float | str]
"""A field that every node has or, by node, a number or the series that holds its dated amounts."""


def amount_series(options: Iterable[Given]) -> list[str]:
    """The series that hold amounts."""
    by_node = [given for given in options if not isinstance(given, str)]
    return [source for given in by_node for source in given.values() if isinstance(source, str)]


def prepare_with_amounts(
    panel: Panel, data: DataSpec, options: Mapping[str, Given], signed: bool = False, noun: str = "node"
) -> Prepared:
    """With `levels` for each of these options of `analysis`: NaN where a node has no amount, or none yet.

    signed: whether an amount may be negative. noun: what the kind calls a node.
    """
    holders = set(amount_series(options.values()))
    for option, given in options.items():
        _check_holders(panel, f"analysis.{option}", given, holders, noun)
    if holders:
        candidates = data.series or default_nodes(panel, field_of(panel, data.field, "data.field"), data)
        if not (series := [name for name in candidates if name not in holders]):
            raise InvalidInput("too_few_series", f"No series is left to be a {noun}.", "data.series")
        data = data.model_copy(update={"series": series})
    prepared = prepare(panel, data)
    levels = {
        option: _levels(panel, prepared, f"analysis.{option}", given, signed, noun) for option, given in options.items()
    }
    return replace(prepared, levels=levels)


def _check_holders(panel: Panel, field: str, given: Given, holders: set[str], noun: str) -> None:
    check_names(sorted(set(amount_series([given]))), panel.names, field)
    if not isinstance(given, str) and (both := [name for name in given if name in holders]):
        message = f'{field}: "{both[0]}" cannot both be a {noun} and hold amounts. Put those in a series of their own.'
        raise InvalidInput("repeated_series", message, field)


def _levels(panel: Panel, prepared: Prepared, field: str, given: Given, signed: bool, noun: str) -> Array:
    """(date, node): the last value that was known on each date."""
    values = panel.values
    if isinstance(given, str):
        values = panel.fields[field_of(panel, given, field)]
        given = {name: name for name in prepared.nodes}
    check_names(list(given), prepared.nodes, field, f"among the {noun}s")
    levels = np.full((len(prepared.dates), prepared.n_nodes), np.nan)
    for node, source in given.items():
        is_dated = isinstance(source, str)
        column = values[:, panel.names.index(source)] if is_dated else np.full(len(panel.dates), source)
        if not signed and (column < 0).any():
            name = source if is_dated else node
            message = f'{field} must be amounts, and "{name}" is negative on {panel.dates[np.argmax(column < 0)]}.'
            raise InvalidInput("invalid_request", message, field)
        levels[:, prepared.nodes.index(node)] = as_known(column, panel.dates, prepared.dates) if is_dated else source
    return levels


def as_known(column: Array, dates: Dates, wanted: Dates) -> Array:
    """On each wanted date, the last value up to it: NaN before the first."""
    known = ~np.isnan(column)
    return np.append(np.nan, column[known])[np.searchsorted(dates[known], wanted, side="right")]
