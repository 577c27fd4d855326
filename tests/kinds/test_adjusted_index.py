"""The option `adjust` of kind `connectedness`. `benchmarks.adjusted_calibration` measures its coverage."""

from itertools import count

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import spillnet
from spillnet.engine import journal, staging
from spillnet.engine.inline import MemoryContext
from spillnet.errors import InvalidInput
from spillnet.example import simulated_banks
from spillnet.kinds.connectedness.adjusting import Adjusting
from spillnet.measures.adjustment import Correction
from spillnet.models.var.noise_traits import noise_traits, own_residuals
from spillnet.toolkit.windows.sample import WindowRun
from tests.support import twins
from tests.support.api import assert_same_tables
from tests.support.designs import independent, one_hub
from tests.support.scores import covered
from tests.support.work import work_of

COLUMNS = ["adjusted", "adjusted_lower", "adjusted_upper"]
# Cells have 40 windows, and an anchor is phased in over 5.
ROLLING = {"window": 100, "adjust": True}
WHOLE = simulated_banks().iloc[500:650, :4]
GAPPED = WHOLE.copy()
GAPPED.iloc[127:, 1] = np.nan
BUBBLE = WHOLE.copy()
BUBBLE.iloc[105:125, 0] += 1.4 ** np.arange(20) * WHOLE.iloc[:, 0].std()
DRIVEN = WHOLE.assign(event=np.isin(np.arange(len(WHOLE)), [110, 111]).astype(float)).iloc[:125]
PER_WINDOW = {"missing": "per_window"}
CASES = {
    "plain": (WHOLE, {}, {}),
    "delisted": (GAPPED, {"lags": 2, "decomposition": "orthogonal"}, PER_WINDOW),
    "carried": (BUBBLE, {"unstable": "carry_forward"}, {}),
    "omitted": (BUBBLE, {"unstable": "omit", "step": 2}, {}),
    "exogenous": (DRIVEN, {"lags": "bic", "max_lags": 2}, {"exogenous": ["event"], "controls": [WHOLE.columns[0]]}),
}


def rolled(frame, analysis=None, data=None):
    return spillnet.analyze(frame, ROLLING | (analysis or {}), data)


@pytest.fixture
def anchors(monkeypatch):
    """The positions of the windows that are simulated."""
    positions = []
    simulate = Adjusting.correction

    def noting(self, window, *arguments):
        positions.append(window.position)
        return simulate(self, window, *arguments)

    monkeypatch.setattr(Adjusting, "correction", noting)
    return positions


def test_it_adds_three_columns_and_changes_nothing_else():
    plain, adjusted = spillnet.analyze(WHOLE, window=100), rolled(WHOLE)
    assert "adjusted" not in plain.summary
    assert_same_tables({**adjusted.tables, "total": adjusted["total"].drop(columns=COLUMNS)}, plain.tables)
    total, summary = adjusted["total"], adjusted.summary["adjusted"]
    assert total["adjusted"].between(total["adjusted_lower"], total["adjusted_upper"]).all()
    assert [summary[name] for name in ("last", "last_lower", "last_upper")] == list(total[COLUMNS].iloc[-1])
    assert summary["mean"] == pytest.approx(total["adjusted"].mean())


@pytest.mark.parametrize("design", [independent(6, 0.5), one_hub(6, 200)], ids=["placebo", "hub"])
def test_the_band_holds_a_planted_index_that_the_raw_one_overstates(design):
    """About 20 windows share no rows, so the limits are wide."""
    (values,) = design.run(design.shocks(np.random.default_rng(1), 1, 2000, "steady"))
    total = rolled(twins.as_frame(values), {"step": 5, "tables": ["total"]})["total"]
    truth = twins.total(design.shares())
    assert total["total"].mean() > truth + 5
    assert total["adjusted"].mean() == pytest.approx(truth, abs=3)
    assert covered(total, "adjusted_", truth) >= 80


def test_the_full_sample_agrees_with_kind_bootstrap():
    crisis = simulated_banks().loc["2021-09-01":"2022-06-30"].iloc[:, :5]
    ours = spillnet.analyze(crisis, adjust=True)["total"][COLUMNS]
    theirs = spillnet.analyze(crisis, kind="bootstrap", seed=1, replications=20, ranks=False)["total"][COLUMNS]
    np.testing.assert_allclose(ours, theirs, atol=np.ptp(theirs.to_numpy()) / 5)


def test_unrelated_series_show_no_spillovers_while_their_volatility_rises():
    values = np.random.default_rng(2).normal(size=(6, 230, 12))
    values[:, 210:] *= 3
    options = {"window": 200, "lags": 2, "tables": ["total"]}
    total = pd.concat(rolled(twins.as_frame(one), options)["total"][15:] for one in values)
    assert covered(total, "adjusted_", 0) >= 70


def test_traits_follow_their_definitions():
    random = np.random.default_rng(0)
    values, residuals = random.normal(3, size=(30, 4)).cumsum(axis=0), random.normal(1, size=(28, 4))
    shocks, squares = (
        one**2 / (one**2).sum(axis=0) for one in (residuals - residuals.mean(0), values - values.mean(0))
    )
    meetings = shocks.T @ (shocks + 2 * squares[1:-1])
    own = np.array([np.correlate(one, one, "full")[30] / (one @ one) for one in (values - values.mean(0)).T])
    expected = [meetings.sum() - meetings.trace(), ((1 + own**2) / (1 - own**2)).mean()]
    np.testing.assert_allclose(np.exp(noise_traits(values, residuals)), expected)
    np.testing.assert_allclose(own_residuals(values, 2), values[2:] - own * values[1:-1])


@pytest.mark.parametrize("case", CASES)
def test_later_rows_change_no_earlier_value(case):
    frame, analysis, data = CASES[case]
    early = rolled(frame.iloc[:123], analysis, data)["total"]
    assert early["adjusted"].count() > 2
    pd.testing.assert_frame_equal(early, rolled(frame, analysis, data)["total"][: len(early)], check_exact=True)


@pytest.mark.parametrize("case", CASES)
def test_where_a_chunk_begins_changes_no_bit(case):
    frame, analysis, data = CASES[case]
    work = work_of(frame, ROLLING | analysis, data)
    stop = len(work.analysis.windows)

    def total(*firsts):
        runs = [WindowRun(first=first, stop=end) for first, end in zip(firsts, [*firsts[1:], stop], strict=True)]
        pieces = [piece for run in runs for piece in work.analysis.run(run, MemoryContext(None))]
        return pa.concat_tables(rows for name, rows in pieces if name == "total").to_pandas()

    firsts = [first for first in (0, 3, 11, 20, 29, 40, 42, 44, 49) if first < stop]
    pd.testing.assert_frame_equal(total(*firsts), total(0), check_exact=True)


@pytest.mark.parametrize("case", ["delisted", "carried"])
def test_pauses_change_no_bit(case, monkeypatch):
    frame, analysis, data = CASES[case]
    whole = rolled(frame[:132], analysis, data)
    monkeypatch.setattr(staging, "SHORTEST_STAGE_SECONDS", 0)
    monkeypatch.setenv("SPILLNET_CHUNK_SECONDS", "1e-9")
    monkeypatch.setattr(journal, "monotonic", count(step=1e-9 / 3).__next__)
    monkeypatch.setattr("spillnet.toolkit.estimators.fitter.WindowFitter.batch_size", 3)
    pauses = []
    monkeypatch.setattr(journal.Paused, "__init__", lambda self: pauses.append(None))
    split = rolled(frame[:132], analysis, data)
    assert len(pauses) > 5
    assert_same_tables(split.tables, whole.tables)
    assert split.summary == whole.summary


def test_a_delisting_is_simulated_at_once_and_keeps_nothing_of_the_earlier_series(anchors):
    total = rolled(GAPPED, data=PER_WINDOW)["total"]
    assert {0, 28, 40} <= set(anchors)
    assert len(anchors) < 10
    # The same rows of the data, so the same random numbers, and no series to lose.
    left = GAPPED.drop(columns=GAPPED.columns[1]).iloc[:128]
    work = work_of(left, ROLLING | {"step": 28})
    pieces = work.analysis.run(WindowRun(first=1, stop=2), MemoryContext(None))
    (alone,) = (rows.to_pandas() for name, rows in pieces if name == "total")
    np.testing.assert_allclose(total[COLUMNS].iloc[28], alone[COLUMNS].iloc[0], atol=1e-6)


def test_a_new_correction_is_phased_in_unless_a_crash_calls_for_it(monkeypatch):
    def growing(self, window, *_):
        return {"correction": np.array(Correction(floor=0, slope=1 + window.position, below=9, above=9))}

    monkeypatch.setattr(Adjusting, "correction", growing)
    design = independent(5, 0.0)
    (values,) = design.run(design.shocks(np.random.default_rng(0), 1, 305, "steady"))
    values[299] = 10
    total = rolled(twins.as_frame(values), {"window": 200})["total"]
    raw, adjusted = (total[name] / (100 - total[name]) for name in ("total", "adjusted"))
    np.testing.assert_allclose((raw / adjusted)[:101], [*[1] * 80, *np.linspace(9, 81, 10), *[81] * 10, 101])


@pytest.mark.parametrize("unstable", ["flag", "carry_forward"])
def test_an_unstable_window_has_no_band_of_its_own(unstable):
    result = rolled(BUBBLE, {"unstable": unstable})
    total, windows = result["total"].set_index("date"), result["windows"].set_index("date")
    troubled = windows[windows["status"] == "unstable"]
    assert len(troubled) > 5
    if unstable == "flag":
        assert total.loc[troubled.index, COLUMNS].isna().all(axis=None)
    else:
        np.testing.assert_array_equal(total.loc[troubled.index, COLUMNS], total.loc[troubled["carried_from"], COLUMNS])


def test_no_stable_window_leaves_no_adjusted_index():
    result = spillnet.analyze(BUBBLE[20:124], adjust=True)
    assert result.summary["stable_windows"] == 0
    assert result.summary["adjusted"] is None
    assert "adjusted for noise" not in repr(result)


def test_windows_with_too_few_stable_samples_are_null_and_warned_of(monkeypatch):
    monkeypatch.setattr("spillnet.kinds.connectedness.adjusting.FEWEST_REPLICATES", 1000)
    result = rolled(WHOLE[:105])
    assert result["total"][COLUMNS].isna().all(axis=None)
    assert [warning.is_grave for warning in result.warnings if warning.code == "not_adjusted"] == [True]


def test_the_shortest_window_that_least_squares_takes_is_not_refused():
    for window in range(6, 30):
        try:
            spillnet.analyze(WHOLE[: window + 2], window=window)
        except InvalidInput:
            continue
        assert len(rolled(WHOLE[: window + 2], {"window": window})["total"]) == 3
        return
    pytest.fail("No window was taken.")


@pytest.mark.parametrize("window", [100, None])
def test_the_report_leads_with_the_adjusted_index(window):
    result = rolled(WHOLE, {"window": window})
    summary, shown = result.summary["adjusted"], " ".join(repr(result).split())
    band = f"is {summary['last_lower']:.1f} to {summary['last_upper']:.1f}"
    assert shown.index(f"adjusted for noise, {'was' if window else 'is'} {summary['last']:.1f}%") < shown.index(band)
    assert shown.index(band) < shown.index("The raw index")
    assert "90% band" in result.methods()
    figure = result.plot("total")
    drawn = next(trace.y[-1] for trace in figure.data if trace.name == "adjusted") if window else figure.data[0].x[0]
    assert drawn == pytest.approx(summary["last"], abs=0.01)


OVERRIDES = [
    {"model": "elastic_net"},
    {"model": {"type": "quantile", "quantiles": [0.5]}},
    {"model": "kalman"},
    {"decomposition": "joint"},
    {"decomposition": {"type": "frequency"}, "horizon": 100},
    {"lags": 0, "decomposition": "r2"},
]


@pytest.mark.parametrize("options", OVERRIDES)
def test_it_is_refused_where_it_is_not_calibrated(options):
    with pytest.raises(InvalidInput, match=r"adjust .* turn it off"):
        spillnet.analyze(WHOLE, adjust=True, **options)
