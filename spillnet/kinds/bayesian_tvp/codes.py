"""The codes that only this kind raises."""

from spillnet.codes.records import SAMPLERS, WarningCode

CODES = [
    WarningCode(
        SAMPLERS,
        "order_matters",
        "With the series in reverse order, many of the links differ.",
        "Rest no finding on single links.",
        severity="grave",
        reason="many links depend on the order of the series",
    ),
    WarningCode(SAMPLERS, "pairs_skipped", "Some pairs were left out, as for too few rows in common."),
    WarningCode(SAMPLERS, "span_shortened", "The model covers only the longest span in which no series has a gap."),
]
