"""The models of a job: the one system, or each pair on its longest common span."""

from collections import Counter
from dataclasses import dataclass, replace
from itertools import combinations
from math import comb

import numpy as np

from spillnet.errors import InvalidInput
from spillnet.kinds.bayesian_tvp.spans import Afford, common_spans, controls_of, has_flat_stretch
from spillnet.kinds.bayesian_tvp.spec import TvpSpec
from spillnet.panels.preparing.prepare import Prepared
from spillnet.specs import Notice, counted, quoted
from spillnet.utils.arrays import Array, Dates
from spillnet.utils.runs import longest_run

# The state has n (n + 1) coefficients, and a sweep costs the fifth power of n.
MAX_SYSTEM_SERIES = 10


@dataclass(frozen=True)
class Unit:
    data: Prepared
    columns: tuple[int, ...]
    """The nodes, then the controls."""
    n_nodes: int
    rows: slice

    @property
    def names(self) -> list[str]:
        return [self.data.names[column] for column in self.columns]

    @property
    def nodes(self) -> list[str]:
        return self.names[: self.n_nodes]

    @property
    def shape(self) -> tuple[int, int]:
        """Its dates and its series."""
        return self.rows.stop - self.rows.start - 1, len(self.columns)

    @property
    def n_links(self) -> int:
        """Over all dates."""
        return self.shape[0] * self.n_nodes * (self.n_nodes - 1)

    @property
    def is_reversed(self) -> bool:
        """Whether it only serves to check the order."""
        return self.columns[0] > self.columns[1]

    @property
    def values(self) -> Array:
        return np.ascontiguousarray(self.data.values[self.rows, list(self.columns)])

    @property
    def varies(self) -> bool:
        return bool(np.ptp(self.values, axis=0).all())

    @property
    def dates(self) -> Dates:
        """Of the estimates: the first row is only a lag."""
        return self.data.dates[self.rows][1:]


def modelled_data(data: Prepared, spec: TvpSpec) -> Prepared:
    return averaged(data) if spec.mode == "system" and spec.group_averages and data.spec.groups else data


def averaged(data: Prepared) -> Prepared:
    """The groups' equally weighted averages as nodes, over the members present on each date."""
    groups = data.spec.groups
    by_group = [data.values[:, np.isin(data.names, members)] for members in groups.values()]
    with np.errstate(invalid="ignore"):  # A date with no member.
        means = [np.nansum(values, axis=1) / (~np.isnan(values)).sum(axis=1) for values in by_group]
    controls = list(data.names[data.n_nodes :])
    if clash := [name for name in groups if name in controls]:
        raise InvalidInput("repeated_series", f"{quoted(clash)} names both a group and a control.", "data.groups")
    return replace(
        data,
        spec=data.spec.model_copy(update={"groups": {}, "controls": controls}),
        values=np.column_stack([*means, data.values[:, data.n_nodes :]]),
        names=(*groups, *controls),
        n_nodes=len(groups),
    )


def unit_of(data: Prepared, nodes: tuple[int, ...]) -> Unit:
    columns = (*nodes, *controls_of(data, nodes))
    return Unit(data, columns, len(nodes), longest_run(np.isfinite(data.values[:, list(columns)].sum(axis=1))))


def list_units(data: Prepared, spec: TvpSpec, afford: Afford | None = None) -> tuple[list[Unit], list[Notice]]:
    """The models that can be fitted, and warnings about the others. afford: is asked before pairs are listed."""
    if data.n_nodes < 2:
        message = f"A network needs at least 2 series or groups, not {data.n_nodes}."
        raise InvalidInput("too_few_series", message, "data")
    nodes = tuple(range(data.n_nodes))
    if spec.mode == "pairwise":
        usable = _usable_pairs(data, spec, afford)
    else:
        system = unit_of(data, nodes)
        _check_size(len(system.columns), spec)
        usable = [system] if len(system.dates) + 1 >= spec.min_observations and system.varies else []
    notices = []
    if skipped := (comb(len(nodes), 2) if spec.mode == "pairwise" else 1) - len(usable):
        fitted = {unit.columns[:2] for unit in usable}
        members = combinations(nodes, 2) if spec.mode == "pairwise" else [nodes]
        first = unit_of(data, next(own for own in members if own not in fitted))
        cause = f"have under {spec.min_observations} consecutive rows in common, or one is constant there"
        if not usable:
            raise InvalidInput("too_few_rows", f"{quoted(first.names)} {cause}.", "analysis.min_observations")
        message = f"Left out {counted(skipped, 'pair')}, first {quoted(first.nodes)}, which {cause}."
        notices.append(Notice(code="pairs_skipped", message=message))
    dates = usable[0].dates
    if spec.mode == "system" and len(dates) + 1 < len(data.dates):
        message = f"The model covers {dates[0]} to {dates[-1]}, the longest span in which no series has a gap."
        notices.append(Notice(code="span_shortened", message=message))
    return usable, notices


def _usable_pairs(data: Prepared, spec: TvpSpec, afford: Afford | None) -> list[Unit]:
    followers = Counter(node for node in data.followers.values() if node < data.n_nodes)
    most_followed = sum(count for _, count in followers.most_common(2))
    _check_size(2 + len(controls_of(data, ())) + most_followed, spec)
    spans = common_spans(data, spec.min_observations, afford)
    flat = {column for column in range(len(data.names)) if has_flat_stretch(data, column, spec.min_observations)}
    controls = [set(controls_of(data, (node,))) for node in range(data.n_nodes)]
    usable = []
    for one, other in np.argwhere(spans.lengths).tolist():
        start = int(spans.starts[one, other])
        rows = slice(start, start + int(spans.lengths[one, other]))
        unit = Unit(data, (one, other, *sorted(controls[one] | controls[other])), 2, rows)
        if flat.isdisjoint(unit.columns) or unit.varies:
            usable.append(unit)
    return usable


def _check_size(series: int, spec: TvpSpec) -> None:
    if series > MAX_SYSTEM_SERIES:
        system = spec.mode == "system"
        way_out = "Set mode to pairwise, or average them in data.groups." if system else "Use fewer controls."
        message = f"One model takes at most {MAX_SYSTEM_SERIES} series, controls included, not {series}. {way_out}"
        raise InvalidInput("job_too_large", message, "analysis.mode")
