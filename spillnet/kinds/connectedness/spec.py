"""The request."""

from typing import Annotated, Literal, Self

from pydantic import Field, StrictBool, model_validator

from spillnet.markers import FieldName, Label, Role, SeriesName
from spillnet.measures.impulses import Shock
from spillnet.panels.panel import LARGEST_VALUE
from spillnet.panels.preparing.amounts import Given, amount_series
from spillnet.toolkit.networks.decompositions import VarianceDecomposition
from spillnet.toolkit.networks.fitter import NetworkSpec
from spillnet.toolkit.networks.modelled_spec import ModelledSpec

BAND_LEVEL = 0.9
Amount = Annotated[float, Field(strict=True, ge=-LARGEST_VALUE, le=LARGEST_VALUE)]
Weights = Annotated[
    Annotated[dict[SeriesName, Amount | SeriesName], Field(min_length=1)] | FieldName, Role("amount", transformed=False)
]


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
    weights: Annotated[Weights | None, Label("Weights, such as positions")] = None
    """Add the tables `weighted_total` and `weighted_directional`, in which each series counts by the absolute size of
    an amount, such as a position or a market value. By series, give a number or the series that holds its dated
    amounts; or give a field that every series has. A dated amount holds until the next. A series left out weighs 0."""
    adjust: Annotated[StrictBool, Label("Adjust for noise")] = False
    """Whether to add the columns `adjusted`, `adjusted_lower` and `adjusted_upper` to the table `total`: the index with
    its estimation noise taken out, and a 90% band for the true one. Rolling windows take 10 to 15 times as long. It
    needs the model `ols` with lags, and the decomposition `generalized` or `orthogonal`."""

    @model_validator(mode="after")
    def _adjusts_only_where_calibrated(self) -> Self:
        if not self.adjust:
            return self
        if self.model.type != "ols":
            other = ", or use kind bootstrap" if self.model.type in ("elastic_net", "quantile") else ""
            raise ValueError(f"adjust is calibrated for the model ols, and not {self.model.type}: turn it off{other}")
        if self.lags == 0:
            raise ValueError("adjust simulates a VAR, which needs at least one lag: turn it off, or set lags")
        if not isinstance(self.decomposition, VarianceDecomposition):
            raise ValueError(
                "adjust is calibrated for the decompositions generalized and orthogonal, and not "
                f"{self.decomposition.type}: turn it off, or use kind bootstrap"
            )
        return self

    @property
    def amounts(self) -> dict[str, Given]:
        return {"weights": self.weights} if self.weights else {}

    @property
    def amount_series(self) -> list[str]:
        return amount_series(self.amounts.values())

    def resolved(self) -> Self:
        chosen = not self.moves if self.pair_indices is None else self.pair_indices
        return super().resolved().model_copy(update={"pair_indices": chosen})
