"""The type of the result's summary."""

from typing import Annotated, NotRequired

from spillnet.toolkit.summaries import DccSummary, Summary, told


class VolatilitySummary(Summary):
    """The main numbers of kind `volatility`."""

    n_series: Annotated[int, told("How many series have a fit.")]
    not_converged: Annotated[list[str], told("The series whose fit did not converge. The table `fits` says why.")]
    median_persistence: Annotated[float, told("Over the series: how much of a shock to variance is left a row later.")]
    dcc: NotRequired[Annotated[DccSummary, told("Under the model `dcc`: how the correlations move.")]]
