"""The short cuts of wide elastic nets, against the plain computations."""

import numpy as np
import pytest

from spillnet.measures.responses import squared_responses
from spillnet.models.penalised.path import PATIENCE, sparse_paths
from spillnet.models.var.stability import largest_roots
from spillnet.tables import grid_table, plain
from spillnet.toolkit.networks.pairwise import Thinning
from tests.numerics.modes import INTERPRETED, called_with
from tests.support import twins

ROWS = 60
EQUATIONS = 6


def regressions(common):
    """More regressors than rows, and not a whole number of vectors. The first two are identical."""
    random = np.random.default_rng(0)
    x = random.normal(size=(ROWS, 101)) + common * random.normal(size=(ROWS, 1))
    x[:, 1] = x[:, 0]
    y = x[:, :5] @ random.normal(size=(5, EQUATIONS)) + random.normal(size=(ROWS, EQUATIONS))
    x, y = ((columns - columns.mean(axis=0)) / columns.std(axis=0) for columns in (x, y))
    return x.T @ x / ROWS, y.T @ x / ROWS


@pytest.mark.parametrize("common", [0, 5])
@pytest.mark.parametrize("l1_ratio", [0.1, 0.5, 1.0])
@pytest.mark.parametrize("grid", [np.geomspace(2, 0.003, 25), np.array([1e-3])], ids=["path", "cold"])
def test_screening_leaves_every_regressor_at_its_optimum(common, l1_ratio, grid):
    gram, products = regressions(common)
    weights = np.exp(np.random.default_rng(1).normal(size=products.shape))
    weights[:, 1] = weights[:, 0]
    slopes = sparse_paths(gram, products, weights, np.tile(grid, (EQUATIONS, 1)), l1_ratio, ROWS, 0.0)
    pull = products[:, None] - slopes @ gram - grid[:, None] * (1 - l1_ratio) * slopes
    bounds = grid[:, None] * l1_ratio * weights[:, None]
    assert (np.abs(pull) <= bounds + 1e-9).all()
    np.testing.assert_allclose(pull[slopes != 0], (bounds * np.sign(slopes))[slopes != 0], atol=1e-9, rtol=0)
    assert slopes[..., 0].any()
    np.testing.assert_allclose(slopes[..., 0], slopes[..., 1], atol=1e-3)


@pytest.mark.parametrize("common", [0, 5])
@pytest.mark.parametrize("charge", [2 / ROWS, np.log(ROWS) / ROWS])
def test_a_criterion_chooses_as_if_all_degrees_of_freedom_were_counted(common, charge):
    gram, products = regressions(common)
    grid = np.geomspace(2, 0.003, 25)
    problem = gram, products, np.ones_like(products), np.tile(grid, (EQUATIONS, 1)), 0.5, ROWS
    chosen = sparse_paths(*problem, charge)[:, 0]
    for own, path, found in zip(products, sparse_paths(*problem, 0.0), chosen, strict=True):
        scores = []
        for penalty, slopes in zip(grid, path, strict=True):
            eigenvalues = np.linalg.eigvalsh(gram[np.ix_(slopes != 0, slopes != 0)])
            freedom = (eigenvalues / (eigenvalues + penalty / 2)).sum()
            if scores and (2 * freedom > ROWS or len(scores) - np.argmin(scores) > PATIENCE):
                break
            scores.append(np.log(1 - 2 * slopes @ own + slopes @ gram @ slopes) + charge * freedom)
        np.testing.assert_array_equal(found, path[np.argmin(scores)])


def sparse_slopes(n, lags, links, seed=0):
    """links: of each series, on average."""
    random = np.random.default_rng(seed)
    return random.normal(size=(n, n * lags)) * (random.random((n, n * lags)) < links / (n * lags)) / 3


@pytest.mark.parametrize(("n", "lags"), [(150, 1), (50, 3)])
@pytest.mark.parametrize("links", [0, 0.5, 1.2, 4])
@pytest.mark.parametrize("own", [0, 0.95])
def test_the_root_of_sparse_slopes_is_lapacks(n, lags, links, own):
    slopes = sparse_slopes(n, lags, links)
    slopes[7, 7 + n * (lags - 1)] += own
    assert largest_roots(slopes[None], np.array([lags]))[0] == pytest.approx(twins.largest_root(slopes), abs=1e-9)


@pytest.mark.parametrize(("lags", "horizon", "size"), [(1, 10, 1), (3, 1, 1), (3, 9, 1), (2, 14, 1e9)])
def test_sparse_responses_are_the_dense_ones(lags, horizon, size):
    n, targets = 75, 70
    slopes = size * sparse_slopes(n, lags, 2)
    impact = np.random.default_rng(1).normal(size=(n, targets))
    responses = [np.zeros_like(impact)] * (lags - 1) + [impact]
    for _ in range(horizon - 1):
        responses.append(slopes @ np.vstack(responses[: -lags - 1 : -1]))
    expected = np.square(responses).sum(axis=0)[:targets]
    found = squared_responses(slopes[None], impact[None], np.array([lags]), horizon, targets)[0]
    np.testing.assert_allclose(found / found.max(), expected / expected.max(), atol=1e-13, rtol=1e-10)


def root_and_responses():
    slopes, lags = sparse_slopes(50, 3, 4)[None], np.array([3])
    return largest_roots(slopes, lags), squared_responses(slopes, np.eye(50)[None], lags, 3, 50)


@pytest.mark.packaging
def test_with_the_jit_disabled_sparse_slopes_give_the_same_numbers():
    for found, expected in zip(called_with(INTERPRETED, root_and_responses), root_and_responses(), strict=True):
        np.testing.assert_allclose(found, expected, atol=1e-12, rtol=0)


@pytest.mark.parametrize("strongest", [None, 1, 4, 9, 100])
def test_thinning_keeps_the_rows_that_sorting_would(strongest):
    values = np.random.default_rng(0).integers(4, size=(3, 2, 5, 5)).astype(float).swapaxes(-1, -2)
    values[0, 0, 1] = values[2, 0] = np.nan
    nodes = list("abcde")
    axes = {"date": np.arange(3).astype("datetime64[D]"), "band": ["x", "y"], "source": nodes, "target": nodes}
    shown = np.array([True] * 5 + [False])
    rows = plain(grid_table(axes, {"value": values})).to_pylist()
    expected = []
    for network in (0, 1, 4):
        own = rows[25 * network : 25 * (network + 1)]
        links = [row for row in own if row["source"] != row["target"] and row["value"] is not None]
        best = sorted(links, key=lambda row: -row["value"])[:strongest]
        expected += [row for row in own if not strongest or row in best]
    assert plain(Thinning(strongest, 2).table(axes, {"value": values}, range(3), shown)).to_pylist() == expected
