"""A request past a limit is refused before anything is listed, and no planned chunk is long."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest

from spillnet.errors import InvalidInput
from spillnet.example import simulated_banks
from spillnet.kinds.bayesian_qvar import analysis as qvar
from spillnet.kinds.bayesian_tvp import units
from spillnet.kinds.bootstrap.comparison_plan import ComparisonPlan
from spillnet.runtime.settings import Limits
from spillnet.toolkit.windows.sample import Windows
from tests.support.work import work_of

NOISE = pd.DataFrame(np.random.default_rng(0).normal(size=(2000, 100)), pd.date_range("2000-01-01", periods=2000))
NOISE = NOISE.add_prefix("s")
QUANTILES = {"type": "quantile", "quantiles": [percent / 100 for percent in range(1, 100)]}


@pytest.mark.parametrize(
    "analysis",
    [
        {"window": 500, "model": QUANTILES},
        {"kind": "bootstrap", "window": 500, "replications": 1_000_000},
        {"kind": "orderings", "window": 500, "method": "random", "orders": 1_000_000},
        {"kind": "density", "window": 500},
        {"kind": "granger", "window": 500},
        {"kind": "bayesian_qvar", "window": 500, "grid": 99},
        {"kind": "bayesian_tvp", "mode": "pairwise"},
    ],
)
def test_a_job_past_a_limit_is_refused_before_its_work_is_listed(analysis, monkeypatch):
    def listed(*_, **__):
        pytest.fail("The work was listed.")

    for owner, name in ((Windows, "runs"), (qvar, "list_samples"), (units, "Unit"), (ComparisonPlan, "_comparisons")):
        monkeypatch.setattr(owner, name, listed)
    with pytest.raises(InvalidInput) as refusal:
        work_of(NOISE, analysis).plan(Limits(max_result_bytes=10**8))
    assert refusal.value.code == "job_too_large"


@pytest.mark.parametrize(
    ("series", "analysis"),
    [
        (100, {"model": QUANTILES}),
        (50, {"model": {"type": "kalman"}}),
        (100, {"kind": "bootstrap"}),
        (24, {"kind": "orderings"}),
        (20, {"kind": "bayesian_qvar", "grid": 99, "window": 250, "step": 100}),
        (8, {"kind": "bayesian_tvp"}),
    ],
)
def test_a_huge_window_is_planned_in_short_chunks(series, analysis):
    plan = work_of(NOISE.iloc[:, :series], analysis).plan(Limits())
    assert max(chunk.seconds for chunk in plan.chunks) < Limits().chunk_seconds < plan.later_seconds
    assert 0 < plan.scratch_bytes < plan.result_bytes


def test_each_pair_gets_its_longest_common_span():
    frame = NOISE.iloc[:120, :9].mask(np.random.default_rng(1).random((120, 9)) < 0.03)
    frame.iloc[:70, 2] = 1.0
    analysis = {"kind": "bayesian_tvp", "mode": "pairwise", "min_observations": 25}
    inputs = work_of(frame, analysis, {"missing": "per_window", "fill_limit": 0}).inputs
    each = [units.unit_of(inputs.data, pair) for pair in combinations(range(9), 2)]
    expected = [(unit.columns, unit.rows) for unit in each if len(unit.dates) >= 24 and unit.varies]
    found, (warning,) = units.list_units(inputs.data, inputs.spec)
    assert [(unit.columns, unit.rows) for unit in found] == expected
    assert f"Left out {len(each) - len(expected)} pairs" in warning.message


@pytest.mark.parametrize(
    ("analysis", "limit", "named", "unnamed"),
    [
        ({"window": 200}, "max_cpu_hours", "step", "lags"),
        ({"model": "kalman"}, "max_result_bytes", "step", "lags"),
        ({"lags": 20, "window": 500}, "max_cpu_hours", "lags", "draws"),
        ({"kind": "granger", "window": None}, "max_cpu_hours", "frequency", "step"),
        ({"kind": "systemic_risk", "without_market": "mean"}, "max_cpu_hours", "frequency", "step"),
        ({"kind": "bootstrap"}, "max_cpu_hours", "replications", "step"),
        ({"kind": "bootstrap", "window": 200, "replications": 20_000}, "max_cpu_hours", "replications", "draws"),
        ({"kind": "orderings", "window": 200, "method": "random"}, "max_memory_bytes", "series", "step"),
        ({"kind": "bayesian_tvp"}, "max_cpu_hours", "draws", "step"),
    ],
)
def test_a_refusal_advises_only_options_that_help_with_its_limit(analysis, limit, named, unnamed):
    with pytest.raises(InvalidInput, match="Use fewer series") as refusal:
        work_of(simulated_banks().iloc[:, :4], analysis).plan(Limits(**{limit: 1e-9 if "cpu" in limit else 1}))
    assert named in refusal.value.message
    assert unnamed not in refusal.value.message
