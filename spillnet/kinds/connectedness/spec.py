"""The request."""

from typing import Literal, Self

from pydantic import StrictBool

from spillnet.toolkit.modelled_spec import ModelledSpec
from spillnet.toolkit.networks import NetworkSpec


class ConnectednessSpec(ModelledSpec, NetworkSpec):
    """Forecast error variance shares, and the totals built on them."""

    kind: Literal["connectedness"]
    """`connectedness` asks who spreads shocks to whom, and how much."""
    pair_indices: StrictBool | None = None
    """Whether to add the columns `pci` and `influence` to the table `pairwise`, which doubles its size. By default only
    for the full sample. The table `average` always has them."""

    def resolved(self) -> Self:
        chosen = not self.moves if self.pair_indices is None else self.pair_indices
        return super().resolved().model_copy(update={"pair_indices": chosen})
