"""The models of a job: the one system, or each pair on its longest common span."""

import warnings
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from spillnet.arrays import Array, Dates
from spillnet.errors import InvalidInput
from spillnet.kinds.bayesian_tvp.spec import TvpSpec
from spillnet.panels.preparing.prepare import Prepared
from spillnet.runs import longest_run
from spillnet.specs import Notice, counted, quoted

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
    def is_reversed(self) -> bool:
        """Whether it only serves to check the order."""
        return self.columns[0] > self.columns[1]

    @property
    def values(self) -> Array:
        return np.ascontiguousarray(self.data.values[self.rows, list(self.columns)])

    @property
    def dates(self) -> Dates:
        """Of the estimates: the first row is only a lag."""
        return self.data.dates[self.rows][1:]


def averaged(data: Prepared) -> Prepared:
    """The groups' equally weighted averages as nodes, over the members present on each date."""
    groups = data.spec.groups
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # A date with no member.
        means = [np.nanmean(data.values[:, np.isin(data.names, members)], axis=1) for members in groups.values()]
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
    """With the controls that follow one of these nodes, or none at all."""
    followers = data.followers
    controls = [c for c in range(data.n_nodes, len(data.names)) if c not in followers or followers[c] in nodes]
    columns = (*nodes, *controls)
    return Unit(data, columns, len(nodes), longest_run(np.isfinite(data.values[:, list(columns)].sum(axis=1))))


def list_units(data: Prepared, spec: TvpSpec) -> tuple[list[Unit], list[Notice]]:
    """The models that can be fitted, and warnings about the others."""
    if data.n_nodes < 2:
        message = f"A network needs at least 2 series or groups, not {data.n_nodes}."
        raise InvalidInput("too_few_series", message, "data")
    nodes = tuple(range(data.n_nodes))
    members = combinations(nodes, 2) if spec.mode == "pairwise" else [nodes]
    units = [unit_of(data, own) for own in members]
    _check_size(max(len(unit.columns) for unit in units), spec)
    usable: list[Unit] = []
    short: list[Unit] = []
    for unit in units:
        if len(unit.dates) + 1 >= spec.min_observations and np.ptp(unit.values, axis=0).all():
            usable.append(unit)
        else:
            short.append(unit)
    cause = f"have under {spec.min_observations} consecutive rows in common, or one is constant there"
    if not usable:
        raise InvalidInput("too_few_rows", f"{quoted(short[0].names)} {cause}.", "analysis.min_observations")
    notices = []
    if short:
        message = f"Left out {counted(len(short), 'pair')}, first {quoted(short[0].nodes)}, which {cause}."
        notices.append(Notice(code="pairs_skipped", message=message))
    dates = usable[0].dates
    if spec.mode == "system" and len(dates) + 1 < len(data.dates):
        message = f"The model covers {dates[0]} to {dates[-1]}, the longest span in which no series has a gap."
        notices.append(Notice(code="span_shortened", message=message))
    return usable, notices


def _check_size(series: int, spec: TvpSpec) -> None:
    if series > MAX_SYSTEM_SERIES:
        system = spec.mode == "system"
        way_out = "Set mode to pairwise, or average them in data.groups." if system else "Use fewer controls."
        message = f"One model takes at most {MAX_SYSTEM_SERIES} series, controls included, not {series}. {way_out}"
        raise InvalidInput("job_too_large", message, "analysis.mode")
