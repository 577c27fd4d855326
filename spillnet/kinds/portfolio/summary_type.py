"""The type of the result's summary."""

from typing import Annotated, NotRequired

from spillnet.toolkit.summaries import DccSummary, WindowsSummary, told


class PortfolioSummary(WindowsSummary):
    """The main numbers of kind `portfolio`."""

    judged_rows: Annotated[int, told("How many rows of returns the weights were tried on.")]
    deviations: Annotated[
        dict[str, float | None],
        told("Each rule's standard deviation on those rows. With several quantiles, that of the one nearest 0.5."),
    ]
    return_type: Annotated[str, told("How returns were added up to wealth: `log`, `simple` or `changes`.")]
    return_unit: Annotated[float, told("The value that was taken for a return of 100%, such as 1 or 100.")]
    shrinkage: NotRequired[
        Annotated[float, told("With `shrinkage`: the fraction taken off the correlations, on average over the fits.")]
    ]
    nonzero_slopes: NotRequired[
        Annotated[float | None, told("Under `elastic_net`: the percent of slopes that are not zero, on average.")]
    ]
    dcc: NotRequired[Annotated[DccSummary, told("Under the model `dcc`: how the correlations move.")]]
