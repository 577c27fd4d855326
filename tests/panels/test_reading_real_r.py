"""Files that R itself wrote, by r_files/write.R, from invented numbers."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from spillnet.errors import InvalidInput, TooLarge
from tests.support import r_files
from tests.support.files import as_dict, codes, read

FOLDER = Path(__file__).parent / "r_files"
DAYS = pd.bdate_range("2020-03-02", periods=40)
VALUES = {"a": 100 + np.arange(1, 41) / 4, "b": 50 - np.arange(1, 41) / 8}


def read_r(name, **options):
    return read((FOLDER / name).read_bytes(), **options)


def expected(dates=DAYS):
    return {name: dict(zip(dates.strftime("%Y-%m-%d"), values, strict=False)) for name, values in VALUES.items()}


@pytest.mark.parametrize("name", ["filtered_data_table", "keyed_data_table", "index_of_a_panel", "index_by_name"])
def test_only_a_time_series_is_dated_by_its_index(name):
    reading = read_r(f"{name}.rds")
    assert (as_dict(reading), codes(reading)) == (expected(), [])


@pytest.mark.parametrize(
    "name",
    [
        *(f"{name}.RData" for name in ("table_first", "table_last", "as_text", "version_2", "many_objects")),
        "native.rds",
        "odd_columns.rds",
    ],
)
def test_other_objects_do_not_spoil_a_table(name):
    assert as_dict(read_r(name)) == expected()


def test_an_unreadable_object_is_named_and_the_option_tells_why():
    assert any('"wide" and "short_frame"' in warning.message for warning in read_r("table_last.RData").warnings)
    with pytest.raises(InvalidInput, match="damaged"):
        read_r("table_last.RData", sheet=["short_frame"])
    with pytest.raises(TooLarge):
        read_r("table_last.RData", sheet=["wide"])


def test_a_table_that_is_too_large_is_not_passed_over():
    small = r_files.frame(date=r_files.r([1.0, 2.0, 3.0], kind="Date"), A=r_files.r([1.5, 2.5, 3.5]))
    with pytest.raises(TooLarge):
        read(r_files.workspace(small=small, large=r_files.frame(A=r_files.sequence(2e9))))


def test_havens_labels_name_the_series():
    assert as_dict(read_r("haven_labels.rds")) == expected()


def test_havens_codes_for_no_value_are_missing():
    wanted = expected()
    del wanted["a"]["2020-03-03"], wanted["a"]["2020-03-04"], wanted["b"]["2020-03-03"]
    assert as_dict(read_r("haven_missing.rds")) == wanted


def test_havens_months_follow_their_stata_format():
    assert as_dict(read_r("haven_months.rds")) == expected(pd.date_range("2020-01-01", periods=40, freq="MS"))


@pytest.mark.parametrize("city", ["auckland", "sydney", "kolkata", "london", "honolulu"])
def test_midnights_with_no_zone_keep_their_days(city):
    dates = dict.fromkeys(["frame", "series", "shown_as_days", "as_zoo"], DAYS)
    dates |= {"in_summer": DAYS[:20], "in_winter": DAYS + pd.Timedelta(days=91)}
    for name, own in dates.items():
        assert as_dict(read_r(f"{city}.RData", sheet=[name])) == expected(own), name


def test_a_guess_at_midnights_is_told_and_can_be_overridden():
    assert codes(read_r("auckland.RData", sheet=["frame"])) == ["time_zone_unknown"]
    assert str(read_r("auckland.RData", sheet=["frame"], times="keep").panel.dates[0]) == "2020-03-01T11:00:00"
