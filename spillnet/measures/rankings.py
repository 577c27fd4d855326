"""Rankings by degree, and how stable they are (Geraci and Gnabo, 2016, section VI.B)."""

import numpy as np

from spillnet.arrays import Array

STABILITY = ("quadratic", "absolute", "invariance", "top5_change", "top10_change")


def ranks(degrees: Array) -> Array:
    """(date, series): 1 for the highest, with ties in series order, and NaN for an absent series."""
    order = np.argsort(-degrees, axis=1, kind="stable")
    return np.where(np.isnan(degrees), np.nan, 1.0 + np.argsort(order, axis=1))


def stability(ranked: Array) -> dict[str, float]:
    """Means over pairs of neighbouring dates, each over the series present on both."""
    moves = ranked[1:] - ranked[:-1]
    compared = ~np.isnan(moves).all(axis=1)
    if not compared.any():
        return dict.fromkeys(STABILITY, np.nan)
    before, after, moves = ranked[:-1][compared], ranked[1:][compared], moves[compared]
    both = ~np.isnan(moves)

    def top_change(size: int) -> Array:
        members = both & (after <= size)
        return np.asarray(100 * (members & (before > size)).sum(axis=1) / np.maximum(members.sum(axis=1), 1))

    by_date = [
        np.sqrt(np.nanmean(moves**2, axis=1)),
        np.nanmean(np.abs(moves), axis=1),
        100 * (moves == 0).sum(axis=1) / both.sum(axis=1),
        top_change(5),
        top_change(10),
    ]
    return {name: float(values.mean()) for name, values in zip(STABILITY, by_date, strict=True)}
