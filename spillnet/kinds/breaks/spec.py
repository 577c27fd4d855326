"""The request."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from spillnet.engine.protocol import AnalysisSpec
from spillnet.engine.randomness import Level
from spillnet.markers import Label
from spillnet.specs import ShortForm
from spillnet.toolkit.estimators.var_spec import DEFAULT_MAX_LAGS, MAX_HORIZON, Criterion, FitOptions, LagOrder
from spillnet.toolkit.networks.decompositions import VarianceDecomposition, generalized

# Fewer rows say too little of the influences' variance.
FEWEST_ROWS = 20


class BreaksSpec(AnalysisSpec):
    """The dates on which the total index of a least-squares VAR stepped, and its level between them."""

    kind: Literal["breaks"]
    """`breaks` asks when connectedness changed."""
    lags: LagOrder | Criterion = 1
    """How many past rows each equation uses. Give a number, or `aic`, `bic` or `hq` to let that criterion choose in
    each segment."""
    max_lags: Annotated[LagOrder | None, Label("Most lags")] = None
    """The most lags that a criterion may choose: 4 by default. Only for `lags` of `aic`, `bic` or `hq`."""
    horizon: Annotated[int, Field(strict=True, ge=1, le=MAX_HORIZON), Label("Forecast horizon")] = 10
    """How many rows ahead a shock is followed. At a horizon of H, the moving-average terms 0 to H - 1 are summed."""
    decomposition: Annotated[VarianceDecomposition, Field(discriminator="type"), ShortForm("Variance shares' name")] = (
        Field(default_factory=generalized)
    )
    """How a fitted model becomes shares of who affects whom: `generalized`, the default, or `orthogonal`."""
    significance: Level = 0.05
    """The most that may show a break, of samples that have none: 0.05 for 5%."""
    level: Annotated[Level, Label("Level of the bands")] = 0.9
    """The probability that a band holds a break's date: 0.9 gives 90% bands."""
    min_rows: Annotated[
        Annotated[int, Field(strict=True, ge=FEWEST_ROWS, le=1_000_000)] | None, Label("Shortest segment, in rows")
    ] = None
    """The fewest rows between two breaks, or between a break and an end of the sample. By default 60, or half as many
    again as the VAR needs if that is more."""

    @model_validator(mode="after")
    def _no_option_is_idle(self) -> Self:
        if self.max_lags is not None and isinstance(self.lags, int):
            raise ValueError("max_lags applies only when lags is aic, bic or hq")
        return self

    @property
    def fit_options(self) -> FitOptions:
        if isinstance(self.lags, int):
            return FitOptions(self.lags)
        return FitOptions(self.max_lags or DEFAULT_MAX_LAGS, self.lags)

    def resolved(self) -> Self:
        return self if isinstance(self.lags, int) else self.model_copy(update={"max_lags": self.fit_options.lags})
