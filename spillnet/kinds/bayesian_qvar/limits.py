"""Credible limits of many quantities at once."""

from spillnet.measures.sorting import order_statistics
from spillnet.toolkit.networks.bands import band_of_ranks
from spillnet.utils.arrays import Array


def credible_limits(draws: Array, level: float, median: bool = False) -> list[Array]:
    """As `bands.band`, but sorted on lanes, and with the draws left as they are."""
    count = draws.shape[-1]

    def draws_at(ranks: list[int]) -> Array:
        return order_statistics(draws.reshape(-1, count), ranks).reshape(*draws.shape[:-1], len(ranks))

    return band_of_ranks(draws_at, count, level, median)
