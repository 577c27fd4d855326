"""One clean panel, written in several vendors' forms at once, reads back the same or is refused for a named cause."""

import csv
import gzip
import io
from collections import Counter
from zipfile import ZipFile

import numpy as np
import pandas as pd

from spillnet.errors import SpillnetError
from tests.support import bars, dated_forms
from tests.support.files import as_dict, json_records, read, workbook

DATES = {
    "iso": lambda days: days.strftime("%Y-%m-%d"),
    "day first": lambda days: days.strftime("%d.%m.%Y"),
    "eras": lambda days: days.map(dated_forms.era_date),
    "Berlin's midnights": lambda days: dated_forms.in_utc(days, "Europe/Berlin").map(pd.Timestamp.isoformat),
    "Tokyo's midnights": lambda days: dated_forms.in_utc(days, "Asia/Tokyo").map(pd.Timestamp.isoformat),
    "New York's close": lambda days: dated_forms.in_utc(days, "America/New_York", 16).map(pd.Timestamp.isoformat),
}
# Each of these tells the user which option settles it.
NAMED_CAUSES = {"ambiguous_dates", "ambiguous_numbers", "ambiguous_layout"}


def tables_of(frame, form, random):
    """By file name, tables whose first column is the date."""
    vendor = random.choice(list(bars.TITLES))
    if form == "bars by file":
        return {name: bars.titled(frame[name], vendor).reset_index() for name in frame}
    if form == "funds by file":
        return {
            name: pd.DataFrame({"NAV": frame[name], "Units": frame[name] * 977 // 1}).reset_index() for name in frame
        }
    if form == "wide":
        return {"panel": frame.reset_index()}
    if form == "long bars":
        table = pd.concat(bars.titled(frame[name], vendor).assign(Symbol=name) for name in frame).reset_index()
    else:
        table = frame.reset_index().melt("date", var_name="Symbol", value_name="value")
    if random.random() < 0.5:
        table.loc[len(frame) - 3 : len(frame) - 1, "Symbol"] = frame.columns[0].upper()
    if random.random() < 0.5:
        table["id"] = [f"r{row:x}z" for row in table.index]
    return {"panel": table}


def as_file(table, format, random):
    rows = [list(table.columns), *table.to_numpy(object).tolist()]
    if format == "json":
        return json_records(rows).encode()
    if format == "xlsx":
        cover = {"Contents": [["Workbook"], ["Released", "4/5/2019"]]} if random.random() < 0.5 else {}
        return workbook(**cover, Data=rows)
    separator, point = (";", ",") if format == "european csv" else (",", ".")
    rows = [[str(cell).replace(".", point) if isinstance(cell, float) else cell for cell in row] for row in rows]
    csv.writer(text := io.StringIO(), delimiter=separator).writerows(rows)
    content = text.getvalue().encode(random.choice(["utf-8", "utf-8-sig", "utf-16"]))
    return gzip.compress(content) if random.random() < 0.3 else content


def written(seed):
    random = np.random.default_rng(seed)
    frame = bars.closes(int(random.integers(60, 120)), seed=seed)
    form = random.choice(["wide", "long", "long bars", "bars by file", "funds by file"])
    dates, format = random.choice(list(DATES)), random.choice(["csv", "european csv", "xlsx", "json"])
    order = random.choice([1, -1])
    files = {}
    for name, table in tables_of(frame, form, random).items():
        table["date"] = DATES[dates](pd.DatetimeIndex(table["date"]))
        files[f"{name}.{format.split()[-1]}"] = as_file(table[::order], format, random)
    if random.random() < 0.3:
        with ZipFile(archive := io.BytesIO(), "w") as zipped:
            for name, content in files.items():
                zipped.writestr(name, content)
        files = {"all.zip": archive.getvalue()}
    return frame, files, f"seed {seed}: {form}, {dates}, {format}"


def outcome_of(seed):
    frame, files, words = written(seed)
    try:
        found = as_dict(read(files))
    except SpillnetError as error:
        return "refused" if error.code in NAMED_CAUSES and error.field else f"{words}: {error.message}"
    expected = {name: dict(zip(frame.index.strftime("%Y-%m-%d"), frame[name], strict=True)) for name in frame}
    return "same" if found == expected else f"{words}: misread as {list(found)}"


def test_any_mix_of_forms_gives_the_same_panel():
    outcomes = Counter(map(outcome_of, range(50)))
    assert outcomes.keys() <= {"same", "refused"}
    assert outcomes["same"] >= 45
