"""The codes that only this kind raises."""

from spillnet.codes.records import RISK, ErrorCode, WarningCode

CODES = [
    ErrorCode(RISK, "no_positions", "Every position is 0 or is dated after the sample, or one has only blank amounts."),
    WarningCode(
        RISK,
        "backtest_failed",
        "On this book, the value at risk is shown to be too low, to be breached in runs, or to do far worse than "
        "historical simulation.",
        "Look for faults in the prices, and compare with `historical_value_at_risk`.",
        severity="grave",
        reason="the model fails its backtest",
    ),
    WarningCode(RISK, "backtest_too_short", "Too few forecasts have been followed by a profit for a test to tell."),
    WarningCode(
        RISK,
        "positions_after_prices",
        "Some positions are dated after the last prices, so the next row's forecast lacks them.",
        "Date a position by the close at which it is held.",
        severity="grave",
        reason="the forecast lacks the latest positions",
    ),
    WarningCode(
        RISK,
        "positions_left_out",
        "A series is held where it has no prices, or too few, so the risk and the profit lack it.",
        "Send its prices, or close the position with an amount of 0.",
        grave_when="if the latest forecast lacks one",
        reason="a position has no prices, and is left out",
    ),
    WarningCode(
        RISK,
        "scenario_incomplete",
        "A scenario has no band, or no result, since a series lacks the rows for it.",
        grave_when="if it has no result",
        reason="a scenario could not be computed",
    ),
    WarningCode(
        RISK,
        "shock_beyond_history",
        "A shock is over five times the series' largest move, and may be in the wrong unit.",
        "Give a price's shock as a fraction.",
    ),
    WarningCode(RISK, "short_history", "A held series is new, so its correlations with the others are too weak."),
    WarningCode(
        RISK,
        "stale_prices",
        "A held series that usually moves has stood still for its last five rows or more.",
        "Check its feed.",
        severity="grave",
        reason="a held price has stopped moving",
    ),
    WarningCode(
        RISK,
        "stress_band_failed",
        "The 90% stress band is shown to miss over 15% of this book's real bad days.",
        severity="grave",
        reason="the stress bands fail their backtest",
    ),
    WarningCode(
        RISK,
        "units_assumed",
        "Nothing says whether a held series' values are returns, in fractions or in percent, or changes.",
        "Set `analysis.in_percent` or `analysis.return_type`.",
        grave_when="if they are as large as returns in percent",
        reason="the amounts may be 100 times too large",
    ),
    WarningCode(
        RISK,
        "units_unlikely",
        "In the unit that the request states, the usual return is under 0.05%, or over 15%.",
        "Check `analysis.in_percent`.",
        severity="grave",
        reason="the amounts may be off by 100 times",
    ),
]
