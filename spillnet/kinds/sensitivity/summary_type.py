"""The type of the result's summary."""

from typing import Annotated, NotRequired

from typing_extensions import TypedDict

from spillnet.toolkit.summaries import FrequencyBand, Summary, told


class RangeSummary(TypedDict):
    """The index across the settings, on the dates on which all have a stable fit of the same series."""

    dates: Annotated[int, told("How many such dates there are.")]
    last_date: Annotated[str, told("The latest of them.")]
    lowest: Annotated[float, told("The lowest setting's index on that date, in percent.")]
    median: Annotated[float, told("The median over the settings on that date, in percent.")]
    highest: Annotated[float, told("The highest setting's index on that date, in percent.")]
    mean_width: Annotated[float, told("The highest less the lowest, in points, averaged over the dates.")]
    max_width: Annotated[float, told("The most that they differ on any date, in points.")]
    max_width_date: Annotated[str, told("That date.")]
    effects: Annotated[
        dict[str, float],
        told("By option: the most that two settings which differ in it alone lie apart on average, in points."),
    ]
    leaders: Annotated[dict[str, int], told("By series: in how many settings it has the highest mean net. No test.")]


class SensitivitySummary(Summary):
    """The main numbers of kind `sensitivity`."""

    n_settings: Annotated[int, told("How many settings were run.")]
    n_series: Annotated[int, told("How many series the network has.")]
    windows: Annotated[int, told("How many dates all settings reach: 1 for the full sample.")]
    end: Annotated[str, told("The last of those dates.")]
    range: Annotated[
        RangeSummary | dict[str, RangeSummary | None] | None,
        told(
            "The range. Where a window has several networks, each one's under a name such as `quantile 0.05`. Null if "
            "no date can be compared."
        ),
    ]
    bands: NotRequired[Annotated[list[FrequencyBand], told("What each band holds, under `frequency`.")]]
    loadings: Annotated[dict[str, float], told("Each series' loading on their first principal component.")]
