"""The type of the result's summary."""

from typing import Annotated, NotRequired

from spillnet.toolkit.summaries import Summary, told


class SystemicRiskSummary(Summary):
    """The main numbers of kind `systemic_risk`."""

    n_firms: Annotated[int, told("How many firms there are.")]
    windows: Annotated[int, told("How many windows there are: 1 for the full sample.")]
    leaders: Annotated[
        dict[str, list[str]], told("For each ranking, the three most systemic firms on its last date, in their order.")
    ]
    absorption: NotRequired[Annotated[float | None, told("The latest absorption ratio, in percent.")]]
