"""The result's tables."""

from spillnet.tables import DATE, Column, TableSchema, key, number, text
from spillnet.toolkit.networks.tables import PAIR

OWN_UNIT = "the series' own"
VOLATILITY = TableSchema(
    name="volatility",
    description="Each row's standard deviation as known on the row before, the next row's, and the return in those.",
    columns=[DATE, key("series"), *number("value", "forecast", unit=OWN_UNIT), *number("residual", unit="deviations")],
)
VOLATILITY_WITH_HORIZON = TableSchema(
    name=VOLATILITY.name,
    description=f"{VOLATILITY.description} The last column is that of the sum of the next `horizon` rows.",
    columns=[*VOLATILITY.columns, *number("cumulative_volatility", unit=OWN_UNIT)],
)
CORRELATION = TableSchema(
    name="correlation",
    description="Each pair's correlation, as known on the row before.",
    columns=[DATE, *PAIR, *number("value", unit="-1 to 1")],
)
MEAN_CORRELATION = TableSchema(
    name="mean_correlation",
    description="The mean of `correlation` over all pairs of different series.",
    columns=[DATE, *number("value", unit="-1 to 1")],
)
# It is no key: a monitor's rules and a filter by date need rows for every date.
ORIGIN = Column(name="origin", type="date")
VOLATILITY_FORECAST = TableSchema(
    name="volatility_forecast",
    description="From each series' last row, `origin`: the standard deviation and the variance of the return `step` "
    "rows later, and the standard deviation of the sum of the returns up to then.",
    columns=[
        ORIGIN,
        key("series"),
        key("step", "integer"),
        *number("volatility", unit=OWN_UNIT),
        *number("variance", unit=f"{OWN_UNIT}, squared"),
        *number("cumulative_volatility", unit=OWN_UNIT),
    ],
)
CORRELATION_FORECAST = TableSchema(
    name="correlation_forecast",
    description="Each pair's correlation `step` rows after the last row, `origin`. Beyond step 1 it is approximate.",
    columns=[ORIGIN, key("step", "integer"), *PAIR, *number("value", unit="-1 to 1")],
)
PARAMETERS = TableSchema(
    name="parameters",
    description="Each series' parameters, with robust standard errors. The correlations' a and b have no series.",
    columns=[key("series"), key("parameter"), *number("value", "standard_error")],
)
FITS = TableSchema(
    name="fits",
    description="How each series' fit came out.",
    columns=[
        key("series"),
        Column(name="converged", type="boolean"),
        Column(name="observations", type="integer"),
        *number("persistence"),
        *number("half_life", unit="rows"),
        *number("long_run_volatility", unit=OWN_UNIT),
        *number("log_likelihood", "aic", "bic"),
        *text("reason"),
    ],
)
