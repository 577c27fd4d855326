"""The tables of a backtest."""

from collections.abc import Iterable

from spillnet.tables import DATE, Column, TableSchema, key, number, percent, text

SIGNAL = [key("rule"), key("signal")]
LEAD = Column(name="lead_days", type="number", unit="days")
_OF_AN_ALERT = [*number("value", "threshold"), *text("warnings", "message")]
_OF_A_SCORED_ALERT = [*text("outcome", "event"), LEAD]


def _counts(*names: str, unit: str) -> list[Column]:
    return [Column(name=name, type="integer", unit=unit) for name in names]


RULES = TableSchema(
    name="rules",
    description="How often each rule would have alerted, among the dates on which it had a value to judge.",
    columns=[key("rule"), *_counts("alerts", unit="alerts"), *_counts("alert_dates", "dates", unit="dates")],
)
SCORES = TableSchema(
    name="scores",
    description="The dates with an alert as warnings of the events: the `rule`'s, and those of the same rule on "
    "`plain_volatility`. `p_value` allows for the number of rules. `verdict` is `beats_chance` or `not_shown`.",
    columns=[
        *SIGNAL,
        *_counts("hits", "false_alarms", "undecided", unit="dates"),
        *percent("precision", "base_rate"),
        *_counts("events", "events_caught", unit="events"),
        Column(name="median_lead_days", type="number", unit="days"),
        *percent("p_value"),
        *text("verdict"),
    ],
)
LEADS = TableSchema(
    name="leads",
    description="The first alert within the horizon before each event. Null where there was none.",
    columns=[
        *SIGNAL,
        key("event"),
        Column(name="event_date", type="date"),
        Column(name="first_alert", type="date"),
        LEAD,
    ],
)


def key_name(name: str) -> str:
    """In `alerts`, for a watched table's key. A portfolio's tables have a `rule` of their own."""
    return f"key_{name}" if name in ("rule", "event") else name


def alerts_schema(keys: Iterable[Column], is_scored: bool) -> TableSchema:
    own = {key_name(column.name): column.model_copy(update={"name": key_name(column.name)}) for column in keys}
    return TableSchema(
        name="alerts",
        description="Every alert that the rules raise on today's data. A key that a rule's table lacks is null.",
        columns=[DATE, key("rule"), *own.values(), *_OF_AN_ALERT, *(_OF_A_SCORED_ALERT if is_scored else [])],
    )
