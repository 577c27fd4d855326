"""Quotas."""

import pytest

from spillnet.example import simulated_banks
from spillnet.store import keys, quotas
from tests.support.api import Api, problem
from tests.support.deployment import deploy

FRAME = simulated_banks()


@pytest.fixture(scope="module")
def stack(servers, tmp_path_factory):
    with deploy(servers, tmp_path_factory.mktemp("quotas"), workers=1, max_stored_bytes="5MiB") as deployment:
        yield deployment


def member_of(stack, workspace):
    _, key = stack.database.run(lambda c: keys.create(c, workspace, "", False))
    return Api(stack.url, key)


def leave_room(stack, api, workspace, size):
    stored = api.ok("/v1/storage")["stored_bytes"]
    stack.database.run(lambda c: quotas.set_quota(c, workspace, stored + size))


def test_a_full_workspace_is_refused_alone_and_deleting_makes_room(stack):
    with member_of(stack, "full") as api, member_of(stack, "other") as other:
        panel = api.upload(FRAME[:1400])
        job = api.run(panel, window=100)
        usage = api.ok("/v1/storage")
        assert 1_000_000 < usage["stored_bytes"] < usage["quota_bytes"] == 5 * 2**20
        assert "its quota is 5 MB. Delete" in problem(api.post_job(panel, window=101), 507, "quota_exceeded")
        problem(api.post_job(panel, path="/v1/monitors", window=101), 507, "quota_exceeded")
        other.run(other.upload(FRAME[:1400]), window=100)

        leave_room(stack, api, "full", 100)
        problem(api.post("/v1/panels", content=FRAME.to_csv()), 507, "quota_exceeded")
        problem(api.post(f"/v1/panels/{panel['id']}/append", content=FRAME[1400:].to_csv()), 507, "quota_exceeded")
        metrics = dict(line.split()[:2] for line in api.get("/metrics").text.splitlines() if line[0] != "#")
        assert 0.999 < float(metrics["spillnet_fullest_quota_ratio"]) < 1
        assert (
            float(metrics["spillnet_stored_bytes"]) >= usage["stored_bytes"] + other.ok("/v1/storage")["stored_bytes"]
        )

        assert len(api.table(job, "total")) == 1301
        api.delete(job["links"]["self"]).raise_for_status()
        api.append(panel, FRAME[1400:])


def test_unfinished_jobs_count(stack):
    with member_of(stack, "busy") as api:
        panel = api.upload(FRAME[:500])
        slow = {"kind": "bootstrap", "window": 100, "replications": 20_000}
        size = api.post_job(panel, path="/v1/jobs/validate", **slow).json()["cost"]["result_bytes"]
        leave_room(stack, api, "busy", 3 * size // 2)
        job = api.submit(panel, **slow)
        assert "unfinished jobs will add" in problem(api.post_job(panel, **slow), 507, "quota_exceeded")
        api.post(job["links"]["cancel"]).raise_for_status()
        api.post(api.submit(panel, **slow)["links"]["cancel"]).raise_for_status()


def test_a_run_that_does_not_fit_fails_and_the_monitor_goes_on(stack):
    with member_of(stack, "watching") as api:
        panel = api.upload(FRAME[:200])
        monitor = api.post_job(panel, path="/v1/monitors", window=100).json()
        api.succeed(monitor["last_job"])

        def run(rows):
            api.append(panel, rows)
            return api.wait(api.job(monitor)["last_job"])

        leave_room(stack, api, "watching", 200_000)
        assert run(FRAME[200:600])["error"]["code"] == "quota_exceeded"
        assert len(api.table(monitor, "total")) == 101
        leave_room(stack, api, "watching", 5_000_000)
        assert run(FRAME[600:601])["reused_windows"] == 101


def test_the_operator_sets_a_workspaces_quota(stack, command, monkeypatch):
    monkeypatch.setenv("SPILLNET_DATABASE_URL", stack.environment["SPILLNET_DATABASE_URL"])
    with member_of(stack, "risk") as api:
        assert command("storage quota risk 2GiB").code == 0
        assert api.ok("/v1/storage")["quota_bytes"] == 2 * 2**30
        assert "risk\t0 bytes\t0 bytes\t2 GB" in command("storage list").out
        assert 'Did you mean "risk"' in command("storage quota rsk 1").err
        assert "is no quota" in command("storage quota risk lots").err
        assert command("storage quota risk default").code == 0
        assert api.ok("/v1/storage")["quota_bytes"] == 5 * 2**20
