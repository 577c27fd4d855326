"""The codes that only this kind raises."""

from spillnet.codes.records import ANALYSIS, FITTING, ErrorCode, WarningCode

CODES = [
    ErrorCode(
        ANALYSIS,
        "unstable_sample",
        "Shocks never die out in the whole sample's VAR, so it cannot be tested for breaks.",
        "Set `data.transform`.",
    ),
    WarningCode(FITTING, "few_rows_for_breaks", "The sample is so short that only a large break would be found."),
    WarningCode(
        FITTING,
        "series_partly_searched",
        "Some series have gaps, so a break that only they have can be missed.",
        "Set `data.start` and `data.end` to a span in which they are whole.",
        grave_when="if they are over half of the series",
        reason="the search began without most of the series",
    ),
    WarningCode(FITTING, "unfit_segments", "Some segments have no stable fit, and were not searched for more breaks."),
]
