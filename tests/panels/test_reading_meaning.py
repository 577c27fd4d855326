"""What a table's columns and keys mean, where titles do not say. The prices are simulated."""

import json
from itertools import cycle

import numpy as np
import pandas as pd
import pytest

from spillnet.errors import InvalidInput
from spillnet.panels.appending import Consent, append_rows
from spillnet.panels.continuing import read_like
from spillnet.panels.reading.options import ReadOptions
from spillnet.runtime.settings import Limits
from tests.support import bars
from tests.support.bars import BAR, TITLES, around, titled
from tests.support.files import codes, read, workbook

PRICES = bars.closes()
ALDER = PRICES[["Alder"]]
FULL_WIDTH = "\uff21\uff4c\uff44\uff45\uff52"


def assert_holds(panel, frame, field=None):
    assert panel.names == tuple(frame.columns)
    assert list(panel.dates) == list(frame.index.to_numpy("datetime64[D]"))
    np.testing.assert_array_equal(panel.fields[field] if field else panel.values, frame)


def refusal(content, name=None, **options):
    with pytest.raises(InvalidInput) as caught:
        read(content, name, **options)
    return caught.value


def appended(old, content, name=None, **options):
    def read_with(chosen):
        return read(content, name, **chosen.model_dump())

    new = read_like(old.panel, old.detected, read_with, ReadOptions(**options), name)
    return append_rows(old.panel, new.panel, Consent(new_series=True), Limits()).panel


@pytest.mark.parametrize(
    ("vendor", "writer"),
    [
        *zip(TITLES, cycle([bars.bars_by_file, bars.long_bars, bars.wide_bars])),
        ("shared word", bars.wide_bars),
        ("last before close", bars.long_bars),
    ],
)
def test_bars_are_found_whatever_their_titles_and_one_more_row_follows_them(vendor, writer):
    history = read(writer(PRICES[:-1], vendor))
    assert_holds(history.panel, PRICES[:-1])
    for field, values in around(PRICES["Alder"][:-1])[BAR].items():
        np.testing.assert_array_equal(history.panel.fields[field][:, 0], values)

    def last_row(content):
        header, *rows = content.splitlines()
        return b"\n".join([header, *(row for row in rows if row[:10] == rows[-1][:10])])

    whole = writer(PRICES, vendor)
    new = {name: last_row(one) for name, one in whole.items()} if isinstance(whole, dict) else last_row(whole)
    assert_holds(appended(history, new), PRICES)


def test_the_guess_is_reported_and_can_be_overridden():
    content = titled(PRICES["Alder"], "vietnamese")[::-1].to_csv()
    (warning,) = (reading := read(content)).warnings
    assert '"Lần cuối" as the close' in warning.message
    assert reading.detected["price_columns"] == ["Mở", "Cao", "Thấp", "Lần cuối"]
    assert read(content, price_fields=False).panel.names == tuple(TITLES["vietnamese"].values())
    swapped = read(content, "Alder.csv", price_columns=["Lần cuối", "Cao", "Thấp", "Mở"])
    assert_holds(swapped.panel, ALDER, "open")
    assert refusal(content, price_columns=["a", "b", "c", "d"]).field == "price_columns"


def test_bars_with_no_header_no_open_faulty_rows_or_an_adjusted_copy():
    table = around(PRICES["Alder"])[[*BAR, "volume"]]
    unknown = table.set_axis(list("vwxyz"), axis=1)
    faulty = unknown.copy()
    faulty.iloc[[5, 30, 31, 32, 33, 34], :3] = 0
    faulty.iloc[9, 1] /= 10
    faulty.iloc[50:56, 1] = faulty.iloc[50:56, 0]  # Some closes are above the high.
    factors = np.where(np.arange(len(table)) < 40, 0.4, 0.8)
    adjusted = unknown.join(unknown.mul(factors, axis=0).add_suffix("2"))
    for content in (table.to_csv(header=False), unknown.drop(columns="v").to_csv(), faulty.to_csv(), adjusted.to_csv()):
        assert_holds(read(content, "Alder.csv").panel, ALDER)


def test_other_prices_beside_one_instruments_bars_stay_series():
    table = titled(PRICES["Alder"], "russian").add_prefix("Alder_").assign(Birch=10 * PRICES["Birch"])
    history = read(table[:-1].to_csv())
    assert_holds(appended(history, table[-1:].to_csv()), ALDER.assign(Birch=10 * PRICES["Birch"]))


@pytest.mark.parametrize("rows", [15, 120])
def test_series_that_only_keep_an_order_are_no_bars(rows):
    for name, table in bars.look_alikes(rows, seed=rows).items():
        assert read(table.to_csv()).panel.names == tuple(table.columns), name


@pytest.mark.parametrize("vendor", ["vietnamese", "last before close"])
@pytest.mark.parametrize("is_long", [False, True])
def test_a_panel_that_an_earlier_release_read_by_its_titles_goes_on_so(vendor, is_long):
    table = titled(PRICES["Alder"], vendor)
    table = table.assign(Symbol="Alder") if is_long else table
    history = read(table[:30].to_csv(), price_fields=False)
    panel, expected = appended(history, table[30:].to_csv()), read(table.to_csv(), price_fields=False).panel
    assert panel.names == expected.names
    np.testing.assert_equal(panel.fields, expected.fields)


def test_each_file_with_the_same_titles_is_a_series_and_goes_on_alone():
    for conflicts in ("refuse", "first"):
        history = read(bars.funds_by_file(PRICES[:-1]), conflicts=conflicts)
        assert_holds(history.panel, PRICES[:-1])
        assert codes(history) == ["series_per_table", "several_fields"]
    assert_holds(appended(history, bars.funds_by_file(PRICES[-1:])), PRICES)
    alone = appended(history, bars.funds_by_file(PRICES[-1:][["Birch"]]))
    np.testing.assert_array_equal(alone.values[-1], [np.nan, PRICES["Birch"].iloc[-1], np.nan])


@pytest.mark.parametrize("overlap", [0, 10])
def test_pieces_of_one_history_are_joined(overlap):
    table = titled(PRICES["Alder"], "greek")
    for whole, expected in ((PRICES, PRICES), (table, ALDER)):
        files = {"Alder_2019-03.csv": whole[: 40 + overlap].to_csv(), "Alder_2019-04.csv": whole[40:].to_csv()}
        assert_holds(read(files).panel, expected)
    assert read({"Alder.csv": table[:40].to_csv(), "Birch.csv": table[40:].to_csv()}).panel.names == ("Alder", "Birch")


def test_the_advice_on_conflicts_gives_the_right_panel():
    revised = {"a.csv": pd.concat([PRICES[:40], PRICES[40:41] + 0.1]).to_csv(), "b.csv": PRICES[40:].to_csv()}
    assert refusal(revised).field == "conflicts"
    assert_holds(read(revised, conflicts="last").panel, PRICES)

    unlike = {"Alder.csv": PRICES.to_csv(), "Birch.csv": (2 * PRICES).to_csv()}
    error = refusal(unlike)
    assert (error.field, "conflicts" in error.message) == ("price_fields", False)
    assert_holds(read(unlike, price_fields=True).panel, ALDER.assign(Birch=2 * PRICES["Alder"]), "alder")

    coded = pd.concat(
        [PRICES[[name]].set_axis(["v"], axis=1).assign(k=k) for name, k in (("Alder", 0.5), ("Birch", 1.5))]
    )
    error = refusal(coded.to_csv())
    assert (error.field, "conflicts" in error.message) == ("series_column", False)
    expected = PRICES[["Alder", "Birch"]].set_axis(["0.5", "1.5"], axis=1)
    assert_holds(read(coded.to_csv(), series_column=["k"]).panel, expected)


def test_row_ids_name_no_series_and_are_none():
    assert_holds(read(bars.long_with_row_ids(PRICES)).panel, PRICES)
    for title, ids in (("_id", [f"k{row}x" for row in range(80)]), ("Key", 7 * np.arange(80) + 5000)):
        assert_holds(read(PRICES.assign(**{title: ids}).to_csv()).panel, PRICES)
        table = around(PRICES["Alder"])[BAR].assign(**{title: ids})
        assert_holds(appended(read(table[:-1].to_csv(), "Alder.csv"), table[-1:].to_csv()), ALDER)
    indonesia = PRICES.assign(ID=5000.0 + np.arange(80) ** 2)
    assert_holds(read(indonesia.to_csv()).panel, indonesia)


@pytest.mark.parametrize("spelling", ["ALDER", "alder", FULL_WIDTH])
def test_a_retyped_name_is_the_same_series(spelling):
    content = bars.long_retyped(PRICES, lambda _: spelling)
    assert_holds((reading := read(content)).panel, PRICES)
    assert codes(reading) == ["names_merged"]
    assert spelling in read(content, exact_names=True).panel.names

    history, new = read(PRICES[:70].to_csv()), PRICES[68:].rename(columns={"Alder": spelling}).to_csv()
    assert_holds(appended(history, new), PRICES)
    assert appended(history, new, exact_names=True).names == (*PRICES, spelling)


def test_namesakes_with_their_own_values_stay_apart():
    both = PRICES.rename(columns={"Birch": "ALDER"})
    assert_holds(read(both.reset_index().melt("date").to_csv(index=False)).panel, both)
    assert_holds(appended(read(both[:70].to_csv()), both[70:].to_csv()), both)
    assert appended(read(ALDER.to_csv()), both[["ALDER"]].to_csv()).names == ("Alder", "ALDER")


@pytest.mark.parametrize(
    "cells",
    [["0.395 Dividend"], ["4:1 Stock Split"], ["0.2 Dividend"] * 4, ["0.45", "Dividend"], ['"0,3 Osinko"'], ["2/1"]],
)
def test_rows_of_events_are_passed_over(cells):
    reading = read(bars.with_events(around(PRICES["Alder"])[BAR].to_csv().encode(), cells), "Alder.csv")
    assert_holds(reading.panel, around(PRICES["Alder"])[["open"]].set_axis(["Alder"], axis=1), "open")
    assert codes(reading) == ["event_rows"]


def test_events_in_a_workbook_go_but_a_mistyped_price_is_refused():
    rows = [
        ["Date", "Open", "Close"],
        ["2024-01-02", 1.5, 2.5],
        ["2024-01-03", "0.1 Dividend"],
        ["2024-01-04", 2.5, 3.5],
    ]
    assert read(workbook(Data=rows)).panel.values.tolist() == [[2.5], [3.5]]
    rows[2][1] = "2.5 approx"
    assert refusal(workbook(Data=rows)).code == "not_a_number"


def test_two_dividends_in_a_month_leave_its_return():
    content = "PERMNO,date,DIVAMT,RET\n1,20110131,,0.01\n1,20110228,0.2,0.02\n1,20110228,0.7,{}\n"
    content += "".join(f"1,2011{month:02}28,,0.03\n" for month in range(3, 10))
    reading = read(content.format(0.02))
    assert reading.panel.values[:3, 0].tolist() == [0.01, 0.02, 0.03]
    assert np.isnan(reading.panel.fields["divamt"]).all()
    assert "conflicting_details" in codes(reading)
    assert read(content.format(0.02), conflicts="last").panel.fields["divamt"][1, 0] == 0.7
    assert "(ret) has two values" in refusal(content.format(0.05)).message


def test_the_dates_again_in_changing_units_are_no_series():
    assert_holds(read(bars.with_unix_times(PRICES)).panel, PRICES)
    seconds = PRICES.index.to_numpy("datetime64[s]").astype(np.int64)
    assert_holds(read(PRICES.assign(n=seconds * np.resize([1000, 1], 80)).to_csv()).panel, PRICES)


@pytest.mark.parametrize("vendor", bars.ENVELOPES)
@pytest.mark.parametrize("rows", [1, 20])
def test_a_table_is_found_in_a_vendors_json(vendor, rows):
    assert_holds(read(bars.in_envelope(PRICES[:rows], vendor)).panel, PRICES[:rows])


def test_yahoos_chart_is_read_and_several_tables_are_refused():
    quote = {"quote": [{"open": [1.5, 2.5], "close": [2.5, None]}]}
    result = {"meta": {"validRanges": ["1d", "5d", "1y"]}, "timestamp": [1704205800, 1704292200], "indicators": quote}
    panel = read(json.dumps({"chart": {"result": [result], "error": None}})).panel
    assert (str(panel.dates[0]), panel.values[0, 0], panel.fields["open"][1, 0]) == ("2024-01-02", 2.5, 2.5)
    table = {"columns": ["date", "A"], "data": [["2024-01-02", 1], ["2024-01-03", 2]]}
    assert "several tables" in refusal(json.dumps({"a": table, "b": table})).message


def test_numbers_are_never_offered_as_missing_marks():
    content = PRICES.to_csv(sep=";", decimal=",")
    error = refusal(content, decimal=".")
    assert (error.field, "missing_marks" in error.message) == ("decimal", False)
    assert_holds(read(content, decimal=",").panel, PRICES)

    content = PRICES.assign(Turnover=[f"{row}.5 lakh" if row % 4 == 0 else row for row in range(80)]).to_csv()
    error = refusal(content)
    assert (error.field, "missing_marks" in error.message) == ("value_column", False)
    assert_holds(read(content, value_column=list(PRICES)).panel, PRICES)


def test_an_append_of_returns_alone_is_not_stored_as_prices():
    long = PRICES.rename_axis(columns="TICKER").stack().rename("PRC").to_frame().assign(RET=0.01)
    old = read(long[:-3].to_csv())
    with pytest.raises(InvalidInput, match='only "ret"'):
        appended(old, long[-3:][["RET"]].to_csv())
    np.testing.assert_array_equal(appended(old, long[-3:][["PRC"]].to_csv()).values, PRICES)
