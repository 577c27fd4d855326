"""The codes that only this kind raises."""

from spillnet.codes.records import FITTING, WarningCode

CODES = [
    WarningCode(FITTING, "lag_orders_skipped", "Some lag orders could not be compared."),
]
