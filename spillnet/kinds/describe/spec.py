"""The request."""

from typing import Annotated, Literal, Self, get_args

from pydantic import Field

from spillnet.engine.protocol import AnalysisSpec
from spillnet.markers import ChoiceLabels, Label
from spillnet.specs import Distinct
from spillnet.toolkit.estimators.var_spec import MAX_LAGS, LagOrder

FurtherTest = Literal["skewness", "kurtosis", "ers", "kendall"]


class DescribeSpec(AnalysisSpec):
    """Moments, tests, lag order criteria and correlations of the prepared series."""

    kind: Literal["describe"]
    """`describe` asks whether the series are fit for a VAR, and with how many lags."""
    max_lags: LagOrder = 8
    """The criteria compare VARs from one lag up to this many."""
    test_lags: Annotated[int, Field(strict=True, ge=1, le=1000)] = 10
    """How many lags the Ljung-Box tests of autocorrelation cover."""
    max_unit_root_lags: Annotated[
        Annotated[int, Field(strict=True, ge=0, le=MAX_LAGS)] | None, Label("Most lags in a unit root test")
    ] = None
    """The most lags that AIC may choose in the unit root tests. By default it grows with the rows: 12 for 100 rows, 22
    for 1,000, and never over 30."""
    further_tests: Annotated[
        list[FurtherTest], Distinct, ChoiceLabels({"ers": "ERS (DF-GLS)", "kendall": "Kendall's correlation"})
    ] = list(get_args(FurtherTest))
    """What to run beside the Jarque-Bera, Dickey-Fuller and Ljung-Box tests. By default all. Kendall's correlation is
    most of the work from about a thousand series."""

    def as_planned(self) -> Self:
        return self if "further_tests" in self.model_fields_set else self.model_copy(update={"further_tests": []})
