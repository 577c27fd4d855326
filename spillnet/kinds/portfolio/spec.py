"""The request."""

from dataclasses import replace
from typing import Annotated, Literal, Self

from pydantic import Field, StrictBool, model_validator

from spillnet.engine.randomness import Level, SeededSpec
from spillnet.markers import ChoiceLabels, ImpliesKind, Label, SeriesName
from spillnet.measures.portfolios import LongOnly
from spillnet.measures.wealth import ReturnType
from spillnet.specs import Count, Distinct
from spillnet.toolkit.estimators.var_spec import FitOptions
from spillnet.toolkit.networks.modelled_spec import ModelledSpec

Rule = Literal["variance", "correlation", "connectedness", "risk_parity", "equal"]
Cap = Annotated[float, Field(strict=True, ge=1e-6, le=1)]
BasisPoints = Annotated[float, Field(strict=True, ge=0, le=1000)]
Shrinkage = Annotated[float, Field(strict=True, ge=1e-6, le=1)] | Literal["ledoit_wolf"]


class PortfolioSpec(ModelledSpec, SeededSpec):
    """Weights and hedges from each date's covariance, tried on the returns that followed."""

    kind: Literal["portfolio"]
    """`portfolio` asks which weights and hedges lower the risk, and by how much."""
    rules: Annotated[list[Rule], Field(min_length=1), Distinct, ImpliesKind()] = [
        "variance",
        "correlation",
        "connectedness",
        "risk_parity",
        "equal",
    ]
    """How weights are chosen. The first three minimise the portfolio's variance, its correlation, or its pairwise
    connectedness. Under `risk_parity` each series adds as much risk, and under `equal` as much weight."""
    long_only: LongOnly = "exact"
    """`exact` finds the best weights among those that are not negative. `clip` cuts the free weights off at 0 and 1, as
    R's ConnectednessApproach does. `none` allows short positions."""
    max_weight: Annotated[
        Cap | Annotated[dict[SeriesName, Cap], Field(min_length=1)] | None, Label("Largest weight, as a fraction")
    ] = None
    """A cap on the size of every weight, long or short, as a fraction: 0.2 for 20%. Or give caps by series, which
    leaves the others without one."""
    trading_cost_bps: Annotated[
        BasisPoints | Annotated[dict[SeriesName, BasisPoints], Field(min_length=1)] | None,
        Label("Trading cost, in basis points"),
    ] = None
    """What each purchase and each sale costs, in basis points of its amount: 10 for 0.1%. Give one number, or one for
    every series. The rules' returns are then net of it, and their weights stay the same."""
    shrinkage: Annotated[Shrinkage | None, ChoiceLabels({"ledoit_wolf": "Ledoit-Wolf"})] = None
    """Shrink the correlations towards zero, which steadies the weights, and allows more series than rows. Give the
    fraction that is taken off each, or `ledoit_wolf` to estimate it in each window."""
    delay: Annotated[int, Field(strict=True, ge=0, le=10_000), Label("Rows until weights apply")] | None = None
    """Rows from an estimate to the first return that its weights earn. By default 1, or 0 under `dcc`, whose estimate
    is known a row earlier. With any other model 0 looks ahead, as R does."""
    return_type: ReturnType | None = None
    """How returns add up to wealth: they are `log` or `simple` returns, or `changes` that are just summed. By default
    what `data.transform` makes, or else `simple`."""
    in_percent: StrictBool | None = None
    """Whether the prepared returns are in percent. By default `data.scale` tells, after a transform, or else their
    size."""
    replications: Annotated[int, Field(strict=True, ge=19, le=20_000)] = 999
    """How many samples the bootstrap test of effectiveness draws."""
    block_length: Count | None = None
    """Rows in each block that it draws. By default the square root of the rows that are judged."""
    stretches: Annotated[int, Field(strict=True, ge=2, le=100)] | None = None
    """Into how many stretches the rows are cut, to find the error from how those differ. By default a tenth of the
    rows' square root. More give the test more power, and hold only where volatility does not cluster."""
    level: Level = 0.9
    """The share of samples in which the band of an effectiveness should hold the truth."""

    @model_validator(mode="after")
    def _no_portfolio_option_is_idle(self) -> Self:
        if self.decomposition.type == "frequency":
            raise ValueError("the frequency bands add up to the decomposition generalized: use that")
        if self.return_type == "changes" and self.in_percent is not None:
            raise ValueError("in_percent applies only to log and simple returns")
        if self.max_weight and self.long_only == "clip":
            raise ValueError("max_weight needs long_only exact or none, since clip rescales the weights past any cap")
        if self.shrinkage == "ledoit_wolf" and self.model.follows_dates:
            raise ValueError(
                f"ledoit_wolf needs a window's rows, and model {self.model.type} has no window: "
                "give shrinkage as a number, such as 0.2"
            )
        return self

    @property
    def searches_weights(self) -> bool:
        """Whether the least weights are searched for within bounds, in place of a formula."""
        return self.long_only == "exact" or self.max_weight is not None

    @property
    def fit_options(self) -> FitOptions:
        return replace(super().fit_options, may_be_singular=self.shrinkage is not None)

    def resolved(self) -> Self:
        usual = 0 if self.model.forecasts else 1
        return super().resolved().model_copy(update={"delay": usual if self.delay is None else self.delay})
