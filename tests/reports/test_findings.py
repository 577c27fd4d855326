"""What a report says, on results that are computed in this process."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from pydantic import BaseModel

from spillnet.kinds.registry import KINDS
from spillnet.reports.content import content_of
from spillnet.toolkit.report_sections.settings import settings_of
from spillnet.toolkit.report_sections.step_dates import MAX_STEPS
from tests.reports.sources import noise, report_of, source_of, with_common_shock

PLANTED = "2020-09-01"
PLACEBO = "2020-06-15"
EVENT_STUDY = {"kind": "bootstrap", "window": 100, "replications": 100, "leads": [0, 3], "seed": 1}


def section(report, name):
    return report.sections[report.section_names.index(name)]


def with_result(source, **changes):
    return replace(source, result=source.result.model_copy(update=changes))


@pytest.fixture(scope="module")
def rolling():
    return source_of(with_common_shock(noise(), PLANTED), window=100, lags=2)


@pytest.fixture(scope="module")
def events():
    dates = {"calm": PLACEBO, "crash": PLANTED}
    return source_of(with_common_shock(noise(), PLANTED), **EVENT_STUDY, events=dates, scope="events", pairs=True)


def test_the_subject_names_the_data_the_span_and_the_model(rolling):
    content = content_of(report_of(replace(rolling, data_name="banks.csv")))
    assert content.subject == (
        "banks.csv · Daily values of 4 series, 2020-01-01 to 2020-10-06 · "
        "Least-squares VAR with 2 lags, in windows of 100 trading days"
    )
    assert {"Windows of 100 trading days", "2 lags"} < set(content.settings)


def test_an_option_with_no_phrase_is_told_by_its_name_unless_it_is_at_its_default(rolling):
    class Later(BaseModel):
        shrink_towards: dict[str, float] | None = None
        patience: int = 3

    analysis = {"shrink_towards": {"own_lag": 0.5}, "patience": 3}
    assert settings_of(with_result(rolling, request={"analysis": analysis}), Later) == ["Shrink towards: own_lag: 0.5"]


def test_raw_prices_temper_every_claim():
    content = content_of(report_of(source_of(100 + (noise(600) + 0.2).cumsum())))
    assert "price_levels" in [warning.code for warning in content.grave_warnings]
    assert content.sentences[0].startswith("These findings are in doubt, since what look like raw prices")
    assert content.sentences[1].startswith("Taken at face value")
    roles = [sentence for sentence in content.sentences if "main net" in sentence]
    assert roles
    assert all(" seem" in sentence for sentence in roles)


def test_a_planted_event_rose_and_a_placebo_is_not_shown_to(events):
    report = report_of(events)
    calm, crash = (sentence for sentence in report.sentences if sentence.startswith("After"))
    best = events.frame("events", event=["crash"]).sort_values(["p_value", "observed_change"], ascending=[True, False])
    assert report.sentences[0] == calm
    assert calm.startswith(f'After "calm" ({PLACEBO}), total connectedness is not shown to rise at the 10% level')
    assert crash.startswith(
        f'After "crash" ({PLANTED}), total connectedness rose by {best["observed_change"].iloc[0]:.1f} '
    )
    assert f"the p-value is {best['adjusted_p_value'].iloc[0]:.1f}% allowing for 4 tests" in crash
    assert "not ruled out" in " ".join(report.sentences)
    assert report.section_names[:2] == ["events", "close_up"]
    assert list(section(report, "events").table["verdict"]) == ["not shown to rise", "rose"]


def test_a_few_windows_are_not_told_as_a_history_and_still_make_a_close_up(events):
    report = report_of(events)
    text = " ".join(report.sentences)
    assert "Only 6 windows around the events were computed" in text
    assert "latest" not in text
    tested = section(report, "close_up").panels[1][1]["data"][-1]
    assert tested["x"] == [0, 3]
    assert tested["y"] == pytest.approx(list(events.frame("events", event=["crash"])["observed_change"]), rel=1e-4)


def test_a_close_up_of_every_window_passes_through_the_tested_changes():
    frame = with_common_shock(noise(), PLANTED)
    options = EVENT_STUDY | {"replications": 20, "step": 5, "baseline": 2}
    report = report_of(source_of(frame, **options, events={"crash": PLANTED}, scope="all"))
    line, _, tested = section(report, "close_up").figure["data"]
    assert [line["y"][line["x"].index(lead)] for lead in tested["x"]] == pytest.approx(tested["y"], rel=1e-3)


def test_a_thousand_events_stay_readable(events):
    calm, crash = (events.frame("events", event=[name]) for name in ("calm", "crash"))
    names = [f"e{number}" for number in range(1000)]
    rows = pd.concat([(crash if name == "e999" else calm).assign(event=name) for name in names])
    analysis = events.analysis | {"events": [{"name": name, "date": PLACEBO} for name in names]}
    many = with_result(events, request=events.result.request | {"analysis": analysis})
    table = pa.Table.from_pandas(rows, preserve_index=False)
    report = report_of(replace(many, read=lambda name: [table] if name == "events" else events.read(name)))
    assert report.sentences[0].endswith('is shown after 1 of the 1,000 events, at the 10% level: "e999".')
    assert len(report.sentences) < 8
    assert section(report, "events").rows[0][0] == "1000: e999"
    assert len(section(report, "close_up").panels) == 6
    assert len(section(report, "total").figure["layout"]["annotations"]) == 20


@pytest.mark.parametrize(("spacing", "unit"), [("B", "trading days"), ("W", "weeks"), ("ME", "months"), ("h", "rows")])
def test_a_frequency_report_leads_with_its_bands(spacing, unit):
    frame = noise().set_axis(pd.date_range("2000-01-03", periods=200, freq=spacing))
    source = source_of(frame.add(frame.sum(axis=1), axis=0), decomposition={"type": "frequency", "periods": [4]})
    short, long = source.frame("total")["total"]
    share = 100 * short / (short + long)
    assert report_of(source).sentences[0] == (
        f"By frequency, total connectedness comes {share:.0f}% from cycles of 2 to 4 {unit} "
        f"and {100 - share:.0f}% from cycles of over 4 {unit}."
    )


def test_the_table_keeps_its_matrix_at_21_series_and_no_share_is_white():
    report = report_of(source_of(noise(series=21)))
    assert section(report, "connectedness_table").table.shape == (23, 23)
    (cells,) = section(report, "heat_map").figure["data"]
    assert (cells["zmin"], cells["zmax"]) == (0, pytest.approx(np.nanmax(np.array(cells["z"], float)), rel=1e-4))
    assert int(cells["colorscale"][0][1][1:3], 16) < 0xE0


def test_only_the_stepper_reads_pairwise_and_only_its_dates(rolling):
    asked = []

    def read(name):
        assert name != "pairwise"
        return rolling.read(name)

    def read_dates(name, dates):
        asked.append((name, len(dates)))
        return rolling.read(name)

    report = report_of(replace(rolling, read=read, read_dates=read_dates))
    content_of(report)
    assert asked == []
    steps = report.stepper().steps
    assert ("pairwise", len(steps)) in asked
    assert len(steps) <= MAX_STEPS
    notes = {step["date"]: step["note"] for step in steps}
    assert "the sharpest rise" in notes[PLANTED]
    assert "the highest peak" in notes[rolling.result.summary["total"]["max_date"]]


def test_a_steps_widest_arrow_runs_from_the_giver_to_the_taker(rolling):
    stepper = report_of(rolling).stepper()
    step = stepper.steps[stepper.opening]
    shares = rolling.frame("pairwise", date=[pd.Timestamp(step["date"])]).set_index(["source", "target"])["value"]
    giver, taker = (shares - shares.swaplevel().rename_axis(["source", "target"])).idxmax()
    places = {one["text"]: (one["x"], one["y"]) for one in stepper.network["layout"]["annotations"]}
    arrow = step["arrows"][0]
    assert (arrow["ax"], arrow["ay"], arrow["x"], arrow["y"]) == pytest.approx(
        (*places[giver], *places[taker]), abs=1e-3
    )


def test_events_are_among_the_steps(events):
    stepper = report_of(events).stepper()
    assert stepper.steps[stepper.opening]["date"] == PLANTED
    assert {"before crash", "calm"} < {note for step in stepper.steps for note in step["note"].split("; ")}


def test_a_thinned_table_is_stepped_on_the_dates_that_it_has():
    source = source_of(noise(), window=100, pairwise_every=7, pairwise_strongest=3)
    steps = report_of(source).stepper().steps
    assert [step["date"] for step in steps] == list(source.frame("pairwise")["date"].drop_duplicates().astype(str))
    assert {len(step["arrows"]) for step in steps} == {3}


@pytest.mark.parametrize("options", [{}, {"window": 100, "tables": ["total", "directional", "average"]}])
def test_there_is_no_stepper_without_networks_of_several_dates(options):
    source = source_of(noise(), **options)
    report = KINDS["connectedness"].report_on(source)
    assert "network" in report.section_names
    assert not (report.stepper and report.stepper())
