"""The type of the result's summary."""

from typing import Annotated, NotRequired

from spillnet.toolkit.summaries import DccSummary, IndexSummary, ModelledSummary, told


class AdjustedSummary(IndexSummary):
    """The index adjusted for noise, with the band of its latest value."""

    last_lower: Annotated[float, told("The band's lower end on `last_date`, in percent.")]
    last_upper: Annotated[float, told("Its upper end, in percent.")]
    level: Annotated[float, told("The probability that the band holds the true index: 0.9.")]


class ConnectednessSummary(ModelledSummary):
    """The main numbers of kind `connectedness`."""

    n_series: Annotated[int, told("How many series the network has.")]
    total: Annotated[
        IndexSummary | dict[str, IndexSummary | None] | None,
        told(
            "The total index. Where a window has several networks, each one's under a name such as `quantile 0.05`. "
            "Null if no window is stable."
        ),
    ]
    adjusted: NotRequired[
        Annotated[AdjustedSummary | None, told("With `adjust`: the index less its noise. Null if no window has one.")]
    ]
    weighted_total: NotRequired[
        Annotated[
            IndexSummary | dict[str, IndexSummary | None] | None,
            told("With `weights`: the total in which each series counts by its weight. It is laid out as `total` is."),
        ]
    ]
    noise_floor: NotRequired[
        Annotated[
            float | dict[str, float | None] | None,
            told("What series with no spillovers at all would read, in percent. It is laid out as `total` is."),
        ]
    ]
    dcc: NotRequired[Annotated[DccSummary, told("Under the model `dcc`: how the correlations move.")]]
