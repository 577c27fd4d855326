"""The options of a kind that takes any model, those with no lags included, and one decomposition."""

from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from spillnet.markers import Flag
from spillnet.specs import ShortForm
from spillnet.toolkit.estimators.choices import AnyModel, least_squares
from spillnet.toolkit.estimators.var_spec import MAX_LAGS, Criterion, VarSpec
from spillnet.toolkit.networks.decompositions import AnyDecomposition, R2Decomposition, generalized


class ModelledSpec(VarSpec):
    lags: Annotated[int, Field(strict=True, ge=0, le=MAX_LAGS)] | Criterion = 1
    """How many past rows each equation uses. Give a number, or `aic`, `bic` or `hq` to let that criterion choose in
    each window. With 0, the model `ols` is each window's plain covariance, and the decomposition is `r2`."""
    model: Annotated[AnyModel, Flag("{choices}. By default ols.")] = Field(default_factory=least_squares)
    """How the model is estimated: by least squares (`ols`) unless you choose another. Give a name, or an object with
    options."""
    decomposition: Annotated[AnyDecomposition, ShortForm("Decomposition name"), Flag("By default generalized.")] = (
        Field(default_factory=generalized)
    )
    """How a fitted model becomes shares of who affects whom. The default, `generalized`, does not depend on the order
    of the series. With no lags, as under `dcc`, the default is `r2`. Give a name, or an object with options."""

    @model_validator(mode="after")
    def _lags_suit_the_model(self) -> Self:
        # Some clients send every default, so 1 counts as left out.
        if not self.model.takes_lags and self.lags not in (0, 1):
            raise ValueError(f"model {self.model.type} has no lags: leave lags out")
        if self.lags == 0 and self.model.takes_lags and self.model.type != "ols":
            raise ValueError(f"model {self.model.type} needs at least one lag: lags 0 goes with ols or dcc")
        return self

    @property
    def moves(self) -> bool:
        return super().moves or self.model.follows_dates

    def resolved(self) -> Self:
        chosen: dict[str, Any] = {}
        if self.lags == 0 or not self.model.takes_lags:
            chosen["lags"] = 0
            if "decomposition" not in self.model_fields_set:
                chosen["decomposition"] = R2Decomposition(type="r2")
        return super().resolved().model_copy(update=chosen)
