"""Monitors of a filter and of densities go on from their last run, and still equal a fresh run to the bit."""

import numpy as np
import pytest

import spillnet
from spillnet.engine import staging
from spillnet.engine.inline import MemoryContext
from spillnet.example import simulated_banks
from spillnet.kinds.planning import Work
from spillnet.kinds.request import AnalysisRequest
from spillnet.models.tvp.kalman import KalmanFilter
from spillnet.monitors.reuse import plan_reusing, resumed, rolling_of
from spillnet.monitors.rules import Rule
from spillnet.monitors.watching import Watch
from spillnet.panels.reading.reader import read_frame
from spillnet.runtime.settings import Limits
from spillnet.toolkit.attribution.latest_move import latest_move
from tests.support.api import assert_same_tables
from tests.support.monitoring import extend, watch

FRAME = simulated_banks().iloc[:400, :4]
KALMAN = {"model": {"type": "kalman"}, "unstable": "carry_forward"}
DENSITY = {
    "kind": "density",
    "window": 100,
    "step": 2,
    "kernels": ["gaussian", "silverman"],
    "sensitivity": {"windows": [81, 120], "horizons": [10], "kernels": ["gaussian"]},
}


def assert_fresh(client, monitor, job, frame):
    full = spillnet.analyze(frame, job.request["analysis"], job.request["data"])
    assert client.result(monitor).job_id == job.id
    assert client.result(monitor).summary == full.summary
    assert_same_tables({name: client.table(monitor, name) for name in full.tables}, full.tables)


def parts(service, job, name):
    """Each one's last date, and whether it is borrowed."""
    query = f"SELECT last_date, origin_id IS NOT NULL FROM result_parts WHERE job_id = '{job.id}' AND name = '{name}'"
    return [tuple(row) for row in service.sql(f"{query} ORDER BY position, sequence")]


def test_a_filters_state_is_shared_renewed_and_given_up_where_its_rows_change(service, client):
    frame = FRAME.copy()
    frame.iloc[:30, 3] = np.nan  # So that the filter has started afresh.
    panel, monitor = watch(client, frame[:286], KALMAN, {"missing": "per_window"})
    early, late = frame.index[[191, 255]]

    def check(job, rows, states):
        assert job.reused_windows
        assert parts(service, job, "filter_state") == states
        assert_fresh(client, monitor, job, frame[:rows])

    check(extend(client, panel, frame[286:287]), 287, [(early, True)])
    check(extend(client, panel, frame[287:289]), 289, [(early, True), (late, False)])
    frame.iloc[280, 0] += 0.5
    check(extend(client, panel, frame[280:290], restate=True), 290, [(late, True)])
    frame.iloc[250, 0] += 0.5
    check(extend(client, panel, frame[250:291], restate=True), 291, [(late, False)])
    frame.iloc[250, 0] = FRAME.iloc[250, 0]
    check(client.wait(client.undo_append(panel).job_ids[0]), 290, [(late, False)])


@pytest.mark.parametrize("kind", ["connectedness", "portfolio"])
@pytest.mark.parametrize("chunk_seconds", [2, 0.001], ids=["chunks", "stages"])
def test_a_resumed_filter_sees_only_the_rows_after_its_state(kind, chunk_seconds, monkeypatch):
    monkeypatch.setattr(staging, "SHORTEST_STAGE_SECONDS", 0)
    limits = Limits(chunk_seconds=chunk_seconds)
    request = AnalysisRequest.model_validate(
        {"analysis": {"kind": kind, "model": {"type": "kalman"}, "tables": ["windows"]}}
    )

    def run(rows, reused, states):
        work = Work.of(read_frame(FRAME[:rows], limits).panel, request, limits)
        rolling = rolling_of(work)
        context = MemoryContext(None)
        context.tables["filter_state"] = list(states)
        chunks = plan_reusing(work.plan(limits), rolling, reused).chunks
        while True:
            for chunk in chunks:
                context.keep(resumed(rolling, work.analysis.run(chunk.task, context), context))
            if context.tables["windows"] and context.tables["windows"][-1]["date"][-1].as_py() == last[rows]:
                assert bool(context.stage) == (chunk_seconds < 1)
                return context.tables
            stage = work.analysis.combine(context)
            context.keep(stage.pieces)
            chunks, context.stage = stage.chunks, context.stage + 1

    last = {rows: FRAME.index[rows - 1].date() for rows in (300, 301)}
    states = run(300, 0, [])["filter_state"]
    fresh = run(301, 0, [])["windows"][-1].to_pylist()[-1]
    starts, advance = [], KalmanFilter._advance
    monkeypatch.setattr(
        KalmanFilter, "_advance", lambda own, *rest: (starts.append(own.rows_seen), advance(own, *rest))
    )
    assert run(301, 241, states)["windows"][-1].to_pylist() == [fresh]
    assert min(starts) == 256


def test_the_latest_move_and_an_alerts_explanation_go_on_from_the_state_too(monkeypatch):
    work = Work.of(
        read_frame(FRAME[:301], Limits()).panel,
        AnalysisRequest.model_validate({"analysis": {"kind": "connectedness", **KALMAN}}),
        Limits(),
    )
    context = MemoryContext(None)
    for chunk in work.plan(Limits()).chunks:
        context.keep(resumed(rolling_of(work), work.analysis.run(chunk.task, context), context))
    arguments = work.inputs.data, work.inputs.spec, work.analysis.windows.dates
    from_the_start = latest_move(*arguments, MemoryContext(None))
    rule, last = Rule(name="jump", type="change", windows=5, above=1), len(arguments[-1]) - 1
    explained = Watch(work, lambda *_: [])._explainer(rule, {}).change(last - 5, last).shared_change
    starts, advance = [], KalmanFilter._advance
    monkeypatch.setattr(
        KalmanFilter, "_advance", lambda own, *rest: (starts.append(own.rows_seen), advance(own, *rest))
    )
    assert latest_move(*arguments, context) == from_the_start is not None
    assert Watch(work, context.read)._explainer(rule, {}).change(last - 5, last).shared_change == explained
    assert min(starts) == 256


def test_a_slow_filters_floor_is_kept_until_the_sample_grows_or_its_rows_change(client):
    frame = simulated_banks().iloc[:960]
    analysis = {"model": {"type": "kalman"}, "lags": 2, "tables": ["total"]}
    panel, monitor = watch(client, frame[:900], analysis)

    def floor_after(rows, **options):
        extend(client, panel, rows, **options)
        return client.result(monitor).summary["noise_floor"]

    def fresh(rows):
        return spillnet.analyze(frame[:rows], **analysis).summary["noise_floor"]

    first = client.result(monitor).summary["noise_floor"]
    assert floor_after(frame[900:902]) == floor_after(frame[902:905]) == first
    assert first == pytest.approx(fresh(905), rel=0.1)
    assert floor_after(frame[905:950]) == fresh(950) != first
    frame.iloc[948, 0] += 0.01
    assert floor_after(frame[948:951], restate=True) == fresh(951)


def test_densities_are_shared_until_the_grid_moves(service, client):
    frame = FRAME.copy()
    frame.iloc[260:, 1] = frame.iloc[259:-1, 0].to_numpy() + 0.01 * frame.iloc[260:, 1]  # A link stronger than any.
    panel, monitor = watch(client, frame[:240], DENSITY)

    def check(job, rows, shares):
        assert job.reused_windows
        assert any(borrowed for _, borrowed in parts(service, job, "density")) == shares
        assert_fresh(client, monitor, job, frame[:rows])
        return client.result(monitor).summary["grid_max"]

    grid = check(extend(client, panel, frame[240:242]), 242, True)
    frame.iloc[238, 2] += 0.01
    assert check(extend(client, panel, frame[238:244], restate=True), 244, True) == grid
    assert check(extend(client, panel, frame[244:]), 400, False) > grid
    assert check(client.wait(client.undo_append(panel).job_ids[0]), 244, False) == grid


@pytest.mark.parametrize(
    ("analysis", "scratch"), [(KALMAN, "filter_state"), ({"kind": "density", "window": 200}, "measures/0")]
)
def test_a_run_that_kept_less_is_still_extended(service, client, analysis, scratch):
    panel, monitor = watch(client, FRAME[:240], analysis)
    service.sql(f"DELETE FROM result_parts WHERE job_id = '{monitor.last_job.id}' AND name = '{scratch}' RETURNING id")
    for rows in (241, 242):
        job = extend(client, panel, FRAME[rows - 1 : rows])
        assert job.reused_windows
    assert parts(service, job, scratch)
    assert_fresh(client, monitor, job, FRAME[:242])


@pytest.mark.parametrize(
    ("analysis", "change", "scratch"),
    [
        (KALMAN, {"model": {"type": "kalman", "forgetting": 0.95}}, "filter_state"),
        ({"kind": "density", "window": 200, "grid_max": 60}, {"horizon": 3}, "measures/0"),
    ],
    ids=["kalman", "density"],
)
def test_resuming_outlasts_a_new_request_deleted_runs_and_an_undo(service, client, analysis, change, scratch):
    panel, monitor = watch(client, FRAME[:240], analysis)
    changed = client.wait(client.change_monitor(monitor, analysis=change).last_job)
    assert not changed.reused_windows
    lender = extend(client, panel, FRAME[240:241])
    client.delete(changed)
    job = extend(client, panel, FRAME[241:242])
    client.delete(lender)
    assert parts(service, job, scratch)
    assert job.reused_windows
    assert_fresh(client, monitor, job, FRAME[:242])
    undone = client.wait(client.undo_append(panel).job_ids[0])
    assert undone.reused_windows
    assert_fresh(client, monitor, undone, FRAME[:241])
