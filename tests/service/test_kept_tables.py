"""`analysis.tables` and a thinned `pairwise`, in jobs and monitors."""

import subprocess

import pytest

import spillnet
from spillnet.example import simulated_banks
from spillnet.kinds.registry import KINDS
from tests.support.api import assert_same_tables, problem

FRAME = simulated_banks().iloc[500:700, :5]
LEAN = {"window": 100, "tables": ["directional"]}


@pytest.fixture(scope="module")
def panel(api):
    return api.upload(FRAME)


def stored_names(service, job):
    return {name for (name,) in service.sql(f"SELECT name FROM result_parts WHERE job_id = '{job['id']}'")}


def post_monitor(api, panel, analysis, rules=()):
    request = {"panel_id": panel["id"], "analysis": {"kind": "connectedness", **analysis}, "rules": rules}
    return api.post("/v1/monitors", json=request)


@pytest.mark.parametrize(
    "analysis",
    [LEAN, {"kind": "density", "window": 100, "step": 5, "tables": ["divergence"]}],
    ids=["one step", "in stages"],
)
def test_a_table_that_is_not_kept_is_not_listed_served_or_stored(service, api, panel, analysis):
    job = api.run(panel, **analysis)
    (name,) = analysis["tables"]
    everything = spillnet.analyze(FRAME, analysis, tables=None)
    assert_same_tables(api.tables(job), {name: everything[name]})
    assert api.result(job)["summary"] == everything.summary
    assert stored_names(service, job) == {name, *KINDS[job["kind"]].report_needs}
    problem(api.get(f"{job['links']['result']}/tables/windows"), 404, "table_not_found")
    message = problem(api.get(f"{job['links']['result']}/tables/total"), 404, "table_not_found")
    assert f'analysis.tables keeps only "{name}"' in message
    assert "sections that need others are left out" in api.get(job["links"]["report"]).text


def test_an_unknown_table_is_refused(api, panel):
    assert '"pairwise" and "average"' in problem(api.post_job(panel, tables=["links"]), 422, "unknown_table")


def test_a_posterior_outlives_its_tables_and_a_later_job_chooses_its_own(api, panel):
    sampling = {"kind": "bayesian_qvar", "grid": [0.5], "quantiles": [0.5], "draws": 20, "burn_in": 20, "seed": 1}
    first = api.run(panel, **sampling, tables=["fits"])
    later = api.run(panel, kind="bayesian_qvar", posterior=first["id"], quantiles=[0.5], pairwise_strongest=2)
    direct = spillnet.analyze(FRAME, sampling, pairwise_strongest=2)
    found = api.tables(later)
    for name in ("total", "pairwise"):
        assert found[name].equals(direct[name])


@pytest.mark.parametrize(
    "analysis",
    [
        LEAN,
        {"window": 100, "pairwise_strongest": 3, "pairwise_every": 7},
        {"kind": "bootstrap", "window": 100, "step": 9, "replications": 20, "seed": 1, "tables": ["total"]},
        {"kind": "density", "window": 100, "step": 3, "tables": ["divergence", "average"]},
        {"kind": "granger", "window": 100, "tables": ["stability"]},
    ],
    ids=["lean", "thinned", "bootstrap", "density", "granger"],
)
def test_an_append_reuses_the_earlier_windows_and_equals_a_full_run(service, api, analysis):
    panel = api.upload(FRAME[:160])
    monitor = post_monitor(api, panel, analysis).raise_for_status().json()
    api.succeed(monitor["last_job"])
    (run,) = api.append(panel, FRAME[160:])["job_ids"]
    job = api.succeed(api.ok(f"/v1/jobs/{run}"))
    assert job["reused_windows"] == len(range(100, 161, analysis.get("step", 1)))
    full = spillnet.analyze(FRAME, analysis)
    assert_same_tables(api.tables(job), full.tables)
    assert api.result(job)["summary"] == full.summary
    assert stored_names(service, job) & {"pairwise", "directional", "links", "density"} <= set(full.tables)


def test_a_rule_cannot_watch_a_table_that_is_not_kept_or_is_thinned(api, panel):
    high = {"name": "high", "above": 50}
    assert "Add that to analysis.tables" in problem(post_monitor(api, panel, LEAN, [high]), 422, "invalid_rule")
    link = high | {"table": "pairwise", "column": "value"}
    thinned = {"window": 100, "pairwise_every": 2}
    assert "is thinned" in problem(post_monitor(api, panel, thinned, [link]), 422, "invalid_rule")

    giving = {"name": "giving", "table": "directional", "column": "to", "above": 0}
    monitor = post_monitor(api, panel, LEAN, [giving]).raise_for_status().json()
    api.succeed(monitor["last_job"])
    assert len(api.ok(monitor["links"]["alerts"])["items"]) == FRAME.shape[1]
    assert "not kept" in problem(api.patch(monitor["links"]["self"], json={"rules": [high]}), 422, "invalid_rule")


def test_the_command_line_saves_the_tables_that_it_is_asked_for(service, user_environment, tmp_path):
    FRAME.to_csv(tmp_path / "banks.csv")
    flags = ["--window", "100", "--tables", "pairwise", "--pairwise-strongest", "2", "--pairwise-every", "50"]
    done = subprocess.run(
        ["spillnet", "run", "banks.csv", "--out", "saved", *flags],
        env=user_environment | {"SPILLNET_URL": service.url},
        cwd=tmp_path,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    assert {path.name for path in (tmp_path / "saved").iterdir()} == {"pairwise.csv", "report.html", "result.json"}
    assert len((tmp_path / "saved/pairwise.csv").read_text().splitlines()) == 1 + 3 * 2
    assert "pairwise" in done.stdout
