"""The third-party data and cases, which lie beside the checkout and not in it."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

ROOT = Path(__file__).parents[2]
SHARED = ROOT.parent / "shared"


def shared_path(relative):
    path = SHARED / relative
    if not path.exists():
        pytest.skip(f"needs ../shared/{relative}")
    return path


def dataset(name):
    path = shared_path(f"data/{name}")
    return pd.read_csv(path, index_col="date", parse_dates=True)


def case_names(*features):
    """With no cases at hand, one name that does not exist, so that the test skips aloud."""
    found = [path.stem for f in features for path in sorted(SHARED.glob(f"cases/{f}-*.json"))]
    return found or ["absent"]


def load_case(name):
    return json.loads(shared_path(f"cases/{name}.json").read_text())


def check_expectation(table, expect):
    rows = {}
    for row in table.to_dict("records"):
        rows.setdefault(tuple(row[key] for key in expect["keys"]), []).append(row[expect["column"]])
    gaps = []
    for *keys, wanted in expect["rows"]:
        (found,) = rows[tuple(keys)]
        if isinstance(wanted, str):
            assert found == wanted, keys
        else:
            gaps.append(abs(found - wanted))
            assert gaps[-1] <= expect["tolerance"], (expect["column"], keys, found, wanted)
    if "mean_tolerance" in expect:
        assert np.mean(gaps) <= expect["mean_tolerance"]
