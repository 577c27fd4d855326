"""The sums behind `average` stay small however wide the panel is, and the plan counts them."""

import numpy as np
import pandas as pd
import pytest

import spillnet
from spillnet.engine import staging
from spillnet.engine.inline import MemoryContext
from spillnet.engine.protocol import NextStage
from spillnet.runtime.settings import Limits
from spillnet.toolkit.estimators import fitter
from spillnet.toolkit.networks import share_sums
from spillnet.toolkit.windows.planning import StagedWindows
from tests.support.api import assert_same_tables
from tests.support.work import work_of

WITHOUT_PAIRWISE = ["windows", "total", "average"]


def noise(rows, series):
    values = np.random.default_rng(0).normal(size=(rows, series))
    return pd.DataFrame(values, pd.bdate_range("2010-01-04", periods=rows)).add_prefix("s")


@pytest.mark.parametrize("penalty", ["bic", 0.1])
def test_ten_years_of_500_series_are_planned_in_under_a_gigabyte(penalty):
    analysis = {"model": {"type": "elastic_net", "penalty": penalty}, "window": 250, "pairwise_strongest": 100}
    plan = work_of(noise(2520, 500), analysis).plan(Limits())
    assert max(plan.result_bytes, plan.memory_bytes) < 1024**3


def test_a_row_of_sums_outlasts_chunks_pauses_and_changes_of_series(monkeypatch):
    frame = noise(140, 30)
    frame.iloc[:12, 3] = frame.iloc[-17:, 5] = np.nan
    analysis = {"window": 100, "tables": WITHOUT_PAIRWISE}
    data = {"missing": "per_window"}
    expected = spillnet.analyze(frame, analysis, data)

    # As for a wide panel: a batch is one window, a chunk would be too, and there is room for four rows of sums.
    monkeypatch.setattr(fitter, "BATCH_CELLS", 1)
    monkeypatch.setattr(share_sums, "SUMS_BYTES", 50_000)
    monkeypatch.setattr(staging.StagedExecution, "is_long", lambda *_: False)
    monkeypatch.setattr(staging, "SHORTEST_STAGE_SECONDS", 0)
    monkeypatch.setenv("SPILLNET_CHUNK_SECONDS", "1e-9")
    assert_same_tables(spillnet.analyze(frame, analysis, data).tables, expected.tables)

    work = work_of(frame, analysis, data)
    plan = work.plan(Limits())
    assert isinstance(plan.chunks[0].task, StagedWindows)
    context = MemoryContext(None)
    stage = NextStage(plan.chunks)
    while isinstance(stage, NextStage):
        for chunk in stage.chunks:
            context.keep(work.analysis.run(chunk.task, context))
        stage = work.analysis.combine(context)
        context.keep(stage.pieces)
        context.stage += 1
    sums = context.tables[share_sums.SHARE_SUMS]
    assert len(sums) <= 9
    assert sum(part.nbytes for part in sums) < plan.result_bytes
