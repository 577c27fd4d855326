"""The codes that only this kind raises."""

from spillnet.codes.records import ANALYSIS, RISK, ErrorCode, WarningCode

CODES = [
    ErrorCode(ANALYSIS, "no_market", "The measures need a market series, and none is named.", "Set `analysis.market`."),
    WarningCode(
        RISK,
        "market_is_mean",
        "No market series was named, and the mean of the firms stands in.",
        "Set `analysis.market`.",
    ),
    WarningCode(
        RISK, "market_missing", "The market or a state has gaps in some windows, which lack the measures that need it."
    ),
    WarningCode(RISK, "no_balance_sheet", "Some firms have no debt or no market value, and so no SRISK."),
    WarningCode(
        RISK,
        "singular_covariance",
        "There are no more rows than firms, which inflates the absorption ratio.",
        "Use more rows.",
        severity="grave",
        reason="there are no more rows than series",
    ),
    WarningCode(
        RISK,
        "unequal_samples",
        "Firms are measured on different rows, so their ranks compare different times.",
        "Use rolling windows.",
    ),
]
