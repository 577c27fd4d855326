"""The result's tables. A model with several quantiles adds that key to each."""

from spillnet.tables import DATE, Column, TableSchema, key, number, percent
from spillnet.toolkit.windows.schemas import with_columns

RETURN = "the series' own"
WEALTH = "percent, or for changes the series' own"
_JUDGED = [
    *number("mean", "deviation", "q05", "q95"),
    *percent("effectiveness", "lower", "upper", "p_value", "bootstrap_p_value"),
]
WEIGHTS = TableSchema(
    name="weights",
    description="Each rule's weights, from the estimate of this date. They add up to 1.",
    columns=[DATE, key("rule"), key("series"), *number("weight", unit="fraction")],
)
RETURNS = TableSchema(
    name="returns",
    description="What each rule earned on this row, its gain so far, its fall from its peak, and what it traded.",
    columns=[
        DATE,
        key("rule"),
        *number("return", unit=RETURN),
        *number("cumulative", "drawdown", unit=WEALTH),
        *percent("turnover"),
    ],
)
PERFORMANCE = TableSchema(
    name="performance",
    description="Each rule over all rows. `sharpe` is the mean over the deviation, for a year. `turnover` is a row's.",
    columns=[
        key("rule"),
        Column(name="rows", type="integer"),
        *number("mean", "deviation", unit=RETURN),
        *number("sharpe"),
        *number("cumulative", "max_drawdown", unit=WEALTH),
        *percent("turnover"),
    ],
)
EFFECTIVENESS = TableSchema(
    name="effectiveness",
    description="Each series' weight over time, and how much less variance the portfolio has than that series.",
    columns=[key("rule"), key("series"), *_JUDGED],
)
HEDGE_RATIOS = TableSchema(
    name="hedge_ratios",
    description="How much of `short` to sell for a unit of `long`, alone or with all others; and `long`'s pair weight.",
    columns=[DATE, key("long"), key("short"), *number("ratio", "multiple_ratio", "pair_weight")],
)
HEDGES = TableSchema(
    name="hedges",
    description="Each hedge ratio over time, and how much of the long series' variance the hedge takes away.",
    columns=[key("long"), key("short"), *_JUDGED],
)
PAIRS = TableSchema(
    name="pairs",
    description="The series' weight beside one other over time, and how much less variance that pair has than it.",
    columns=[key("series"), key("other"), *_JUDGED],
)
MULTIPLE_HEDGES = TableSchema(
    name="multiple_hedges",
    description="Each ratio of a hedge with all other series. The effectiveness is the whole hedge's, on each row.",
    columns=[key("long"), key("short"), *_JUDGED],
)
JUDGED_HEDGES = [HEDGES, PAIRS, MULTIPLE_HEDGES]
SHRINKAGE = Column(name="shrinkage", type="number", unit="fraction")
"""In the table `windows`."""


def track_schemas(has_costs: bool) -> list[TableSchema]:
    """`returns` and `performance`."""
    if not has_costs:
        return [RETURNS, PERFORMANCE]
    note = "All is net of the `cost` of trading, which is a row's, in percent of wealth, but for `gross_cumulative`."
    widened = [with_columns(schema, percent("cost", "gross_cumulative")) for schema in (RETURNS, PERFORMANCE)]
    return [schema.model_copy(update={"description": f"{schema.description} {note}"}) for schema in widened]


def all_schemas(has_costs: bool) -> list[TableSchema]:
    return [WEIGHTS, *track_schemas(has_costs), EFFECTIVENESS, HEDGE_RATIOS, *JUDGED_HEDGES]
