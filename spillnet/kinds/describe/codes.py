"""The codes that only this kind raises."""

from spillnet.codes.records import FITTING, WarningCode

CODES = [
    WarningCode(FITTING, "lag_orders_skipped", "Some lag orders could not be compared."),
    WarningCode(
        FITTING,
        "unit_root_lags_at_limit",
        "A unit root test chose the most lags that it was allowed, and its p-value is 0.01% or more.",
        "Raise `max_unit_root_lags`, and see whether the verdict stands.",
    ),
]
