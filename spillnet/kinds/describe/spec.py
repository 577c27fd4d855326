"""The request."""

from typing import Annotated, Literal

from pydantic import Field

from spillnet.engine.protocol import AnalysisSpec
from spillnet.toolkit.estimators.var_spec import LagOrder


class DescribeSpec(AnalysisSpec):
    """Moments, tests, lag order criteria and correlations of the prepared series."""

    kind: Literal["describe"]
    """`describe` asks whether the series are fit for a VAR, and with how many lags."""
    max_lags: LagOrder = 8
    """The criteria compare VARs from one lag up to this many."""
    test_lags: Annotated[int, Field(strict=True, ge=1, le=1000)] = 10
    """How many lags the Ljung-Box tests of autocorrelation cover."""
