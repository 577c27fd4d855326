"""The kind in `toy/`, on a real API and worker that know it from its one `register` line."""

import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from spillnet.engine import staging
from spillnet.engine.inline import run_inline
from spillnet.engine.protocol import Inputs
from spillnet.errors import InvalidInput
from spillnet.example import simulated_banks
from spillnet.kinds.registry import register
from spillnet.toolkit.windows.planning import StagedWindows
from spillnet.toolkit.windows.sample import WindowRun
from tests.kinds import toy
from tests.support import deployment, twins
from tests.support.api import problem
from tests.support.work import work_of

FRAME = simulated_banks().iloc[:150, :4]
ROOTS = np.array([twins.largest_root(twins.fit_var(FRAME[w : w + 100].to_numpy(), 1)[0]) for w in range(51)])


@pytest.fixture(scope="module")
def stack(servers, tmp_path_factory):
    role = deployment.role

    def with_toy(name, flags, *rest):
        return replace(
            role(name, flags, *rest),
            command=[sys.executable, "-P", Path(toy.__file__).with_name("__main__.py"), name, *flags],
        )

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(deployment, "role", with_toy)
        with deployment.deploy(servers, tmp_path_factory.mktemp("toy"), workers=1) as stack:
            yield stack


def test_it_is_listed_and_in_the_schema(stack):
    listed = stack.api.ok("/v1/kinds")["items"][-1]
    assert (listed["kind"], listed["question"], listed["headline_table"]) == ("roots", toy.KIND.question, "roots")
    assert "window" in listed["schema"]["properties"]
    schemas = stack.api.ok("/openapi.json")["components"]["schemas"]
    assert "roots" in schemas["JobRequest"]["properties"]["analysis"]["discriminator"]["mapping"]
    assert "roots" in schemas["ResolvedRequest"]["properties"]["analysis"]["discriminator"]["mapping"]
    assert schemas["Result"]["properties"]["summary"]["anyOf"][-1]["type"] == "object"  # It has no type of its own.
    assert "windw" in problem(stack.api.post_job({"id": "x"}, kind="roots", windw=1), 422, "invalid_request")


def test_it_gets_its_tables_and_its_report(stack):
    job = stack.api.run(stack.api.upload(FRAME), **stack.api.ok("/v1/kinds/roots")["example"]["analysis"])
    np.testing.assert_allclose(stack.api.table(job, "roots")["root"], ROOTS, rtol=1e-7)
    assert stack.api.result(job)["summary"]["data"]["rows"] == 150
    assert f"The largest root is {ROOTS.max():.3f}." in stack.api.get(job["links"]["report"]).text


def test_it_keeps_only_the_tables_that_are_asked_for(stack):
    api = stack.api
    job = api.run(api.upload(FRAME), kind="roots", window=100, tables=["margins"])
    np.testing.assert_allclose(1 - api.tables(job).pop("margins")["margin"], ROOTS, rtol=1e-7)
    assert stack.sql(f"SELECT DISTINCT name FROM result_parts WHERE job_id = '{job['id']}'") == [("margins",)]
    assert api.result(job)["summary"]["windows"] == 51
    report = api.get(job["links"]["report"]).raise_for_status().text
    assert "sections that need others are left out" in report
    assert "<th>windows</th><td>51</td>" in report


def test_it_takes_any_model(stack):
    job = stack.api.run(stack.api.upload(FRAME), kind="roots", model={"type": "kalman", "training": 50})
    assert len(stack.api.table(job, "roots")) == 101


def test_it_gets_the_checks_of_the_data_and_has_a_warning_of_its_own(stack):
    frozen = FRAME.copy()
    frozen.iloc[20:50, 0] = 0
    job = stack.api.run(stack.api.upload(frozen), kind="roots", window=100, slowest=0.01)
    warnings = stack.api.result(job)["warnings"]
    assert {one["code"]: one["severity"] for one in warnings} == {"frozen_series": "grave", "slow_decay": "grave"}
    assert "slow_decay" in stack.api.get("/v1/codes").text


def test_its_long_work_is_staged_without_its_knowing(monkeypatch):
    spec = toy.RootsSpec(kind="roots", model={"type": "kalman", "training": 140})
    data = work_of(FRAME, {}).inputs.data
    monkeypatch.setattr(staging, "SHORTEST_STAGE_SECONDS", 0)
    roots = {}
    for chunk_seconds in (60, 1e-9):
        analysis = toy.Roots(Inputs(spec, data, chunk_seconds))
        (chunk,) = analysis.plan().chunks
        pieces = run_inline(analysis, [chunk.task]).pieces
        roots[type(chunk.task)] = [
            root for name, rows in pieces if name == "roots" for root in rows["root"].to_pylist()
        ]
    assert len(roots[WindowRun]) == 11
    assert roots[StagedWindows] == roots[WindowRun]


def test_a_kind_that_checks_nothing_still_refuses_a_window_beyond_the_sample(monkeypatch):
    monkeypatch.setattr(toy.Roots, "check", lambda _: [])
    analysis = toy.Roots(Inputs(toy.RootsSpec(kind="roots", window=500), work_of(FRAME, {}).inputs.data, 2))
    with pytest.raises(InvalidInput, match="the sample has only 150"):
        analysis.plan()


def test_it_gets_its_monitor(stack):
    api = stack.api
    panel = api.upload(FRAME[:140])
    threshold = np.median(ROOTS[40:]) + 1e-6
    rule = {"name": "slow", "above": threshold}
    request = {"panel_id": panel["id"], "analysis": {"kind": "roots", "window": 100}, "rules": [rule]}
    monitor = api.post("/v1/monitors", json=request).raise_for_status().json()
    api.succeed(monitor["last_job"])
    (run,) = api.append(panel, FRAME[140:])["job_ids"]
    assert api.succeed(api.ok(f"/v1/jobs/{run}"))["reused_windows"] == 41
    np.testing.assert_allclose(api.table(monitor, "roots")["root"], ROOTS, rtol=1e-7)
    alerted = sorted(alert["date"] for alert in api.ok(monitor["links"]["alerts"])["items"])
    assert alerted == list(FRAME.index[139:][ROOTS[40:] > threshold].strftime("%Y-%m-%d"))


def test_a_monitor_refuses_estimates_that_look_ahead(stack):
    answer = stack.api.post_job(
        stack.api.upload(FRAME), path="/v1/monitors", kind="roots", window=100, looks_ahead=True
    )
    assert "later rows" in problem(answer, 422, "looks_ahead")


def test_the_command_line_prints_its_headline_without_knowing_it(stack, user_environment, tmp_path):
    FRAME.to_csv(tmp_path / "banks.csv")
    command = ["spillnet", "run", "banks.csv", "--kind", "roots", "--window", "100"]
    environment = user_environment | {"SPILLNET_URL": stack.url}
    done = subprocess.run(command, env=environment, cwd=tmp_path, capture_output=True, text=True)
    assert "roots: the last 25 of 51 rows" in done.stdout, done.stderr


def test_registering_too_late_is_an_error():
    import spillnet.kinds.request  # noqa: F401

    with pytest.raises(RuntimeError, match="before"):
        register(toy.KIND)
