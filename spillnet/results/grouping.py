"""A network of series as one of groups. Each figure is that of a group's mean member, as in `group_pairwise`."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, Literal

import pandas as pd

from spillnet.errors import InvalidInput
from spillnet.specs import quoted, suggestion

By = Literal["series", "group"] | Mapping[str, Sequence[str]]


def labels_of(by: By, data: Mapping[str, Any]) -> dict[str, str]:
    """Each series' group, in the groups' order. A series in none stands alone. Empty for a table of series."""
    if by == "series":
        return {}
    groups = data.get("groups") if by == "group" else by
    if not isinstance(groups, Mapping) or not groups or any(isinstance(own, str) for own in groups.values()):
        message = 'by takes "series", "group" if the request has groups, or groups such as {"Banks": ["BAC", "C"]}.'
        raise InvalidInput("invalid_request", message, "by")
    series = data["series"]
    members = Counter(name for own in groups.values() for name in own)
    if unknown := [name for name in members if name not in series]:
        raise InvalidInput(
            "invalid_request", f'There is no series "{unknown[0]}". {suggestion(unknown[0], series)}', "by"
        )
    alone = [name for name in series if name not in members]
    if repeated := [name for name, count in members.items() if count > 1] + [name for name in alone if name in groups]:
        message = f"{quoted(repeated)} would count twice in a table by group. Give by groups that do not overlap."
        raise InvalidInput("invalid_request", message, "by")
    return {name: group for group, own in groups.items() for name in own} | {name: name for name in alone}


def grouped(
    pairs: pd.DataFrame, flows: pd.DataFrame, labels: dict[str, str]
) -> tuple[pd.DataFrame, pd.DataFrame, float]:
    """The same two tables for groups, and the total. `to`, `from` and the total count only what crosses groups.

    pairs: `source`, `target` and `value`. flows: `series`, `to`, `from` and `net`. Either may have a `date`.
    """
    if not labels.keys() >= set(pairs["source"]):
        raise InvalidInput("invalid_request", "The nodes of this result are not the request's series.", "by")
    if "date" not in pairs or "date" not in flows:
        pairs = pairs.groupby(["source", "target"], as_index=False)["value"].mean().assign(date=0)
        flows = flows.groupby("series", as_index=False)[["to", "from", "net"]].mean().assign(date=0)
    flows = flows.dropna().assign(series=flows["series"].map(labels))
    is_own = pairs["source"] == pairs["target"]
    pairs = pairs.assign(source=pairs["source"].map(labels), target=pairs["target"].map(labels))
    sizes = pairs[is_own].groupby(["date", "target"]).size().rename("size")
    pairs = pairs.join(sizes, on=["date", "target"])
    pairs["value"] /= pairs["size"]
    inside = pairs["value"].where(~is_own & (pairs["source"] == pairs["target"]), 0)
    internal = inside.groupby([pairs["date"], pairs["target"].rename("series")]).sum()
    means = flows.groupby(["date", "series"]).mean()
    means[["to", "from"]] = means[["to", "from"]].sub(internal, axis=0)
    weights = sizes.rename_axis(["date", "series"])
    total = ((means["from"] * weights).groupby("date").sum() / weights.groupby("date").sum()).mean()
    cells = pairs.groupby(["date", "source", "target"], as_index=False)[["value"]].sum()
    place = {group: position for position, group in enumerate(dict.fromkeys(labels.values()))}
    return cells.sort_values("source", key=lambda names: names.map(place)), means.reset_index(), float(total)
