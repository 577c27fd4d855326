"""Dates, sheets and regions as vendors write them, each beside what only resembles it."""

import io
import re

import numpy as np
import pandas as pd
import pytest
import xlsxwriter

from spillnet.errors import InvalidInput
from tests.support import dated_forms as forms
from tests.support.dated_forms import across, beside, rows_of, text_of
from tests.support.files import codes, read, workbook


def frame_on(dates):
    values = 50 + np.random.default_rng(0).normal(size=(len(dates), 2)).cumsum(axis=0)
    return pd.DataFrame(values.round(2), pd.DatetimeIndex(dates, name="Date"), ["Alder", "Birch"])


def every(freq, start="2019-03-04", periods=30):
    return frame_on(pd.date_range(start, periods=periods, freq=freq))


DAILY = every("B")  # Summer time begins or ends within it, in Europe, America and the south.
MONTHLY = every("MS", "2018-01-01", 36)
FROM_SUNDAY = every(pd.offsets.CustomBusinessDay(weekmask="Sun Mon Tue Wed Thu"))


def assert_reads(content, frame, warnings=None, **options):
    reading = read(content, **options)
    assert reading.panel.names == tuple(frame.columns)
    np.testing.assert_array_equal(reading.panel.dates, frame.index.to_numpy("datetime64[D]"))
    np.testing.assert_allclose(reading.panel.values, frame.to_numpy())
    if warnings is not None:
        assert codes(reading) == warnings
    return reading


def refusal(content, **options):
    with pytest.raises(InvalidInput) as caught:
        read(content, **options)
    return caught.value


@pytest.mark.parametrize("form", ["text", "unix", "json", "parquet", "workbook"])
@pytest.mark.parametrize(
    "zone", ["Europe/Berlin", "Europe/London", "Asia/Shanghai", "Asia/Kolkata", "Pacific/Auckland"]
)
def test_eastern_midnights_get_their_own_day(zone, form):
    assert_reads(forms.timed_in_utc(DAILY, zone, form), DAILY, ["local_midnights"])


@pytest.mark.parametrize("freq", ["D", "W-MON", "W-FRI", "MS", "ME", "BME", "QS"])
@pytest.mark.parametrize("zone", ["Europe/Berlin", "Australia/Sydney"])
def test_midnights_at_any_frequency(zone, freq):
    frame = every(freq, periods=40)
    assert_reads(forms.timed_in_utc(frame, zone), frame, ["local_midnights"])


@pytest.mark.parametrize(
    ("frame", "zone", "hour"),
    [
        (DAILY, "America/New_York", 0),
        (DAILY, "America/New_York", 16),
        (DAILY, "America/New_York", 17),
        (DAILY, "UTC", 21),
        (DAILY, "UTC", 23),
        (DAILY, "Europe/Berlin", 17.5),
        (every("W-FRI"), "America/New_York", 16),
        (every("ME"), "America/New_York", 16),
        (FROM_SUNDAY, "Asia/Jerusalem", 17),
        (FROM_SUNDAY, "Africa/Cairo", 14.5),
        (FROM_SUNDAY, "Asia/Dubai", 14),
        (FROM_SUNDAY, "UTC", 0),
    ],
)
def test_closes_and_western_midnights_keep_their_day(frame, zone, hour):
    assert_reads(forms.timed_in_utc(frame, zone, hour=hour), frame, [])


def test_riyadh_keeps_its_days_and_aucklands_winter_is_settled_by_the_option():
    assert_reads(forms.timed_in_utc(FROM_SUNDAY, "Asia/Riyadh"), FROM_SUNDAY, ["local_midnights"])
    assert_reads(forms.timed_in_utc(FROM_SUNDAY, "Asia/Riyadh", hour=15), FROM_SUNDAY, [])
    assert_reads(forms.timed_in_utc(FROM_SUNDAY, "UTC", "workbook", 15), FROM_SUNDAY, ["time_zone_unknown"])
    winter = every("B", "2019-06-03")
    content = forms.timed_in_utc(winter, "Pacific/Auckland")
    assert codes(read(content)) == ["time_zone_unknown"]
    assert_reads(content, winter, [], midnights=True)
    assert str(read(forms.timed_in_utc(DAILY, "Asia/Tokyo"), midnights=False).panel.dates[0]) == "2019-03-03"


def test_a_live_quote_among_midnights_keeps_its_day():
    instants = [
        *forms.in_utc(DAILY.index[:-1], "Europe/Berlin"),
        *forms.in_utc(DAILY.index[-1:], "Europe/Berlin", 15.5),
    ]
    assert_reads(text_of(rows_of(DAILY, instants)), DAILY, ["local_midnights"])


@pytest.mark.parametrize(
    "zones", [("Asia/Tokyo", "America/New_York"), ("Asia/Tokyo", "Asia/Shanghai"), ("Europe/Berlin", "Europe/London")]
)
def test_the_midnights_of_several_markets_meet(zones):
    parts = [DAILY[name].set_axis(forms.in_utc(DAILY.index, zone)) for name, zone in zip(DAILY, zones, strict=True)]
    assert_reads(pd.concat(parts, axis=1, sort=True).to_csv(), DAILY, ["local_midnights"])


@pytest.mark.parametrize("step", ["1h", "4h", "12h"])
def test_intraday_rows_keep_their_times(step):
    times = pd.date_range("2019-03-03 16:00", periods=90, freq=step, tz="UTC")
    assert read(frame_on(times[times.day_of_week != 5]).to_csv()).detected["times"] == "keep"


@pytest.mark.parametrize(
    ("freq", "days_later"),
    [("W-MON", 1), ("W-MON", 4), ("W-SUN", 5), ("W-FRI", 3), ("W-FRI", 5), ("MS", 17), ("BME", 12), ("QS", 50)],
)
def test_a_live_quote_is_no_period(freq, days_later):
    content = forms.with_live_quote(every(freq), days_later)
    reading = assert_reads(content, every(freq), ["live_quote"])
    assert "last_row=32" in reading.warnings[0].message
    assert len(read(content, last_row=32).panel.dates) == 31


def test_a_live_quote_at_the_top():
    title, *lines = forms.with_live_quote(every("W-MON"), 3).splitlines(keepends=True)
    content = b"".join([title, *reversed(lines)])
    assert "first_row=2" in assert_reads(content, every("W-MON"), ["live_quote"]).warnings[0].message
    assert len(read(content, first_row=2).panel.dates) == 31


@pytest.mark.parametrize(("freq", "days_later"), [("W-FRI", 6), ("W-MON", 8), ("ME", 28), ("MS", 33), ("B", 1)])
def test_a_last_date_moved_by_a_holiday_stays(freq, days_later):
    reading = read(forms.with_live_quote(every(freq), days_later))
    assert (len(reading.panel.dates), codes(reading)) == (31, [])


@pytest.mark.parametrize("interleaved", [False, True])
def test_months_are_read_from_among_years_and_quarters(interleaved):
    content = forms.with_years_and_quarters(MONTHLY, interleaved)
    assert_reads(content, MONTHLY, ["several_periods"])
    assert_reads(content, MONTHLY.resample("QS").mean(), [], dated_by="quarters")
    assert_reads(content, MONTHLY.resample("YS").mean(), [], dated_by="years")
    assert refusal(content, dated_by="days").field == "dated_by"


def test_periods_with_no_values_give_way():
    content = re.sub(rb"(?m)^(\d{4} [A-Z][a-z]{2}),.*$", rb"\1,,", forms.with_years_and_quarters(MONTHLY))
    assert_reads(content, MONTHLY.resample("QS").mean(), ["several_periods"])


def test_a_thirteenth_month_is_the_years_mean():
    rows = [["Year", "Period", *MONTHLY]] + [[day.year, f"M{day.month:02}", *row] for day, row in MONTHLY.iterrows()]
    rows.insert(13, [2018, "M13", 1.5, 2.5])
    assert_reads(text_of(rows), MONTHLY, ["several_periods"])


def test_a_month_that_lost_its_end_is_refused():
    labels = list(MONTHLY.index.strftime("%Y-%m"))
    labels[16] = "2019"
    content = text_of(rows_of(MONTHLY, labels))
    assert '"2019" in row 18 is a whole year' in refusal(content).message
    assert_reads(content, MONTHLY.drop(MONTHLY.index[16]), dated_by="months")


def test_months_that_a_spreadsheet_turned_into_days_are_months():
    labels = [day.strftime("%Y-%m" if day.month % 2 else "%Y-%m-%d") for day in MONTHLY.index]
    assert_reads(text_of(rows_of(MONTHLY, labels)), MONTHLY, [])


@pytest.mark.parametrize("title", ["Date", "Obs."])
@pytest.mark.parametrize(
    ("freq", "spelled"),
    [
        ("MS", lambda day: day.year + day.month / 100),
        ("MS", lambda day: f"{day:%Y,%m}"),
        ("MS", lambda day: f"{day.year}.{day.month}"),
        ("MS", lambda day: float(f"{day.year}.{day.month}")),
        ("MS", lambda day: round(day.year + (day.month - 1) / 12, 2)),
        ("MS", lambda day: day.year + (day.month - 0.5) / 12),
        ("QS", lambda day: day.year + day.quarter / 10),
        ("QS", lambda day: day.year + day.quarter / 100),
        ("QS", lambda day: day.year + (day.quarter - 1) / 4),
    ],
)
def test_periods_written_as_one_number(freq, spelled, title):
    frame = every(freq, "1989-01-01")
    rows = rows_of(frame, map(spelled, frame.index))
    rows[0][0] = title
    assert_reads(workbook(Data=rows), frame, ["months_inferred" if freq == "MS" else "quarters_inferred"])


def test_october_is_not_january():
    assert_reads(forms.year_dot_month(MONTHLY), MONTHLY, [], date_format="%Y.%m")
    assert_reads(forms.year_dot_month(MONTHLY), MONTHLY, date_column="Date")
    assert_reads(forms.year_dot_month(MONTHLY[2:3]), MONTHLY[2:3])
    october = forms.year_dot_month(MONTHLY[9:10])
    assert refusal(october).code == "ambiguous_dates"
    assert_reads(october, MONTHLY[9:10], date_format="%Y.%m")


def test_numbered_months_across_the_top_or_with_a_typo():
    labels = [day.year + day.month / 100 for day in MONTHLY.index]
    assert_reads(workbook(Data=across(MONTHLY, labels, "Series")), MONTHLY, ["months_inferred"])
    labels[16] = 2019.15
    assert 'Row 18 has "2019.15"' in refusal(text_of(rows_of(MONTHLY, labels))).message


def test_an_eras_year_and_month_in_two_columns():
    rows = [[forms.era_date(day, "{name}{worded}年"), f"{day.month}月", *row] for day, row in MONTHLY.iterrows()]
    assert_reads(text_of([["年", "月", *MONTHLY], *rows]), MONTHLY, [])


def test_a_front_sheet_with_one_dated_number_is_a_cover():
    assert_reads(workbook(Front=[["Report"], ["2019-04-05", 7]], Data=rows_of(DAILY)), DAILY, ["several_sheets"])
    assert_reads(workbook(Front=[["As of", "Series"], ["4/5/2019", 2]], Data=rows_of(DAILY[:6])), DAILY[:6])


def test_prices_near_1900_are_no_dates():
    gold = DAILY.assign(Alder=DAILY.Alder + 1850)
    assert_reads(gold.to_csv(), gold, [])
    assert refusal(gold.to_csv(index=False)).code == "no_table"
    days = [round(1990.5 + day / 252, 4) for day in range(30)]
    assert refusal(text_of(rows_of(DAILY, days))).code == "no_table"


@pytest.mark.parametrize(
    "pattern",
    [
        "{letter}{year}.{month}.{day}",
        "{letter}{year:02}/{month:02}/{day:02}",
        "{letter}.{year}.{month}.{day}",
        "{name}{worded}年{month}月{day}日",
        "{name}{worded}年 {month}月{day}日\uff08月\uff09",
        "{name[0]}{year}.{month}.{day}",
    ],
)
@pytest.mark.parametrize("start", ["1988-12-19", "2019-04-15"])
def test_era_dates(pattern, start):
    assert_reads(forms.in_eras(every("B", start), pattern), every("B", start), [])


def test_era_months_years_and_wide_digits():
    assert_reads(forms.in_eras(MONTHLY, "{name}{worded}年{month}月"), MONTHLY, [])
    assert_reads(forms.in_eras(MONTHLY, "{letter}{year}.{month}"), MONTHLY, [])
    assert_reads(forms.in_eras(every("YS", "2005"), "{name}{worded}年"), every("YS", "2005"), [])
    wide = {ord(c): ord(c) + 0xFEE0 for c in "HR.0123456789"}
    assert_reads(text_of(rows_of(DAILY, [forms.era_date(day).translate(wide) for day in DAILY.index])), DAILY, [])
    titled = "国債金利情報,,(単位 : %)\n" + forms.in_eras(DAILY).decode().replace("Date", "基準日")
    assert_reads(titled.encode("cp932"), DAILY)


@pytest.mark.parametrize("names", [["M1.2", "S1.1"], ["R1.5", "H1.2"], ["T1.5", "H31"]])
def test_codes_are_no_era_dates(names):
    assert_reads(DAILY.set_axis(names, axis=1).to_csv(), DAILY.set_axis(names, axis=1), [])


@pytest.mark.parametrize("latest", ["4/5/2019", "2019-04-05", "April 2019"])
@pytest.mark.parametrize(
    ("frame", "name", "listed"),
    [(DAILY, "Inhalt", "Preise"), (DAILY[:1], "Inhalt", "Data 1"), (DAILY[:1], "Cover", "")],
)
def test_a_cover_sheet_is_passed_over(frame, name, listed, latest):
    assert_reads(forms.behind_cover(frame, name, latest, listed), frame, ["several_sheets"])


def test_a_fault_in_the_first_table_is_not_passed_over():
    doubtful = rows_of(DAILY[:6], [f"3/{day}/2019" for day in range(4, 10)])
    content = workbook(Prices=doubtful, Volumes=rows_of(DAILY))
    assert refusal(content).message.startswith('Sheet "Prices"')
    assert_reads(content, DAILY[:6].set_axis(pd.date_range("2019-03-04", periods=6)), date_order="mdy")


def test_a_sheet_of_numbers_is_mentioned_and_one_of_notes_is_not():
    undated = [["Maturity", "Rate"], *([f"{years}Y", years / 7] for years in range(1, 9))]
    reading = assert_reads(workbook(Data=rows_of(DAILY), Curve=undated), DAILY, ["several_sheets"])
    assert '"Curve"' in reading.warnings[0].message
    assert_reads(workbook(Source=[["From a vendor"], ["Version", 2]], Data=rows_of(DAILY)), DAILY, [])


def test_a_hidden_sheet_is_mentioned():
    with xlsxwriter.Workbook(file := io.BytesIO(), {"default_date_format": "yyyy-mm-dd"}) as book:
        for name, frame in (("Shown", DAILY), ("Old", MONTHLY)):
            sheet = book.add_worksheet(name)
            for number, row in enumerate(rows_of(frame)):
                sheet.write_row(number, 0, row)
        sheet.hide()
    assert_reads(file.getvalue(), DAILY, ["several_sheets"])
    assert_reads(file.getvalue(), MONTHLY, [], sheet=["Old"])


@pytest.mark.parametrize("gap", [0, 1])
@pytest.mark.parametrize("spelled", [int, "FY{}".format, "{} avg".format, lambda year: pd.Timestamp(year, 12, 31)])
def test_years_below_months_are_another_table(spelled, gap):
    assert_reads(forms.with_yearly_block(MONTHLY, spelled, gap), MONTHLY, ["several_tables"])


def test_blocks_of_other_periods_can_be_chosen():
    yearly, quarterly = MONTHLY.resample("YS").mean(), MONTHLY.resample("QS").mean()
    assert_reads(forms.with_yearly_block(MONTHLY), yearly, [], table=2)
    assert_reads(forms.with_yearly_block(MONTHLY[:12]), MONTHLY[:12], ["several_tables"])
    years = across(yearly, yearly.index.year, "Annual")
    quarters = across(quarterly, quarterly.index.to_period().astype(str), "Quarterly")
    for labels in (MONTHLY.index.strftime("%b %Y"), MONTHLY.index.strftime("%Y%m")):
        months = across(MONTHLY, labels, "Monthly")
        assert_reads(text_of([*months, [], *quarters, [], *years]), MONTHLY, ["several_tables"])
        assert_reads(text_of([*years, [], *months]), yearly, ["several_tables"])
        assert_reads(text_of([*years, [], *months]), MONTHLY, table=2)


def test_values_near_2000_head_no_block():
    frame = MONTHLY.assign(Birch=2000.0 + np.arange(36) % 5)
    assert_reads(text_of(across(frame, frame.index.strftime("%Y-%m"), "Series")), frame, [])


STATISTICS = {
    "across": [
        ["Alder"],
        ["среднее", "медиана", "минимум"],
        [1.5, 2.5, 0.5],
        [],
        ["Birch"],
        ["среднее", "медиана", "минимум"],
        [1.25, 2.25, 0.25],
    ],
    "down": [["Kennzahl", "Wert"], ["Schiefe", 0.5], ["Wölbung", 3.5], ["Spanne", 9.5]],
    "down twice": [["Alder"], ["Schiefe", 0.5], ["Spanne", 9.5], ["Birch"], ["Schiefe", 0.25], ["Spanne", 7.5]],
    "one column": [["Resumen"], ["promedio"], [1.5], ["desvío"], [0.5]],
    "titled": [["Ortalama", "Sapma"], [1.5, 0.5]],
    "matrix": [["r", "Alder", "Birch"], ["Alder", 1, 0.5], ["Birch", 0.5, 1]],
    "rows under labels": [["Quantiles"], ["q05", "q50", "q95"], [1.5, 2.5, 3.5], [1.25, 2.25, 3.25], [0.5, 1.5, 2.5]],
    "spread": [["Alder"], ["keskiarvo", 1.5], *[[]] * 23, ["Birch"], ["hajonta", 2.5]],
    "with dates": [["Sample"], ["From", "2019-03-04"], ["To", "2019-04-12"], ["Rows", 30], ["Mean", 50.5]],
}


@pytest.mark.parametrize("top", [0, 3])
@pytest.mark.parametrize("kind", STATISTICS)
def test_statistics_beside_the_table_are_left_out(kind, top):
    rows = beside(DAILY, STATISTICS[kind], top=top)
    assert_reads(workbook(Data=rows), DAILY, ["columns_ignored"])
    assert_reads(text_of(rows), DAILY, ["columns_ignored"])
    assert_reads(text_of([[*row[4:], None, *row[:3]] for row in rows]), DAILY, ["columns_ignored"])


@pytest.mark.parametrize("kind", ["across", "down", "down twice", "one column", "matrix"])
def test_statistics_that_touch_the_table(kind):
    assert_reads(text_of(beside(DAILY, STATISTICS[kind], gap=0)), DAILY, ["columns_ignored"])


def test_a_short_series_apart_is_no_statistic():
    short = [["Cedar"], *([value] for value in DAILY.Alder[:8])]
    assert read(text_of(beside(DAILY, short))).panel.names == ("Alder", "Birch", "Cedar")
    short[3], short[6] = ["closed"], ["halted"]
    assert refusal(text_of(beside(DAILY, short))).code == "not_a_number"


@pytest.mark.parametrize(("position", "advice"), [(0, "first_row"), (-1, "last_row")])
def test_advice_on_a_broken_date_at_an_end_loses_only_that_row(position, advice):
    labels = list(DAILY.index.strftime("%Y-%m-%d"))
    labels[position] = "2019-13-45"
    content = text_of(rows_of(DAILY, labels))
    row = re.search(rf"{advice}=(\d+)", refusal(content).message)[1]
    assert_reads(content, DAILY.drop(DAILY.index[position]), **{advice: int(row)})


def test_a_broken_date_inside_gets_no_advice_to_cut_the_table():
    assert "_row" not in refusal(DAILY.to_csv().replace("2019-03-20", "2019-13-20")).message


@pytest.mark.parametrize(
    ("content", "frame", "options"),
    [
        (DAILY[:5].to_csv(date_format="%d/%m/%Y"), DAILY[:5], {"date_order": "dmy"}),
        (
            DAILY.rename_axis("When").to_csv(date_format="%d%m%Y"),
            DAILY,
            {"date_column": "When", "date_format": "%d%m%Y"},
        ),
        (DAILY.to_csv(index=False), DAILY, {"first_date": "2019-03-04", "spacing": "weekdays"}),
        (
            "Date,Alder,Birch\n2009-10,1,2\n2010-11,3,4\n",
            frame_on(["2009-10", "2010-11"]).assign(Alder=[1, 3], Birch=[2, 4]),
            {"date_format": "%Y-%m"},
        ),
    ],
    ids=["order", "format", "undated", "span"],
)
def test_following_the_advice_gives_the_panel(content, frame, options):
    message = refusal(content).message
    assert all(option in message for option in options)
    assert_reads(content, frame, **options)


def test_a_nightly_row_is_dated_as_its_panel_was(api):
    def appended(history, row, **options):
        return api.append(api.upload(history, **options), row)["end"][:10]

    history, last = DAILY[:-1], DAILY[-1:]
    assert appended(*(forms.timed_in_utc(part, "Asia/Tokyo") for part in (history, last))) == "2019-04-12"
    # As a panel of an earlier release, whose days are those in UTC.
    berlin = [forms.timed_in_utc(part, "Europe/Berlin") for part in (history, last)]
    assert appended(*berlin, midnights=False) == "2019-04-11"
    assert appended(forms.year_dot_month(MONTHLY[:21]), forms.year_dot_month(MONTHLY[21:22])) == "2019-10-01"
