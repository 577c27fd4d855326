"""The result's tables."""

from spillnet.measures import series_tests
from spillnet.tables import Column, TableSchema, key, number, percent, text

STATISTICS = TableSchema(
    name="statistics",
    description="Each series' moments, and tests of normality, a unit root and autocorrelation.",
    columns=[
        key("series"),
        Column(name="observations", type="integer"),
        *number("mean", "std", "min", "median", "max", unit="the series' own"),
        *number("skewness", "kurtosis", "jarque_bera"),
        *percent("jarque_bera_p"),
        *number("adf"),
        *percent("adf_p"),
        Column(name="adf_lags", type="integer", unit="rows"),
        *number("ljung_box"),
        *percent("ljung_box_p"),
        *number("ljung_box_squares"),
        *percent("ljung_box_squares_p"),
        *text("reason"),
    ],
)
LAG_ORDER = TableSchema(
    name="lag_order",
    description="Information criteria of a VAR of all the series. The lowest is best.",
    columns=[key("lags", "integer"), *number(*series_tests.CRITERIA), *text("reason")],
)
CORRELATION = TableSchema(
    name="correlation",
    description="Pearson's correlation, on the dates that the two series share.",
    columns=[key("source"), key("target"), *number("value", unit="-1 to 1")],
)
