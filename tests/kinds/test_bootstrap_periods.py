from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import spillnet
from tests.reports.sources import report_of, source_of
from tests.support import twins
from tests.support.designs import independent, one_hub
from tests.support.panels import message_of

OPTIONS = {"kind": "bootstrap", "seed": 1, "replications": 40, "ranks": False}
GROUPS = {"groups": {"hub": ["s0"], "rest": ["s1", "s2", "s3"]}}


def joined(*designs):
    random = np.random.default_rng(0)
    return twins.as_frame(np.vstack([one.samples(random, 1, "clustered")[0] for one in designs]))


def split(frame, row):
    last, first = (f"{date:%Y-%m-%d}" for date in frame.index[row - 1 : row + 1])
    return [{"name": "early", "end": last}, {"name": "late", "start": first}]


@pytest.fixture
def frame():
    return joined(independent(4, 0.3), one_hub(4, 400))


def test_a_hub_that_appears_is_found_and_each_period_is_a_job_on_its_rows(frame):
    source = source_of(frame, **OPTIONS, periods=split(frame, 200), data=GROUPS)
    total = source.frame("period_total").iloc[0]
    assert total["verdict"] == "rose"
    assert 0 < total["lower"] < twins.total(one_hub(4, 400).shares()) < total["upper"]
    series = source.frame("period_directional").set_index(["measure", "series"])
    for side, rows in (("before", frame[:200]), ("after", frame[200:])):
        alone = spillnet.analyze(rows, **OPTIONS)
        assert total[side] == pytest.approx(alone["total"]["adjusted"].item())
        for measure in ("to", "from", "net"):
            np.testing.assert_allclose(series[side][measure], alone["directional"][f"{measure}_adjusted"])
    groups = source.frame("period_groups").set_index(["measure", "group"])
    assert groups["difference"]["net", "rest"] == pytest.approx(series["difference"]["net"][1:].mean())
    assert list(groups["verdict"]["net"]) == ["rose", "fell"]
    assert list(series["p_value"] < 10) == list((series["lower"] > 0) | (series["upper"] < 0))
    assert [period["rows"] for period in source.result.summary["periods"]] == [200, 400]
    report = report_of(source)
    assert report.sentences[0].endswith("so it rose, at the 10% level.")
    assert "the net position rose for s0 (+" in report.sentences[1]
    assert report.section_names[0] == "period_total"


def test_a_short_periods_higher_floor_is_no_fall():
    loners = independent(8, 0.3)
    frame = joined(replace(loners, rows=60), replace(loners, rows=600))
    total = spillnet.analyze(frame, **OPTIONS, periods=split(frame, 60))["period_total"].iloc[0]
    assert total["raw_difference"] < -15
    assert total["lower"] < 0 < total["upper"]
    assert total["verdict"] == "not_shown"


def test_periods_are_compared_on_the_series_that_both_have_whatever_the_window(frame):
    frame.iloc[500:, 3] = np.nan
    options = OPTIONS | {"periods": split(frame, 200), "tables": ["period_total"]}
    result = spillnet.analyze(frame, **options, data={"missing": "per_window"}, window=300, step=300)
    stayers = spillnet.analyze(frame.iloc[:, :3], **options)
    pd.testing.assert_frame_equal(result["period_total"], stayers["period_total"])
    assert '"s3"' in message_of(result, "period_series_left_out")


def test_each_quantile_and_horizon_has_its_rows(frame):
    options = {"model": {"type": "quantile", "quantiles": [0.4, 0.6]}, "horizons": [1, 5], "replications": 4}
    few = frame.iloc[150:250, :2]
    result = spillnet.analyze(few, **OPTIONS | options, periods=split(few, 50))
    raw = [spillnet.analyze(rows, **OPTIONS | options, adjust=False)["total"] for rows in (few[:50], few[50:])]
    total = result["period_total"]
    assert total[["quantile", "horizon"]].equals(raw[0][["quantile", "horizon"]])
    np.testing.assert_allclose(total["raw_difference"], raw[1]["total"] - raw[0]["total"])


def test_an_unstable_period_is_named_and_not_compared(frame):
    frame.iloc[540:, 0] += 1.2 ** np.arange(60)
    source = source_of(frame, **OPTIONS, periods=split(frame, 540))
    assert source.frame("period_total")[["after", "difference", "p_value", "verdict"]].isna().all(axis=None)
    assert '"late"' in message_of(source.result, "period_untested")
    assert '"early" and "late" could not be compared.' in report_of(source).sentences[1]


def test_a_row_that_rules_a_period_is_named(frame):
    frame.iloc[100] = 40
    result = spillnet.analyze(frame, **OPTIONS, periods=split(frame, 200))
    assert any(one.code == "influential_row" and 'period "early"' in one.message for one in result.warnings)


@pytest.mark.parametrize(
    ("row", "options", "words"),
    [
        (5, {}, 'Period "early", of 5 rows, .* needs at least'),
        (40, {}, "needs 50 rows"),
        (200, {"data": {"start": "2011-06-01"}}, 'Period "early" has no row'),
        (200, {"adjust": False}, "set adjust"),
        (200, {"direction": "fall"}, "tested both ways"),
        (50, {"resampling": "block", "block_length": 40}, 'Period "early".*block_length'),
    ],
)
def test_refusals(frame, row, options, words):
    with pytest.raises(spillnet.SpillnetError, match=words):
        spillnet.analyze(frame, **OPTIONS | options, periods=split(frame, row))
