"""Totals of a connectedness table (Diebold and Yilmaz, 2012). Shares are (..., target, source).

from[i] = sum over j ≠ i of share[i, j]        net = to - from
to[j] = sum over i ≠ j of share[i, j]          total = the mean of from
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from spillnet.utils.arrays import Array, Mask

# Shares this close differ by rounding alone.
TIE = 1e-9


@dataclass(frozen=True)
class Directional:
    """(..., series): what each series gives to, and takes from, all the others."""

    to: Array
    from_: Array

    @property
    def net(self) -> Array:
        return self.to - self.from_

    @property
    def total(self) -> Array:
        """The off-diagonal sum over the number of series."""
        n = self.to.shape[-1]
        return np.asarray(self.from_.sum(axis=-1) / (n or np.nan))

    @property
    def corrected(self) -> Array:
        """total * n / (n - 1), whose top is 100 for any number of series."""
        n = self.to.shape[-1]
        return self.total * (n / (n - 1) if n > 1 else np.nan)


def own_shares(shares: Array) -> Array:
    return np.diagonal(shares, axis1=-2, axis2=-1)


def directional(shares: Array) -> Directional:
    own = own_shares(shares)
    return Directional(to=np.einsum("...ts->...s", shares) - own, from_=np.einsum("...ts->...t", shares) - own)


def weighted(shares: Array, from_: Array, weights: Array) -> Directional:
    """Each series' part in the sum of weights[i] * from[i], as a source and as a target. Both add up to that sum.

    A target's part is divided among the sources as its row is, since under `joint` a row need not add up to `from`.
    """
    spillovers = shares * ~np.eye(shares.shape[-1], dtype=bool)
    rows = spillovers.sum(axis=-1)
    received = weights * from_
    sent = (spillovers * (received / np.where(rows > 0, rows, 1))[..., None]).sum(axis=-2)
    return Directional(to=sent, from_=received)


def net_pairwise(shares: Array) -> Array:
    """What the source gives the target, less what it takes back."""
    return shares - np.swapaxes(shares, -1, -2)


def group_shares(shares: Array, members: Mask) -> Array:
    """(..., target group, source group): the members' sum, over the size of the receiving group.

    members: (group, series), with no empty group.
    """
    weights = members.astype(np.float64)
    return np.asarray((weights / weights.sum(axis=1, keepdims=True)) @ shares @ weights.T)


def group_directional(series: Directional, members: Mask) -> Directional:
    """The means of each group's members."""
    weights = members / members.sum(axis=1, keepdims=True)
    return Directional(
        to=np.einsum("...s,gs->...g", series.to, weights), from_=np.einsum("...s,gs->...g", series.from_, weights)
    )


def group_split(shares: Array, members: Mask) -> tuple[Array, Array]:
    """(..., group): what the mean member takes from the other members, and from outside the group."""
    weights = members / members.sum(axis=1, keepdims=True)
    others = ~np.eye(shares.shape[-1], dtype=bool)
    spillovers = shares * others

    def taken_from(sources: Mask) -> Array:
        return np.asarray(np.einsum("...tg,gt->...g", spillovers @ sources.T.astype(np.float64), weights))

    return taken_from(members), taken_from(~members)


def within(shares: Array) -> Array:
    """The off-diagonal part of a band's own sum, in percent."""
    crossing = directional(shares).from_.sum(axis=-1)
    whole = crossing + own_shares(shares).sum(axis=-1)
    return np.asarray(100 * crossing / np.where(whole > 0, whole, np.nan))


def dominated(shares: Array) -> np.ma.MaskedArray[Any, Any]:
    """(..., series): how many others take more from it than they give back."""
    takes_more = (shares > np.swapaxes(shares, -1, -2) + TIE).astype(np.float32)
    # A product counts exactly, and far sooner than a sum along a short axis does.
    counts = (np.ones(shares.shape[-1], np.float32) @ takes_more).astype(np.int64)
    return np.ma.MaskedArray(counts, np.isnan(own_shares(shares)))


def pair_indices(shares: Array, own: Array) -> tuple[Array, Array]:
    """The pairwise connectedness index and the influence index (Gabauer, 2021). Both are symmetric.

        index[i, j] = 200 (s_ij + s_ji) / (s_ii + s_ij + s_ji + s_jj)
        influence[i, j] = 100 |s_ij - s_ji| / (s_ij + s_ji)

    The first is a pair's corrected total. The second is 0 for an even exchange, and 100 for a one-way one.
    """
    back = np.swapaxes(shares, -1, -2)
    exchanged = shares + back
    with np.errstate(invalid="ignore"):
        index = 200 * exchanged / (exchanged + (own[..., None] + own[..., None, :]))
        influence = 100 * np.abs(shares - back) / exchanged
    diagonal = np.arange(shares.shape[-1])
    zero_or_nan = 0 * own  # An absent series stays NaN.
    index[..., diagonal, diagonal] = 100 + zero_or_nan
    influence[..., diagonal, diagonal] = zero_or_nan
    return index, influence
