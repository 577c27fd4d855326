"""The codes that only this kind raises."""

from spillnet.codes.records import FITTING, WarningCode

CODES = [
    WarningCode(
        FITTING,
        "weights_uncovered",
        "A series with a weight is missing from some windows, whose weighted total is that of the others.",
        "See the column `covered` of `weighted_total`.",
        grave_when="if the latest window has under half of the weights",
        reason="the latest weighted total leaves out most of the weights",
    ),
    WarningCode(
        FITTING,
        "weights_unknown",
        "Some windows end before a series' first dated amount, and it weighs 0 in those.",
        "Add an earlier amount, which may be 0.",
    ),
]
