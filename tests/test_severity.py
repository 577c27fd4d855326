"""Every warning has a severity: from its record, from the numbers where it is raised, or from a stored result."""

import json
import logging

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import spillnet
from spillnet import resources
from spillnet.cli.display import show_warnings
from spillnet.client import Client
from spillnet.specs import Notice
from spillnet.toolkit.estimators.mcmc import review_diagnostics
from spillnet.toolkit.estimators.window_table import review_windows
from spillnet.toolkit.networks.band_warnings import bands_say_little
from tests.reports.sources import noise, with_common_shock

UNDATED = {"first_date": "2020-01-01", "spacing": "daily"}
MANY_TESTS = {"kind": "bootstrap", "window": 100, "replications": 40, "scope": "events", "seed": 1, "max_settling": 0}


def severities(warnings, code):
    return [dict(warning)["severity"] for warning in warnings if dict(warning)["code"] == code]


def test_a_warning_takes_its_records_severity_and_reason():
    grave = Notice(code="price_levels", message="Prices.")
    assert (grave.severity, grave.reason) == ("grave", "what look like raw prices were analysed")
    assert Notice(**grave.model_dump()) == grave
    assert grave.prefixed("Part").model_dump() == grave.model_dump() | {"message": "Part: Prices."}
    for code in ("thin_tail", "poor_convergence", "of_a_later_version"):
        mild = Notice(code=code, message="")
        assert (mild.severity, mild.reason) == ("mild", None)


@pytest.mark.parametrize(
    ("unstable", "around_events", "reason"),
    [
        (1, False, None),
        (2, False, "2 of the 8 windows have no stable fit"),
        (7, True, None),
        (8, True, "8 of the 8 windows have no stable fit"),
    ],
)
def test_failed_windows_are_grave_only_when_they_are_many(unstable, around_events, reason):
    dates = pd.date_range("2020-01-01", periods=8).date
    status = ["unstable"] * unstable + ["ok"] * (8 - unstable)
    windows = pa.table({"date": dates, "start": dates, "status": status, "lags": [1] * 8})
    _, (warning,) = review_windows(windows, "", around_events)
    assert (warning.severity, warning.reason) == ("grave" if reason else "mild", reason)


@pytest.mark.parametrize(("common", "severity"), [(0, "grave"), (0.55, "mild")])
def test_a_noise_floor_is_grave_when_it_is_most_of_the_index(common, severity):
    frame = noise(series=5)
    result = spillnet.analyze(frame.iloc[:, :4].add(common * frame["s4"], axis=0), window=60)
    share = result.summary["noise_floor"] / result.summary["total"]["mean"]
    assert (share >= 0.75) == (severity == "grave")
    assert severities(result.warnings, "high_noise_floor") == [severity]


@pytest.mark.parametrize(("filled", "severity"), [(49, "mild"), (50, "grave")])
def test_filling_is_grave_from_a_quarter_of_a_series(filled, severity):
    frame = noise()
    frame.iloc[1 : 2 * filled : 2, 0] = np.nan
    assert severities(spillnet.analyze(frame, missing="forward_fill").warnings, "values_filled") == [severity]


@pytest.mark.parametrize(("r_hat", "severity"), [(1.2, "mild"), (1.21, "grave")])
def test_poor_mixing_is_grave_when_the_chains_disagree(r_hat, severity):
    _, warnings = review_diagnostics(pa.table({"quantity": ["slope"], "r_hat": [r_hat], "ess_bulk": [10.0]}))
    assert severities(warnings, "poor_convergence") == [severity]


@pytest.mark.parametrize(("upper", "is_grave"), [(50.0, False), (51.0, True), (None, True)])
def test_bands_are_grave_when_a_quarter_say_little_and_there_are_no_events(upper, is_grave):
    total = pa.table({"adjusted_lower": [0.0] * 4, "adjusted_upper": [10.0, 10.0, 10.0, upper]})
    assert bands_say_little(total, has_events=False) == is_grave
    assert not bands_say_little(total, has_events=True)


def test_text_output_marks_grave_warnings(capsys, caplog):
    with caplog.at_level(logging.WARNING, "spillnet"):
        result = spillnet.analyze(100 + (noise(600) + 0.2).cumsum())
    (grave,) = (warning for warning in result.warnings if warning.code == "price_levels")
    (logged,) = (record for record in caplog.records if getattr(record, "code", "") == "price_levels")
    assert (logged.severity, logged.getMessage()) == ("grave", f"Warning: [grave] {grave.message}")
    assert "Warning: [grave] " in repr(result)
    capsys.readouterr()
    show_warnings([grave, Notice(code="thin_tail", message="Few rows.")])
    assert capsys.readouterr().err == f"Warning: [grave] {grave.message}\nWarning: Few rows.\n"


@pytest.mark.parametrize(
    ("name", "first", "code"),
    [
        ("count", np.arange(200), "row_numbers_kept"),
        ("year", 1990.25 + np.cos(np.arange(200)), "dates_as_series"),
    ],
)
@pytest.mark.parametrize("is_analysed", [True, False])
def test_a_column_that_is_no_series_is_grave_where_it_is_analysed(service, tmp_path, name, first, code, is_analysed):
    frame = noise()
    frame.insert(0, name, first)
    frame.to_csv(tmp_path / "rows.csv", index=False)
    options = {"kind": "describe", "series": [name if is_analysed else "s0", "s1"], **UNDATED}
    with Client(service.url) as client:
        for result in (
            spillnet.analyze(tmp_path / "rows.csv", **options),
            client.analyze(tmp_path / "rows.csv", **options),
        ):
            (warning,) = (warning for warning in result.warnings if warning.code == code)
            assert (warning.series, warning.is_grave) == ([name], is_analysed)
            assert (warning in result._content.grave_warnings) == is_analysed


def without_severities(service, job):
    """As the releases before severities stored them. They had no `influential_row`."""
    stored = [
        warning if warning["code"] == "influential_row" else {name: warning[name] for name in ("code", "message")}
        for warning in service.api.job(job)["warnings"]
    ]
    text = json.dumps(stored).replace("'", "''")
    service.sql(f"UPDATE jobs SET warnings = '{text}' WHERE id = '{job['id']}'")


@pytest.mark.parametrize(("date", "severity"), [("2020-09-01", "mild"), ("2020-06-15", "grave")])
def test_too_many_tests_are_grave_once_no_event_has_passed(service, date, severity):
    api = service.api
    frame = with_common_shock(noise(), "2020-09-01")
    options = MANY_TESTS | {"events": [{"name": name, "date": date} for name in "abcd"], "leads": [*range(10)]}
    submitted = api.submit(api.upload(frame), **options)
    assert severities(submitted["warnings"], "too_many_tests") == ["mild"]
    job = api.succeed(submitted)
    assert (api.table(job, "events")["adjusted_p_value"].min() > 10) == (severity == "grave")
    assert severities(job["warnings"], "too_many_tests") == [severity]
    assert severities(spillnet.analyze(frame, options).warnings, "too_many_tests") == [severity]

    without_severities(service, job)
    assert api.result(job)["warnings"] == job["warnings"]
    assert severities(api.ok(job["links"]["report"] + "/content")["grave_warnings"], "too_many_tests") == (
        ["grave"] if severity == "grave" else []
    )


def test_stored_warnings_get_the_severity_that_new_ones_have(service):
    api = service.api
    frame = 100 + (noise(300) + 0.2).cumsum().mul(1.02 ** np.arange(300), axis=0)
    frame.iloc[1:200:2, 0] = np.nan
    job = api.run(api.upload(frame), {"missing": "forward_fill"}, window=60)
    assert {"values_filled", "unstable_windows"} <= {one["code"] for one in job["warnings"] if one["reason"]}
    content = api.ok(job["links"]["report"] + "/content")

    without_severities(service, job)
    assert api.job(job)["warnings"] == api.result(job)["warnings"] == job["warnings"]
    assert api.ok(job["links"]["report"] + "/content") == content


def test_stored_warnings_of_bands_get_their_severity_from_the_table(service):
    api = service.api
    frame = with_common_shock(with_common_shock(noise(30), "2020-01-15"), "2020-01-15")
    job = api.run(api.upload(frame), kind="bootstrap", replications=40, lags=3, seed=1)
    assert "grave" in severities(job["warnings"], "wide_band") + severities(job["warnings"], "not_adjusted")
    without_severities(service, job)
    assert api.result(job)["warnings"] == job["warnings"]


@pytest.mark.parametrize(
    ("code", "summary", "reason"),
    [
        ("unstable_windows", {"windows": 4490, "stable_windows": 4489}, None),
        (
            "unstable_windows",
            {"windows": 4490, "stable_windows": 1748},
            "2,742 of the 4,490 windows have no stable fit",
        ),
        ("singular_windows", {"windows": 10}, None),
        ("high_noise_floor", {"noise_floor": 5, "total": {"mean": 10}}, None),
        ("high_noise_floor", {"noise_floor": 9, "total": {"mean": 10}}, "noise alone would give most of the index"),
        ("high_noise_floor", {"noise_floor": {"a": 9, "b": 5}, "total": {"a": {"mean": 10}, "b": {"mean": 10}}}, None),
        ("poor_convergence", {"diagnostics": {"r_hat": 1.1}}, None),
        ("poor_convergence", {"diagnostics": {"r_hat": 1.3}}, "the sampler's chains disagree"),
    ],
)
def test_an_older_servers_result_is_rated_by_its_summary(code, summary, reason):
    served = {"job_id": resources.EXAMPLE_ID, "version": "0.1.0", "request": resources.EXAMPLE_REQUEST, "tables": []}
    result = resources.Result.model_validate(served | {"summary": summary, "warnings": [{"code": code, "message": ""}]})
    (warning,) = result.warnings
    assert (warning.severity, warning.reason) == ("grave" if reason else "mild", reason)


def test_what_an_older_servers_report_lists_as_grave_is_grave():
    served = {"title": "", "sentences": [], "sections": [], "grave_warnings": [{"code": "wide_band", "message": ""}]}
    assert resources.ReportContent.model_validate(served).grave_warnings[0].is_grave
