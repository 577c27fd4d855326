"""The one network that stands for a result which has several: one for each quantile, band or component of R²."""

from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from spillnet.reports.source import Source
from spillnet.toolkit.estimators.quantiles import nearest_the_median
from spillnet.toolkit.report_sections.unstable import stable_only


@dataclass(frozen=True)
class MainNetwork:
    """The quantile nearest the median, or the overall R², with any bands added up."""

    source: Source
    wanted: dict[str, Any]
    """The values of the keys that pick it."""
    note: str
    """The words that name it, as in " at quantile 0.5"."""
    has_bands: bool

    def at(self, **wanted: Any) -> "MainNetwork":
        """Another of the result's networks."""
        return replace(self, wanted=self.wanted | wanted, note="")

    def frame(self, table: str, keys: list[str], columns: list[str]) -> pd.DataFrame:
        rows = self.source.frame(table, keys + columns, **self.wanted)
        if self.has_bands:
            return rows.groupby(keys, sort=False, as_index=False)[columns].sum(min_count=1)
        return rows

    @property
    def floor(self) -> float | None:
        """Results from before there was a noise floor have none."""
        floors = self.source.result.summary.get("noise_floor")
        if not isinstance(floors, dict):
            return floors
        wanted = {f"{key} {labels[0]}" for key, labels in self.wanted.items()}
        own = [floor for name, floor in floors.items() if wanted <= set(name.split(", "))]
        return None if None in own else sum(own)

    def stable_only(self, rows: pd.DataFrame) -> pd.DataFrame:
        return stable_only(self.source, rows, **self.wanted)


def main_network(source: Source) -> MainNetwork:
    has_bands = source.has_key("band")
    if source.has_key("quantile"):
        middle = nearest_the_median(source.analysis["model"]["quantiles"])
        return MainNetwork(source, {"quantile": [middle]}, f" at quantile {middle:g}", has_bands)
    if source.has_key("component"):
        return MainNetwork(source, {"component": ["overall"]}, " by R²", has_bands)
    return MainNetwork(source, {}, "", has_bands)
