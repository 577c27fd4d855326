import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from statsmodels.stats.multitest import multipletests

from spillnet.measures.many_tests import holm, q_values


@given(st.lists(st.floats(0, 100) | st.just(np.nan), min_size=1, max_size=12))
def test_they_are_statsmodels_with_the_gaps_left_out(listed):
    p = np.array(listed)
    tested = ~np.isnan(p)
    for adjust, method in ((holm, "holm"), (q_values, "fdr_bh")):
        expected = p.copy()
        if tested.any():
            expected[tested] = 100 * multipletests(p[tested] / 100, method=method)[1]
        np.testing.assert_allclose(adjust(p), expected, atol=1e-12)
