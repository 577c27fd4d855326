"""The type of the result's summary."""

from typing import Annotated

from spillnet.toolkit.summaries import Summary, told


class BreaksSummary(Summary):
    """The main numbers of kind `breaks`."""

    n_breaks: Annotated[int, told("How many breaks were found.")]
    last_break: Annotated[str | None, told("The date of the latest. Null if there is none.")]
    p_value: Annotated[float, told("Of the test for any break in the whole sample, in percent.")]
    n_series: Annotated[int, told("How many series that test rests on: those with no gap.")]
    min_rows: Annotated[int, told("The fewest rows that a segment could have.")]
