"""Long work runs in stages, with the numbers of a single step."""

from itertools import count

import numpy as np
import pyarrow as pa
import pytest

import spillnet
from spillnet.engine import journal, staging
from spillnet.engine.inline import MemoryContext
from spillnet.engine.protocol import NextStage
from spillnet.example import simulated_banks
from spillnet.measures import orderings
from spillnet.runtime.settings import Limits
from spillnet.toolkit.estimators import mcmc
from spillnet.toolkit.windows.sample import WindowRun
from tests.support.api import assert_same_tables
from tests.support.two_periods import split
from tests.support.work import work_of

WHOLE = simulated_banks().iloc[500:640, :4]
NAMES = list(WHOLE.columns)
GAPPED = WHOLE.copy()
GAPPED.iloc[125:, 1] = np.nan
BUBBLE = WHOLE.copy()
BUBBLE.iloc[100:125, 0] += 1.4 ** np.arange(25) * WHOLE.iloc[:, 0].std()
DRIVEN = WHOLE.assign(event=np.isin(np.arange(len(WHOLE)), [110, 111]).astype(float))
EXOGENOUS = {"exogenous": ["event"]}
RESPONSES = {"responses": "orthogonal"}
PER_WINDOW = {"missing": "per_window"}
GROUPS = {"groups": {"a": NAMES[:2], "b": NAMES[2:]}}

QUANTILES = {"type": "quantile", "quantiles": [0.2, 0.5]}
KALMAN = {"type": "kalman", "training": 30}
CARRYING = {"unstable": "carry_forward"}
BOOTSTRAP = {"kind": "bootstrap", "seed": 1, "replications": 24, "max_settling": 2}
EVENTS = {"events": [{"name": "e", "date": str(WHOLE.index[120].date())}], "leads": [0, 1]}
PERIODS = [{"name": "a", "end": str(WHOLE.index[60].date())}, {"name": "b", "start": str(WHOLE.index[61].date())}]
QVAR = {"kind": "bayesian_qvar", "seed": 1, "draws": 10, "burn_in": 45, "grid": 2, "quantiles": [], "horizon": 2}
QVAR["scenarios"] = [{"name": "path", "path": [0.3, 0.7]}]
TVP = {"kind": "bayesian_tvp", "seed": 1, "draws": 10, "burn_in": 35}
RISK = {"kind": "systemic_risk", "market": NAMES[0], "states": NAMES[:1], "measures": ["covar", "lrmes", "absorption"]}
CASES = {
    "quantiles": (WHOLE, {"model": QUANTILES, "decomposition": {"type": "frequency"}, "horizon": 50}, GROUPS),
    "carried quantiles": (BUBBLE, {"model": QUANTILES, "window": 80, "step": 14, **CARRYING}, {}),
    "thinned": (GAPPED, {"window": 100, "step": 4, "pairwise_strongest": 2, "pairwise_every": 3}, PER_WINDOW),
    "kalman": (GAPPED, {"model": KALMAN, "step": 20}, PER_WINDOW),
    "carried kalman": (BUBBLE, {"model": KALMAN, "step": 10, **CARRYING}, {}),
    "tvp_var": (WHOLE, {"model": {"type": "tvp_var", "prior": "flat"}, "step": 20}, {}),
    "dcc": (WHOLE.iloc[:, :2], {"model": "dcc", "step": 20}, {}),
    "no lags": (GAPPED, {"lags": 0, "window": 100, "step": 10}, PER_WINDOW),
    "volatility": (WHOLE, {"kind": "volatility", "model": {"type": "dcc", "training": 100}}, {}),
    "t": (WHOLE, {"kind": "volatility", "model": {"type": "univariate", "distribution": "t"}, "horizon": 3}, {}),
    "portfolio": (GAPPED, {"kind": "portfolio", "seed": 1, "model": QUANTILES, "window": 70, "step": 20}, PER_WINDOW),
    "filtered portfolio": (GAPPED, {"kind": "portfolio", "seed": 1, "model": KALMAN, "step": 10}, PER_WINDOW),
    "rolling risk": (GAPPED, RISK | {"window": 100, "step": 20}, PER_WINDOW),
    "full-sample risk": (GAPPED.join(simulated_banks().iloc[:, 4:8]), RISK, PER_WINDOW),
    "bootstrap": (WHOLE, BOOTSTRAP | {"pairs": True, "resampling": "gaussian", "horizons": [2, 5]}, GROUPS),
    "events": (GAPPED, BOOTSTRAP | EVENTS | {"window": 100, "step": 10}, PER_WINDOW),
    "periods": (GAPPED, BOOTSTRAP | {"periods": PERIODS}, GROUPS | PER_WINDOW),
    "redraws": (BUBBLE, BOOTSTRAP | {"window": 80, "step": 14, "max_redraws": 1, "leads": [0]}, {}),
    "quantile bootstrap": (WHOLE.iloc[:, :2], BOOTSTRAP | {"model": QUANTILES, "replications": 4, "adjust": False}, {}),
    "asymmetry": (GAPPED, {"kind": "asymmetry", "seed": 1, "lags": 8, "window": 100, "step": 10}, PER_WINDOW),
    "exogenous": (DRIVEN, {"model": QUANTILES, "window": 80, "step": 20, **RESPONSES}, EXOGENOUS),
    "response bands": (DRIVEN, BOOTSTRAP | RESPONSES | {"window": 80, "step": 60, "leads": [0]}, EXOGENOUS),
    "orderings": (WHOLE, {"kind": "orderings", "seed": 1, "window": 120, "step": 10}, {}),
    "shared factors": (WHOLE, QVAR, {}),
    "lengthened": (WHOLE, QVAR | {"draws": 50, "burn_in": 0, "grid": [0.02], "max_lengthening": 2}, {}),
    "long chains": (WHOLE, QVAR | {"window": 120, "step": 20, "store_draws": False, "burn_in": 0, "thin": 160}, {}),
    "plain sweeps": (WHOLE, QVAR | {"window": 120, "step": 20, "store_draws": False, "overrelax": False}, {}),
    "free factors": (WHOLE, QVAR | {"factors": "free", "covariance": "own"}, {}),
    "whole samples": (WHOLE, QVAR | {"window": 120, "step": 20, "store_draws": False}, {}),
    "tail periods": (WHOLE, QVAR | {"periods": split(WHOLE, 80)}, GROUPS),
    "pairs": (WHOLE.iloc[:50, :3], TVP | {"mode": "pairwise", "check_order": False}, {}),
}


@pytest.fixture
def pausing(monkeypatch):
    """Call it to make all work long. The clock then ticks once for each look, and a stage lasts so many looks."""

    def pause_every(looks):
        monkeypatch.setattr(staging, "SHORTEST_STAGE_SECONDS", 0)
        monkeypatch.setenv("SPILLNET_CHUNK_SECONDS", "1e-9")
        monkeypatch.setattr(journal, "monotonic", count(step=1e-9 / looks).__next__)

    return pause_every


def stages(work, tasks, context):
    """Each stage's tasks, once it has run. They pass through JSON, and the chunks of a stage run backwards."""
    while True:
        tasks = [work.kind.read_task(task.model_dump(mode="json")) for task in tasks]
        for pieces in reversed([list(work.analysis.run(task, context)) for task in reversed(tasks)]):
            context.keep(pieces)
        yield tasks
        outcome = work.analysis.combine(context)
        context.keep(outcome.pieces)
        if not isinstance(outcome, NextStage):
            return
        for name in outcome.spent:
            context.tables.pop(name, None)
        tasks = [chunk.task for chunk in outcome.chunks]
        context.stage += 1


@pytest.mark.parametrize("case", CASES)
def test_pauses_change_no_bit_and_no_rows_place(case, pausing, monkeypatch):
    frame, analysis, data = CASES[case]
    whole = spillnet.analyze(frame, analysis, data)
    monkeypatch.setattr(mcmc, "DIAGNOSED_AT_A_TIME", 100)
    monkeypatch.setattr(orderings, "INNER_SERIES", 2)
    if case == "orderings":  # Blocks fix the order in which the mean is summed.
        whole = spillnet.analyze(frame, analysis, data)
    pausing(looks=2 if case == "thinned" else 3)  # Least squares looks at the clock only twice in a window.
    pauses = []
    monkeypatch.setattr(journal.Paused, "__init__", lambda self: pauses.append(None))
    split = spillnet.analyze(frame, analysis, data)
    assert len(pauses) > 1
    assert_same_tables(split.tables, whole.tables)
    assert (split.summary, split.warnings) == (whole.summary, whole.warnings)


def test_scratch_stays_within_the_plan_however_many_windows_there_are(pausing, monkeypatch):
    pausing(looks=3)
    monkeypatch.setattr(staging, "SCRATCH_BYTES", 0)
    work = work_of(WHOLE, BOOTSTRAP | {"window": 100, "step": 5, "leads": [0]})
    plan = work.plan(Limits())
    context = MemoryContext(None)
    held = [
        sum(rows.nbytes for name, parts in context.tables.items() if name.startswith("relay/") for rows in parts)
        for _ in stages(work, [chunk.task for chunk in plan.chunks], context)
    ]
    assert 0 < max(held) <= plan.scratch_bytes < plan.result_bytes < sum(held)


@pytest.mark.parametrize("case", ["carried quantiles", "carried kalman", "events", "orderings", "asymmetry"])
def test_a_monitors_run_computes_only_the_long_windows_that_it_does_not_reuse(case, pausing):
    reused = 3
    full = MemoryContext(None)
    work = work_of(*CASES[case])
    list(stages(work, [chunk.task for chunk in work.plan(Limits()).chunks], full))

    pausing(looks=3)
    work = work_of(*CASES[case])
    rolling = work.kind.rolling(work.analysis)
    planned = [chunk.task for chunk in work.plan(Limits()).chunks]
    assert all(isinstance(task, WindowRun) for task in planned)
    run = MemoryContext(None)
    span = rolling.windows.span(0, reused)
    run.keep((name, rows) for name in rolling.tables for rows in full.read(name, span))
    tasks = [task for stage in stages(work, [task.without(reused) for task in planned], run) for task in stage]
    assert min(task.first for task in tasks if isinstance(task, staging.StageTask) and task.work == "windows") == reused
    for name in {schema.name for schema in work.analysis.schemas()}.intersection(rolling.tables):
        assert pa.concat_tables(run.read(name)).equals(pa.concat_tables(full.read(name))), name
