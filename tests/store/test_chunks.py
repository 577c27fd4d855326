"""The rules of a job's life, one transaction at a time."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import pyarrow as pa
import pytest
from sqlalchemy import exc, text

from spillnet.engine.protocol import Chunk, NextStage, Outcome, Plan, Task
from spillnet.example import simulated_banks
from spillnet.panels.reading.reader import Reading, read_frame
from spillnet.runtime.settings import Limits
from spillnet.store import chunks, jobs, keys, panels, turns
from spillnet.store.chunks import LeaseLost
from spillnet.store.parts import decode, encode_parts
from spillnet.store.schema import DEFAULT_WORKSPACE
from spillnet.tables import TableSchema

EXPIRED, LONG = -1, 600
KEPT = [TableSchema(name="kept", description="", columns=[])]


class Numbered(Task):
    n: int


class Store:
    def __init__(self, database, workspace=DEFAULT_WORKSPACE):
        self.database = database
        self.panel = read_frame(simulated_banks()[:50], Limits()).panel
        self.record = self(panels.create, workspace, "p", panels.pack(Reading(self.panel, {}, [])))

    def __call__(self, function, *arguments):
        return self.database.run(lambda connection: function(connection, *arguments))

    def submit(self, count, seconds=1):
        plan = Plan([Chunk(Numbered(n=n), seconds) for n in range(count)], result_bytes=0, memory_bytes=0)
        new = jobs.NewJob({"analysis": {"kind": "connectedness"}}, plan, chunk_seconds=2)
        return self(jobs.create, self.record, new)

    def claim(self, lease=LONG):
        return self(chunks.claim, lease)

    def job(self, job):
        return self(jobs.get, DEFAULT_WORKSPACE, job.id)

    def values(self, job, name="kept"):
        return [v for part in self(jobs.parts, job.id, name) for v in decode(self(part.fetch))["v"].to_pylist()]


@pytest.fixture
def store(database):
    return Store(database)


def rows(value, name="kept"):
    return list(encode_parts([(name, pa.table({"v": [value]}))]))


def test_a_small_job_is_one_step(store):
    store.submit(1)
    claim = store.claim()
    assert (claim.chunk.step, claim.more_waiting) == ("whole", False)
    assert store.claim() is None


def test_the_last_chunk_schedules_combine_and_rows_keep_the_plans_order(store):
    job = store.submit(2)
    first, second = store.claim(), store.claim()
    assert (first.more_waiting, second.more_waiting) == (True, False)
    assert not store(chunks.finish_run, second, rows(2) + rows(9, "scratch"))
    assert store.claim() is None
    assert store(chunks.finish_run, first, rows(1))
    combine = store.claim()
    assert combine.chunk.step == "combine"
    store(chunks.succeed, combine, rows(3), Outcome({}), KEPT)
    assert (store.values(job), store.values(job, "scratch")) == ([1, 2, 3], [])
    assert store.job(job).tables[0]["rows"] == 3


def test_combine_can_add_a_stage(store):
    store.submit(2)
    for _ in range(2):
        store(chunks.finish_run, store.claim(), [])
    store(chunks.begin_stage, store.claim(), [], NextStage([Chunk(Numbered(n=7), 1)]))
    later = store.claim()
    assert (later.chunk.task, later.job.stage) == ({"n": 7}, 1)
    assert store(chunks.finish_run, later, [])


def test_a_stage_drops_the_scratch_that_is_spent(store):
    job = store.submit(2)
    for name in ("spent", "needed"):
        store(chunks.finish_run, store.claim(), rows(1, name))
    store(chunks.begin_stage, store.claim(), [], NextStage([], spent=["spent"]))
    assert (store.values(job, "spent"), store.values(job, "needed")) == ([], [1])


def test_a_stale_attempt_changes_nothing(store):
    job = store.submit(2)
    stale = store.claim(EXPIRED)
    assert store(chunks.release_expired) == 1
    assert store(chunks.release_expired) == 0
    fresh = store.claim()
    assert (fresh.chunk.id, fresh.chunk.attempts) == (stale.chunk.id, 2)
    for late in ((chunks.renew, LONG, 0.5), (chunks.finish_run, rows(-1)), (chunks.fail, "x", "x")):
        with pytest.raises(LeaseLost):
            store(late[0], stale, *late[1:])
    store(chunks.finish_run, fresh, rows(1))
    with pytest.raises(LeaseLost):
        store(chunks.finish_run, fresh, rows(1))
    assert store.values(job) == [1]


def test_renewal_keeps_the_lease_and_progress_never_falls(store):
    job = store.submit(2)
    claim = store.claim(EXPIRED)
    store(chunks.renew, claim, LONG, 0.5)
    assert store(chunks.release_expired) == 0
    store(chunks.renew, claim, LONG, 0.1)
    assert jobs.progress(store.job(job)) == 0.25
    store(chunks.finish_run, claim, [])
    assert jobs.progress(store.job(job)) == 0.5


def test_three_lost_attempts_fail_the_job_alone(store):
    doomed = store.submit(1)
    for _ in range(3):
        assert store.claim(EXPIRED).job.id == doomed.id
        store(chunks.release_expired)
    other = store.submit(1)
    error = store.job(doomed).error
    assert error["code"] == "worker_lost"
    assert "3 times" in error["message"]
    assert store.claim().job.id == other.id


def test_an_error_is_tried_three_times(store):
    job = store.submit(1)
    while claim := store.claim():
        store(chunks.give_back, claim, "it raised")
    assert store.job(job).error["code"] == "internal_error"
    assert [event.type for event in store(jobs.events, job)].count("retried") == 2


@pytest.mark.parametrize("stop", [jobs.cancel, jobs.remove])
def test_cancel_and_delete_fence_the_workers_and_drop_partial_rows(store, stop):
    job = store.submit(3)
    store(chunks.finish_run, store.claim(), rows(1))
    running = store.claim()
    store(stop, DEFAULT_WORKSPACE, job.id)
    with pytest.raises(LeaseLost):
        store(chunks.finish_run, running, rows(2))
    assert (store.values(job), store.claim()) == ([], None)


def test_jobs_take_turns(store):
    long = store.submit(50)
    running = store.claim()
    short = store.submit(1)
    store(chunks.finish_run, running, [])
    assert [store.claim().job.id for _ in range(3)] == [short.id, long.id, long.id]


@pytest.fixture
def other(store):
    _, key = store(keys.create, "other", "", False)
    return Store(store.database, store(keys.find, key).workspace_id)


def test_workspaces_take_turns_before_their_jobs_do(store, other):
    for _ in range(20):
        store.submit(5, seconds=2)
    for _ in range(7):
        store.claim()
    small = other.submit(3, seconds=0.1)
    assert [store.claim().job.id for _ in range(3)] == [small.id] * 3


def test_workspaces_get_equal_time_and_an_idle_one_saves_none_up(store, other):
    store.submit(100, seconds=2)
    for _ in range(30):
        store.claim()
    late = other.submit(100, seconds=0.5)
    own = [store.claim().job.id == late.id for _ in range(50)]
    assert 38 <= sum(own) <= 42
    assert not all(own[:6])


def test_a_turn_that_took_longer_than_expected_is_paid_for(store, other):
    slow = store.submit(20)
    quick = other.submit(20)
    store.claim(), store.claim()
    store(turns.correct, slow.workspace_id, 5.5)
    assert [store.claim().job.id for _ in range(7)] == [quick.id] * 6 + [slow.id]


def test_a_chunk_that_is_handed_back_keeps_its_three_attempts(store):
    job = store.submit(1)
    for _ in range(5):
        handed_back = store.claim()
        store(chunks.hand_back, handed_back)
    for _ in range(3):
        assert store.claim(EXPIRED).job.id == job.id
        with pytest.raises(LeaseLost):
            store(chunks.hand_back, handed_back)
        store(chunks.release_expired)
    assert "tried 3 times" in store.job(job).error["message"]


def test_racing_workers_do_each_chunk_once(store):
    submitted = [store.submit(20) for _ in range(3)]

    def work(_):
        while True:
            with suppress(LeaseLost):
                if (claim := store.claim()) is None:
                    return
                if claim.chunk.step == "run":
                    store(chunks.finish_run, claim, rows(claim.chunk.task["n"]))
                else:
                    store(chunks.succeed, claim, [], Outcome({}), KEPT)

    with ThreadPoolExecutor(6) as pool:
        list(pool.map(work, range(6)))
    for job in submitted:
        assert (store.job(job).status, store.values(job)) == ("succeeded", list(range(20)))


def test_the_database_refuses_a_success_without_a_result(store):
    store.submit(1)
    with pytest.raises(exc.IntegrityError, match="jobs_result_ck"):
        store(lambda c: c.execute(text("UPDATE jobs SET status = 'succeeded', finished_at = now()")))
