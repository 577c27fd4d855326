"""Which columns and sheets are instruments of their own, and which titles belong to which values."""

import numpy as np
import pytest

from spillnet.errors import InvalidInput
from tests.support import bars
from tests.support.files import as_dict, codes, read, workbook

FRAME = bars.closes(120) * [1, 3, 9]
BARS = bars.around(FRAME["Alder"])
ENGLISH = BARS[[*bars.BAR, "volume"]].rename(columns=str.title)


def book(tables):
    def rows(table):
        return [["Date", *table], *([str(day.date()), *cells] for day, *cells in table.itertuples())]

    return workbook(**{name: rows(table) for name, table in tables.items()})


def test_other_instruments_beside_titled_bars_stay_series():
    close = BARS["close"]
    # Under titles that tell nothing: a mean price, a bid, a turnover, a change, a yield, an average and a limit.
    own = [BARS[bars.BAR].mean(axis=1), close - 0.01, close * BARS["volume"], BARS["change"], 150 / close]
    own += [close.rolling(10, 1).mean(), BARS["ceiling"]]
    others = {"Gold": FRAME["Cedar"], "Near": bars.closes(120)["Birch"]}
    content = ENGLISH.assign(**{f"f{at}": values for at, values in enumerate(own)}, **others).to_csv()
    reading = read(content, "Alder.csv")
    assert as_dict(reading) == as_dict(read(FRAME[["Alder"]].assign(**others).to_csv()))
    assert read(content, "Alder.csv", price_fields=True).panel.names == ("Alder",)


def test_files_share_a_benchmark_and_keep_what_differs_as_a_field():
    gold, first, second = (values for _, values in bars.closes(120, "xyz", seed=5).items())
    files = {
        f"{name}.csv": bars.around(FRAME[name])[bars.BAR].assign(Gold=20 * gold, Ratio=ratio / 5).to_csv()
        for name, ratio in (("Alder", first), ("Birch", second))
    }
    panel = read(files).panel
    assert (panel.names, "ratio" in panel.fields) == (("Alder", "Gold", "Birch"), True)


@pytest.mark.parametrize("listed", [2, 5, 120])
@pytest.mark.parametrize("titles", [slice(None), ["Цена", "Объём"], ["Цена"]], ids=["bars", "volume", "close"])
def test_sheets_are_read_as_files_are(titles, listed):
    tables = {name: bars.titled(FRAME[name], "russian")[titles] for name in ("Cedar", "Alder", "Birch")}
    tables["Cedar"] = tables["Cedar"][-listed:]
    expected = FRAME.assign(Cedar=FRAME["Cedar"][-listed:]).round(6)
    reading = read(book({name: table.round(6) for name, table in tables.items()}))
    assert as_dict(reading) == as_dict(read(expected.to_csv()))
    assert "several_sheets" not in codes(reading)


@pytest.mark.parametrize("names", [["Alder"], ["Alder", "Birch"]])
def test_a_sheet_of_changes_is_no_instrument(names):
    reading = read(book({"Data": FRAME[names], "Work": FRAME[names].diff()[1:]}))
    assert (reading.panel.names, codes(reading)) == (tuple(names), ["several_sheets"])


@pytest.mark.parametrize("titles", [["High", "Low"], ["Hoch", "Tief"]])
def test_a_high_and_a_low_alone_are_one_series_with_a_warning(titles):
    reading = read(BARS[["high", "low"]].set_axis(titles, axis=1).to_csv(), "Alder.csv")
    assert (reading.panel.names, list(reading.panel.fields)) == (("Alder",), ["high", "low"])
    assert "no_close" in codes(reading)


def test_month_13_among_compact_months_is_the_year():
    months = [f"{year}{month:02},{month}.5\n" for year in (2003, 2004) for month in range(1, 14)]
    reading = read("YYYYMM,Oil\n" + "".join(months))
    np.testing.assert_array_equal(reading.panel.values[:, 0], np.tile(np.arange(1.5, 13), 2))
    assert codes(reading) == ["several_periods"]


@pytest.mark.parametrize("spell", ["{}.0".format, '"{:,}"'.format, lambda number: f"{number:,}".replace(",", "\xa0")])
def test_codes_and_dates_formatted_as_amounts(spell):
    def content(spell):
        rows = [(code, 20110103 + day, 40.25 + day) for code in (71204, 80000) for day in range(5)]
        return "PERMNO,date,PRC\n" + "".join(f"{spell(code)},{spell(day)},{price}\n" for code, day, price in rows)

    assert as_dict(read(content(spell))) == as_dict(read(content(str)))


@pytest.mark.parametrize(
    ("header", "end"),
    [
        ("Date,Alder, Inc.,Birch,Cedar", ""),
        ("Date,Alder,Inc,Birch,Cedar", ""),
        ("Date,Alder, Inc.,Birch,Cedar", ","),
        ("Date,Alder,Inc,Birch,Cedar,", ","),
    ],
)
def test_a_title_with_an_unquoted_comma_is_refused(header, end):
    content = f"{header}\n" + FRAME.to_csv(header=False).replace("\n", f"{end}\n")
    with pytest.raises(InvalidInput, match=r"put it in quotes.*header_row=1"):
        read(content)
    assert len(read(content, header_row=1).panel.names) == 4


def test_an_unquoted_comma_is_noticed_where_the_dates_have_no_title():
    assert codes(read(f"Alder,Birch, Inc.,Cedar\n{FRAME.to_csv(header=False)}")) == ["ragged_rows"]
    assert codes(read(FRAME.assign(Empty=np.nan).to_csv())) == ["empty_series"]
