"""The typed keywords as schema 0003 released them. Never edit it: a type checker must go on taking them all."""

from collections.abc import Mapping, Sequence
from datetime import date
from typing import Any, Literal, TypedDict

import numpy as np

import spillnet
from spillnet.client import Client

Aggregate = Literal["last", "sum", "compound", "compound_percent", "mean"]
Sampling = Literal["daily", "weekly", "monthly", "quarterly"]
Transform = Literal[
    "none",
    "diff",
    "log",
    "log_return",
    "simple_return",
    "excess_return",
    "garman_klass",
    "parkinson",
    "log_garman_klass",
    "log_parkinson",
    "realised_variance",
    "positive_semivariance",
    "negative_semivariance",
    "log_realised_variance",
    "log_positive_semivariance",
    "log_negative_semivariance",
]
DateOrder = Literal["dmy", "mdy", "ymd"]
Decimal = Literal[".", ","]
Format = Literal["csv", "workbook", "parquet", "json", "stata", "r"]
Spacing = Literal["daily", "weekdays", "weekly", "monthly", "quarterly", "yearly"]
Day = str | date | np.datetime64
Names = str | Sequence[str]
Object = Mapping[str, Any]
KindName = Literal[
    "connectedness",
    "describe",
    "bootstrap",
    "orderings",
    "bayesian_qvar",
    "density",
    "bayesian_tvp",
    "granger",
    "volatility",
    "portfolio",
    "systemic_risk",
    "asymmetry",
]
ModelName = Literal["ols", "quantile", "elastic_net", "kalman", "tvp_var", "dcc", "univariate"]
DecompositionName = Literal["generalized", "orthogonal", "joint", "extended_joint", "frequency", "r2"]
RuleName = Literal["variance", "correlation", "connectedness", "risk_parity", "equal"]
MeasureName = Literal["covar", "mes", "beta", "lrmes", "srisk", "absorption"]


class ReadingOptions(TypedDict, total=False):
    format: Format | None
    encoding: str | None
    separator: str | None
    sheet: Names | int
    table: int | None
    layout: Literal["wide", "long", "transposed"] | None
    header_row: int | None
    first_row: int | None
    last_row: int | None
    date_column: str | int | None
    date_order: DateOrder | None
    date_format: str | None
    first_date: Day | None
    spacing: Spacing | None
    times: Literal["keep", "drop"] | None
    decimal: Decimal | None
    percent: Literal["points", "fraction"] | None
    missing_marks: Names | float | Sequence[float]
    sentinels: bool
    series_column: Names
    value_column: Names
    price_fields: bool | None
    conflicts: Literal["refuse", "first", "last"]


class DataOptions(TypedDict, total=False):
    start: Day | None
    end: Day | None
    series: Names | None
    field: str | None
    controls: str | Sequence[str | Object]
    exogenous: Names
    exclude: Sequence[Object]
    stale_after: int | None
    frequency: Sampling | None
    aggregate: Aggregate | None
    aggregates: Mapping[str, Aggregate]
    weekdays: Literal["all", "shared"]
    missing: Literal["drop_rows", "forward_fill", "per_window", "error"]
    fill_limit: int
    transform: Transform
    transforms: Mapping[str, Transform]
    max_gap: int | None
    across_gaps: Literal["missing", "keep"]
    risk_free: str | float | None
    scale: float
    groups: Mapping[str, Sequence[str]]


class ScenarioOptions(TypedDict, total=False):
    quantiles: Sequence[float] | None
    horizon: int
    level: float
    covariance: Literal["grid", "own"]
    tables: Names | None
    pairwise_strongest: int | None
    pairwise_every: int


class AnalysisOptions(ScenarioOptions, total=False):
    kind: KindName
    lags: int | Literal["aic", "bic", "hq"]
    max_lags: int | None
    window: int | None
    step: int
    model: ModelName | Object
    decomposition: DecompositionName | Object
    unstable: Literal["flag", "carry_forward", "omit"]
    pair_indices: bool | None
    responses: Literal["generalized", "orthogonal"] | None
    seed: int | None
    test_lags: int
    decompositions: Sequence[DecompositionName | Object]
    replications: int
    resampling: Literal["iid", "gaussian", "wild", "block"]
    block_length: int | None
    max_redraws: int
    pairs: bool
    scope: Literal["all", "events"]
    events: Day | Mapping[str, Day] | Sequence[Day | Object]
    leads: Sequence[int]
    baseline: int
    after: int
    horizons: Sequence[int] | None
    adjust: bool
    split: Literal["signed", "squared", "semivariance"] | None
    semivariances: Sequence[Object] | None
    semivariance_fields: Object | None
    method: Literal["exact", "rotations", "random"]
    orders: int
    draws: int
    burn_in: int
    thin: int
    chains: int
    grid: int | Sequence[float]
    scenarios: Sequence[Object]
    max_factors: int
    posterior: str | None
    factors: Literal["shared", "free"]
    max_lengthening: int | None
    store_draws: bool | Sequence[Day] | None
    kernels: Sequence[Literal["gaussian", "silverman", "epanechnikov", "botev"]]
    grid_max: float | None
    benchmark: Day | None
    floor: float
    snapshots: Sequence[Day]
    clusters: int
    sensitivity: Object | None
    mode: Literal["pairwise", "system"]
    link_rule: Literal["paper", "band", "false_discovery"]
    significance: float
    group_averages: bool
    threshold: float
    min_observations: int
    drifting_terms: bool
    stochastic_volatility: bool
    leverage: bool
    student_t: bool
    priors: Object
    check_order: bool
    rules: RuleName | Sequence[RuleName]
    long_only: Literal["exact", "clip", "none"]
    delay: int | None
    return_type: Literal["log", "simple", "changes"] | None
    in_percent: bool | None
    stretches: int | None
    market: str | None
    without_market: Literal["refuse", "mean"]
    measures: MeasureName | Sequence[MeasureName] | None
    quantile: float
    states: Names
    decline: float
    debt: str | Mapping[str, str] | None
    market_value: str | Mapping[str, str] | None
    capital_ratio: float
    fraction: float


class Options(ReadingOptions, DataOptions, AnalysisOptions, total=False):
    """No name stands in two of the parts, so one set of keywords serves all three."""


def use(options: Options, scenario_options: ScenarioOptions) -> None:
    spillnet.analyze("a.csv", **options).run_scenarios([], **scenario_options)
    Client().analyze("a.csv", **options)
