"""What an append accepts, what it warns of, and how it is undone. The prices are simulated."""

import io
from concurrent.futures import ThreadPoolExecutor

import holidays
import numpy as np
import pandas as pd
import pytest

import spillnet
from tests.support.api import assert_same_tables, problem
from tests.support.monitoring import ALWAYS, HOLDING, PRICES, RETURNS, codes, day, extend, watch
from tests.support.vendors import damaged, firms, news_on_append

FROZEN = PRICES[:330].assign(Birch=PRICES["Birch"].iloc[:300]).ffill()
FAULTS = {
    "a price times 100": (damaged(PRICES[:301], "Birch", 300, 100), "suspect_jump"),
    "a split": (damaged(PRICES[:302], "Birch", 300, 0.5), "suspect_jump"),
    "an old file": (PRICES[:300].reindex(PRICES.index[:301]).ffill(), "repeated_row"),
    "a frozen quote": (FROZEN, "frozen_series"),
    "three weeks missing": (PRICES[:316].drop(PRICES.index[300:315]), "skipped_dates"),
    "a mistyped year": (PRICES[:301].rename({PRICES.index[300]: PRICES.index[300].replace(year=2082)}), "far_date"),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_suspect_file_is_refused_or_warned_of_and_marks_the_alerts_until_it_is_undone(api, client, fault):
    frame, code = FAULTS[fault]
    data = RETURNS | {"across_gaps": "keep"}
    panel, monitor = watch(client, PRICES[:300], {"window": 100}, data, ALWAYS)
    refusal = api.post(f"/v1/panels/{panel.id}/append?on_suspect=refuse", content=frame[300:].to_csv())
    assert f"Nothing was stored. {code}:" in problem(refusal, 422, "suspect_rows")
    assert len(api.ok("/v1/panels", line_id=str(panel.id))["items"]) == 1

    appended = client.append(panel, frame[300:])
    assert codes(appended) == [code]
    client.wait(appended.job_ids[0])
    last, *_, first = client.alerts(monitor)
    assert (codes(first), codes(last)[-1]) == ([], code)
    assert last.warnings[-1].message in last.message
    assert code in codes(client.latest(monitor))

    undone = client.undo_append(appended)
    assert client.undo_append(appended).id == undone.id
    client.wait(undone.job_ids[0])
    assert client.panel_data(undone).equals(client.panel_data(panel))
    assert [alert.date for alert in client.alerts(monitor, status="active")] == [day(299)]
    assert codes(extend(client, panel, PRICES[300:303], on_suspect="refuse")) == ["rule_always_true"]
    assert [alert.date for alert in client.alerts(monitor, status="active")] == [
        day(row) for row in (302, 301, 300, 299)
    ]


def test_a_fault_that_was_accepted_refuses_no_later_file(client):
    panel = client.upload(FROZEN[:300])
    client.append(panel, FROZEN[300:325])
    assert codes(client.append(panel, FROZEN[325:326], on_suspect="refuse")) == ["frozen_series"]
    assert codes(client.append(panel, PRICES[326:327].assign(Birch=FROZEN["Birch"].iloc[-1] * 1.01))) == []


def test_a_mistyped_year_blocks_no_later_night_and_can_be_dropped(client):
    frame, _ = FAULTS["a mistyped year"]
    panel, monitor = watch(client, PRICES[:300], {"window": 100}, RETURNS)
    client.append(panel, frame[300:])
    assert "far_date" in codes(extend(client, panel, PRICES[300:302], on_suspect="refuse"))
    assert (client.latest(monitor).date, client.monitor(monitor).health) == (day(301), "behind")
    run = extend(client, panel, PRICES[302:303], drop_date=frame.index[-1])
    assert client.panel_data(run.panel_id).equals(client.panel_data(client.upload(PRICES[:303])))
    assert client.monitor(monitor).health == "current"


def test_each_undo_goes_back_one_more_append(api, client):
    first = client.upload(PRICES[:100])
    second = client.append(first, PRICES[100:101])
    client.append(first, PRICES[101:102].assign(Oak=1.0), new_series=True)
    assert "Only the last" in problem(api.post(f"/v1/panels/{second.id}/undo"), 409, "cannot_undo")
    assert [(one.rows, len(one.series)) for one in (client.undo_append(first), client.undo_append(first))] == [
        (101, 5),
        (100, 5),
    ]
    assert "no append" in problem(api.post(f"/v1/panels/{first.id}/undo"), 409, "cannot_undo")
    problem(api.post("/v1/panels/nothing/undo"), 404, "panel_not_found")


def test_parallel_appends_all_land_and_give_a_clean_runs_tables_and_alerts(client):
    rules = [{"name": "up", "type": "change", "above": 0}]
    panel, monitor = watch(client, PRICES[:200], {"window": 100}, RETURNS, rules)
    rows = np.random.default_rng(0).permutation(range(200, 216))
    with ThreadPoolExecutor(16) as pool:
        appended = list(pool.map(lambda row: client.append(panel, PRICES[row : row + 1]), rows))
    for one in appended:
        client.wait(one.job_ids[0])
    clean = spillnet.analyze(PRICES[:216], window=100, **RETURNS)
    assert_same_tables(dict(client.fetch(monitor)), dict(clean))
    rises = clean["total"].set_index("date")["total"].diff()[day(199) :].loc[lambda change: change > 0]
    active = {pd.Timestamp(alert.date): alert.value for alert in client.alerts(monitor, status="active")}
    assert active == pytest.approx(rises.to_dict())


@pytest.mark.parametrize(
    "content",
    [
        "date,A,B\n2024-01-04,,\n",
        "date;A;B\n04.01.2024;#N/A;NA\n05.01.2024;;\n",
        "date,ticker,close\n2024-01-04,A,\n2024-01-04,B,\n",
        ",A,B\n2024-01-04,,\n",
        '[{"date": "2024-01-04", "A": null, "B": null}]',
        "date,A,B\n2024-01-03,2,4\n2024-01-04,,\n",
        "date,A,B\n" + "".join(f"2024-02-0{day},,\n" for day in range(1, 10)),
    ],
)
def test_a_holidays_blank_cells_are_nothing_new(api, content):
    panel = api.upload("date,A,B\n2024-01-02,1,3\n2024-01-03,2,4\n")
    answer = api.post(f"/v1/panels/{panel['id']}/append", content=content)
    assert (answer.status_code, answer.json()["id"]) == (200, panel["id"])


@pytest.mark.parametrize("content", ["date,A,B\n2024-01-04,denied,\n", "date,A,B\n2024-01-04,x,y\n", "", "Error 503\n"])
def test_a_file_that_went_wrong_is_no_holiday(api, content):
    panel = api.upload("date,A,B\n2024-01-02,1,3\n2024-01-03,2,4\n")
    assert api.post(f"/v1/panels/{panel['id']}/append", content=content).status_code == 422


@pytest.mark.parametrize("row", ["0.395 Dividend,", "0.395 Dividend", ",2:1 Stock Splits"])
def test_a_dividend_alone_is_nothing_new(api, row):
    panel = api.upload("date,A,B\n2024-01-02,1,3\n2024-01-03,2,4\n")
    answer = api.post(f"/v1/panels/{panel['id']}/append", content=f"date,A,B\n2024-01-04,{row}\n")
    assert (answer.status_code, answer.json()["id"]) == (200, panel["id"])


def test_one_markets_blank_file_leaves_the_others(api):
    panel = api.upload("date,A,B\n2024-01-02,1,3\n2024-01-03,2,4\n")
    files = [("file", ("A.csv", "date,A\n2024-01-04,\n")), ("file", ("B.csv", "date,B\n2024-01-04,5\n"))]
    appended = api.post(f"/v1/panels/{panel['id']}/append", files=files).raise_for_status().json()
    assert api.ok(f"/v1/panels/{appended['id']}/data")["rows"][-1] == ["2024-01-04", None, 5]


def test_rounding_is_no_restatement_and_a_cent_is(client):
    returns = np.log(PRICES).diff()[1:]
    for frame, again in (
        (PRICES, np.exp(np.log(PRICES))),
        (PRICES, PRICES.astype("float32")),
        (PRICES, pd.read_csv(io.StringIO(PRICES.to_csv(float_format="%.15g")), index_col=0)),
        (returns, np.log(PRICES / PRICES.shift())[1:]),
    ):
        panel = client.upload(frame)
        assert client.append(panel, again).id == panel.id
    with pytest.raises(spillnet.SpillnetError, match=r"from 51234\.56 to 51234\.57"):
        client.append(client.upload(PRICES.assign(Oak=51234.56)), PRICES.assign(Oak=51234.57))


def test_a_restated_panel_lists_its_changed_cells_and_a_gap_needs_no_consent(client):
    gappy = PRICES[:100].drop(PRICES.index[90])
    gappy.iloc[80, 0] = np.nan
    panel = client.upload(gappy)
    filled = client.append(panel, PRICES[:100])
    assert (codes(filled), filled.detected["append"]["filled_values"]) == ([], 6)
    assert (filled.changed_cells[0].date, filled.changed_cells[0].old) == (day(80), None)
    restated = client.append(panel, PRICES[:101].assign(Birch=PRICES["Birch"] / 2), restate=True)
    cells = client.panel_changes(restated)
    assert (len(restated.changed_cells), set(cells["series"]), codes(restated)) == (20, {"Birch"}, ["restated_history"])
    np.testing.assert_array_equal(cells[["old", "new"]], np.outer(PRICES["Birch"][:100], [1, 0.5]))
    assert client.panel_changes(panel).empty


def test_a_renamed_ticker_goes_on_as_its_old_series(client):
    panel, monitor = watch(client, PRICES[:200], {"window": 100}, HOLDING)
    new = PRICES.rename(columns={"Birch": "LSE:BRC"})
    with pytest.raises(spillnet.SpillnetError, match="set rename=Birch:LSE:BRC"):
        client.append(panel, new[200:201])
    extend(client, panel, pd.concat([PRICES[200:201], new[201:202]]), rename={"Birch": "LSE:BRC"})
    extend(client, panel, new[202:205])
    assert_same_tables(dict(client.fetch(monitor)), dict(spillnet.analyze(PRICES[:205], window=100, **HOLDING)))
    with pytest.raises(spillnet.SpillnetError, match="one series by rename, and differ"):
        client.append(panel, new[205:206].assign(Birch=1.0))


@pytest.mark.parametrize("exchange", ["XNYS", "XLON", "XETR"])
@pytest.mark.parametrize("are_filled", [False, True])
def test_an_exchanges_usual_holidays_are_no_fault(exchange, are_filled):
    dates = pd.bdate_range("2003-01-01", "2019-12-31")
    steps = np.random.default_rng(0).normal(0, 0.01, (len(dates), 4))
    closed = pd.to_datetime(list(holidays.financial_holidays(exchange, years=range(2003, 2020)))).intersection(dates)
    frame = pd.DataFrame(np.exp(steps.cumsum(axis=0)), dates, list("ABCD")).drop(closed)
    nights = closed[closed >= "2019"] + pd.offsets.BDay(0 if are_filled else 1)
    frame = frame.reindex(dates).ffill().dropna() if are_filled else frame
    assert len(nights) > 5
    assert not [(night, codes) for night in nights if (codes := news_on_append(frame[:night]))]


def test_the_crisis_is_no_fault():
    prices = firms()
    assert not [night for night in prices["2008-09":"2009-01"].index if news_on_append(prices[:night])]


@pytest.mark.parametrize(("spacing", "missing"), [("W-FRI", 1), ("ME", 1), ("QE", 1), ("D", 3)])
def test_a_missing_period_is_noticed_at_any_frequency(spacing, missing):
    frame = PRICES[:60].set_axis(pd.date_range("2000-01-01", periods=60, freq=spacing))
    assert news_on_append(frame) == []
    assert news_on_append(frame.drop(frame.index[-1 - missing : -1])) == ["skipped_dates"]


def test_a_tick_in_a_bars_high_is_suspect(client):
    spread = np.exp(np.random.default_rng(0).uniform(0.005, 0.02, (301, 1)))
    fields = {"close": PRICES[:301], "high": PRICES[:301] * spread, "low": PRICES[:301] / spread}
    bars = pd.concat({name: prices.stack() for name, prices in fields.items()}, axis=1).rename_axis(["date", "ticker"])
    panel = client.upload(bars[:-5].to_csv().encode())
    wrong = bars[-5:].assign(high=bars["high"].iloc[-5:] * [1, 100, 1, 1, 1])
    with pytest.raises(spillnet.SpillnetError, match='"Birch" has prices about'):
        client.append(panel, wrong.to_csv().encode(), on_suspect="refuse")
    assert codes(client.append(panel, bars[-5:].to_csv().encode())) == []


@pytest.mark.parametrize(
    ("wrong", "code"),
    [
        ({"Birch": 0.0}, "invalid_values"),
        ({"Birch": -3.0}, "suspect_jump"),
        (dict.fromkeys(PRICES, 0.0), "suspect_jump"),
        ({"Birch": np.nan}, "series_absent"),
    ],
)
def test_a_price_that_is_lost_is_named(client, wrong, code):
    assert codes(client.append(client.upload(PRICES[:300]), PRICES[300:301].assign(**wrong))) == [code]


def test_a_new_series_past_makes_no_old_row_suspect(client):
    frame = PRICES[:200].drop(PRICES.index[50]).reindex(PRICES.index[:200]).ffill()
    panel, _ = watch(client, frame.drop(columns="Elm"), {"window": 100}, HOLDING)
    assert codes(client.append(panel, frame[["Elm"]], new_series=True, on_suspect="refuse")) == [
        "series_absent",
        "membership_changed",
    ]
