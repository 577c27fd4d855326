from itertools import groupby

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from spillnet.utils.runs import longest_run, runs_of


@given(st.lists(st.booleans()))
def test_runs_match_a_plain_loop(values):
    groups = [list(group) for is_true, group in groupby(range(len(values)), values.__getitem__) if is_true]
    mask = np.array(values, bool)
    assert [list(range(first, stop)) for first, stop in runs_of(mask)] == groups
    assert list(range(len(values))[longest_run(mask)]) == max(groups, key=len, default=[])
