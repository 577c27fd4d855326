# Generated from the specs by `make generate`. Do not edit.
"""What the specs declare about their options, for code that must not load them."""

# What a caller means who gives one of these, and no kind. The first that is given counts.
IMPLIED = {
    "positions": {"kind": "position_risk"},
    "vary": {"kind": "sensitivity"},
    "events": {"kind": "bootstrap", "scope": "events"},
    "scenarios": {"kind": "bayesian_qvar"},
    "rules": {"kind": "portfolio"},
    "market": {"kind": "systemic_risk"},
}
# One item stands for a list of one.
LISTS = [
    "sheet",
    "missing_marks",
    "series_column",
    "value_column",
    "price_columns",
    "series",
    "controls",
    "exogenous",
    "exclude",
    "confirmed",
    "tables",
    "quantiles",
    "further_tests",
    "decompositions",
    "events",
    "leads",
    "horizons",
    "periods",
    "scenarios",
    "kernels",
    "snapshots",
    "granger_windows",
    "spans",
    "rules",
    "measures",
    "states",
    "semivariances",
]
# They hold text, and take numbers too.
TEXTS = ["sheet", "date_column", "missing_marks", "series_column", "value_column"]
# They hold objects that a `type` tells apart, and take that name in place of an object.
TYPED = ["decomposition", "model", "decompositions"]
# Lists of objects with a `name` and this field.
NAMED_VALUES = {"events": "date"}
# By kind: the list that another kind's single option stands for.
PLURALS = {"bootstrap": {"decomposition": "decompositions"}}
# By option and the name that it is given: the inner options that can stand beside it.
TOP_LEVEL = {("model", "quantile"): ["quantiles"]}
# By kind: the role of the series that an option names, and whether `data` transforms them.
ROLES = {
    "connectedness": {"weights": ("amount", False)},
    "bayesian_tvp": {"firm_measures": ("amount", False)},
    "systemic_risk": {
        "market": ("node", True),
        "states": ("state", True),
        "debt": ("amount", False),
        "market_value": ("amount", False),
    },
    "position_risk": {"positions": ("position", False)},
}
