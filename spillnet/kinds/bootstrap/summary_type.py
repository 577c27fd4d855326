"""The type of the result's summary."""

from typing import Annotated, NotRequired

from typing_extensions import TypedDict

from spillnet.toolkit.summaries import IndexSummary, ModelledSummary, told

ByNetwork = dict[str, IndexSummary | None]


class PeriodSummary(TypedDict):
    """The rows that one of two compared periods has."""

    name: Annotated[str, told("As in the request.")]
    first_date: Annotated[str, told("That of its first row.")]
    last_date: Annotated[str, told("That of its last row.")]
    rows: Annotated[int, told("How many it has, lags included.")]


class BootstrapSummary(ModelledSummary):
    """The main numbers of kind `bootstrap`. A network has a name such as `generalized`."""

    carried_windows: Annotated[int, told("How many unstable windows show an earlier window's draws.")]
    redrawn: Annotated[int, told("How many simulated samples were unstable, and were drawn again.")]
    total: Annotated[ByNetwork, told("The total index as estimated, by network.")]
    adjusted: NotRequired[Annotated[ByNetwork, told("The index adjusted for noise, by network. It needs `adjust`.")]]
    noise_floor: NotRequired[
        Annotated[dict[str, float | None], told("What series with no spillovers would read, in percent, by network.")]
    ]
    periods: NotRequired[Annotated[list[PeriodSummary], told("The two that were compared, the earlier first.")]]
    left_out: NotRequired[
        Annotated[dict[str, list[str]], told("By event, the series that some of its windows lack, if there are any.")]
    ]
