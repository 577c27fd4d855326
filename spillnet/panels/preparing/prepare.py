"""A panel and a data spec to the series that an analysis takes."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from spillnet.arrays import Array, Dates, Mask
from spillnet.errors import InvalidInput
from spillnet.panels.panel import Panel
from spillnet.panels.preparing.changes import Changes
from spillnet.panels.preparing.cleaning import Periods, clean_series, within
from spillnet.panels.preparing.gaps import handle_gaps
from spillnet.panels.preparing.selection import resolve_names
from spillnet.panels.preparing.spec import Control, DataSpec
from spillnet.panels.preparing.transforms import RECIPES, Recipe
from spillnet.specs import Notice, quoted

YEAR = np.timedelta64(31_557_600, "s")  # 365.25 days


@dataclass(frozen=True)
class Prepared:
    spec: DataSpec
    """With its defaults filled in."""
    dates: Dates
    values: Array
    """(date, series): the nodes, then the controls. NaN only under `per_window`."""
    names: tuple[str, ...]
    n_nodes: int
    warnings: list[Notice]
    summary: dict[str, Any]

    @property
    def nodes(self) -> tuple[str, ...]:
        return self.names[: self.n_nodes]

    @property
    def unbalanced(self) -> bool:
        return self.spec.missing == "per_window"

    @property
    def followers(self) -> dict[int, int]:
        """For each control that follows a node, by position, that node's position."""
        return {
            position: self.names.index(control.node)
            for position, control in enumerate(self.spec.controls, self.n_nodes)
            if isinstance(control, Control) and control.node
        }


def prepare(panel: Panel, spec: DataSpec) -> Prepared:
    spec = resolve_names(panel, spec)
    names = (*(spec.series or ()), *spec.control_names)
    transforms = [spec.transforms.get(name, spec.transform) for name in names]
    recipes = [RECIPES[transform] for transform in transforms]
    changes = Changes()

    dates, values = _cleaned(panel, names, recipes, spec, changes)
    _check_not_empty(dates, values, names, spec)
    dates, values = handle_gaps(dates, values, names, spec, changes)
    for column, recipe in zip(values.T, recipes, strict=True):
        column[:] = recipe.finish(column)

    kept = within(dates, spec)
    if any(recipe.change for recipe in recipes):
        kept[0] = False  # It has no row before it.
    if not kept.any():
        raise InvalidInput("too_few_rows", "No row is left once the series are transformed.", "data")
    if spec.risk_free is not None:
        excess = np.array(transforms) == "excess_return"
        values[np.ix_(kept, excess)] -= _risk_free_returns(panel, spec, dates, kept)[:, None]
    dates = dates[kept]
    return Prepared(
        spec=spec,
        dates=dates,
        values=np.ascontiguousarray(values[kept]),
        names=names,
        n_nodes=len(names) - len(spec.controls),
        warnings=changes.warnings,
        summary={"rows": len(dates), "start": str(dates[0]), "end": str(dates[-1]), **changes.summary},
    )


def _cleaned(
    panel: Panel, names: tuple[str, ...], recipes: list[Recipe], spec: DataSpec, changes: Changes
) -> tuple[Dates, Array]:
    periods = Periods(panel, spec)
    positions = {name: position for position, name in enumerate(panel.names)}
    values = np.empty((len(periods.dates), len(names)), order="F")
    for column, name, recipe in zip(values.T, names, recipes, strict=True):
        column[:] = clean_series(panel, positions[name], recipe, spec, periods, changes)
    return periods.dates, values


def _check_not_empty(dates: Dates, values: Array, names: tuple[str, ...], spec: DataSpec) -> None:
    inside = within(dates, spec)
    if not inside.any():
        raise InvalidInput(
            "empty_sample",
            f"The panel runs from {dates[0]} to {dates[-1]}, outside data.start to data.end.",
            "data.start" if spec.start else "data.end",
        )
    empty = [name for name, column in zip(names, values.T, strict=True) if np.isnan(column[inside]).all()]
    if len(empty) == len(names) or (empty and spec.missing != "per_window"):
        raise InvalidInput(
            "empty_series",
            f"{quoted(empty)} would empty the sample: from {dates[inside][0]} to {dates[inside][-1]} "
            "no value is left that the transform can take. List the others in data.series.",
            "data.series",
        )


def _risk_free_returns(panel: Panel, spec: DataSpec, dates: Dates, kept: Mask) -> Array:
    """The log return of each kept row's period, at the last rate known when the period began."""
    began = dates[np.flatnonzero(kept) - 1]
    ended = dates[kept]
    if isinstance(spec.risk_free, str):
        quotes = panel.values[:, panel.names.index(spec.risk_free)]
        known = quotes > -100  # Neither missing, nor a loss of everything, which has no log.
        latest = np.searchsorted(panel.dates[known], began, side="right") - 1
        if latest[0] < 0:
            raise InvalidInput(
                "missing_values",
                f'The rate "{spec.risk_free}" has no value on or before {began[0]}. Set a later data.start.',
                "data.risk_free",
            )
        rates = quotes[known][latest]
    else:
        rates = np.full(len(began), spec.risk_free)
    return np.asarray(np.log1p(rates / 100) * ((ended - began) / YEAR))
