"""The type of the result's summary."""

from typing import Annotated

from spillnet.toolkit.summaries import MoveSummary, Summary, told


class AttributionSummary(Summary, MoveSummary):
    """The main numbers of kind `attribution`."""

    stands_out: Annotated[str | None, told("The series whose part is shown to differ from the others', if any.")]
    loadings: Annotated[dict[str, float], told("Each series' loading on their first principal component.")]
