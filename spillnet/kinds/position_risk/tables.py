"""The result's tables."""

from spillnet.tables import DATE, Column, TableSchema, key, number, percent, text

MONEY = "the positions' own"
MOVE = "a fraction of the price, or the changes' own"
_OUTCOME = number("profit", "lower", "upper", "direct", "spread", unit=MONEY)


def _count(*names: str) -> list[Column]:
    return [Column(name=name, type="integer") for name in names]


RISK = TableSchema(
    name="risk",
    description="Each row's losses as forecast from earlier rows, and its profit. The row to come is last.",
    columns=[
        DATE,
        *number("value_at_risk", "expected_shortfall", "profit", unit=MONEY),
        *_count("breach", "recent_breaches"),
        *number("historical_value_at_risk", unit=MONEY),
        *_count("positions_left_out"),
    ],
)
CONTRIBUTIONS = TableSchema(
    name="contributions",
    description="Each position's part in `risk`. The parts add up, and a hedge's is negative.",
    columns=[DATE, key("series"), *number("value_at_risk", "expected_shortfall", "profit", "position", unit=MONEY)],
)
BACKTEST = TableSchema(
    name="backtest",
    description="Tests of the forecasts against the profits that followed. A low p-value speaks against the model.",
    columns=[key("test"), *number("statistic"), *percent("p_value"), *text("finding")],
)
STRESS = TableSchema(
    name="stress",
    description="The latest positions' profit in each scenario, with a 90% band. It is `direct` plus `spread`.",
    columns=[key("scenario"), *_OUTCOME],
)
STRESS_POSITIONS = TableSchema(
    name="stress_positions",
    description="Each position's move and profit in each scenario.",
    columns=[key("scenario"), key("series"), *number("move", unit=MOVE), *number("profit", unit=MONEY)],
)
BAD_DAYS = TableSchema(
    name="bad_days",
    description="The profit if one series has a bad day, the worst first, and how often that band missed real ones.",
    columns=[key("series"), *_count("rank"), *number("shock", unit=MOVE), *_OUTCOME, *_count("tested", "missed")],
)
