"""Files that invite a misreading, each beside the real data that resembles it."""

import re

import numpy as np
import pandas as pd
import pytest

from spillnet.errors import InvalidInput
from tests.support.files import as_dict, codes, read, workbook

DAYS = pd.bdate_range("2021-03-01", periods=30)
MONTHS = pd.date_range("2019-01-01", periods=30, freq="MS")
STEPS = np.random.default_rng(0).normal(size=(3, 30))
A = (50 + STEPS[0].cumsum()).round(2)
B = (20 + STEPS[1].cumsum() / 3).round(2)
RETURNS = (STEPS[2] / 50).round(4)
OPEN = np.append(A[0], A[:-1] + 0.01).round(2)
HIGH = (np.maximum(OPEN, A) + 0.3).round(2)
LOW = (np.minimum(OPEN, A) - 0.3).round(2)
UNIX_DAYS = np.asarray((DAYS - pd.Timestamp("1970-01-01")).days)


def table(columns, dates=DAYS):
    return pd.DataFrame({"Date": dates, **columns})


def csv(columns, dates=DAYS):
    return table(columns, dates).to_csv(index=False)


def long_table(key, names, columns):
    return pd.concat([table({key: name, **columns}) for name in names])


def lines(rows):
    return "".join(",".join(map(str, row)) + "\n" for row in rows)


def values(reading, name, field=None):
    return list(as_dict(reading, field)[name].values())


def padded(cells):
    return [*cells, *[None] * (len(DAYS) - len(cells))]


# Stacked blocks


@pytest.mark.parametrize("between", [[], [[]], [[], ["Continued"]]])
@pytest.mark.parametrize(
    "dates", [[f"2020-0{month}-01" for month in range(1, 8)], range(2011, 2018), range(202001, 202008)]
)
def test_transposed_blocks_are_joined_by_name(dates, between):
    rows = [["Name", *dates[:3]], ["A", *A[:3]], ["B", *B[:3]], *between]
    rows += [["Name", *dates[3:6]], ["B", *B[3:6]], ["A", *A[3:6]], *between]
    rows += [["Name", dates[6]], ["A", A[6]], ["B", B[6]]]
    reading = read(lines(rows))
    assert reading.panel.names == ("A", "B")
    assert values(reading, "A") == list(A[:7])
    assert values(reading, "B") == list(B[:7])
    assert codes(reading) == ["blocks_joined"]
    assert values(read(lines(rows), table=2), "A") == list(A[3:6])


def test_a_short_first_block_is_not_lost():
    rows = [["", "2019-11", "2019-12"], ["A", *A[:2]], ["B", *B[:2]]]
    rows += [["", "2020-01", "2020-02", "2020-03"], ["A", *A[2:5]], ["B", *B[2:5]]]
    assert values(read(lines(rows)), "B") == list(B[:5])


def test_blocks_of_another_measure_are_not_joined():
    rows = []
    for year in (2019, 2020):
        for title, numbers in (("Prices", A), ("Volumes", B)):
            rows += [[f"{title} {year}", *(f"{year}-0{month}" for month in (1, 2, 3))]]
            rows += [["X", *numbers[:3]], ["Y", *numbers[3:6]]]
    reading = read(lines(rows))
    assert values(reading, "X") == list(A[:3]) * 2
    assert codes(reading) == ["blocks_joined", "several_tables"]


def test_values_like_years_and_a_second_row_of_dates_begin_no_block():
    assert read("Name,2020,2021,2022\nA,1.5,1.6,1.7\nB,1900,1950,2010\nC,1,2,3\n").panel.names == ("A", "B", "C")
    reading = read("From,2020-01-01,2020-02-01,2020-03-01\nTo,2020-01-31,2020-02-29,2020-03-31\nA,1,2,3\nB,4,5,6\n")
    assert as_dict(reading)["A"] == {"2020-01-01": 1, "2020-02-01": 2, "2020-03-01": 3}


def test_rates_that_look_like_months_begin_no_block():
    content = ",2020-01-01,2020-02-01,2020-03-01\nA,1,2,3\nEUR,1.1950,1.2001,1.2021\nB,4,5,6\n"
    assert read(content).panel.names == ("A", "EUR", "B")


def test_a_later_block_may_have_lost_its_date_format():
    rows = [["Day", *DAYS.date[:3]], ["A", *A[:3]], ["B", *B[:3]]]
    rows += [["Day", *(UNIX_DAYS[3:7] + 25569)], ["A", *A[3:7]], ["B", *B[3:7]]]
    assert as_dict(read(workbook(Data=rows)))["A"] == dict(zip(map(str, DAYS.date[:7]), A, strict=False))


def test_a_block_may_have_its_year_in_the_corner():
    content = "2019,Nov 2019,Dec 2019\nA,1,2\nB,5,6\n2020,Jan 2020,Feb 2020\nA,3,4\nB,7,8\n"
    assert as_dict(read(content))["B"] == {"2019-11-01": 5, "2019-12-01": 6, "2020-01-01": 7, "2020-02-01": 8}


def test_wide_blocks_keep_their_own_dates_and_names():
    first = csv({"A": A[:9], "B": B[:9]}, DAYS[:9])
    assert values(read(first + csv({"A": A[9:], "B": B[9:]}, DAYS[9:])), "A") == list(A)
    swapped = read(first + csv({"B": B[9:], "A": A[9:]}, DAYS[9:]))
    assert values(swapped, "A") == list(A[:9])
    assert codes(swapped) == ["several_tables"]


# Beside the table


def beside(header, side):
    body = zip(DAYS.date, A, B, *map(padded, side), strict=True)
    return workbook(Data=[["Date", "A", "B", *header], *map(list, body)])


@pytest.mark.parametrize(
    ("header", "side"),
    [
        (["", "", "Code"], [[], [1, 2], ["ALD", "BIR"]]),
        (["", "No.", "Name"], [[], [1, 2], ["Alder", "Birch"]]),
        (["", "", "A", "B"], [[], ["Mean", "Std"], [50.1, 2.2], [20.3, 0.7]]),
        (["Statistic", "Value"], [["Mean", "Skewness"], [50.1, 0.2]]),
        (["", "Mean", "Max"], [[], [50.1], [55.2]]),
        (["", ""], [[], ["Mean", 50.1, "Std", 2.2]]),
    ],
)
def test_a_side_table_is_left_out(header, side):
    reading = read(beside(header, side))
    assert reading.panel.names == ("A", "B")
    assert "legend or statistics" in reading.warnings[0].message


@pytest.mark.parametrize(
    ("header", "side"),
    [
        (["", "C"], [[], [1.5, 1.6, 1.7]]),
        (["", "C", "Flag"], [[], [1.5, 1.6, 1.7], ["p", "p", "p"]]),
        (["Note", "C"], [["listed"], [1.5, 1.6, 1.7]]),
        (["C", "", ""], [[1.5, 1.6, 1.7], ["Mean", "Std"], [50.1, 2.2]]),
    ],
)
def test_a_short_series_stays(header, side):
    reading = read(beside(header, side))
    assert reading.panel.names == ("A", "B", "C")
    assert values(reading, "C") == [1.5, 1.6, 1.7]


# Units


@pytest.mark.parametrize(
    "header",
    [
        "指标名称,Oil\n频率,日\n单位,美元/桶\n指标ID,S001\n来源,某所",
        "Reihe,Oil\nEinheit,Fass",
        ",Oil\nDate,USD per barrel",
        "Name,Oil\nDate,%",
        ",Oil\n,Index 2015=100",
    ],
)
def test_a_series_is_not_named_after_its_unit(header):
    assert read(f"{header}\n2024-01-02,1.5\n2024-01-03,1.6\n").panel.names == ("Oil",)


def test_currencies_still_name_series():
    assert read(",Spot,Forward\nDate,EUR,USD\n2024-01-02,1.5,2.5\n").panel.names == ("EUR", "USD")


# Missing values


@pytest.mark.parametrize("code", [123456789, -7654321, 9999, 999999.99, 1e30, -3.4e38, 8.98e307])
def test_a_huge_repeated_number_is_missing(code):
    reading = read(csv({"A": [code, code, *A[2:]], "B": B}))
    assert values(reading, "A") == list(A[2:])
    assert codes(reading) == ["sentinel_values"]


@pytest.mark.parametrize("code", [-999999, 999999999])
def test_a_made_up_number_is_missing_among_large_values(code):
    volumes = (A[2:] * 1e6).round()
    assert values(read(csv({"A": [code, code, *volumes], "B": B})), "A") == list(volumes)


def test_sentinels_are_judged_across_series_and_can_be_kept():
    content = csv({"A": [99999, -88888, *A[2:]], "B": [99999, *B[1:]], "C": 99999})
    assert [len(own) for own in as_dict(read(content)).values()] == [28, 29, 0]
    assert values(read(content, sentinels=False), "B")[0] == 99999


@pytest.mark.parametrize("real", [[5e6] * 30, [0, 5e6] * 15, [250_000] * 3 + list(A[3:] * 1000), [1e9, *A[1:]]])
def test_a_real_large_value_stays(real):
    assert values(read(csv({"A": real, "B": B})), "A") == real
    both = pd.concat([table({"name": "A", "value": real}), table({"name": "B", "value": B})])
    assert values(read(both.to_csv(index=False)), "A") == real


def test_crsp_codes_are_missing_in_returns_alone():
    returns = ["C", ".B", -66.0, -99, *RETURNS[4:]]
    reading = read(long_table("TICKER", ["C", "T"], {"RET": returns}).to_csv(index=False))
    assert values(reading, "C") == list(RETURNS[4:])
    assert set(codes(reading)) == {"sentinel_values"}
    assert values(read(csv({"RET": [-55, *RETURNS[1:] * 100], "B": B})), "RET")[0] == -55


def test_one_refusal_lists_every_unknown_mark():
    content = csv({"A": ["shut", "x", *A[2:]], "B": [*B[2:], "停牌", "x"]})
    with pytest.raises(InvalidInput) as caught:
        read(content)
    marks = re.findall(r'"(.*?)"', caught.value.message.partition(" list ")[2])
    assert marks == ["shut", "x", "停牌"]
    assert values(read(content, missing_marks=marks), "B") == list(B[2:])


# The dates again

COPIES = {
    "R": (DAYS, UNIX_DAYS),
    "Stata": (DAYS, UNIX_DAYS + 3653),
    "Excel": (DAYS, UNIX_DAYS + 25569.67),
    "MATLAB": (DAYS, UNIX_DAYS + 719529),
    "Unix at the close": (DAYS, UNIX_DAYS * 86400 + 57600),
    "Stata milliseconds": (DAYS, (UNIX_DAYS + 3653) * 86_400_000),
    "days since the start": (DAYS, UNIX_DAYS - UNIX_DAYS[0]),
    "yyyymmdd": (DAYS, DAYS.strftime("%Y%m%d")),
    "ddmmyyyy": (DAYS, DAYS.strftime("%d%m%Y")),
    "weekday": (DAYS, DAYS.day_of_week),
    "decimal years": (MONTHS, np.round(MONTHS.year + (MONTHS.month - 1) / 12, 3)),
    "Stata months": (MONTHS, (MONTHS.year - 1960) * 12 + MONTHS.month - 1),
    "Excel month ends": (MONTHS, (MONTHS + pd.offsets.MonthEnd() - pd.Timestamp("1899-12-30")).days),
}


@pytest.mark.parametrize("form", COPIES)
def test_the_dates_in_another_form_are_left_out(form):
    dates, copy = COPIES[form]
    content = csv({"x1": copy, "A": A, "B": B}, dates)
    reading = read(content)
    assert reading.panel.names == ("A", "B")
    assert codes(reading) == ["columns_ignored"]
    assert read(content, value_column=["x1", "A"]).panel.names == ("x1", "A")


def test_a_plain_count_needs_a_title_and_rising_data_stays():
    columns = {"month_id": range(1, 31), "T": range(1, 31), "Gold": 2019 + np.sort(A), "Dummy": [0] * 15 + [1] * 15}
    assert read(csv(columns, MONTHS)).panel.names == ("T", "Gold", "Dummy")


def test_a_stata_day_number_is_not_taken_for_an_excel_date():
    reading = read(pd.DataFrame({"date": UNIX_DAYS + 3653, "when": DAYS, "A": A}).to_csv(index=False))
    assert reading.panel.names == ("A",)
    assert str(reading.panel.dates[0]) == "2021-03-01"


# Terms and codes


@pytest.mark.parametrize(("title", "terms"), [("Tenor", "6M"), ("x", "6M"), ("x", ["1M", "3M", "1Y"] * 10)])
def test_a_term_is_no_series(title, terms):
    assert read(csv({title: terms, "A": A, "B": B})).panel.names == ("A", "B")


@pytest.mark.parametrize(("title", "cells"), [("x", ["6.2M", "7M"]), ("x", ["6M", "7M"]), ("Volume", ["7M", "7M"])])
def test_millions_still_read(title, cells):
    assert values(read(csv({title: cells * 15, "B": B})), title)[1] == 7e6


@pytest.mark.parametrize("key", ["Stkcd", "GVKEY", "Maturity", "whatever"])
@pytest.mark.parametrize(
    "names", [("000731", "300942"), ("1M", "3M", "6M"), ("ON", "1M", "3M", "6M", "1Y"), (10107, 14593)]
)
def test_codes_and_terms_name_the_series_of_a_long_table(key, names):
    frame = long_table(key, names, {"x": A, "lots": np.arange(30) % 4})
    book = workbook(Data=[list(frame), *frame.to_numpy().tolist()])
    for content in (frame.to_csv(index=False), frame.to_parquet(index=False), book):
        reading = read(content)
        assert reading.panel.names == tuple(map(str, names))
        assert values(reading, str(names[0])) == list(A)


@pytest.mark.parametrize("key", ["PERMNO", "whatever"])
def test_many_codes_on_one_date_are_not_dates(key):
    rows = [[code, day, 0.5] for day in (20210301, 20210302, 20210303) for code in range(10001, 10401)]
    assert read(lines([[key, "date", "RET"], *rows])).panel.values.shape == (3, 400)


def test_values_that_differ_on_a_repeated_date_are_not_codes():
    frame = pd.concat([table({"A": A, "lots": range(30)}), table({"A": B, "lots": range(29, -1, -1)})])
    with pytest.raises(InvalidInput, match="series_column"):
        read(frame.to_csv(index=False))


@pytest.mark.parametrize("wrap", ['="{}"', '"=""{}"""'])
def test_cells_written_as_formulas(wrap):
    rows = [["Stkcd", "Date", "Close"]]
    rows += [[code, f"2024-01-0{day}", "1,234.5"] for code in ("000731", "000002") for day in (2, 3)]
    reading = read(lines([map(wrap.format, row) for row in rows]))
    assert as_dict(reading) == {code: {"2024-01-02": 1234.5, "2024-01-03": 1234.5} for code in ("000731", "000002")}


# Prices


@pytest.mark.parametrize(
    "titles",
    [
        "Opnprc Hiprc Loprc Clsprc",
        "OPENPRC ASKHI BIDLO PRC",
        "DlyOpen DlyHigh DlyLow DlyClose",
        "prcod prchd prcld prccd",
        "OPEN_PRC HIGH_1 LOW_1 TRDPRC_1",
        "S_DQ_OPEN S_DQ_HIGH S_DQ_LOW S_DQ_CLOSE",
        "开盘价(元) 最高价(元) 最低价(元) 收盘价(元)",
        "시가 고가 저가 종가",
        "PO PH PL P",
        "o h l c",
    ],
)
def test_vendors_prices(titles):
    columns = dict(zip(titles.split(), (OPEN, HIGH, LOW, A), strict=True))
    for content in (long_table("Symbol", "XY", columns).to_csv(index=False), csv(columns)):
        reading = read(content, "X.csv")
        assert values(reading, "X") == list(A)
        assert values(reading, "X", "high") == list(HIGH)


@pytest.mark.parametrize(
    "columns",
    [
        {"f1": OPEN, "f2": HIGH, "f3": LOW, "f4": A},
        {"f1": HIGH, "f2": A, "f3": LOW, "f4": OPEN},
        {"PX_OPEN": OPEN, "PX_HIGH": HIGH, "PX_LOW": LOW, "PX_SETTLE": A},
        {"Open": OPEN, "Settle": A},
    ],
)
def test_an_unknown_close_is_the_default(columns):
    reading = read(long_table("Symbol", "XY", columns).to_csv(index=False))
    assert values(reading, "X") == list(A)
    assert codes(reading) == ["price_fields_inferred" if len(columns) == 4 else "several_fields"]


def test_an_open_is_never_the_default_in_silence():
    assert codes(read(long_table("Symbol", "XY", {"Open": OPEN}).to_csv(index=False))) == ["no_close"]


@pytest.mark.parametrize(
    "titles", ["X_H X_L X_C", "X.h X.l X", "H_X L_X C_X", "X(PH) X(PL) X(P)", "X_H X_L", "X_High X_Low"]
)
def test_short_suffixes_pair_up(titles):
    content = csv(dict(zip(titles.split(), (HIGH, LOW, A), strict=False)))
    reading = read(content)
    assert reading.panel.names == ("X",)
    assert values(reading, "X", "low") == list(LOW)
    assert values(reading, "X") == list(A if len(titles.split()) == 3 else HIGH)
    assert read(content, price_fields=False).panel.names == tuple(titles.split())


@pytest.mark.parametrize(
    "columns",
    [
        {"ICBC_A": LOW, "ICBC_H": HIGH},
        {"BP.L": LOW, "BRK_B": A, "ABC.H": HIGH},
        {"HSBC_H": A, "HSBC_L": B},
        {"Value_H": RETURNS, "Value_L": RETURNS[::-1]},
        {"H": HIGH, "L": LOW, "C": B},
    ],
)
def test_tickers_do_not_pair_up(columns):
    assert read(csv(columns)).panel.names == tuple(columns)


def test_crsps_minus_sign_marks_a_quote_but_chinas_returns_keep_theirs():
    text = "PERMNO,date,PRC\n" + "".join(
        f"{p},2024-01-0{d},{(-1) ** d * (p % 100 + d / 4)}\n" for p in (10107, 14593) for d in (2, 3, 4)
    )
    reading = read(text)
    assert (list(as_dict(reading)["10107"].values()), "quoted_prices" in codes(reading)) == ([7.5, 7.75, 8], True)
    assert as_dict(read(text, sentinels=False))["10107"]["2024-01-03"] == -7.75
    np.testing.assert_array_equal(read(csv({"PRC": RETURNS, "USA": -RETURNS})).panel.values[:, 0], RETURNS)
