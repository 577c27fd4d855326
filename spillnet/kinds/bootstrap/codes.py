"""The codes that only this kind raises."""

from spillnet.codes.records import ANALYSIS, EVENTS, ErrorCode, WarningCode

CODES = [
    ErrorCode(ANALYSIS, "event_outside_sample", "An event, or its baseline, lies outside the windows."),
    WarningCode(
        EVENTS, "event_series_left_out", "An event was judged without the series that some of its windows lack."
    ),
    WarningCode(
        EVENTS, "event_untested", "An event could not be tested at any lead.", "Try other leads, or a longer baseline."
    ),
    WarningCode(
        EVENTS, "event_window_carried", "A window of an event is unstable, and carries an earlier one's draws."
    ),
    WarningCode(
        EVENTS, "few_replications", "Each tail has few draws, so the bands are rough.", "Raise `replications`."
    ),
    WarningCode(EVENTS, "lead_past_end", "Some leads of an event lie past the end of the sample, and are null."),
    WarningCode(EVENTS, "period_series_left_out", "Two periods were compared without the series that one lacks."),
    WarningCode(
        EVENTS,
        "period_untested",
        "A period has no stable fit, so its differences are null.",
        "Use a longer period, or fewer lags.",
    ),
    WarningCode(
        EVENTS,
        "redraws_exhausted",
        "In some windows too many replicates were unstable, so fewer were kept.",
        "Raise `max_redraws`.",
    ),
    WarningCode(
        EVENTS,
        "too_many_tests",
        "There are too many tests for the replications, so adjusted p-values stay high.",
        "Raise `replications`, or test less.",
        grave_when="if no event can pass at 10%, or in the end none does",
        reason="the replications are too few for so many tests",
    ),
]
