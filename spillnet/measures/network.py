"""Totals of a connectedness table (Diebold and Yilmaz, 2012). Shares are (..., target, source)."""

from dataclasses import dataclass

import numpy as np

from spillnet.arrays import Array, Mask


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
        """The total on a scale whose top is 100 for any number of series."""
        n = self.to.shape[-1]
        return self.total * (n / (n - 1) if n > 1 else np.nan)


def directional(shares: Array) -> Directional:
    own = np.diagonal(shares, axis1=-2, axis2=-1)
    return Directional(to=np.einsum("...ts->...s", shares) - own, from_=np.einsum("...ts->...t", shares) - own)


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
