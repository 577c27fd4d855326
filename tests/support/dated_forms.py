"""Writers of a clean frame, indexed by date, with its dates and sheets as vendors send them."""

import io

import pandas as pd

from tests.support.files import workbook

ERAS = (("2019-05-01", "R", "令和", 2018), ("1989-01-08", "H", "平成", 1988), ("1926-12-25", "S", "昭和", 1925))


def rows_of(frame, labels=None):
    labels = frame.index.to_pydatetime() if labels is None else labels
    return [
        ["Date", *frame.columns],
        *([label, *row] for label, row in zip(labels, frame.values.tolist(), strict=True)),
    ]


def text_of(rows):
    return "".join(",".join("" if cell is None else str(cell) for cell in row) + "\n" for row in rows).encode()


def in_utc(days, zone, hour=0):
    return (days + pd.Timedelta(hours=hour)).tz_localize(zone).tz_convert("UTC")


def timed_in_utc(frame, zone, form="text", hour=0):
    """Each day's local midnight, or another local hour."""
    instants = in_utc(frame.index, zone, hour).rename("Date")
    if form == "text":
        return frame.set_axis(instants).to_csv().encode()
    if form == "unix":
        return text_of(rows_of(frame, instants.as_unit("s").asi8))
    if form == "json":
        return frame.set_axis(instants).reset_index().to_json(orient="records", date_format="iso").encode()
    if form == "parquet":
        frame.set_axis(instants).to_parquet(file := io.BytesIO())
        return file.getvalue()
    return workbook(Data=rows_of(frame.set_axis(instants.tz_localize(None))))


def with_live_quote(frame, days_later):
    live = frame.iloc[[-1]].set_axis([frame.index[-1] + pd.Timedelta(days=days_later)]) + 0.25
    return pd.concat([frame, live]).rename_axis("Date").to_csv().encode()


def era_date(day, pattern="{letter}{year}.{month}.{day}"):
    _, letter, name, origin = next(era for era in ERAS if day >= pd.Timestamp(era[0]))
    year = day.year - origin
    return pattern.format(
        letter=letter, name=name, year=year, worded="元" if year == 1 else year, month=day.month, day=day.day
    )


def in_eras(frame, pattern="{letter}{year}.{month}.{day}"):
    return text_of(rows_of(frame, [era_date(day, pattern) for day in frame.index]))


def year_dot_month(monthly):
    return workbook(Data=rows_of(monthly, [day.year + day.month / 100 for day in monthly.index]))


def with_years_and_quarters(monthly, interleaved=False):
    """As the UK's Office for National Statistics writes them, or with each mean after its months."""
    blocks = []
    for rule, label in (("Y", "%Y"), ("Q", "%Y Q%q"), ("M", "%Y %b")):
        means = monthly.groupby(monthly.index.to_period(rule)).mean()
        blocks += zip(means.index.end_time, rows_of(means, means.index.strftime(label))[1:], strict=True)
    if interleaved:
        blocks.reverse()
        blocks.sort(key=lambda block: block[0])
    codes = [f"Z{number}A" for number in range(monthly.shape[1])]
    header = [["Title", *monthly.columns], ["CDID", *codes], ["Release date", *["17-01-2022"] * len(codes)]]
    return text_of([*header, *(row for _, row in blocks)])


def behind_cover(frame, name="Contents", latest="4/5/2019", listed="Data 1"):
    cover = [["Workbook"], ["Sheet", "About", "Series", "Runs to"], [listed, "Prices", frame.shape[1], latest]]
    return workbook(**{name: cover, "Data 1": rows_of(frame)})


def beside(frame, block, gap=1, top=0):
    """Rows with the block to the right of the table. Row 0 has the titles."""
    rows = rows_of(frame)
    for row, cells in zip(rows[top:], block, strict=False):
        row += [None] * gap + cells
    width = max(map(len, rows))
    return [row + [None] * (width - len(row)) for row in rows]


def with_statistics(frame):
    block = [["Summary"], ["mean", "median"], [1.5, 1.25], [], ["max", "min"], [3.5, 0.5]]
    return workbook(Data=beside(frame, block))


def across(frame, labels, corner):
    return [[corner, *labels], *([name, *column.tolist()] for name, column in frame.items())]


def with_yearly_block(monthly, spelled=int, gap=1):
    yearly = monthly.groupby(monthly.index.year).mean()
    above = across(monthly, monthly.index.to_pydatetime(), "Monthly")
    return workbook(Table=[*above, *[[]] * gap, *across(yearly, map(spelled, yearly.index), "Yearly")])
