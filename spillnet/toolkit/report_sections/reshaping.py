"""From tidy tables to the shapes that sentences and charts take."""

from collections.abc import Iterable
from typing import Any

import pandas as pd


def mean_flows(directional: pd.DataFrame) -> pd.DataFrame:
    """The columns `to`, `from` and `net`, averaged over dates and indexed by series."""
    return directional.groupby("series", sort=False)[["to", "from", "net"]].mean().dropna()


def of_series(rows: pd.DataFrame, name: object) -> pd.DataFrame:
    """One series' rows, with a blank one on each date that lacks the series, so that a line breaks there."""
    every_date = rows[["date"]].drop_duplicates()
    return every_date.merge(rows[rows["series"] == name], how="left", on="date")


def matrix_of(pairs: pd.DataFrame, names: Iterable[Any]) -> pd.DataFrame:
    """Each pair's `value`, as (target, source) in the order of `names`."""
    order = list(names)
    return pairs.pivot(index="target", columns="source", values="value").reindex(index=order, columns=order)
