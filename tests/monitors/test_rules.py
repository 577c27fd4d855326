"""Rules, against a twin that holds the whole table."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import spillnet
from spillnet.kinds.planning import Work
from spillnet.kinds.request import AnalysisRequest
from spillnet.monitors import evaluation
from spillnet.monitors.evaluation import Evaluation
from spillnet.monitors.reuse import rolling_of
from spillnet.monitors.rules import Rule
from spillnet.monitors.staleness import deadline
from spillnet.panels.reading.reader import read_frame
from spillnet.runtime.settings import Limits
from spillnet.tables import between
from tests.support import twins

REQUEST = {"data": {"missing": "per_window"}, "analysis": {"kind": "connectedness", "window": 40}}


@pytest.fixture(scope="module")
def watched():
    frame = twins.as_frame(np.random.default_rng(0).normal(size=(100, 4)))
    frame.iloc[:12, 1] = np.nan
    frame.iloc[80:, 0] = np.nan
    work = Work.of(read_frame(frame, Limits()).panel, AnalysisRequest(**REQUEST), Limits())
    (schema,) = (schema for schema in work.analysis.schemas() if schema.name == "directional")
    return schema, rolling_of(work), spillnet.analyze(frame, REQUEST["analysis"], REQUEST["data"])["directional"]


def alerts_and_rows_read(watched, rule, first):
    schema, rolling, table = watched
    rows = pa.Table.from_pandas(table)
    read = []

    def reader(_, span):
        read.append(len(between(rows, span)))
        return [between(rows, span)]

    blocks = Evaluation(Rule(name="r", table="directional", column="net", **rule), schema, reader, rolling).blocks(
        first
    )
    readings = [block.reading(*cell) for block in reversed(list(blocks)) for cell in block.cells(block.alerts)]
    return [{"date": str(rolling.windows.dates[one.window]), **vars(one)} for one in readings], read


@pytest.mark.parametrize("rows_at_a_time", [1, 30, 10_000])
@pytest.mark.parametrize("back", [1, 7, 35, 1_000_000])
@pytest.mark.parametrize("crossing_only", [False, True])
def test_a_change_does_not_depend_on_the_blocks(watched, monkeypatch, rows_at_a_time, back, crossing_only):
    monkeypatch.setattr(evaluation, "ROWS_AT_A_TIME", rows_at_a_time)
    net = watched[2].pivot(index="date", columns="series", values="net")
    is_break = (net.isna() != net.isna().shift()).any(axis=1)
    moves = net.diff()
    moves[is_break] *= 0
    changes = moves.rolling(min(back, 1000)).sum()
    changes[is_break.rolling(min(back, 1000)).sum() == back] = np.nan
    high = changes > 0.5
    if crossing_only:
        high &= ~high.shift(fill_value=False)
    expected = changes[high][8:].stack().dropna()

    rule = {"type": "change", "windows": back, "above": 0.5, "crossing_only": crossing_only}
    alerts, _ = alerts_and_rows_read(watched, rule, first=8)
    assert [(alert["date"], alert["keys"]["series"]) for alert in alerts] == [
        (f"{date:%Y-%m-%d}", series) for date, series in expected.index
    ]
    np.testing.assert_allclose([alert["value"] for alert in alerts], expected)
    assert bool(alerts) == (back < 1000)


def test_a_long_change_reads_only_the_windows_that_it_compares(watched):
    alerts, read = alerts_and_rows_read(watched, {"type": "change", "windows": 45, "above": -1000}, first=60)
    assert len(alerts) == 3
    assert sum(read) <= 3 * 2 * 4  # Now, then, and across the exit: two windows of four series each.


@pytest.mark.parametrize(("past", "first"), [(None, 0), (None, 55), (25, 0), (25, 45)])
def test_a_percentile_is_that_of_earlier_values_alone(watched, past, first):
    net = watched[2].pivot(index="date", columns="series", values="net")
    expected = []
    for row in range(first, len(net)):
        for series, value in net.iloc[row].dropna().items():
            earlier = net[series].iloc[max(0, row - (past or row)) : row].dropna()
            low, high = np.percentile(earlier, [10, 90]) if len(earlier) >= 20 else (np.nan, np.nan)
            if value > high or value < low:
                expected.append((f"{net.index[row]:%Y-%m-%d}", series, pytest.approx(high if value > high else low)))
    alerts, _ = alerts_and_rows_read(watched, {"above_percentile": 90, "below_percentile": 10, "past": past}, first)
    assert [(alert["date"], alert["keys"]["series"], alert["threshold"]) for alert in alerts] == expected != []


@pytest.mark.parametrize(
    ("rule", "words"),
    [
        ({"type": "stale"}, "takes hours"),
        ({"type": "stale", "hours": 3, "above": 1}, "takes hours"),
        ({"above": 1, "hours": 3}, "type stale"),
        ({"above": 1, "above_percentile": 90}, "not both"),
        ({"above": 1, "past": 100}, "that of a percentile"),
        ({"above_percentile": 99, "past": 99}, "at least 100 windows"),
        ({"above_percentile": 0.95}, "give 95"),
    ],
)
def test_options_that_would_be_idle_or_misread_are_refused(rule, words):
    with pytest.raises(ValueError, match=words):
        Rule(name="r", **rule)


@pytest.mark.parametrize(
    ("fed", "hours", "skips", "due"),
    [
        ("2024-10-04 22:00", 30, False, "2024-10-06 04:00"),
        ("2024-10-04 22:00", 30, True, "2024-10-08 04:00"),  # A Friday.
        ("2024-10-05 10:00", 1, True, "2024-10-07 01:00"),
        ("2024-10-01 00:00", 240, True, "2024-10-15 00:00"),
    ],
)
def test_a_stale_rule_can_leave_weekends_out(fed, hours, skips, due):
    rule = Rule(name="r", type="stale", hours=hours, skip_weekends=skips)
    assert deadline(rule, pd.Timestamp(fed, tz="UTC").to_pydatetime()) == pd.Timestamp(due, tz="UTC")
