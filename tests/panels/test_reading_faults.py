"""A damaged file is the user's to mend. A fault of spillnet's, or a change in a library, is not called that."""

import io
import json
import random
from contextlib import suppress
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import statsmodels

from spillnet.errors import InvalidInput, SpillnetError
from spillnet.panels.reading.formats import json_shapes, r_objects, r_tables, stata, typed
from spillnet.panels.reading.formats.stata_header import read_header
from spillnet.runtime.settings import Limits
from tests.support.files import as_dict, read, workbook
from tests.support.r_files import NULL, frame, r, rds

DAYS = ["2024-01-04", "2024-01-05", "2024-01-08"]
VALUES = [1.5, 2.5, 3.5]
FRAME = pd.DataFrame({"date": pd.to_datetime(DAYS), "A": VALUES})
R_DATES = r([19726.0, 19727.0, 19730.0], kind="Date")


def stata_file(version):
    labelled = FRAME.assign(firm=pd.Categorical(["A"] * 3))
    labelled.to_stata(file := io.BytesIO(), write_index=False, version=version, convert_dates={"date": "td"})
    return file.getvalue()


FILES = {
    "stata 114": stata_file(114),
    "stata 118": stata_file(118),
    "r": rds(frame(date=R_DATES, A=r(VALUES))),
    "r matrix": rds(r(VALUES, dim=[3, 1], dimnames=[NULL, r(["A"])], index=R_DATES, kind="zoo")),
    "workbook": workbook(Data=[["date", "A"], *zip(DAYS, VALUES, strict=True)]),
    "parquet": FRAME.to_parquet(),
    "json": json.dumps({"date": DAYS, "A": VALUES}).encode(),
}


@pytest.mark.parametrize(
    ("file", "module", "name", "fault"),
    [
        ("stata 118", stata, "_Stored", ValueError),
        ("stata 118", stata.StataReader, "value_labels", AttributeError),
        ("stata 118", stata.StataReader, "read", TypeError),
        ("r", r_tables, "titled_grid", ValueError),
        ("r", r_tables, "typed_dates", AttributeError),
        ("r", r_objects, "parse_data", TypeError),
        ("workbook", typed, "grid_of_rows", ValueError),
        ("parquet", typed, "_typed_grid", pa.ArrowInvalid),
        ("json", json_shapes, "grid_of_rows", ValueError),
    ],
)
def test_a_fault_in_the_code_is_not_blamed_on_the_file(monkeypatch, file, module, name, fault):
    def broken(*_, **__):
        raise fault("planted")

    assert as_dict(read(FILES[file])) == {"A": dict(zip(DAYS, VALUES, strict=True))}
    monkeypatch.setattr(module, name, broken)
    with pytest.raises(fault, match="planted"):
        read(FILES[file])


def test_stata_files_are_read_through_pandas_public_methods(monkeypatch):
    class Facade:
        def __init__(self, *arguments, **options):
            self.__reader = pd.io.stata.StataReader(*arguments, **options)
            self.read, self.value_labels = self.__reader.read, self.__reader.value_labels

        def __enter__(self):
            self.__reader.__enter__()
            return self

        def __exit__(self, *error):
            self.__reader.__exit__(*error)

    monkeypatch.setattr(stata, "StataReader", Facade)
    assert as_dict(read(FILES["stata 118"])) == {"A": dict(zip(DAYS, VALUES, strict=True))}


def test_the_header_of_a_file_that_stata_wrote():
    content = (Path(statsmodels.__file__).parent / "datasets/macrodata/macrodata.dta").read_bytes()
    header = read_header(content, Limits())
    assert (header.version, header.display_formats[:3], header.label_names) == (
        114,
        ["%8.0g", "%8.0g", "%9.0g"],
        [""] * 14,
    )


def with_metadata(text):
    table = pa.table({"date": DAYS, "A": VALUES}).replace_schema_metadata({"pandas": text})
    pq.write_table(table, file := io.BytesIO())
    return file.getvalue()


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (rds(r(VALUES, dim=[3, 1], tsp=[2020.0, 1.0], kind="ts")), "R file is damaged"),
        (rds(r(VALUES, dim=["a", "b"])), "R file is damaged"),
        (rds(r(VALUES, dim=[3, 1], dimnames=[NULL])), "R file is damaged"),
        (rds(frame(t=r([r([0.0] * 3)], names=["sec"], kind="POSIXlt"), A=r(VALUES))), "R file is damaged"),
        (with_metadata("[1]"), "Parquet file is damaged"),
        (with_metadata('{"columns": [{"field_name": "date", "numpy_type": "period[M]"}]}'), "Parquet file is damaged"),
        ('{"date": ["2024-01-04"], "A": [1, 2]}', '"A" has 2 and "date" has 1'),
        ('{"columns": ["A"], "index": ["2024-01-04"], "data": [[1], [2]]}', '"data" has 2 and "index" has 1'),
        (r'[{"date": "2024-01-04", "\ud800": 1}]', "surrogate"),
    ],
    ids=range(9),
)
def test_what_contradicts_itself_is_refused(content, words):
    with pytest.raises(InvalidInput, match=words):
        read(content)


@pytest.mark.parametrize("name", FILES)
def test_a_changed_byte_ends_in_a_panel_or_a_refusal(name):
    dice = random.Random(0)
    for _ in range(15):
        content = bytearray(FILES[name])
        content[dice.randrange(len(content))] = dice.choice([0, 1, 2, 9, 13, 16, 19, 254])
        with suppress(SpillnetError):
            assert len(read(bytes(content)).panel.dates)
