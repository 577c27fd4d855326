from itertools import permutations

import numpy as np
import pytest

import spillnet
from spillnet.measures import orderings
from tests.support import twins


def totals(values, orders, horizon, nodes):
    fit = twins.fit_var(values, 2)
    found = []
    for order in orders:
        order = [*order, *range(nodes, values.shape[1])]
        slopes = np.hstack([block[np.ix_(order, order)] for block in np.hsplit(fit[0], 2)])
        table = twins.shares(slopes, fit[1][np.ix_(order, order)], horizon, "orthogonal", nodes)
        found.append(twins.total(table))
    return [np.mean(found), min(found), max(found), found[0]]


@pytest.mark.parametrize(("nodes", "controls", "horizon"), [(6, 0, 10), (4, 2, 3), (2, 0, 1)])
def test_exact_matches_brute_force(nodes, controls, horizon, monkeypatch):
    monkeypatch.setattr(orderings, "INNER_SERIES", 3)
    frame = twins.as_frame(twins.simulate_var(1, 200, nodes + controls, 2))
    data = {"controls": list(frame.columns[nodes:])}
    row = spillnet.analyze(frame, data=data, kind="orderings", lags=2, horizon=horizon)["orderings"]
    expected = totals(frame.to_numpy(), permutations(range(nodes)), horizon, nodes)
    np.testing.assert_allclose(row.iloc[0, 1:].astype(float), expected, atol=1e-9)


def test_rolling_rotations_and_random_orders():
    frame = twins.as_frame(twins.simulate_var(2, 160, 4, 2))

    def run(method, **options):
        return spillnet.analyze(frame, kind="orderings", lags=2, window=100, step=30, method=method, **options)[
            "orderings"
        ]

    rotations = [np.roll(range(4), -shift) for shift in range(4)]
    for row, start in zip(run("rotations").itertuples(index=False), (0, 30, 60), strict=True):
        np.testing.assert_allclose(row[1:], totals(frame[start : start + 100].to_numpy(), rotations, 10, 4))
    many, exact = run("random", orders=2000, seed=3), run("exact")
    np.testing.assert_allclose(many[["min", "max"]], exact[["min", "max"]])
    np.testing.assert_allclose(many["mean"], exact["mean"], rtol=0.01)
    assert many.equals(run("random", orders=2000, seed=3))


def test_too_many_series_for_exact_points_to_the_other_methods():
    frame = twins.as_frame(twins.simulate_var(0, 300, 70))
    with pytest.raises(spillnet.SpillnetError, match="Use rotations or random"):
        spillnet.analyze(frame, kind="orderings")
    total = spillnet.analyze(frame, decomposition={"type": "orthogonal"})["total"]["total"][0]
    assert spillnet.analyze(frame, kind="orderings", method="rotations")["orderings"]["total"][0] == pytest.approx(
        total
    )
