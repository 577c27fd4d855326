"""The type of the result's summary."""

from typing import Annotated, NotRequired

from spillnet.toolkit.summaries import DccSummary, IndexSummary, ModelledSummary, told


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
