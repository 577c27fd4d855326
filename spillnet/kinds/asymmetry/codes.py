"""The codes that only this kind raises."""

from spillnet.codes.records import FITTING, WarningCode

CODES = [
    WarningCode(
        FITTING,
        "unlike_parts",
        "A node's two semivariances differ so much in unit or level that the test does not hold.",
        "Give both the same unit and transform.",
        severity="grave",
        reason="the two parts are not measured alike",
    ),
]
