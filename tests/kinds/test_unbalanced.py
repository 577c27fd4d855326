import numpy as np
import pytest

import spillnet
from tests.support import twins
from tests.support.files import codes

DATA = {"missing": "per_window", "controls": [{"name": "s4", "with": "s2"}]}


@pytest.fixture
def frame():
    frame = twins.as_frame(twins.simulate_var(0, 300, 5))
    frame.iloc[:70, 1] = np.nan
    frame.iloc[150:160, 2] = np.nan
    frame.iloc[:45, 3] = np.nan
    frame.iloc[:45, 2] = np.nan
    return frame


def test_each_window_uses_the_series_that_are_whole_in_it(frame):
    result = spillnet.analyze(frame, data=DATA | {"groups": {"g": ["s1", "s2"]}}, window=50, step=7)
    sizes = set()
    for window in result["windows"].itertuples():
        rows = frame[window.start : window.date].dropna(axis=1)
        rows = rows if "s2" in rows else rows.drop(columns="s4")
        nodes = [name for name in rows if name != "s4"]
        sizes.add(window.n_series)
        assert window.n_series == len(nodes)
        pairs = result["pairwise"].query("date == @window.date")
        if len(nodes) < 2:
            assert (window.status, pairs["value"].count()) == ("too_few_series", 0)
            continue
        assert list(pairs["source"].unique()) == nodes
        np.testing.assert_allclose(
            twins.as_matrix(pairs), twins.shares(*twins.fit_var(rows.to_numpy(), 1), 10, nodes=len(nodes))
        )
    assert sizes == {1, 3, 4}
    assert codes(result) == ["membership_changed", "too_few_series_windows"]
    means = result["pairwise"].groupby(["source", "target"])["value"].mean()
    np.testing.assert_allclose(result["average"]["value"], means)
    assert result.request["data"]["controls"] == DATA["controls"]


def test_a_window_with_no_series_at_all(frame):
    frame.iloc[20:30, 0] = np.nan
    result = spillnet.analyze(frame, data=DATA, window=50, unstable="carry_forward")
    assert result["windows"]["n_series"][0] == 0
    assert len(result["total"]) == len(result["windows"])


def test_a_series_that_no_window_uses_is_named(frame):
    result = spillnet.analyze(frame.assign(flat=1.5), data=DATA, window=200)
    assert '"s2", "flat" and "s4"' in result.warnings[0].message
    with pytest.raises(spillnet.SpillnetError, match="No window of 300 rows has two series"):
        spillnet.analyze(frame, data=DATA)
