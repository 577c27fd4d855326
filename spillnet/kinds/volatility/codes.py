"""The codes that only this kind raises."""

from spillnet.codes.records import RISK, WarningCode

CODES = [
    WarningCode(
        RISK, "persistence_at_bound", "Shocks to a series' volatility hardly fade, so it has no long-run level."
    ),
]
