"""The type of the result's summary."""

from typing import Annotated, NotRequired

from typing_extensions import TypedDict

from spillnet.toolkit.summaries import Summary, told


class BestLags(TypedDict):
    """The number of lags that each criterion prefers. Null where no VAR could be fitted."""

    aic: Annotated[int | None, told("By Akaike's criterion, which tends to the most lags.")]
    bic: Annotated[int | None, told("By Schwarz's criterion, which tends to the fewest.")]
    hq: Annotated[int | None, told("By Hannan and Quinn's criterion, which lies between the two.")]


class DescribeSummary(Summary):
    """The main numbers of kind `describe`."""

    n_series: Annotated[int, told("How many series are described, controls included.")]
    lag_order: Annotated[BestLags, told("The number of lags that each criterion prefers.")]
    most_lags: NotRequired[
        Annotated[int, told("The most lags that the criteria could compare. A choice of so many may be too few.")]
    ]
