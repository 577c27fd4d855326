"""The codes that only this kind raises."""

from spillnet.codes.records import ANALYSIS, FITTING, SAMPLERS, ErrorCode, WarningCode

CODES = [
    ErrorCode(ANALYSIS, "replay_outside_sample", "A scenario's replay has too few rows before or after its date."),
    WarningCode(
        FITTING,
        "explosive_quantile",
        "At some quantile the dynamics are explosive, so shares depend on the horizon.",
        severity="grave",
        reason="the model is explosive at some quantile",
    ),
    WarningCode(
        SAMPLERS,
        "autocorrelated_factors",
        "A free factor is autocorrelated, so the bands are too narrow.",
        "Set `factors` to `shared`.",
        severity="grave",
        reason="the bands are too narrow",
    ),
    WarningCode(
        SAMPLERS,
        "draws_not_stored",
        "The draws are too many to store, so no later job can run scenarios on them.",
        "List some dates in `store_draws`.",
    ),
    WarningCode(
        SAMPLERS,
        "factors_capped",
        "Two periods show different numbers of common factors, so both were fitted with the smaller.",
        "Read the combined shocks too.",
    ),
    WarningCode(
        SAMPLERS, "factors_differ", "The samples have different numbers of common factors.", "Lower `max_factors`."
    ),
    WarningCode(SAMPLERS, "no_common_factor", "No common factor was found, so the common shocks are null."),
    WarningCode(
        SAMPLERS,
        "quantile_snapped",
        "A scenario's quantile was not fitted, and the nearest fitted one stands in.",
        "Add it to `quantiles`.",
    ),
]
