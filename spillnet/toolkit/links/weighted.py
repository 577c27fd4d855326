"""Density and degrees in which every link counts, by how sure its sign is.

A link with the sign probability P is taken to be there with the chance w = 2 P - 1, and then to have its estimate's
size m and deviation s. So its weight has the mean w m, and the variance w s² + w (1 - w) m². A band is that of a
gamma with the sum's two moments, which takes the links to be independent.
"""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
from scipy.special import gammaincinv, ndtri

from spillnet.utils.arrays import Array, Integers

SUFFIXES = ("", "_lower", "_upper")


def weighted_names(*names: str) -> list[str]:
    return [f"weighted_{name}{suffix}" for name in names for suffix in SUFFIXES]


class WeightedLinks:
    """Means and variances, added up for each (date, series) as the parts of `links` come."""

    def __init__(self, shape: Sequence[int], level: float) -> None:
        self._level = level
        self._moments = {way: np.zeros((2, *shape)) for way in ("in", "out")}

    def add(self, links: pa.Table, at: Integers, source: Integers, target: Integers) -> None:
        chance = links["sign_probability"].to_numpy() / 50 - 1
        size = np.abs(links["coefficient"].to_numpy())
        variance = chance * (self._deviations(links) ** 2 + (1 - chance) * size**2)
        for way, series in (("in", target), ("out", source)):
            for sums, moment in zip(self._moments[way], (chance * size, variance), strict=True):
                np.add.at(sums, (at, series), moment)

    def degrees(self, others: Array) -> dict[str, Array]:
        """others: (date, series), the number of links that each can have."""
        limits = [one / others for way in ("in", "out") for one in self._with_band(*self._moments[way])]
        return dict(zip(weighted_names("in_degree", "out_degree"), limits, strict=True))

    def density(self, pairs: Array) -> dict[str, Array]:
        limits = [one / pairs for one in self._with_band(*self._moments["in"].sum(axis=-1))]
        return dict(zip(weighted_names("density"), limits, strict=True))

    def _deviations(self, links: pa.Table) -> Array:
        if "lower" in links.column_names:
            width = links["upper"].to_numpy() - links["lower"].to_numpy()
            return np.asarray(width / (2 * ndtri((1 + self._level) / 2)))
        scores = np.clip(ndtri(links["sign_probability"].to_numpy() / 100), np.finfo(float).eps, None)
        return np.asarray(np.abs(links["coefficient"].to_numpy()) / scores)

    def _with_band(self, mean: Array, variance: Array) -> list[Array]:
        scattered = (mean > 0) & (variance > 0)
        scale = np.where(scattered, variance, 1) / np.where(scattered, mean, 1)
        tails = (1 - self._level) / 2, (1 + self._level) / 2
        return [mean, *(np.where(scattered, scale * gammaincinv(mean / scale, tail), mean) for tail in tails)]
