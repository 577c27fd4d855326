"""The tables that describe a posterior, and those that compare two periods."""

from spillnet.tables import DATE, Column, TableSchema, key, number, percent
from spillnet.toolkit.estimators.mcmc import diagnostics_schema
from spillnet.toolkit.estimators.quantiles import QUANTILE
from spillnet.toolkit.networks.tables import PAIR
from spillnet.toolkit.windows.schemas import with_columns

SHOCKS = ("idiosyncratic", "common", "combined")
OWN_UNITS = "the data's own"
_FACTOR = key("factor", "integer")
FITS = TableSchema(
    name="fits",
    description="Each quantile's posterior mean: its largest root, and its factors that are no noise.",
    columns=[
        DATE,
        QUANTILE,
        *number("max_root", unit="modulus"),
        Column(name="effective_factors", type="integer"),
        *number("factor_autocorrelation"),
    ],
)
SHARED_FITS = with_columns(
    FITS, [*percent("below", "least_below", "most_below"), Column(name="lengthening", type="integer", unit="times")]
)
SERIES_FITS = TableSchema(
    name="series_fits",
    description="Each equation's share of values below its fitted quantile, and its intercept.",
    columns=[
        DATE,
        QUANTILE,
        key("series"),
        *percent("below"),
        *number("intercept", "intercept_lower", "intercept_upper", unit=OWN_UNITS),
    ],
)
DIAGNOSTICS = diagnostics_schema(DATE, QUANTILE)
ESTIMATES = [
    TableSchema(
        name="coefficients",
        description="The slope of the target on the source's lag.",
        columns=[
            DATE,
            QUANTILE,
            key("lag", "integer"),
            key("source"),
            key("target"),
            *number("mean", "lower", "upper", unit=OWN_UNITS),
        ],
    ),
    TableSchema(
        name="loadings",
        description="The posterior mean of each series' loadings on the factors.",
        columns=[DATE, QUANTILE, key("series"), _FACTOR, *number("value", unit=OWN_UNITS)],
    ),
    TableSchema(
        name="factors",
        description="The factors, on the rows of the last sample.",
        columns=[DATE, QUANTILE, _FACTOR, *number("value")],
    ),
]


def _changes(name: str, subject: str, *keys: Column) -> TableSchema:
    return TableSchema(
        name=name,
        description=f"{subject} in each period, net of noise, with a band on the change and the probability of a rise.",
        columns=[
            key("scenario"),
            key("shock"),
            *keys,
            *percent("before", "after"),
            *number("difference", "lower", "upper", unit="percentage points"),
            *percent("probability"),
            *number("joint_lower", "joint_upper", unit="percentage points"),
            *percent("raw_before", "raw_after"),
        ],
    )


# By the table whose values they compare.
PERIOD_TABLES = {
    "total": with_columns(_changes("period_total", "The total"), percent("noise_floor_before", "noise_floor_after")),
    "directional": _changes("period_directional", "What each series gives and takes", key("series"), key("measure")),
    "group_pairwise": _changes("period_group_pairwise", "What the target group takes from the source group", *PAIR),
    "group_directional": _changes("period_groups", "The means of each group's members", key("group"), key("measure")),
}
PERIOD_GROUP_TABLES = [PERIOD_TABLES["group_pairwise"], PERIOD_TABLES["group_directional"]]
