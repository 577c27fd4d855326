import json

import numpy as np
import pandas as pd
import pytest

import spillnet
from spillnet.engine import staging
from spillnet.engine.inline import run_inline
from spillnet.errors import InvalidInput
from spillnet.kinds.planning import Work
from spillnet.kinds.request import AnalysisRequest
from spillnet.runtime.settings import Limits
from spillnet.tables import plain
from tests.support import twins
from tests.support.api import assert_same_tables
from tests.support.files import codes
from tests.support.work import panel_from, work_of

FRAME = twins.as_frame(twins.simulate_var(0, 260, 4))
EXPLOSIVE = FRAME.copy()
EXPLOSIVE.iloc[190:205, 0] += [1.6**power for power in range(15)]
VARY = {"window": [80, 120], "lags": [1, 2, 3]}


def wide(result):
    return result["total"].pivot(index="date", columns="setting", values="total")


def own_rows(result, name):
    return result["total"][result["total"]["setting"] == name].set_index("date")


def report(result):
    return result.origin.content()


@pytest.fixture(scope="module")
def rolling():
    return spillnet.analyze(FRAME, vary=VARY)


def test_each_setting_is_kind_connectedness_to_the_bit(rolling):
    total, settings = rolling["total"], rolling["settings"].set_index(["window", "lags"])
    assert total["date"].is_monotonic_increasing
    assert len(settings) == rolling.summary["n_settings"] == 6
    for (window, lags), rows in total.groupby(["window", "lags"]):
        alone = spillnet.analyze(FRAME, window=window, lags=lags)
        assert rows[["date", "total", "corrected"]].reset_index(drop=True).equals(alone["total"])
        assert set(rows["setting"]) == {f"window {window}, lags {lags}"}
        assert {*rows["noise_floor"], settings.loc[(window, lags), "noise_floor"]} == {alone.summary["noise_floor"]}
        nets = alone.table("directional", start=FRAME.index[119]).groupby("series")["net"].mean()
        np.testing.assert_allclose(rolling.table("net", setting=rows["setting"].iloc[0])["net"], nets)
        assert settings.loc[(window, lags), "leader"] == nets.idxmax()


def test_the_range_and_the_summary_are_those_of_the_totals(rolling):
    totals = wide(rolling).dropna()
    found = rolling["range"].set_index("date")
    assert list(found.index) == list(FRAME.index[119:])
    np.testing.assert_allclose(found[["lowest", "median", "highest"]], totals.agg(["min", "median", "max"], axis=1))
    assert list(found["highest_setting"]) == list(totals.idxmax(axis=1))
    assert list(found["lowest_setting"]) == list(totals.idxmin(axis=1))
    settings = rolling["settings"].set_index("setting").loc[totals.columns]
    np.testing.assert_allclose(settings["mean"], totals.mean())
    np.testing.assert_allclose(settings["lowest_correlation"], totals.corr().min())
    summary = rolling.summary["range"]
    widths = totals.max(axis=1) - totals.min(axis=1)
    assert [summary["mean_width"], summary["max_width"]] == pytest.approx([widths.mean(), widths.max()])
    by_window = [(totals[f"window 80, lags {p}"] - totals[f"window 120, lags {p}"]).abs().mean() for p in (1, 2, 3)]
    assert summary["effects"]["window"] == pytest.approx(max(by_window))
    assert summary["leaders"] == settings["leader"].value_counts().to_dict()


def test_the_report_says_what_its_tables_hold_and_that_agreement_is_no_test(rolling):
    found = report(rolling)
    text = " ".join(found.sentences)
    last = rolling["range"].iloc[-1]
    assert f"from {last['lowest']:.1f}% to {last['highest']:.1f}% on {last['date'].date()}" in text
    floors = rolling["settings"].sort_values("mean")["noise_floor"]
    assert f"about {floors.iloc[0]:.1f}% and {floors.iloc[-1]:.1f}%" in text
    assert "Agreement across settings is no test" in text
    assert rolling.figures == ["range", "total", "settings"]
    assert found.subject.endswith("Least-squares VAR")
    assert not {"1 lag", "2 lags"} & set(found.settings)


def test_the_request_names_no_replaced_option_and_runs_again(rolling):
    again = spillnet.analyze(FRAME, window=30, lags=7, vary=VARY)
    assert again.request == rolling.request
    assert not {"window", "lags"} & again.request["analysis"].keys()
    assert_same_tables(spillnet.analyze(FRAME, **json.loads(json.dumps(again.request))).tables, rolling.tables)


@pytest.mark.parametrize(
    ("options", "alone"),
    [
        ({"vary": {"window": [81, 100, 120]}}, {"window 81": {"window": 81}, "window 100": {"window": 100}}),
        (
            {"vary": {"window": [90, 120], "model": ["ols", {"type": "kalman", "decay": 0.99}]}},
            {
                "window 90, model ols": {"window": 90},
                "model kalman decay=0.99": {"model": {"type": "kalman", "decay": 0.99}},
            },
        ),
    ],
)
def test_with_a_step_the_dates_line_up_and_the_values_stay(options, alone):
    result = spillnet.analyze(FRAME, step=7, **options)
    assert result.summary["n_settings"] == 3
    assert list(result["range"]["date"]) == list(FRAME.index[119::7])
    for name, own in alone.items():
        every = spillnet.analyze(FRAME, **own)["total"].set_index("date")["total"]
        rows = own_rows(result, name)
        assert rows.index[0] in every.index[:7]
        np.testing.assert_allclose(rows["total"], every[rows.index], rtol=1e-10)


def test_the_full_sample_with_criteria_and_decompositions():
    vary = {"lags": [2, "bic"], "horizon": [2, 10], "decomposition": ["generalized", "orthogonal", "joint"]}
    result = spillnet.analyze(FRAME, vary=vary, max_lags=3)
    for row in result["total"].iloc[[0, 4, 11]].itertuples():
        lags = {"lags": "bic", "max_lags": 3} if row.lags == "bic" else {"lags": int(row.lags)}
        alone = spillnet.analyze(FRAME, horizon=row.horizon, decomposition=row.decomposition, **lags)
        assert row.total == alone["total"]["total"].item()
    assert result["range"]["highest"].item() == result["total"]["total"].max()
    assert "in the full sample" in report(result).sentences[0]
    assert result.figures == ["total"]


@pytest.mark.parametrize(
    ("options", "key", "words"),
    [
        ({"model": {"type": "quantile", "quantiles": [0.9, 0.5, 0.1]}}, "quantile", "at quantile 0.5"),
        ({"decomposition": "frequency", "horizon": 30}, "band", "in cycles of 5 to 22"),
        ({"decomposition": "r2"}, "component", "by R²"),
    ],
)
def test_each_of_several_networks_has_its_range(options, key, words):
    result = spillnet.analyze(FRAME, vary={"window": [100, 120]}, step=20, **options)
    alone = spillnet.analyze(FRAME, window=100, step=20, **options)
    rows = result.table("total", setting="window 100")
    assert rows[["date", key, "total"]].equals(alone["total"][["date", key, "total"]])
    assert list(rows["noise_floor"][:3]) == list(alone.summary["noise_floor"].values())
    highest = result.table("total", start=FRAME.index[119]).groupby(["date", key], sort=False)["total"].max()
    assert list(result["range"]["highest"]) == list(highest)
    assert words in report(result).sentences[0]


def test_one_quantile_can_be_compared_with_least_squares():
    median = {"type": "quantile", "quantiles": [0.5]}
    result = spillnet.analyze(FRAME, vary={"model": ["ols", median]})
    assert list(result["total"]["model"]) == ["ols", "quantile quantiles=[0.5]"]
    assert result["total"]["total"][1] == spillnet.analyze(FRAME, model=median)["total"]["total"].item()


@pytest.mark.parametrize("unstable", ["flag", "omit", "carry_forward"])
def test_a_date_with_an_unstable_fit_has_no_range(unstable):
    result = spillnet.analyze(EXPLOSIVE, vary={"lags": [1, 3]}, window=80, unstable=unstable)
    alone = spillnet.analyze(EXPLOSIVE, lags=3, window=80, unstable=unstable)
    assert own_rows(result, "lags 3")["total"].equals(alone["total"].set_index("date")["total"])
    stable = result["windows"].groupby("date")["status"].agg(lambda statuses: (statuses == "ok").all())
    assert 0 < (~stable).sum() < len(stable) / 4
    assert list(result["range"]["date"]) == list(stable.index[stable])
    (warning,) = (one for one in result.warnings if one.code == "dates_not_compared")
    assert f"{(~stable).sum()} of the {len(stable)} dates" in warning.message
    assert not warning.is_grave
    assert codes(result).count("unstable_windows") == 1


@pytest.mark.parametrize("unstable", ["flag", "omit"])
def test_with_no_stable_date_there_is_no_range(unstable):
    result = spillnet.analyze(EXPLOSIVE[:205], vary={"horizon": [5, 10]}, unstable=unstable)
    assert result["range"].empty
    assert result.summary["range"] is None
    assert result["settings"][["mean", "leader"]].isna().all(axis=None)
    assert "cannot be compared on any date" in report(result).sentences[0]


def test_windows_with_different_series_are_not_compared():
    frame = FRAME.copy()
    frame.iloc[:100, 1] = np.nan
    result = spillnet.analyze(frame, vary={"window": [60, 80]}, missing="per_window")
    assert list(result["range"]["date"]) == [*frame.index[79:159], *frame.index[179:]]
    assert "On 20 of them the settings' windows hold different series" in str(result.warnings)
    alone = spillnet.analyze(frame, window=80, missing="per_window")["directional"]
    nets = alone[alone["date"].isin(result["range"]["date"])].groupby("series")["net"].mean()
    np.testing.assert_allclose(result.table("net", setting="window 80")["net"], nets)


def test_exogenous_series_and_controls_reach_every_setting():
    data = {"exogenous": ["s3"], "controls": ["s2"]}
    result = spillnet.analyze(FRAME, data=data, vary={"lags": [1, 2]})
    assert result["total"]["total"][1] == spillnet.analyze(FRAME, data=data, lags=2)["total"]["total"].item()


def test_noise_is_blamed_for_the_range_of_unrelated_series_and_not_for_a_real_gap():
    noise = twins.as_frame(np.random.default_rng(0).normal(size=(200, 5)))
    result = spillnet.analyze(noise, vary={"lags": [1, 4]})
    assert "much of that gap may be estimation noise" in " ".join(report(result).sentences)
    assert next(one for one in result.warnings if one.code == "high_noise_floor").is_grave
    # s0 moves the others three rows later, which one lag cannot see.
    led = noise.add(3 * noise["s0"].shift(3, fill_value=0), axis=0).assign(s0=noise["s0"])
    result = spillnet.analyze(led, vary={"lags": [1, 4]}, decomposition="orthogonal")
    assert "may be estimation noise" not in " ".join(report(result).sentences)
    assert result["settings"]["leader"][1] == "s0"


def test_pauses_and_chunks_change_no_bit(monkeypatch):
    analysis = {"kind": "sensitivity", "window": 80, "step": 30, "unstable": "carry_forward"}
    request = AnalysisRequest(analysis=analysis | {"vary": {"lags": [1, 2], "model": ["ols", "kalman"]}})

    def run(chunk_seconds):
        work = Work.of(panel_from(EXPLOSIVE.iloc[:, :2]), request, Limits(chunk_seconds=chunk_seconds))
        tasks = []
        run_task = work.analysis.run

        def as_stored(task, context):
            tasks.append(work.kind.read_task(task.model_dump(mode="json")))
            assert tasks[-1] == task
            return run_task(tasks[-1], context)

        monkeypatch.setattr(work.analysis, "run", as_stored)
        outcome = run_inline(work.analysis, [chunk.task for chunk in work.analysis.plan().chunks])
        return outcome, {one.task.work for one in tasks if isinstance(one.task, staging.StageTask)}

    whole, staged_work = run(100)
    assert not staged_work
    monkeypatch.setattr(staging, "SHORTEST_STAGE_SECONDS", 0)
    paused, staged_work = run(1e-6)
    assert staged_work == {"windows", "noise_floor"}
    assert (paused.summary, paused.warnings) == (whole.summary, whole.warnings)
    assert [plain(rows) for _, rows in paused.pieces] == [plain(rows) for _, rows in whole.pieces]


@pytest.mark.parametrize(
    ("options", "field", "words"),
    [
        ({"kind": "sensitivity"}, "vary", "required"),
        ({"kind": "sensitivity", "vary": {}}, "vary", "two values or more"),
        ({"vary": {"lags": [2]}}, "vary", "two values or more"),
        ({"vary": {"lags": [2, 2]}}, "vary.lags", "2 is listed twice"),
        ({"vary": {"model": ["ols", {"type": "ols"}]}}, "vary.model", "ols is listed twice"),
        ({"vary": {"windows": [80, 90]}}, "vary.windows", 'Did you mean "window"'),
        ({"vary": {"lags": list(range(1, 12)), "horizon": list(range(1, 11))}}, "vary", "110 settings"),
        ({"vary": {"window": [80, 500]}}, "vary.window", "With window 500: .* only 260"),
        ({"vary": {"lags": [1, 30]}, "window": 80}, "window", "With lags 30: .* at least 155 rows"),
        ({"vary": {"lags": [0, 1]}}, "vary", "With lags 0: .* use r2 for all"),
        ({"vary": {"lags": [0, 1]}, "model": "kalman"}, "vary", "at least one lag"),
        ({"vary": {"lags": [1, "aic"]}, "model": "kalman"}, "vary.lags", "With lags aic"),
        ({"vary": {"window": [80, 90]}, "model": "kalman"}, "", "has no window to vary"),
        ({"vary": {"lags": [1, 2]}, "model": "kalman", "window": 80}, "", "takes no window"),
        ({"vary": {"model": ["ols", "kalman"]}}, "", "set window"),
        ({"vary": {"horizon": [5, 10]}, "decomposition": "r2"}, "", "no role"),
        ({"vary": {"lags": [1, 2]}, "step": 5}, "", "step applies only"),
        ({"vary": {"lags": [1, 2]}, "max_lags": 5}, "", "max_lags applies only"),
        ({"vary": {"model": ["ols", "quantile"]}}, "vary", "differently by quantile"),
        ({"vary": {"decomposition": ["frequency", {"type": "frequency", "periods": [4, 9]}]}}, "vary", "by band"),
    ],
)
def test_refusals(options, field, words):
    with pytest.raises(InvalidInput, match=words) as refusal:
        spillnet.analyze(FRAME, **options)
    assert refusal.value.field == f"analysis.{field}".rstrip(".")


def test_a_model_without_windows_refuses_closes_even_among_others():
    closes = {"s0": 1, "s1": 1, "s2": 2, "s3": 2}
    with pytest.raises(InvalidInput, match="cannot synchronise"):
        spillnet.analyze(FRAME, window=100, vary={"model": ["ols", "kalman"]}, closes=closes)


def test_the_limits_hold_for_all_settings_together():
    one = work_of(FRAME, {"window": 100, "tables": ["total"]}).plan(Limits())
    work = work_of(FRAME, {"kind": "sensitivity", "window": 100, "vary": {"horizon": list(range(1, 21))}})
    with pytest.raises(InvalidInput, match="Each of the 20 settings") as refusal:
        work.plan(Limits(max_cpu_hours=2 * one.seconds / 3600))
    assert refusal.value.code == "job_too_large"


def test_through_the_service(api, rolling):
    job = api.run(api.upload(FRAME), kind="sensitivity", vary=VARY)
    assert api.result(job)["summary"]["range"] == rolling.summary["range"]
    first = FRAME.index[150]
    rows = api.table(job, "total", setting="window 80, lags 2", start=str(first.date()))
    expected = own_rows(rolling, "window 80, lags 2")[first:]
    assert list(pd.to_datetime(rows["date"])) == list(expected.index)
    np.testing.assert_allclose(rows[["total", "window", "lags"]], expected[["total", "window", "lags"]], rtol=1e-12)
    assert "Agreement across settings is no test" in api.get(job["links"]["report"]).text


def test_auto_chooses_no_option_that_is_varied():
    result = spillnet.analyze(FRAME, auto=True, vary={"window": [200, 250]})
    assert {"analysis.lags"} == {reason.field for reason in result.reasons if reason.field.startswith("analysis")}
