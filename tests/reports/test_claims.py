"""A report's findings, read against its own tables."""

import numpy as np
import pytest

import spillnet
from spillnet.example import simulated_banks, simulated_prices
from spillnet.specs import p_value_text
from tests.reports.sources import noise, report_of, source_of
from tests.support.panels import message_of

BANKS = simulated_banks()


def findings(source):
    return " ".join(report_of(source).sentences)


def section(source, name):
    report = report_of(source)
    return report.sections[report.section_names.index(name)]


@pytest.mark.parametrize(("rows", "is_shown"), [(450, False), (1500, True)])
def test_a_hedge_is_said_to_work_only_where_its_test_agrees(rows, is_shown):
    frame = noise(rows, 3).add(2 * noise(rows, 5)["s4"], axis=0)
    source = source_of(frame, kind="portfolio", window=200, step=50, seed=1)
    best = source.frame("hedges").nlargest(1, "effectiveness").iloc[0]
    assert (best["bootstrap_p_value"] <= 5) == is_shown
    assert f"p-value {p_value_text(best['bootstrap_p_value'])}" in findings(source)
    assert ("not shown to work" in findings(source)) != is_shown


@pytest.mark.parametrize("scale", [1, 100])
def test_a_portfolios_returns_are_in_percent_whatever_their_scale(scale):
    prices = simulated_prices().iloc[:400, :3]
    source = source_of(prices, kind="portfolio", window=200, step=50, transform="log_return", scale=scale)
    performance = section(source, "performance")
    shown = dict(zip(performance.table.columns, performance.rows[0], strict=True))
    for column in ("mean", "deviation"):
        assert float(shown[column]) == pytest.approx(100 / scale * source.frame("performance")[column][0], abs=1e-4)


def test_quantiles_are_told_with_their_own_floors():
    source = source_of(BANKS.iloc[:400, :3], model={"type": "quantile", "quantiles": [0.1, 0.3, 0.5, 0.7, 0.9]})
    totals = source.frame("total").set_index("quantile")["total"]
    floors = source.result.summary["noise_floor"]
    assert f"{totals[0.1]:.1f}% at 0.1, {totals[0.5]:.1f}% at 0.5 and {totals[0.9]:.1f}% at 0.9." in findings(source)
    assert f"and {floors['quantile 0.9']:.1f}% there" in findings(source)


@pytest.mark.parametrize("persistence", [0, 0.9])
def test_frequency_shares_are_told_beside_those_of_white_noise(persistence):
    shocks = noise(3000, 3).add(noise(3000, 5)["s4"], axis=0)
    text = findings(source_of(shocks.ewm(alpha=1 - persistence).mean(), decomposition="frequency", horizon=100))
    assert "widths alone would give 61%, 30% and 9%" in text
    assert ("says little of how long" in text) == (persistence == 0)


def test_uncentred_residuals_get_advice_that_lowers_their_floor():
    def analysed(rows, centred):
        return spillnet.analyze(
            noise(rows), model={"type": "quantile", "quantiles": [0.05], "center_residuals": centred}
        )

    advice = message_of(analysed(300, False), "high_noise_floor")
    assert advice.endswith("Set center_residuals to true.")
    assert "bootstrap" not in advice
    short, long, centred = (
        analysed(*one).summary["noise_floor"]["quantile 0.05"] for one in [(300, False), (3000, False), (300, True)]
    )
    assert long > 0.9 * short > 3 * centred


def test_the_bootstrap_is_not_advised_for_a_model_that_it_refuses():
    assert "bootstrap" not in message_of(spillnet.analyze(noise(), lags=0, decomposition="r2"), "high_noise_floor")
    assert "bootstrap" in message_of(spillnet.analyze(noise()), "high_noise_floor")


def test_groups_get_their_sentences():
    source = source_of(BANKS, groups={"a": list(BANKS.columns[:3]), "b": list(BANKS.columns[3:])})
    row = source.frame("group_directional").iloc[0]
    assert f"{row['net']:+.1f} in a" in findings(source)
    assert f"{100 * row['internal'] / row['from']:.0f}% in a" in findings(source)


@pytest.mark.parametrize(
    ("names", "is_remarked"),
    [
        (["SP500", "JPM", "C", "BAC", "GS"], True),
        (["^GSPC", "JPM", "C", "BAC", "GS"], True),
        (["Bank index", "JPM", "C", "BAC", "GS"], True),
        (["SPX", "DAX", "FTSE 100", "Nikkei", "HSI"], False),
        (["Supermarket", "JPM", "C", "BAC", "GS"], False),
    ],
)
def test_a_market_index_among_firms_gets_a_remark(names, is_remarked):
    frame = BANKS.iloc[:, :5].assign(Alder=BANKS.mean(axis=1)).set_axis(names, axis=1)
    source = source_of(frame)
    assert source.frame("directional")["net"].idxmax() == 0
    assert (f"{names[0]} is a market index" in findings(source)) == is_remarked


def test_rolling_systemic_risk_ranks_firms_over_all_dates():
    source = source_of(BANKS, kind="systemic_risk", market="Alder", measures=["mes"], window=250, step=50)
    means = source.frame("systemic").groupby("series")["mes_rank"].mean().sort_values(kind="stable")
    assert f"are those of {means.index[0]} ({means.iloc[0]:.1f})" in findings(source)
    np.testing.assert_allclose(section(source, "mes_ranks").table["mean rank"], means)


def test_a_ranking_is_drawn_on_a_date_and_over_a_span():
    result = spillnet.analyze(BANKS, kind="systemic_risk", market="Alder", measures=["mes"], window=250, step=50)
    dates = result["systemic"]["date"].unique()
    for options, shown in (({"date": dates[3]}, dates[3:4]), ({"end": dates[3]}, dates[:4])):
        means = result["systemic"].set_index("date").loc[shown].groupby("series")["mes"].mean()
        np.testing.assert_allclose(sorted(result.plot("mes", **options).data[0].x), sorted(means), rtol=1e-4)


def test_close_events_do_not_hide_each_other():
    result = spillnet.analyze(BANKS.iloc[:, :3], window=200, step=20)
    events = {name: f"2021-09-0{day}" for day, name in enumerate(["Lehman", "AIG", "Merrill", "Reserve"], 1)}
    tags = result.plot("total", events=dict(list(events.items())[:3])).layout.annotations
    assert len({tag.yshift for tag in tags}) == 3
    crowded = result.plot("total", events=events).layout
    assert [tag.text for tag in crowded.annotations] == ["1\N{EN DASH}4"]
    assert "4: Reserve" in crowded.title.subtitle.text.replace("<br>", " ")


def test_some_orders_give_no_upper_bound():
    assert "at most" not in findings(source_of(noise(), kind="orderings", method="rotations"))
    assert "at most" in findings(source_of(noise(), kind="orderings"))


def test_warnings_count_inside_the_span_and_date_an_exit_by_its_first_missing_row():
    prices = simulated_prices().iloc[:600, :3].copy()
    prices.iloc[307:, 1] = 0
    day = [str(date.date()) for date in prices.index]
    result = spillnet.analyze(prices, transform="log_return", missing="per_window", window=200, step=20, end=day[399])
    assert result.summary["data"]["invalid_values"] == {"Birch": 400 - 307}
    change = {"date": day[320], "entered": [], "left": ["Birch"], "missing_from": {"Birch": day[307]}}
    assert result.summary["membership_changes"] == [change]
    assert f'"Birch" left on {day[307]}, which shows from {day[320]}' in message_of(result, "membership_changed")
