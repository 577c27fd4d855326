import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm
from statsmodels.stats.multitest import multipletests

import spillnet
from spillnet.engine.inline import MemoryContext
from spillnet.kinds.bootstrap.evidence import EVIDENCE
from spillnet.runtime.settings import Limits
from tests.support import twins
from tests.support.api import assert_same_tables
from tests.support.files import codes
from tests.support.panels import message_of
from tests.support.shared import dataset
from tests.support.work import work_of

ANSWERS = ["probability", "change", "baseline"]
PER_WINDOW = {"missing": "per_window"}


def study(frame, rows, **options):
    events = [{"name": f"row {row}", "date": f"{frame.index[row]:%Y-%m-%d}"} for row in rows]
    usual = {"kind": "bootstrap", "seed": 1, "replications": 60, "window": 80, "events": events, "adjust": False}
    return spillnet.analyze(frame, **usual | options)


@pytest.fixture
def frame():
    return twins.as_frame(twins.simulate_var(0, 150, 4))


@pytest.fixture
def changing(frame):
    """s0 leaves on row 120, and s1 is in the windows from row 99 on."""
    frame.iloc[120:, 0] = np.nan
    frame.iloc[:20, 1] = np.nan
    return frame


def test_p_values_are_adjusted_as_by_statsmodels_and_stand_in_both_tables(frame):
    frame.iloc[100] += 5
    result = study(frame, [100, 130], leads=[0, 5, 22])
    events = result["events"].dropna(subset="p_value")
    assert len(events) == 5
    np.testing.assert_allclose(
        events["adjusted_p_value"], 100 * multipletests(events["p_value"] / 100, method="holm")[1]
    )
    assert events["adjusted_p_value"].iloc[0] < 5
    both = events.merge(result["probabilities"], on=["date", "lead"])
    assert list(both["p_value_x"]) == list(both["p_value_y"])
    last = result["probabilities"].tail(3)
    np.testing.assert_allclose(last["adjusted_p_value"], 100 * multipletests(last["p_value"] / 100, method="holm")[1])


def test_after_averages_the_windows_up_to_the_lead(frame):
    result = study(frame, [100], leads=[1, 6], after=3, baseline=2, replications=1001, level=0.5, scope="events")
    total = result["total"].set_index("date")
    assert list(total.index) == list(frame.index[[98, 99, 100, 101, 104, 105, 106]])
    for row, rows in zip(result["events"].itertuples(), ([100, 101], [104, 105, 106]), strict=True):
        later = total.loc[frame.index[rows], ["mean", "lower", "upper"]].mean()
        assert row.change == pytest.approx(later["mean"] - total["mean"][:2].mean())
        # Averaging must not narrow the distribution, as it would if the windows were independent.
        z = row.change / ((later["upper"] - later["lower"]) / 1.349)
        assert row.probability == pytest.approx(100 * norm.cdf(z), abs=5)


@pytest.mark.parametrize(("row", "absent"), [(118, ["s0"]), (97, ["s1"]), (98, ["s0", "s1"])])
def test_an_event_is_judged_on_the_series_that_all_its_windows_have(changing, row, absent):
    options = {"leads": [0, 22 if len(absent) > 1 else 5], "scope": "events"}
    result = study(changing, [row], data=PER_WINDOW, **options)
    stayers = study(changing.drop(columns=absent), [row], data=PER_WINDOW, **options)
    columns = [*ANSWERS, "p_value", "n_series"]
    pd.testing.assert_frame_equal(result["events"][columns], stayers["events"][columns])
    assert result["events"][columns].notna().all(axis=None)
    assert set(result["events"]["left_out"]) == {", ".join(absent)}
    assert result.summary["left_out"] == {f"row {row}": absent}
    assert f'"{absent[0]}"' in message_of(result, "event_series_left_out")
    assert stayers["events"]["left_out"].isna().all()


def test_so_is_every_other_date_in_any_chunks(changing, monkeypatch):
    result = study(changing, [], data=PER_WINDOW, leads=[3])
    stayers = study(changing.drop(columns="s0"), [], data=PER_WINDOW, leads=[3])
    across = result["probabilities"]["date"] >= changing.index[120]
    columns = ["probability", "change"]
    pd.testing.assert_frame_equal(result["probabilities"][across][columns], stayers["probabilities"][across][columns])
    assert result["probabilities"]["p_value"][4:].notna().all()
    monkeypatch.setenv("SPILLNET_CHUNK_SECONDS", "0.001")
    assert_same_tables(study(changing, [], data=PER_WINDOW, leads=[3]).tables, result.tables)


def test_lehmans_exit_is_no_fall():
    firms = ["LEH", "GS", "MS", "JPM", "BAC", "C"]
    data = {"transform": "log_return", "start": "2007-06-01", "end": "2008-12-31", **PER_WINDOW}
    options = {"kind": "bootstrap", "window": 200, "seed": 1, "scope": "events", "adjust": False}
    options["events"] = [{"name": "Lehman", "date": "2008-09-15"}]
    prices = dataset("us_financials_prices.csv")
    events = spillnet.analyze(prices, data=data | {"series": firms}, **options)["events"]
    stayers = spillnet.analyze(prices, data=data | {"series": firms[1:]}, **options)["events"]
    pd.testing.assert_frame_equal(events[ANSWERS], stayers[ANSWERS])
    assert set(events["left_out"]) == {"LEH"}


def test_an_event_with_under_two_common_series_is_null(frame):
    frame.iloc[120:, :3] = np.nan
    events = study(frame, [118], data=PER_WINDOW, leads=[0, 5])["events"]
    assert events[[*ANSWERS, "p_value"]].isna().all(axis=None)
    assert set(events["n_series"]) == {1}


def test_a_carried_lead_is_named(frame):
    frame.iloc[100:112, 0] += 1.7 ** np.arange(12)
    result = study(frame, [100], leads=[0, 11], scope="events")
    own, carried = result["events"].itertuples()
    assert pd.isna(own.carried_from)
    assert carried.carried_from == result["windows"]["carried_from"].iloc[-1] < carried.date
    assert '"row 100" at lead 11' in message_of(result, "event_window_carried")
    assert np.isnan([carried.p_value, carried.observed_change]).all()
    assert "event_window_carried" not in codes(study(frame, [100], leads=[0], scope="events"))


def test_an_unstable_baseline_is_named_and_is_no_ground_for_a_test(frame):
    frame.iloc[100:112, 0] += 1.7 ** np.arange(12)
    result = study(frame, [112], leads=[20], scope="events")
    (row,) = result["events"].itertuples()
    assert row.baseline_carried_from < frame.index[111]
    assert np.isnan(row.p_value)
    assert '"row 112" in its baseline' in message_of(result, "event_window_carried")
    assert "row 112" in message_of(result, "event_untested")
    longer = study(frame, [112], leads=[20], baseline=15, scope="events")
    stable = longer["total"]["total"][longer["windows"]["status"] == "ok"]
    assert longer["events"]["observed_change"][0] == pytest.approx(stable.iloc[-1] - stable.iloc[:-1].mean())
    assert 0 < longer["events"]["p_value"][0] <= 100


def test_too_many_tests_for_the_replications_get_a_warning(frame):
    result = study(frame, range(90, 110), scope="events", max_settling=0)
    assert "cannot fall below 10" in message_of(result, "too_many_tests")


def test_a_job_whose_first_chunks_left_no_evidence_compares_its_windows_as_they_are(changing):
    analysis = {"kind": "bootstrap", "seed": 1, "replications": 30, "window": 80, "leads": [0], "adjust": False}
    work = work_of(changing, analysis, PER_WINDOW)
    context = MemoryContext(None)
    for chunk in work.plan(Limits()).chunks:
        context.keep(work.analysis.run(chunk.task, context))
    del context.tables[EVIDENCE][0]
    rows = dict(work.analysis.combine(context).pieces)["probabilities"].to_pandas()
    means = np.concatenate([part["mean"] for part in context.read("total")])
    np.testing.assert_allclose(rows["change"][1:], np.diff(means))
    assert rows["p_value"].isna().all()
