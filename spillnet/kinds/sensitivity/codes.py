"""The codes that only this kind raises."""

from spillnet.codes.records import FITTING, WarningCode

CODES = [
    WarningCode(
        FITTING,
        "dates_not_compared",
        "The range leaves out dates on which some setting has no stable fit, or on which the settings' series differ.",
        "The table `windows` says which. Leave out a setting that often fails.",
        grave_when="if that is a quarter of the dates that all settings reach",
        reason="the settings cannot be compared on many dates",
    ),
]
