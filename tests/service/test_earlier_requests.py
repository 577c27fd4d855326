"""What was stored before preparing and reading were corrected."""

import numpy as np

from spillnet.example import simulated_banks
from spillnet.panels.appending import Consent, append_rows
from spillnet.panels.panel import Panel
from spillnet.runtime.settings import Limits
from spillnet.store import jobs, panels
from spillnet.store.schema import DEFAULT_WORKSPACE
from tests.support.panels import prepared
from tests.support.work import work_of

PRICES = (1 + simulated_banks().iloc[:200, :3] / 100).cumprod()
WITH_HOLE = PRICES.drop(PRICES.index[120:160])
FORGET = "request = (request::jsonb #- '{data,across_gaps}')::json"


def test_an_unfinished_job_ends_as_it_was_planned_and_says_what_it_kept(service):
    api = service.api
    panel = api.upload(WITH_HOLE)
    work = work_of(WITH_HOLE, {"window": 100}, {"transform": "log_return", "across_gaps": "keep"})
    request = work.document
    del request["data"]["across_gaps"]
    plan = work.plan(Limits())
    plan.warnings.clear()
    new = jobs.NewJob(request, plan, chunk_seconds=2)
    job = service.database.run(lambda c: jobs.create(c, panels.get(c, DEFAULT_WORKSPACE, panel["id"]), new))
    result = api.result(api.succeed(api.ok(f"/v1/jobs/{job.id}")))
    assert result["summary"]["windows"] == 60
    assert [warning["code"] for warning in result["warnings"]] == [
        "change_across_gap",
        "high_noise_floor",
        "influential_row",
    ]
    assert api.result(api.run(panel, request["data"], **request["analysis"]))["summary"]["windows"] == 59


def test_a_monitors_next_run_is_corrected(service):
    api = service.api
    panel = api.upload(WITH_HOLE[:150])
    data = {"transform": "log_return"}
    monitor = api.post_job(panel, data | {"across_gaps": "keep"}, "/v1/monitors", window=100).json()
    api.succeed(monitor["last_job"])
    service.sql(f"UPDATE monitors SET {FORGET} WHERE id = '{monitor['id']}'")
    service.sql(f"UPDATE jobs SET {FORGET} WHERE monitor_id = '{monitor['id']}'")
    appended = api.append(panel, WITH_HOLE[150:])
    run = api.succeed(api.ok(f"/v1/jobs/{appended['job_ids'][0]}"))
    assert run["request"]["data"]["across_gaps"] == "missing"
    assert api.table(run, "total").equals(api.table(api.run(appended, data, window=100), "total"))


def test_a_line_that_holds_highs_and_lows_apart_goes_on(api):
    head = "date,A_H,A_L,B_H,B_L\n"
    panel = api.upload(head + "2024-01-02,10.5,10.1,20.5,20.1\n", price_fields=False)
    appended = api.append(panel, head + "2024-01-03,10.6,10.2,20.6,20.2\n")
    assert api.ok(f"/v1/panels/{appended['id']}/data")["rows"][-1] == ["2024-01-03", 10.6, 10.2, 20.6, 20.2]


def test_a_vendors_title_for_a_field_still_works():
    dates = np.array(["2024-01-02", "2024-01-03"], "datetime64[D]")
    old = Panel(dates[:1], ("A",), {"opnprc": np.array([[1.0]]), "clsprc": np.array([[2.0]])})
    new = Panel(dates[1:], ("A",), {"close": np.array([[4.0]]), "open": np.array([[3.0]])})
    fields = append_rows(old, new, Consent(), Limits()).panel.fields
    assert {name: values.ravel().tolist() for name, values in fields.items()} == {"opnprc": [1, 3], "clsprc": [2, 4]}
    assert prepared(new, field="opnprc").values.tolist() == [[3]]
