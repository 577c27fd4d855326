"""A window whose draws are not stored holds only the slopes that its scenarios follow."""

import numpy as np
import pytest

from tests.support.qvar_twin import simulate_factor_var
from tests.support.work import outcome_of


@pytest.mark.parametrize("covariance", ["grid", "own"])
def test_the_tables_are_those_of_stored_draws(covariance):
    values = simulate_factor_var(0)[1][:120, :5]
    analysis = {
        "kind": "bayesian_qvar",
        "quantiles": [0.85],
        "grid": 9,
        "covariance": covariance,
        "window": 100,
        "step": 20,
        "draws": 20,
        "burn_in": 10,
        "seed": 1,
    }
    (_, stored), (_, unstored) = (outcome_of(values, analysis | {"store_draws": one}) for one in (True, False))
    for table in ("total", "pairwise", "differences"):
        np.testing.assert_equal(unstored(table), stored(table))
