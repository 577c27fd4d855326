"""Kind `breaks`: its numbers against plain twins, and what it makes of untidy data."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import spillnet
from spillnet.errors import InvalidInput
from spillnet.kinds.breaks.influence import influences
from spillnet.kinds.breaks.steps import Scan
from spillnet.measures.gradients import Statistic
from spillnet.models.var.exogenous import NO_EXOGENOUS
from tests.support import twins
from tests.support.breaking import Design, breaks_in
from tests.support.shared import shared_path

pytestmark = pytest.mark.filterwarnings("ignore")


def sample(seed=1, **design):
    return twins.as_frame(Design(**design).samples(seed, 1)[0])


CALM = sample()
RISE = sample(correlations=(0.2, 0.7), at=(0.4,))


def analyze(frame, **options):
    return spillnet.analyze(frame, kind="breaks", progress=False, **options)


@cache
def of_rise():
    return analyze(RISE)


def rows_of(result, frame=RISE, column="date"):
    return frame.index.get_indexer(result["breaks"][column]).tolist()


def warnings_of(result):
    return {warning.code: warning for warning in result.warnings}


def plain_steady_sample(values, slopes, lags):
    rows, n = values.shape
    scaled = (values - values.mean(axis=0)) / values.std(axis=0)
    regressors, targets = twins.design(scaled, lags)
    distance = np.subtract.outer(np.arange(rows), np.arange(rows))
    pasts = [(np.where(distance > 0, decay ** (distance - 1.0), 0) @ scaled)[lags:] for decay in (0.6, 0.9)]
    residuals = np.empty_like(targets)
    for i in range(n):
        wider = np.column_stack([regressors, *(past[:, i] for past in pasts), *(past.mean(axis=1) for past in pasts)])
        residuals[:, i] = (targets[:, i] - wider @ np.linalg.lstsq(wider, targets[:, i])[0]) * values[:, i].std()
    kernel = 0.94 ** np.abs(distance[lags:, lags:])
    standard = residuals / np.sqrt(kernel @ residuals**2 / kernel.sum(axis=1, keepdims=True))
    precision = np.linalg.inv(standard.T @ standard / len(standard))
    steady = np.zeros_like(values)
    for t, row in enumerate(standard, lags):
        shock = row * np.sqrt((6 + n) / (6 + row @ precision @ row)) * residuals.std(axis=0)
        steady[t] = slopes @ steady[t - lags : t][::-1].ravel() + shock
    return steady


@pytest.mark.parametrize("decomposition", ["generalized", "orthogonal"])
def test_influences_are_the_totals_derivatives_by_each_rows_weight(decomposition):
    values, lags, nodes = twins.simulate_var(3, 150, 4, lags=2) * [1, 5, 0.3, 2], 2, 3
    slopes, _ = twins.fit_var(values, lags)
    regressors, targets = twins.design(plain_steady_sample(values, slopes, lags), lags)

    def fit(row, weight):
        root = np.sqrt(np.where(np.arange(len(targets)) == row, weight, 1))[:, None]
        coefficients = np.linalg.lstsq(root * regressors, root * targets)[0]
        residuals = root * (targets - regressors @ coefficients)
        return coefficients[1:].T, residuals.T @ residuals

    def total(slopes, covariance):
        return twins.total(twins.shares(slopes, covariance, 10, decomposition, nodes))

    found = influences(values, slopes, NO_EXOGENOUS, Statistic.total(nodes, 10, decomposition == "orthogonal"))
    for row in (0, 70, 147):
        (low_slopes, low), (own_slopes, own), (high_slopes, high) = (fit(row, 1 + step) for step in (-1e-4, 0, 1e-4))
        of_correlation = (total(own_slopes, high) - total(own_slopes, low)) / 2e-4
        of_lags = (total(high_slopes, own) - total(low_slopes, own)) / 2e-4
        assert found.by_channel["correlation"][row] == pytest.approx(of_correlation, abs=1e-7)
        assert found.by_channel["lags"][row] == pytest.approx(of_lags, abs=1e-7)


@pytest.mark.parametrize("shifted", [slice(150, None), slice(130, 270)], ids=["step", "episode"])
def test_a_scan_has_the_p_value_and_the_band_of_plain_loops(shifted):
    rows, width, cuts = 400, 10, np.arange(40, 361)
    values = np.random.default_rng(2).standard_normal(rows)
    values[shifted] += 0.5

    def residuals(cut):
        return np.concatenate([values[:cut] - values[:cut].mean(), values[cut:] - values[cut:].mean()])

    squares = {cut: residuals(cut) @ residuals(cut) for cut in range(1, rows)}
    peak = min(cuts, key=squares.get)
    noise = residuals(peak)
    products = sum((1 - abs(lag) / width) * noise[abs(lag) :] @ noise[: rows - abs(lag)] for lag in range(-9, 10))
    variance = max(products / (rows - 2 * width), squares[peak] / (rows - 2))
    scores = []
    for cut in cuts:
        score = (values[:cut].mean() - values[cut:].mean()) / np.sqrt(variance / cut + variance / (rows - cut))
        third = np.mean(noise**3) * (cut**-2.0 - (rows - cut) ** -2.0)
        skew = np.sign(score) * third / (noise.var() / cut + noise.var() / (rows - cut)) ** 1.5
        scores.append(6 / skew * (np.cbrt(1 + skew * abs(score) / 2) - 1) + skew / 6 if skew > 0 else abs(score))
    z = max(scores)
    of_step = norm.pdf(z) * ((z - 1 / z) * np.log(81) + 4 / z)
    spread = np.ptp(np.cumsum(values - values.mean())) / np.sqrt(variance * rows)
    of_episode = 2 * sum((4 * (k * spread) ** 2 - 1) * np.exp(-2 * (k * spread) ** 2) for k in range(1, 50))
    assert (of_episode < of_step) == bool(shifted.stop)

    scan = Scan(values, (40, 40))
    assert scan.p_value() == pytest.approx(2 * min(of_step, of_episode), rel=1e-4)
    noisier = max(variance, noise[:peak].var(), noise[peak:].var())
    likely = [cut for cut, own in squares.items() if (own - squares[peak]) / noisier <= 5.9395]
    assert scan.position(np.zeros((rows, 1)), 0.9)[1:] == (likely[0], likely[-1])


def test_a_rise_is_dated_and_told():
    result = of_rise()
    (found,) = result["breaks"].to_dict("records")
    assert rows_of(result) == pytest.approx([400], abs=10)
    assert found["date_lower"] <= RISE.index[400] <= found["date_upper"]
    assert (found["direction"], found["channel"]) == ("rise", "correlation")
    assert [found["before"], found["after"]] == result["segments"]["total"].tolist()
    assert result["segments"]["start"].tolist() == [RISE.index[0], found["date"]]
    assert result.summary["last_break"] == str(found["date"].date())
    page = result._repr_html_()
    assert all(words in page for words in ("It rose around", "slow drift", "retrospective"))


def test_with_no_break_there_is_one_segment_and_the_p_value_is_in_percent():
    result = analyze(CALM)
    assert (len(result["breaks"]), len(result["segments"]), result.summary["last_break"]) == (0, 1, None)
    assert "No break" in result._repr_html_()
    weak = sample(2, correlations=(0.4, 0.48), at=(0.5,))
    p_value = analyze(weak).summary["p_value"]
    assert analyze(weak, significance=p_value / 101)["breaks"].empty
    assert analyze(weak, significance=p_value / 99)["breaks"]["p_value"].tolist() == [p_value]


def test_an_episode_has_two_breaks_and_new_slopes_have_their_channel():
    episode = analyze(sample(correlations=(0.2, 0.7, 0.2), at=(0.4, 0.6)))
    assert rows_of(episode) == pytest.approx([400, 600], abs=15)
    assert episode["breaks"]["direction"].tolist() == ["rise", "fall"]
    slopes = analyze(sample(correlations=(0,), cross_slopes=(0.2, 0.7), at=(0.5,)))
    assert rows_of(slopes) == pytest.approx([500], abs=25)
    assert slopes["breaks"][["direction", "channel"]].to_numpy().tolist() == [["rise", "lags"]]


def test_a_band_reaches_a_break_that_is_too_late_to_date():
    result = analyze(sample(rows=500, correlations=(0.1, 0.9), at=(0.9,)))
    (row,) = rows_of(result)
    assert 430 <= row <= 500 - result.summary["min_rows"] < 450
    assert rows_of(result, column="date_upper")[0] >= 450


def test_units_and_order_change_nothing():
    other = analyze((RISE * [1e-6, 1, 1e4, 3, 1, 1] + 7).iloc[:, ::-1])
    pd.testing.assert_frame_equal(other["breaks"], of_rise()["breaks"], rtol=1e-5)


def with_gaps(frame):
    frame = frame.copy()
    frame.iloc[700:, 0] = frame.iloc[:200, 1] = np.nan
    return frame


@pytest.mark.parametrize(
    ("frame", "options"),
    [
        (RISE, {}),
        (RISE, {"lags": "aic", "decomposition": "orthogonal", "horizon": 5}),
        (RISE, {"lags": 2, "controls": ["s5"], "horizon": 1}),
        (RISE.assign(day=np.arange(1000) == 100) * 1.0, {"exogenous": ["s5", "day"]}),
        (RISE, {"closes": {f"s{i}": 1 + i // 3 for i in range(6)}}),
        (with_gaps(RISE), {"missing": "per_window"}),
    ],
)
def test_a_segment_is_a_connectedness_job_on_its_span(frame, options):
    segments = analyze(frame, **options)["segments"]
    assert len(segments) == 2
    for segment in segments.itertuples():
        span = {"start": str(segment.start.date()), "end": str(segment.end.date())}
        alone = spillnet.analyze(frame, progress=False, **span, **options)
        assert segment.total == pytest.approx(alone.summary["total"]["last"], rel=1e-12)
        assert segment.noise_floor == pytest.approx(alone.summary["noise_floor"], rel=1e-12)
        assert [segment.lags, segment.n_series] == alone["windows"].loc[0, ["lags", "n_series"]].tolist()


def test_a_change_of_membership_is_no_break():
    frame = sample(3)
    result = analyze(with_gaps(frame), missing="per_window")
    assert result["breaks"].empty
    assert result.summary["p_value"] == pytest.approx(analyze(frame.iloc[:, 2:]).summary["p_value"])
    warning = warnings_of(result)["series_partly_searched"]
    assert f"from {CALM.index[200].date()} to {CALM.index[699].date()}" in warning.message
    assert '"s0" and "s1"' in warning.message
    assert not warning.is_grave
    assert [change["left"] for change in result.summary["membership_changes"]] == [[], ["s0"]]


def test_before_and_after_are_on_the_series_that_both_sides_have():
    result = analyze(with_gaps(RISE), missing="per_window")
    (row,) = rows_of(result)
    sides = [twins.fit_var(side, 1) for side in np.split(RISE.to_numpy()[:, 2:], [row])]
    expected = [twins.total(twins.shares(*side, 10)) for side in sides]
    assert result["breaks"].loc[0, ["before", "after"]].tolist() == pytest.approx(expected)
    assert result["segments"]["n_series"].tolist() == [5, 5]


def test_a_search_without_most_series_is_in_doubt_and_a_constant_one_is_named():
    frame = CALM.assign(flat=1.0)
    frame.iloc[:300, :4] = np.nan
    warnings = warnings_of(analyze(frame, missing="per_window"))
    assert warnings["series_partly_searched"].is_grave
    assert '"flat"' in warnings["series_unused"].message


def test_a_segment_with_no_fit_says_why():
    frame = CALM.iloc[:, :3].copy()
    frame.iloc[500:, 1] = frame.iloc[500:, 0]
    result = analyze(frame)
    assert result["segments"]["status"].iloc[-1] == "singular"
    assert np.isnan(result["segments"]["total"].iloc[-1])
    assert "Collinear" in warnings_of(result)["unfit_segments"].message
    assert "nan%" not in result._repr_html_()


def test_short_samples_and_noisy_segments_are_warned_of():
    warnings = warnings_of(analyze(sample(rows=130, correlations=(0,))))
    assert "130 rows" in warnings["few_rows_for_breaks"].message
    assert warnings["high_noise_floor"].is_grave


@pytest.mark.parametrize(
    ("frame", "options", "code", "words"),
    [
        (CALM[:119], {}, "too_few_rows", "60 rows on either side"),
        (CALM, {"lags": 4, "min_rows": 30}, "too_few_rows", "at least 35 rows"),
        (CALM[["s0"]], {}, "too_few_series", "at least 2 series"),
        (with_gaps(CALM).iloc[:, :3], {"missing": "per_window"}, "too_few_series", "data.start"),
        (CALM.assign(flat=1.0), {}, "constant_series", "flat"),
        (CALM.assign(sum=CALM["s0"] + CALM["s1"]), {}, "collinear_series", "sum"),
        (CALM.assign(late=CALM["s0"].shift(fill_value=0)), {}, "no_window_fitted", "late"),
        (CALM.assign(s0=CALM["s0"] + 1.01 ** np.arange(1000)), {}, "unstable_sample", "data.transform"),
    ],
)
def test_what_cannot_be_searched_is_refused(frame, options, code, words):
    with pytest.raises(InvalidInput, match=words) as refusal:
        analyze(frame, **options)
    assert refusal.value.code == code


def test_raw_prices_with_a_delisting():
    result = analyze(shared_path("data/us_financials_prices.csv"), auto=True)
    found = result["breaks"].set_index("date").sort_index()
    assert found.loc["2007", "direction"].tolist() == ["rise"]
    assert found.loc["2008-07":"2009-06"].empty
    assert result["segments"]["n_series"].iloc[[0, -1]].tolist() == [21, 20]


def test_the_service_gives_the_same_tables_with_and_without_a_break(api):
    for frame, expected in ((RISE, of_rise()), (CALM, analyze(CALM))):
        job = api.run(api.upload(frame), kind="breaks")
        result = api.result(job)
        assert result["summary"]["last_break"] == expected.summary["last_break"]
        assert {table["name"]: table["rows"] for table in result["tables"]} == {
            name: len(table) for name, table in expected.tables.items()
        }
        assert "slow drift" in api.get(job["links"]["report"]).raise_for_status().text


@pytest.mark.statistical
def test_the_error_rates_under_clustered_and_shifting_volatility():
    calm = Design(rows=500, freedom=5, garch=(0.1, 0.85), scales=(1, 3)).samples(7, 80)
    assert np.mean([bool(breaks_in(values)) for values in calm]) <= 0.05
    moved = Design(correlations=(0.4, 0.6), at=(0.5,)).samples(7, 20)
    assert np.mean([any(abs(one.row - 500) <= 50 for one in breaks_in(values)) for values in moved]) >= 0.9
