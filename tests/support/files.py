"""Writing panels as people save them, and reading them back."""

import io
import json

import numpy as np
import xlsxwriter

from spillnet.panels.reading.formats.unpacking import File
from spillnet.panels.reading.options import ReadOptions
from spillnet.panels.reading.reader import read_files
from spillnet.runtime.settings import Limits


def read(content, name=None, **options):
    """content: text, bytes, or a dict of either by file name."""
    contents = content if isinstance(content, dict) else {name: content}
    files = [File(n, c.encode() if isinstance(c, str) else c) for n, c in contents.items()]
    return read_files(files, ReadOptions(**options), Limits())


def as_dict(reading, field=None):
    """{series: {date: value}}, without the missing values."""
    panel = reading.panel
    values = panel.fields[field] if field else panel.values
    return {
        name: {str(d): v for d, v in zip(panel.dates, column.tolist(), strict=True) if not np.isnan(v)}
        for name, column in zip(panel.names, values.T, strict=True)
    }


def codes(answer):
    return [warning.code for warning in answer.warnings]


def workbook(**sheets):
    """Each sheet is a list of rows."""
    with xlsxwriter.Workbook(file := io.BytesIO(), {"default_date_format": "yyyy-mm-dd"}) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for number, row in enumerate(rows):
                sheet.write_row(number, 0, row)
    return file.getvalue()


def json_records(rows):
    return json.dumps([dict(zip(rows[0], row, strict=True)) for row in rows[1:]])
