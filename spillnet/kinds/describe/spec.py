"""The request."""

from typing import Annotated, Literal

from pydantic import Field

from spillnet.engine.seam import AnalysisSpec
from spillnet.toolkit.var_spec import LagOrder


class DescribeSpec(AnalysisSpec):
    """Moments, tests, lag order criteria and correlations of the prepared series."""

    kind: Literal["describe"]
    max_lags: LagOrder = 8
    """The highest VAR order to compare."""
    test_lags: Annotated[int, Field(strict=True, ge=1, le=1000)] = 10
    """The autocorrelations in the Ljung-Box tests."""
