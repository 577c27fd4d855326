"""What is made of a panel or a result repeats its warnings, over HTTP and in this process."""

import numpy as np
import pytest

import spillnet
from spillnet.example import simulated_banks
from spillnet.panels import inherited_warnings
from spillnet.specs import Notice
from tests.support.files import codes, read

FRAME = simulated_banks().iloc[:160, :3]
WITH_SENTINEL = FRAME.assign(Alder=FRAME["Alder"].mask(FRAME.index == FRAME.index[5], -999))
QVAR = {"kind": "bayesian_qvar", "grid": [0.05, 0.5, 0.95], "draws": 20, "burn_in": 10, "seed": 1}


@pytest.fixture(scope="module")
def volatilities():
    return spillnet.analyze(FRAME, kind="volatility").as_panel("volatility")


def append_and_run(client, panel, rows, **options):
    (job,) = client.append(panel, rows, **options).job_ids
    return client.result(client.wait(job))


def test_a_job_has_the_warnings_that_this_process_gives(client, caplog):
    local = spillnet.analyze(WITH_SENTINEL, missing="drop_rows")
    assert codes(local)[0] == "sentinel_values"
    caplog.clear()
    remote = client.analyze(WITH_SENTINEL, missing="drop_rows")
    assert [record.code for record in caplog.records if record.name == "spillnet"] == codes(local)
    assert remote.warnings == client.result(remote.job_id).warnings == local.warnings


def test_a_jobs_report_doubts_a_column_of_row_numbers(client):
    rows = FRAME.assign(counter=range(1, 161))[["counter", "Alder", "Birch"]].to_csv(index=False).encode()
    job = client.wait(
        client.submit(client.upload(rows, first_date="2020-01-01", spacing="daily"), {"kind": "describe"})
    )
    assert "row_numbers_kept" in [warning.code for warning in client.report_content(job).grave_warnings]


def test_a_monitors_runs_repeat_the_uploads_and_the_latest_appends(client):
    panel = client.upload(WITH_SENTINEL[:150])
    monitor = client.create_monitor(panel, {"window": 100}, {"missing": "drop_rows"})
    assert codes(client.result(client.wait(monitor.last_job))).count("sentinel_values") == 1
    restated = append_and_run(client, panel, FRAME[149:152] + 0.5, restate=True)
    assert codes(restated)[:2] == ["restated_history", "sentinel_values"]
    later = append_and_run(client, panel, FRAME[152:154])
    assert "restated_history" not in codes(later)
    assert [one.message for one in later.warnings if one.code == "sentinel_values"] == [
        f"Of the earlier rows: {panel.warnings[0].message}"
    ]


def test_a_monitor_on_a_results_values_repeats_its_warnings(client):
    job = client.wait(client.submit(client.upload(FRAME), {"kind": "volatility"}))
    panel = client.panel_from(job, "volatility", end=FRAME.index[149])
    monitor = client.create_monitor(panel, {"window": 100})
    assert codes(client.result(client.wait(monitor.last_job))).count("smoothed_estimates") == 1
    assert codes(append_and_run(client, panel, FRAME[150:152].abs())).count("smoothed_estimates") == 1
    assert read(client.fetch(job).as_panel("volatility").to_parquet()).warnings == panel.warnings


@pytest.mark.parametrize(
    "given",
    [lambda frame: frame, lambda frame: np.log(frame[10:]), lambda frame: [frame["Alder"], frame[["Birch", "Cedar"]]]],
    ids=["as it is", "transformed", "in parts"],
)
def test_a_results_frame_carries_its_warnings(volatilities, given):
    (warning, *_) = spillnet.analyze(given(volatilities)).warnings
    assert warning.code == "smoothed_estimates"
    assert warning.message.count("Of the job that these values come from: ") == 1


def test_an_uploaded_frame_carries_them_to_the_service(client, volatilities):
    panel = client.upload(volatilities)
    assert codes(panel) == ["smoothed_estimates"]
    assert client.panel_data(panel).to_dict("list") == volatilities.to_dict("list")


@pytest.mark.parametrize("attrs", ["text", [{"code": "made_up", "message": "Anything."}], [{"code": 1}]])
def test_other_attrs_are_passed_over(attrs):
    frame = FRAME[:3].copy()
    frame.attrs = {inherited_warnings.ATTRS_KEY: attrs}
    assert read(frame.to_parquet()).warnings == []


def test_scenarios_repeat_the_warnings_of_the_panel_and_the_posterior(client):
    for analyze in (spillnet.analyze, client.analyze):
        drawn = analyze(WITH_SENTINEL, QVAR, missing="drop_rows")
        assert "poor_convergence" in codes(drawn)
        later = drawn.run_scenarios(quantiles=[0.5]).run_scenarios(quantiles=[0.05])
        assert [codes(later).count(code) for code in ("sentinel_values", "poor_convergence")] == [1, 1]


def test_warnings_do_not_pile_up_over_appends():
    warnings = []
    for day in range(50):
        own = [Notice(code="rows_skipped", message=f"Day {day}.")]
        warnings = inherited_warnings.for_appended([one.model_dump() for one in warnings], own)
    assert [one.message for one in warnings] == ["Day 49.", "Of the earlier rows: Day 0."]
