"""Rankings by degree, and how stable they are (Geraci and Gnabo, 2016, section VI.B)."""

from typing import Literal

import numpy as np
import scipy

from spillnet.utils.arrays import Array

STABILITY = ("quadratic", "absolute", "invariance", "top5_change", "top10_change")


def ranks(degrees: Array, ties: Literal["ordinal", "average", "min", "max"] = "ordinal") -> Array:
    """(date, series): 1 for the highest, and NaN for an absent series. By default ties are in series order."""
    absent = np.isnan(degrees)
    highest_first = np.where(absent, np.inf, -degrees)
    return np.where(absent, np.nan, scipy.stats.rankdata(highest_first, method=ties, axis=1))


def tied_percent(degrees: Array) -> Array:
    """(date,): the series that share their degree with another, of those present."""
    present = (~np.isnan(degrees)).sum(axis=1)
    tied = (ranks(degrees, "min") < ranks(degrees, "max")).sum(axis=1)
    return np.asarray(100 * tied / np.where(present, present, np.nan))


def stability(ranked: Array) -> dict[str, float]:
    """Means over pairs of neighbouring dates, each over the series present on both.

    ranked: (date, series). With d the change of a series' rank from one date to the next:

        quadratic = sqrt(mean d²),    absolute = mean |d|,    invariance = the percent with d = 0

    A top change is the percent of the later date's top 5 or 10 that were not there before.
    """
    moves = ranked[1:] - ranked[:-1]
    compared = ~np.isnan(moves).all(axis=1)
    if not compared.any():
        return dict.fromkeys(STABILITY, np.nan)
    before = ranked[:-1][compared]
    after = ranked[1:][compared]
    moves = moves[compared]
    both = ~np.isnan(moves)

    def top_change(size: int) -> Array:
        members = both & (after <= size)
        newcomers = members & (before > size)
        return np.asarray(100 * newcomers.sum(axis=1) / np.maximum(members.sum(axis=1), 1))

    by_date = [
        np.sqrt(np.nanmean(moves**2, axis=1)),
        np.nanmean(np.abs(moves), axis=1),
        100 * (moves == 0).sum(axis=1) / both.sum(axis=1),
        top_change(5),
        top_change(10),
    ]
    return {name: float(values.mean()) for name, values in zip(STABILITY, by_date, strict=True)}
