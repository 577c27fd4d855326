"""The type of the result's summary."""

from typing import Annotated

from spillnet.toolkit.summaries import IndexSummary, WindowsSummary, told


class AsymmetrySummary(WindowsSummary):
    """The main numbers of kind `asymmetry`. A window is stable if both its parts are."""

    split: Annotated[str, told("How the series got their parts: `signed`, `squared` or `semivariance`.")]
    n_series: Annotated[int, told("How many series the network has.")]
    total: Annotated[dict[str, IndexSummary | None], told("The total index of the `positive` and `negative` part.")]
    asymmetry: Annotated[
        IndexSummary | None, told("The positive part's index less the negative's. Null if no window is stable.")
    ]
    p_value: Annotated[
        float | None, told("How often symmetric data has so large a mean asymmetry, in percent. Null with no test.")
    ]
    peak_p_value: Annotated[
        float | None, told("How often it has, in any window, an asymmetry as large as the largest here, in percent.")
    ]
    significant_windows: Annotated[int | None, told("How many windows have a p-value within `significance`.")]
