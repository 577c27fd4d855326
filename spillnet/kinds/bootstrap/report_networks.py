"""The networks of a bootstrap: one for each quantile, horizon, decomposition, band or component."""

import math
from dataclasses import dataclass
from typing import Any

import pandas as pd

from spillnet.reports.blocks import name_from
from spillnet.reports.source import Source
from spillnet.toolkit.report_sections.bands import band_names
from spillnet.toolkit.report_sections.unstable import stable_only

NETWORK_KEYS = ("quantile", "horizon", "decomposition", "band", "component")
# The tables that the report draws on, each with the column whose mean is a network's index.
SIZES = {"total": "total", "directional": "from", "events": "baseline", "period_total": "after"}
SIZES |= {"period_directional": "after", "period_groups": "after", "roles": "rank"}


@dataclass(frozen=True)
class Network:
    source: Source
    keys: dict[str, Any]
    is_main: bool

    @property
    def name(self) -> str:
        words = {key: f"{key} {label}" for key, label in self.keys.items()}
        words["decomposition"] = self.keys["decomposition"]
        if "band" in words:
            words["band"] = f"cycles of {band_names(self.source)[self.keys['band']]}"
        return ", ".join(words.values())

    @property
    def index_name(self) -> str:
        return "total connectedness" if len(self.keys) == 1 else f"total connectedness ({self.name})"

    @property
    def wanted(self) -> dict[str, list[Any]]:
        return {key: [label] for key, label in self.keys.items()}

    def section_name(self, stem: str) -> str:
        """As in `total` for the main network, and `total_horizon_5_generalized` for another."""
        if self.is_main:
            return stem
        labels = (label if isinstance(label, str) else f"{key} {label}" for key, label in self.keys.items())
        return name_from(" ".join([stem, *labels]))

    def frame(self, table: str) -> pd.DataFrame:
        return self.source.frame(table, **self.wanted)

    def stable(self, table: str) -> pd.DataFrame:
        return stable_only(self.source, self.frame(table), **self.wanted)


def networks_of(source: Source) -> list[Network]:
    """The main one first: one with values, near the median, at the longest horizon, and the largest part."""
    table = next((name for name in SIZES if source.has(name)), None)
    if table is None:
        return []
    rows = source.frame(table, [*(key for key in NETWORK_KEYS if source.has_key(key)), SIZES[table]])
    sizes = rows.groupby(list(rows.columns[:-1]), sort=False, as_index=False).mean().to_dict("records")

    def remoteness(network: dict[Any, Any]) -> tuple[bool, float, int, float]:
        size = network[SIZES[table]]
        among_parts = -size if network.keys() & {"band", "component"} else 0
        return math.isnan(size), abs(network.get("quantile", 0.5) - 0.5), -network.get("horizon", 0), among_parts

    return [
        Network(source, {key: one[key] for key in NETWORK_KEYS if key in one}, is_main=rank == 0)
        for rank, one in enumerate(sorted(sizes, key=remoteness))
    ]
