# Generated from the specs by `make generate`. Do not edit.
"""The keywords of `analyze`, typed so that an editor completes and checks them."""

from collections.abc import Mapping, Sequence
from datetime import date
from typing import Any, Literal, TypedDict

import numpy as np

Day = str | date | np.datetime64
Object = Mapping[str, Any]


class ReadingOptions(TypedDict, total=False):
    """How to read a file or a frame."""

    format: Literal["csv", "workbook", "parquet", "json", "stata", "r"] | None
    encoding: str | None
    separator: str | None
    sheet: str | int | Sequence[str | int]
    table: int | None
    layout: Literal["wide", "long", "transposed"] | None
    header_row: int | None
    first_row: int | None
    last_row: int | None
    date_column: str | int | None
    date_order: Literal["dmy", "mdy", "ymd"] | None
    date_format: str | None
    first_date: Day | None
    spacing: Literal["daily", "weekdays", "weekly", "monthly", "quarterly", "yearly"] | None
    times: Literal["keep", "drop"] | None
    midnights: bool | None
    dated_by: Literal["days", "months", "quarters", "years"] | None
    decimal: Literal[".", ","] | None
    percent: Literal["points", "fraction"] | None
    missing_marks: str | float | Sequence[str | float]
    sentinels: bool
    series_column: str | int | Sequence[str | int]
    value_column: str | int | Sequence[str | int]
    price_fields: bool | None
    price_columns: str | Sequence[str]
    exact_names: bool
    conflicts: Literal["refuse", "first", "last"]


class DataOptions(TypedDict, total=False):
    """A request's `data`: which series to analyse, and how to prepare them."""

    start: Day | None
    end: Day | None
    series: str | Sequence[str] | None
    field: str | None
    divide_by: str | None
    multiply_by: str | None
    controls: str | Object | Sequence[str | Object]
    exogenous: str | Sequence[str]
    exogenous_lags: int
    exclude: Object | Sequence[Object]
    stale_after: int | None
    repair: bool
    confirmed: Object | Sequence[Object]
    frequency: Literal["daily", "weekly", "monthly", "quarterly"] | None
    aggregate: Literal["last", "sum", "compound", "compound_percent", "mean"] | None
    aggregates: Mapping[str, Literal["last", "sum", "compound", "compound_percent", "mean"]]
    weekdays: Literal["all", "shared"]
    missing: Literal["drop_rows", "forward_fill", "per_window", "error"]
    fill_limit: int
    holiday_limit: int | None
    transform: Literal[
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
    transforms: Mapping[
        str,
        Literal[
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
        ],
    ]
    max_gap: int | None
    across_gaps: Literal["missing", "keep"]
    risk_free: str | float | None
    scale: float
    groups: Mapping[str, Sequence[str]]
    closes: Mapping[str, str | int]


class ScenarioOptions(TypedDict, total=False):
    """What new scenarios on a posterior may change."""

    tables: str | Sequence[str] | None
    horizon: int | None
    pairwise_strongest: int | None
    pairwise_every: int
    quantiles: float | Sequence[float] | None
    level: float
    covariance: Literal["grid", "own"]


class AnalysisOptions(ScenarioOptions, total=False):
    """A request's `analysis`. Each kind takes some of them."""

    kind: Literal[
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
        "attribution",
        "breaks",
        "position_risk",
        "sensitivity",
    ]
    lags: Literal["aic", "bic", "hq"] | int
    max_lags: int | None
    window: int | None
    step: int
    decomposition: Literal["generalized", "orthogonal", "frequency", "joint", "extended_joint", "r2"] | Object
    unstable: Literal["flag", "carry_forward", "omit"]
    model: Literal["ols", "quantile", "elastic_net", "kalman", "tvp_var", "dcc", "univariate"] | Object
    pair_indices: bool | None
    responses: Literal["generalized", "orthogonal"] | None
    weights: Mapping[str, float | str] | str | None
    adjust: bool
    test_lags: int
    max_unit_root_lags: int | None
    further_tests: (
        Literal["skewness", "kurtosis", "ers", "kendall"] | Sequence[Literal["skewness", "kurtosis", "ers", "kendall"]]
    )
    seed: int | None
    decompositions: (
        Literal["orthogonal", "generalized", "joint", "extended_joint", "frequency", "r2"]
        | Object
        | Sequence[Literal["orthogonal", "generalized", "joint", "extended_joint", "frequency", "r2"] | Object]
    )
    replications: int
    resampling: Literal["iid", "gaussian", "wild", "block"]
    block_length: int | None
    max_redraws: int
    pairs: bool
    scope: Literal["all", "events"]
    events: Day | Object | Sequence[Day | Object] | Mapping[str, Day]
    direction: Literal["rise", "fall", "both"]
    leads: int | Sequence[int]
    baseline: int
    after: int | Day | None
    horizons: int | Sequence[int] | None
    periods: Object | Sequence[Object]
    ranks: bool
    max_settling: int
    method: Literal["exact", "rotations", "random"]
    orders: int
    draws: int
    burn_in: int
    thin: int
    chains: int
    grid: int | Sequence[float]
    scenarios: Object | Sequence[Object]
    max_factors: int
    posterior: str | None
    factors: Literal["shared", "free"]
    max_lengthening: int | None
    overrelax: bool | None
    store_draws: bool | Sequence[Day] | None
    kernels: (
        Literal["gaussian", "silverman", "epanechnikov", "botev"]
        | Sequence[Literal["gaussian", "silverman", "epanechnikov", "botev"]]
    )
    grid_max: float | None
    benchmark: Day | None
    floor: float
    snapshots: Day | Sequence[Day]
    clusters: int
    sensitivity: Object | None
    bins: int
    mode: Literal["system", "pairwise"]
    group_averages: bool
    threshold: float
    min_observations: int
    drifting_terms: bool
    stochastic_volatility: bool
    leverage: bool
    student_t: bool
    priors: Object
    link_rule: Literal["paper", "band", "false_discovery"]
    check_order: bool
    granger_windows: int | Sequence[int]
    granger_significance: float
    firm_measures: Mapping[str, str | Mapping[str, str]]
    spans: Object | Sequence[Object]
    significance: float
    rules: (
        Literal["variance", "correlation", "connectedness", "risk_parity", "equal"]
        | Sequence[Literal["variance", "correlation", "connectedness", "risk_parity", "equal"]]
    )
    long_only: Literal["exact", "clip", "none"]
    max_weight: float | Mapping[str, float] | None
    trading_cost_bps: float | Mapping[str, float] | None
    shrinkage: Literal["ledoit_wolf"] | float | None
    delay: int | None
    return_type: Literal["log", "simple", "changes"] | None
    in_percent: bool | None
    stretches: int | None
    market: str | None
    without_market: Literal["refuse", "mean"]
    measures: (
        Literal["covar", "mes", "beta", "lrmes", "srisk", "absorption"]
        | Sequence[Literal["covar", "mes", "beta", "lrmes", "srisk", "absorption"]]
        | None
    )
    quantile: float
    states: str | Sequence[str]
    decline: float
    debt: str | Mapping[str, str] | None
    market_value: str | Mapping[str, str] | None
    capital_ratio: float
    fraction: float
    split: Literal["signed", "squared", "semivariance"] | None
    semivariances: Object | Sequence[Object] | None
    semivariance_fields: Object | None
    before: Day | None
    measure: Literal["total", "to", "from", "net"]
    of: str | None
    min_rows: int | None
    positions: Mapping[str, float | str | Mapping[str, float | None]] | str
    history: int
    vary: Object


class Options(ReadingOptions, DataOptions, AnalysisOptions, total=False):
    """No name stands in two of the parts."""
