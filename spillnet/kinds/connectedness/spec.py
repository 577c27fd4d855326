"""The request."""

from typing import Annotated, Literal, Self

from pydantic import StrictBool

from spillnet.markers import Label
from spillnet.measures.impulses import Shock
from spillnet.toolkit.networks.fitter import NetworkSpec
from spillnet.toolkit.networks.modelled_spec import ModelledSpec


class ConnectednessSpec(ModelledSpec, NetworkSpec):
    """Forecast error variance shares, and the totals built on them."""

    kind: Literal["connectedness"]
    """`connectedness` asks who spreads shocks to whom, and how much."""
    pair_indices: StrictBool | None = None
    """Whether to add the columns `pci` and `influence` to the table `pairwise`, which doubles its size. By default only
    for the full sample. The table `average` always has them."""
    responses: Annotated[Shock | None, Label("Impulse responses")] = None
    """Add the table `responses`: each series' moves, over `horizon` rows, after a shock of one standard deviation to
    each. `generalized` shocks do not depend on the order of the series, and `orthogonal` ones are Cholesky's."""

    def resolved(self) -> Self:
        chosen = not self.moves if self.pair_indices is None else self.pair_indices
        return super().resolved().model_copy(update={"pair_indices": chosen})
