"""The profile's shortcuts, against the plain ways."""

import numpy as np
import pandas as pd
import pytest

from spillnet.panels.preparing.prepare import prepare
from spillnet.panels.preparing.spec import DataSpec
from spillnet.panels.reading.reader import read_frame
from spillnet.profiling.rates import rates_by_company
from spillnet.runtime.settings import Limits
from spillnet.toolkit.checks.sample import near_combination, near_combinations
from spillnet.utils.statistics import median, variance


@pytest.mark.parametrize("count", [1, 2, 3, 128, 2499, 2500])
def test_the_statistics_have_numpys_bits(count):
    values = np.random.default_rng(count).standard_t(3, count)
    for own in (values, values.round(1), values[::-1], np.append(values, np.nan), np.append(np.nan, values)):
        np.testing.assert_array_equal([median(own), variance(own)], [np.median(own), np.var(own)])


@pytest.mark.parametrize("has_gaps", [False, True])
def test_near_copies_leave_as_if_each_were_sought_afresh(has_gaps):
    random = np.random.default_rng(0)
    values = random.normal(size=(400, 3))[:, np.arange(24) % 3] + 0.026 * random.normal(size=(400, 24))
    if has_gaps:
        for column in range(0, 24, 2):
            values[15 * column : 15 * column + 12, column] = np.nan
    frame = pd.DataFrame(values, pd.bdate_range("2020-01-01", periods=400)).add_prefix("s")
    data = prepare(read_frame(frame, Limits()).panel, DataSpec(missing="per_window", fill_limit=0))
    found = list(near_combinations(data))
    assert 5 < len(found) < 21
    for one in found:
        afresh = near_combination(data)
        assert (one.name, one.partners, one.own_share) == (*afresh[:2], pytest.approx(afresh.own_share, rel=1e-9))
        data = data.only(np.array(data.names) != one.name)
    assert near_combination(data) is None


def test_the_screen_loses_no_series_that_moves_with_a_rate():
    random = np.random.default_rng(0)
    rate = 10 + 0.05 * random.normal(size=1200).cumsum()
    noise = random.normal(size=1200).cumsum()
    noise *= rate[-1000:].std() / noise[-1000:].std()
    columns = {f"x{step}": rate + (0.601 + step / 500) * noise for step in range(100)}
    columns["gappy"] = np.where(np.arange(1200) % 50, rate + 0.1 * noise, np.nan)
    for name, column in columns.items():
        ends = pd.DataFrame({"own": column, "rate": rate}).dropna()[-1000:]
        follows = (ends.own - ends.rate).std() < 0.7 * ends.std().min() and ends.diff().corr().own.rate > 0.5
        assert rates_by_company({name: column, "rate": rate}, [name], ["rate"]) == ([name] if follows else [])
