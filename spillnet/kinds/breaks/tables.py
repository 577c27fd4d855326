"""The result's tables."""

from spillnet.tables import DATE, Column, TableSchema, key, percent, text

BREAKS = TableSchema(
    name="breaks",
    description=(
        "The first date of each new level of connectedness, with its band. `before` and `after` are the total index "
        "of the segments on either side, on the series that both have."
    ),
    columns=[
        DATE,
        Column(name="date_lower", type="date"),
        Column(name="date_upper", type="date"),
        *percent("p_value"),
        *text("direction", "channel"),
        *percent("before", "after"),
    ],
)
SEGMENTS = TableSchema(
    name="segments",
    description="The total index between breaks, and what series with no spillovers would read on as many rows.",
    columns=[
        key("segment", "integer"),
        Column(name="start", type="date"),
        Column(name="end", type="date"),
        Column(name="rows", type="integer", unit="rows"),
        *percent("total", "noise_floor"),
        Column(name="n_series", type="integer", unit="nodes"),
        Column(name="lags", type="integer", unit="rows"),
        *text("status", "reason"),
    ],
)
