"""The codes that only this kind raises."""

from spillnet.codes.records import RISK, WarningCode

CODES = [
    WarningCode(
        RISK,
        "caps_exceeded",
        "Some windows have so few series that their caps add up to less than 1, and the weights pass them.",
        "Raise `max_weight`.",
        severity="grave",
        reason="some weights are over their caps",
    ),
    WarningCode(
        RISK,
        "held_without_return",
        "A series had no return on a row on which it was held, which counts as a return of 0.",
    ),
    WarningCode(
        RISK,
        "indefinite_connectedness",
        "On some dates the connectedness of pairs has no minimum, so weights are erratic.",
    ),
    WarningCode(
        RISK,
        "mixed_returns",
        "The series of a portfolio have different transforms, so their sum may mean little.",
        "If they are alike, set `analysis.return_type`.",
        severity="grave",
        reason="the series are in different units",
    ),
    WarningCode(
        RISK,
        "return_type_assumed",
        "Whether the returns are log or simple, or in percent, was assumed.",
        "Set `return_type` and `in_percent`.",
    ),
    WarningCode(
        RISK, "short_trial", "The weights are tried on so few rows that the test of effectiveness has little power."
    ),
    WarningCode(
        RISK,
        "weights_look_ahead",
        "Weights earn returns that their estimate has seen, so the effectiveness is too high.",
        "Use a window, and leave `delay` out.",
        severity="grave",
        reason="the weights have seen the returns that they earn",
    ),
    WarningCode(
        RISK,
        "weights_untried",
        "No row follows the estimates, so there are no returns and no effectiveness.",
        "Set a shorter `window`.",
    ),
]
