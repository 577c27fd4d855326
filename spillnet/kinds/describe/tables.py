"""The result's tables. A statistic's p-value is the column of its name and `_p`."""

from collections.abc import Collection

from spillnet.measures import series_tests
from spillnet.tables import Column, TableSchema, key, number, percent, text

FURTHER_COLUMNS = {
    "skewness": [*number("skewness_z"), *percent("skewness_p")],
    "kurtosis": [*number("kurtosis_z"), *percent("kurtosis_p")],
    "ers": [*number("ers"), *percent("ers_p"), Column(name="ers_lags", type="integer", unit="rows")],
}
LAG_ORDER = TableSchema(
    name="lag_order",
    description="Information criteria of a VAR of all the series. The lowest is best.",
    columns=[key("lags", "integer"), *number(*series_tests.CRITERIA), *text("reason")],
)


def statistics_schema(further_tests: Collection[str]) -> TableSchema:
    return TableSchema(
        name="statistics",
        description="Each series' moments, and tests of normality, a unit root and autocorrelation. P-values are in "
        "percent: 0.136 is significant at 1%.",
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
            *(column for test, columns in FURTHER_COLUMNS.items() if test in further_tests for column in columns),
            *text("reason"),
        ],
    )


def correlation_schema(further_tests: Collection[str]) -> TableSchema:
    description = "Pearson's correlation, on the dates that the two series share."
    columns = [key("source"), key("target"), *number("value", unit="-1 to 1")]
    if "kendall" in further_tests:
        description += " Beside it is Kendall's, with its p-value in percent."
        columns += [*number("kendall", unit="-1 to 1"), *percent("kendall_p")]
    return TableSchema(name="correlation", description=description, columns=columns)
