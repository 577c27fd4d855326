"""The types of the entries that kinds' summaries share.

They are `TypedDict`s, which cost next to nothing until a schema is made of them. Results are served as they were
stored, so an entry that an earlier release did not write is `NotRequired`.
"""

from typing import Annotated, Any, NotRequired

from pydantic import Field
from typing_extensions import TypedDict  # Pydantic cannot read that of `typing` before Python 3.12.


def told(description: str) -> Any:
    """Inside `Annotated`. Unlike a docstring, it is inherited with its entry."""
    return Field(description=description)


BySeries = dict[str, int]


class JumpSummary(TypedDict):
    """A move that looks like a fault in the data."""

    series: Annotated[str, told("The series that jumps.")]
    date: Annotated[str, told("The date of the jump.")]
    back_on: Annotated[str | None, told("For a tick: the date on which it comes back.")]
    looks_like: Annotated[str, told("`tick`, `unit`, `split`, `reverse_split` or `unknown`.")]
    ratio: Annotated[
        float | None, told("The new value over the old: 0.1 for a 10-for-1 split. Null if they differ in sign.")
    ]


class ProvisionalSummary(TypedDict):
    """The latest results, where some series is closed or late. They change if it gets a value, or stays away."""

    start: Annotated[str, told("The first date whose result is provisional.")]
    series: Annotated[list[str], told("The series that have no value yet.")]


class ClosesSummary(TypedDict):
    """What `data.closes` did."""

    remedy: Annotated[str, told("`synchronised` for returns, or `shifted` for volatilities and other levels.")]
    zones: Annotated[list[list[str]], told("The series that close together, the earliest first.")]


class DataSummary(TypedDict):
    """What preparing did to the data. A count by series is absent where it would be empty."""

    rows: Annotated[int, told("How many rows were analysed.")]
    start: Annotated[str, told("The date of the first of them.")]
    end: Annotated[str, told("The date of the last of them.")]
    rows_dropped: Annotated[int, told("How many rows were left out, as for missing values.")]
    excluded_values: NotRequired[Annotated[BySeries, told("Values that `data.exclude` made missing, by series.")]]
    stale_values: NotRequired[Annotated[BySeries, told("Values made missing for standing still, by series.")]]
    invalid_values: NotRequired[Annotated[BySeries, told("Values that the transform could not take, by series.")]]
    inconsistent_prices: NotRequired[Annotated[BySeries, told("Bars that open or close out of range, by series.")]]
    partial_periods: NotRequired[Annotated[BySeries, told("Periods with under half their usual rows, by series.")]]
    values_filled: NotRequired[Annotated[BySeries, told("Values filled from the row before, by series.")]]
    weekends_filled: NotRequired[Annotated[BySeries, told("Values filled on days with no trading, by series.")]]
    blanks_as_zeros: NotRequired[Annotated[BySeries, told("Blanks of a dummy that were taken for 0, by series.")]]
    change_across_gap: NotRequired[Annotated[BySeries, told("Changes that would span a hole, by series.")]]
    suspect_jumps: NotRequired[Annotated[list[JumpSummary], told("The latest 500 that were left in the data.")]]
    repairs: NotRequired[Annotated[list[JumpSummary], told("The latest 500 that `data.repair` undid.")]]
    provisional: NotRequired[Annotated[ProvisionalSummary, told("Present if the latest results may still change.")]]
    closes: NotRequired[Annotated[ClosesSummary, told("Present if the series close at different times.")]]


class MembershipChange(TypedDict):
    """A date on which the estimate covers other series than on the date before."""

    date: Annotated[str, told("The first date with the new set of series.")]
    entered: Annotated[list[str], told("The series that joined.")]
    left: Annotated[list[str], told("The series that dropped out.")]
    missing_from: NotRequired[
        Annotated[dict[str, str], told("For those that stopped between two windows: the first date with no value.")]
    ]


class Summary(TypedDict):
    """The entries that any kind's summary gets without its own doing."""

    data: Annotated[DataSummary, told("What preparing did to the data.")]
    membership_changes: NotRequired[
        Annotated[list[MembershipChange], told("The latest 500 dates on which series came or went, if any did.")]
    ]


class IndexSummary(TypedDict):
    """An index, in percent. Its mean and its extremes are those of the stable windows."""

    mean: Annotated[float, told("Its average, in percent.")]
    last: Annotated[float, told("Its latest value, in percent, which rules watch too. See `last_status`.")]
    last_date: Annotated[str, told("The date of the latest value.")]
    last_status: NotRequired[Annotated[str, told("That window's status: `ok`, or `unstable` for a value in doubt.")]]
    last_stable: NotRequired[Annotated[float, told("Where that is not `ok`: the latest stable window's value.")]]
    last_stable_date: NotRequired[Annotated[str, told("The date of that window.")]]
    min: Annotated[float, told("Its lowest value, in percent.")]
    min_date: Annotated[str, told("The date of the lowest value.")]
    max: Annotated[float, told("Its highest value, in percent.")]
    max_date: Annotated[str, told("The date of the highest value.")]


class MoveSummary(TypedDict):
    """The change of an index from one window to a later one."""

    before: Annotated[str, told("The last date of the earlier window.")]
    after: Annotated[str, told("The last date of the later window.")]
    value_before: Annotated[float, told("The earlier window's value, in percent.")]
    value_after: Annotated[float, told("The later window's value, in percent.")]
    change: Annotated[float, told("The later value less the earlier one, in points.")]
    rows_entered: Annotated[float | None, told("The part that is news. Null unless the model is `ols`.")]
    rows_left: Annotated[float | None, told("The part from old rows leaving the window. Null likewise.")]
    membership: Annotated[float | None, told("The step from series that came or went. Null if none did.")]
    volatility_change: Annotated[float | None, told("For returns: the mean change of their deviations, in percent.")]
    level_change: Annotated[float | None, told("For other series, such as log variances: that of their mean.")]


class WindowsSummary(Summary):
    """Of a kind that fits a VAR to windows."""

    windows: Annotated[int, told("How many windows there are: 1 for the full sample.")]
    stable_windows: Annotated[int, told("How many were fitted, with shocks that die out.")]
    unstable_windows: Annotated[int, told("How many have a root of modulus 1 or more.")]
    unfitted_windows: Annotated[int, told("How many could not be fitted. The table `windows` says why.")]
    start: Annotated[str, told("The first date of the first window.")]
    end: Annotated[str, told("The last date of the last window.")]
    loadings: NotRequired[Annotated[dict[str, float], told("Each series' loading on their first principal component.")]]


class FrequencyBand(TypedDict):
    """A band of the decomposition `frequency`."""

    band: Annotated[int, told("Its number in the tables, from 0 for the shortest periods.")]
    periods: Annotated[list[float | None], told("Its shortest and longest period, in rows. Null for no end.")]
    radians: Annotated[list[float], told("Its lowest and highest frequency, in radians a row.")]
    bins: Annotated[int, told("How many of the horizon's Fourier frequencies fall in it.")]


class DccSummary(TypedDict):
    """How the correlations of the model `dcc` move."""

    a: Annotated[float, told("How strongly they react to the last row's shocks. At 0 they are constant.")]
    b: Annotated[float, told("The weight that they keep from one row to the next.")]
    likelihood: Annotated[str, told("What a and b maximise: `full` or `composite`.")]


class ModelledSummary(WindowsSummary):
    """Of a kind that takes any model and any decomposition."""

    bands: NotRequired[Annotated[list[FrequencyBand], told("What each band holds, under `frequency`.")]]
    nonzero_slopes: NotRequired[
        Annotated[float | None, told("Under `elastic_net`: the percent of slopes that are not zero, on average.")]
    ]
    latest_move: NotRequired[Annotated[MoveSummary, told("The total's, over four weeks, a day or a year.")]]


class Diagnostics(TypedDict):
    """The worst of the table `diagnostics`."""

    r_hat: Annotated[float | None, told("The largest R-hat. Near 1, the chains agree.")]
    ess_bulk: Annotated[float | None, told("The smallest effective number of draws.")]


class LinksSummary(Summary):
    """Of a kind that finds who leads whom."""

    n_series: Annotated[int, told("How many series are in the network on some date.")]
    start: Annotated[str, told("The first date that has a network.")]
    end: Annotated[str, told("The last date that has a network.")]
    linked_percent: Annotated[float, told("The percent of pairs and dates on which a link is drawn.")]
    mean_density: Annotated[float, told("The mean weight of all possible links, averaged over the dates.")]
    any_link_p_value: NotRequired[
        Annotated[float | None, told("How often chance would show links as clear, in percent. Null on too few rows.")]
    ]
