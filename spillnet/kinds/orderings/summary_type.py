"""The type of the result's summary."""

from typing import Annotated, NotRequired

from spillnet.toolkit.summaries import IndexSummary, WindowsSummary, told


class OrderingsSummary(WindowsSummary):
    """The main numbers of kind `orderings`."""

    total: Annotated[IndexSummary, told("The total index, as the mean over the orders.")]
    noise_floor: NotRequired[Annotated[float | None, told("What series with no spillovers would read, in percent.")]]


# Apart, because a generated client lets a nullable `total` hold anything, and would take other kinds' for this one's.
class UnstableOrderingsSummary(WindowsSummary):
    """The main numbers of kind `orderings`, where no window is stable."""

    total: NotRequired[Annotated[None, told("Null, since the index is described over the stable windows.")]]
    noise_floor: NotRequired[Annotated[float | None, told("What series with no spillovers would read, in percent.")]]
