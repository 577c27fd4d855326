"""A panel to its positive and its negative part, on the same dates and under the same names.

Returns are divided after all preparing, so a part's zeros are values: neither gaps nor stale quotes. Both parts
are sizes. The sign of a whole part changes no share, and the test swaps like for like.
"""

from dataclasses import dataclass, replace

import numpy as np

from spillnet.errors import InvalidInput
from spillnet.kinds.asymmetry.spec import AsymmetrySpec, Semivariances, Split
from spillnet.panels.panel import Panel
from spillnet.panels.preparing import traits
from spillnet.panels.preparing.prepare import Prepared, prepare
from spillnet.panels.preparing.selection import check_names, field_of, resolve_names
from spillnet.panels.preparing.spec import Control, DataSpec, Transform
from spillnet.specs import Notice, quoted
from spillnet.toolkit.checks.levels import unlike_returns
from spillnet.utils.arrays import Array

HALVES: dict[Transform, tuple[Transform, Transform]] = {
    "realised_variance": ("positive_semivariance", "negative_semivariance"),
    "log_realised_variance": ("log_positive_semivariance", "log_negative_semivariance"),
}
# Two given series are unlike where one's interquartile range is this many times the other's.
UNLIKE_SPREAD = 4


@dataclass(frozen=True, kw_only=True)
class Divided(Prepared):
    """What was prepared, for the job's account of its data, and the parts that are analysed."""

    split: Split
    parts: tuple[Prepared, Prepared]
    """The positive, then the negative."""


def divide(panel: Panel, data: DataSpec, spec: AsymmetrySpec) -> Divided:
    if spec.semivariances:
        return _of_named_series(panel, data, spec.semivariances)
    data = resolve_names(panel, data)
    if fields := spec.semivariance_fields:
        named = [field_of(panel, name, "analysis.semivariance_fields") for name in (fields.positive, fields.negative)]
        return _checked_alike(_prepared_twice(panel, data, [data.model_copy(update={"field": name}) for name in named]))
    is_realised = all(data.transform_of(name) in HALVES for name in data.series or ())
    if is_realised and spec.split in (None, "semivariance"):
        return _prepared_twice(panel, data, [_halved(data, 0), _halved(data, 1)])
    if spec.split == "semivariance":
        message = (
            "To make semivariances from prices, set data.transform to log_realised_variance or realised_variance "
            "for every series. If the panel holds them already, name them in analysis.semivariances."
        )
        raise InvalidInput("invalid_combination", message, "analysis.split")
    return _of_returns(prepare(panel, data), spec.split or "signed")


def _of_returns(returns: Prepared, split: Split) -> Divided:
    if levels := unlike_returns(returns, returns.names):
        message = (
            f"{levels}. So they are no returns to split into rises and falls. Set data.transform to log_return for "
            "prices, diff for rates, or log_realised_variance for intraday prices. Name semivariances in "
            "analysis.semivariances."
        )
        raise InvalidInput("not_returns", message, "data.transform")
    power = 2 if split == "squared" else 1
    rises = replace(returns, values=np.maximum(returns.values, 0) ** power)
    falls = replace(returns, values=np.maximum(-returns.values, 0) ** power)
    return Divided(**vars(returns), split=split, parts=(rises, falls))


def _varies(values: Array) -> bool:
    return len(values) > 1 and bool(np.ptp(values) > 0)


def _halved(data: DataSpec, part: int) -> DataSpec:
    """With each realised variance replaced by this part of it."""

    def half(transform: Transform) -> Transform:
        return HALVES[transform][part] if transform in HALVES else transform

    transforms = {name: half(transform) for name, transform in data.transforms.items()}
    return data.model_copy(update={"transform": half(data.transform), "transforms": transforms})


def _prepared_twice(panel: Panel, data: DataSpec, specs: list[DataSpec]) -> Divided:
    """A row that either part loses, as for a semivariance of zero under a log, is lost to both."""
    positive, negative = (prepare(panel, spec) for spec in specs)
    dates = np.intersect1d(positive.dates, negative.dates)
    if not len(dates):
        raise InvalidInput("too_few_rows", "No date has both a positive and a negative semivariance.", "data")
    parts = positive.on(np.isin(positive.dates, dates)), negative.on(np.isin(negative.dates, dates))
    summary = negative.summary | positive.summary | {"rows": len(dates), "start": str(dates[0]), "end": str(dates[-1])}
    summary["rows_dropped"] = positive.summary["rows_dropped"] + len(positive.dates) - len(dates)
    whole = replace(
        parts[0],
        spec=data.model_copy(update={"frequency": positive.spec.frequency}),
        warnings=_by_part(positive.warnings, negative.warnings),
        summary=summary,
    )
    return Divided(**vars(whole), split="semivariance", parts=parts)


def _by_part(positive: list[Notice], negative: list[Notice]) -> list[Notice]:
    """Those of both parts once, and then each part's own."""
    shared = [warning for warning in positive if warning in negative]
    return shared + [
        warning.prefixed(f"In the {part} part")
        for part, own in (("positive", positive), ("negative", negative))
        for warning in own
        if warning not in shared
    ]


def _of_named_series(panel: Panel, data: DataSpec, nodes: list[Semivariances]) -> Divided:
    node_of = {series: node.name for node in nodes for series in (node.positive, node.negative)}
    series = [node.positive for node in nodes] + [node.negative for node in nodes]
    where = "in data.series" if data.series else "in the panel"
    check_names(series, data.series or panel.names, "analysis.semivariances", where)
    if clash := [name for name in data.control_names if name in node_of.values()]:
        message = f"{quoted(clash)} cannot name both a node and a control."
        raise InvalidInput("repeated_series", message, "analysis.semivariances")
    both = prepare(panel, data.model_copy(update={"series": series}))

    # Groups and controls know a node by either of its series.
    groups = {group: list(dict.fromkeys(map(node_of.get, members))) for group, members in data.groups.items()}
    controls = [
        one.model_copy(update={"node": node_of[one.node]}) if isinstance(one, Control) and one.node else one
        for one in data.controls
    ]
    n = len(nodes)
    template = replace(
        both,
        spec=both.spec.model_copy(update={"groups": groups, "controls": controls}),
        names=(*(node.name for node in nodes), *data.control_names),
        n_nodes=n,
    )
    positive = replace(template, values=np.delete(both.values, slice(n, 2 * n), axis=1))
    negative = replace(template, values=np.delete(both.values, slice(n), axis=1))
    return _checked_alike(Divided(**vars(both), split="semivariance", parts=(positive, negative)))


def _checked_alike(given: Divided) -> Divided:
    """The test swaps the parts, so they must be measured alike."""
    positive, negative = given.parts
    columns = zip(positive.nodes, positive.values.T, negative.values.T, strict=False)
    unlike = [name for name, one, other in columns if _are_unlike(traits.present(one), traits.present(other))]
    if not unlike:
        return given
    message = (
        f"The two parts of {quoted(unlike)} differ widely in level or in spread, so the test of symmetry does not "
        "hold. Give both in the same unit, with the same sign and the same transform."
    )
    return replace(given, warnings=[*given.warnings, Notice(code="unlike_parts", message=message)])


def _are_unlike(one: Array, other: Array) -> bool:
    """Whether their middle halves lie apart, or differ much in width."""
    if not (_varies(one) and _varies(other)):
        return False
    lows, highs = np.transpose([np.quantile(values, [0.25, 0.75]) for values in (one, other)])
    spreads = highs - lows
    return bool(lows.max() > highs.min() or spreads.max() > UNLIKE_SPREAD * spreads.min())
