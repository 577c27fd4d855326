"""Rules, against a twin that holds the whole table."""

import numpy as np
import pyarrow as pa
import pytest

import spillnet
from spillnet.kinds.planning import Work
from spillnet.kinds.request import AnalysisRequest
from spillnet.monitors import rules
from spillnet.monitors.reuse import rolling_of
from spillnet.monitors.rules import Rule
from spillnet.panels.reading.reader import read_frame
from spillnet.runtime.settings import Limits
from spillnet.tables import between
from tests.support import twins

REQUEST = {"data": {"missing": "per_window"}, "analysis": {"kind": "connectedness", "window": 40}}
MAX_ALERTS = 60  # Some of the rules raise more, and some fewer.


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

    def reader(span):
        read.append(len(between(rows, span)))
        return [between(rows, span)]

    return Rule(name="r", table="directional", column="net", **rule).alerts(schema, reader, rolling, first), read


@pytest.mark.parametrize("rows_at_a_time", [1, 30, 10_000])
@pytest.mark.parametrize("back", [1, 7, 35, 1_000_000])
@pytest.mark.parametrize("crossing_only", [False, True])
def test_a_change_does_not_depend_on_the_blocks(watched, monkeypatch, rows_at_a_time, back, crossing_only):
    monkeypatch.setattr(rules, "ROWS_AT_A_TIME", rows_at_a_time)
    monkeypatch.setattr(rules, "MAX_ALERTS", MAX_ALERTS)
    net = watched[2].pivot(index="date", columns="series", values="net")
    is_break = (net.isna() != net.isna().shift()).any(axis=1)
    moves = net.diff()
    moves[is_break] *= 0
    changes = moves.rolling(min(back, 1000)).sum()
    changes[is_break.rolling(min(back, 1000)).sum() == back] = np.nan
    high = changes > 0.5
    if crossing_only:
        high &= ~high.shift(fill_value=False)
    expected = changes[high][8:].stack().dropna()[-MAX_ALERTS:]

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
