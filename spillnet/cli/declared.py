# Generated from the specs by `make generate`. Do not edit.
"""The flags of `spillnet run` that each set one option."""

from spillnet.cli.flags import OptionFlag

FLAGS = [
    OptionFlag("data", "start", "start", "The first date.", [str]),
    OptionFlag("data", "end", "end", "The last date.", [str]),
    OptionFlag("data", "series", "series", "The nodes, separated by commas.", [str], list_of="series"),
    OptionFlag("data", "field", "field", "Of a price file.", [str]),
    OptionFlag("data", "divide_by", "divide_by", "A field that adjusts for splits.", [str]),
    OptionFlag("data", "multiply_by", "multiply_by", "Likewise, as a multiplier.", [str]),
    OptionFlag("data", "controls", "controls", "Separated by commas.", [str], list_of="series"),
    OptionFlag("data", "exogenous", "exogenous", "Dummies and factors, separated by commas.", [str], list_of="series"),
    OptionFlag("data", "repair", "repair", "Blank bad ticks, and take splits out of the returns.", [bool]),
    OptionFlag("data", "frequency", "frequency", "Sample weekly, monthly or quarterly.", [str]),
    OptionFlag(
        "data", "aggregate", "aggregate", "With --frequency: last, sum, compound, compound_percent or mean.", [str]
    ),
    OptionFlag("data", "missing", "missing", "Such as forward_fill or per_window.", [str]),
    OptionFlag("data", "transform", "transform", "Such as log_return or diff.", [str]),
    OptionFlag("data", "max_gap", "max_gap", "The most days that a return may span.", [int]),
    OptionFlag("data", "scale", "scale", "A factor, after the transform.", [float]),
    OptionFlag(
        "analysis",
        "kind",
        "kind",
        "The analysis: connectedness, describe, bootstrap, orderings, bayesian_qvar, density, bayesian_tvp, "
        "granger, volatility, portfolio, systemic_risk, asymmetry, attribution, breaks, position_risk or "
        "sensitivity.",
        [str],
    ),
    OptionFlag(
        "analysis",
        "tables",
        "tables",
        "Those to keep, separated by commas. By default all.",
        [str],
        list_of="tables",
        repeats=True,
    ),
    OptionFlag("analysis", "lags", "lags", "A number, or aic, bic or hq.", [int, str]),
    OptionFlag("analysis", "max_lags", "max_lags", "For aic, bic and hq.", [int]),
    OptionFlag("analysis", "horizon", "horizon", "For a VAR, 10 by default.", [int]),
    OptionFlag("analysis", "window", "window", "Rows. By default the full sample.", [int]),
    OptionFlag("analysis", "step", "step", "Rows between windows.", [int]),
    OptionFlag("analysis", "pairwise_strongest", "pairwise_strongest", "Keep only so many links of each date.", [int]),
    OptionFlag("analysis", "pairwise_every", "pairwise_every", "Keep pairwise for one window in so many.", [int]),
    OptionFlag("analysis", "decomposition", "decomposition", "By default generalized.", [str]),
    OptionFlag(
        "analysis",
        "model",
        "model",
        "ols, quantile, elastic_net, kalman, tvp_var, dcc or univariate. By default ols.",
        [str],
    ),
    OptionFlag("analysis", "seed", "seed", "To repeat a kind's random draws.", [int]),
    OptionFlag(
        "analysis",
        "events",
        "event",
        "Test for a rise after it, with kind bootstrap.",
        [str],
        named_field="date",
        repeats=True,
    ),
]
