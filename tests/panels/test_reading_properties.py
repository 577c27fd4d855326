"""Any panel, in any supported form, reads back the same; and no bytes crash the reader."""

import csv
import gzip
import io
import random
from contextlib import suppress

import numpy as np
import pandas as pd
from hypothesis import given, settings
from hypothesis import strategies as st

from spillnet.errors import SpillnetError
from tests.panels.test_reading_forms import FORMS
from tests.support.files import as_dict, json_records, read, workbook

NAMES = ["BAC", "Crédit A", "S&P 500", "x;y", "a,b", 'q"uote', "10Y", "^VIX", "銀行", "DE_10y", "=1+1"]
DATE_STYLES = ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%Y%m%d", "%d %b %Y", "%B %d, %Y", "%Y/%m/%d 17:30"]
MARKS = ["", "NA", ".", "#N/A", "-", "null"]


@st.composite
def panels(draw):
    """At least 25 rows, so that some day is past the 12th and some number shows its mark."""
    generator = np.random.default_rng(draw(st.integers(0, 10**6)))
    names = draw(st.lists(st.sampled_from(NAMES), min_size=2, max_size=5, unique=True))
    dates = pd.date_range(
        draw(st.dates(pd.Timestamp(1975, 1, 1).date(), pd.Timestamp(2024, 1, 1).date())),
        periods=draw(st.integers(25, 40)),
        freq=draw(st.sampled_from(["D", "B", "W-FRI"])),
    )
    values = generator.normal(size=(len(dates), len(names))) * 10.0 ** generator.integers(-1, 7, len(names))
    values[generator.random(values.shape) < 0.1] = np.nan
    return pd.DataFrame(values.round(draw(st.sampled_from([1, 2, 4]))), dates, names)


def laid_out(frame, layout, write_date, write_number):
    dates = [write_date(moment) for moment in frame.index]
    cells = [[write_number(value) for value in row] for row in frame.to_numpy().tolist()]
    wide = [["Date", *frame.columns], *([d, *row] for d, row in zip(dates, cells, strict=True))]
    if layout == "long":
        pairs = ((row[0], *pair) for row in wide[1:] for pair in zip(frame.columns, row[1:], strict=True))
        return [["Date", "who", "amount"], *map(list, pairs)]
    return wide if layout == "wide" else [list(column) for column in zip(*wide, strict=True)]


def expected(frame):
    return {name: {f"{d:%Y-%m-%d}": v for d, v in column.dropna().items()} for name, column in frame.items()}


LAYOUTS = st.sampled_from(["wide", "long", "transposed"])


@settings(max_examples=200)
@given(panels(), LAYOUTS, st.data())
def test_text_files(frame, layout, data):
    def pick(*choices):
        return data.draw(st.sampled_from(choices))

    style, mark, (point, group) = (
        pick(*DATE_STYLES),
        pick(*MARKS),
        pick((".", ""), (".", ","), (",", ""), (",", "."), (",", " "), (".", "'")),
    )

    def number(value):
        return mark if np.isnan(value) else f"{value:,}".translate({ord("."): point, ord(","): group})

    rows = laid_out(frame[:: pick(1, -1)], layout, lambda moment: moment.strftime(style), number)
    rows = pick([], [["Export"], []]) + rows + pick([], [[], ["Source: simulated"]])
    text = io.StringIO()
    csv.writer(
        text,
        delimiter=pick(",", ";", "\t", "|"),
        lineterminator=pick("\n", "\r\n", "\r"),
        quoting=pick(csv.QUOTE_MINIMAL, csv.QUOTE_ALL),
    ).writerows(rows)
    content = pick(bytes, gzip.compress)(text.getvalue().encode(pick("utf-8", "utf-8-sig", "utf-16")))
    assert as_dict(read(content)) == expected(frame)


@given(panels(), LAYOUTS, st.sampled_from(["xlsx", "json", "parquet"]))
def test_typed_files(frame, layout, format):
    frame = frame.rename(columns={"=1+1": "sum"})
    write_date = pd.Timestamp.to_pydatetime if format == "xlsx" else "{:%Y-%m-%d}".format
    rows = laid_out(frame, layout, write_date, lambda value: None if np.isnan(value) else value)
    if format == "parquet":
        content = pd.DataFrame(rows[1:], columns=rows[0]).to_parquet()
    else:
        content = workbook(Data=rows) if format == "xlsx" else json_records(rows)
    assert as_dict(read(content)) == expected(frame)


@settings(max_examples=200)
@given(st.binary(max_size=300) | st.text('0123456789-/.,;:"\n\t aeQ%[]{}', max_size=200).map(str.encode))
def test_arbitrary_bytes_are_read_or_refused(content):
    with suppress(SpillnetError):
        assert np.isfinite(read(content).panel.values).any()


def test_damaged_files_are_read_or_refused():
    dice, outcomes = random.Random(0), set()
    for form in FORMS.values():
        for _ in range(12):
            content = bytearray(form.encode() if isinstance(form, str) else form)
            for _ in range(dice.randint(1, 4)):
                at = dice.randrange(len(content))
                content[at : at + dice.randint(0, 6)] = dice.choices(b'019,;."\n-/ x', k=dice.randint(0, 3))
            try:
                outcomes.add(len(read(bytes(content)).panel.dates) > 0)
            except SpillnetError as error:
                outcomes.add(error.code)
    assert {True, "bad_date", "unreadable_file"} <= outcomes
    assert False not in outcomes
