"""The request."""

from typing import Annotated, Literal

from pydantic import Field

from spillnet.engine.protocol import AnalysisSpec
from spillnet.markers import ChoiceLabels
from spillnet.specs import Count, ShortForm
from spillnet.toolkit.estimators.dcc import DccModel
from spillnet.toolkit.estimators.garch import GarchOptions
from spillnet.toolkit.estimators.var_spec import MAX_HORIZON


class UnivariateModel(GarchOptions):
    """Each series by itself."""

    type: Annotated[Literal["univariate"], ChoiceLabels({"univariate": "Each series by itself (GARCH)"})]
    """`univariate` fits a GARCH to each series of returns, on that series' own rows."""


class VolatilitySpec(AnalysisSpec):
    """Each date's volatility by GARCH or GJR and, with the model `dcc`, its correlations."""

    kind: Literal["volatility"]
    """`volatility` asks how volatile each series is, and how closely they move together."""
    model: Annotated[UnivariateModel | DccModel, Field(discriminator="type"), ShortForm("Volatility model")] = Field(
        default_factory=lambda: UnivariateModel(type="univariate")
    )
    """`univariate`, the default, gives volatilities alone, and `dcc` adds correlations. Give a name, or an object with
    options."""
    step: Count = 1
    """Rows from one reported date to the next. A larger step makes the result smaller."""
    horizon: Annotated[Count, Field(le=MAX_HORIZON)] | None = None
    """How many rows ahead to forecast the volatilities and, under `dcc`, the correlations. By default only the next
    row's volatility is forecast."""
