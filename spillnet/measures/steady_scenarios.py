"""The squared responses of `scenarios` where every step has the same VAR, with a draw in each lane."""

from typing import NamedTuple

import numpy as np

from spillnet.numerics import lanes
from spillnet.numerics.compiled import lane_kernel
from spillnet.numerics.lanes import FULL, LANES, REPLACE, add_product, add_squares, clear, gather, scatter
from spillnet.utils.arrays import Array, Integers

# Of slopes, responses and their sums together. More would not stay in the processor's cache.
MOST_CELLS = 2**15


class _Workspace(NamedTuple):
    """Each has a last axis of lanes."""

    slopes: Array
    recent: Array
    """The response of step k lies at k modulo its length."""
    recent_flat: Array
    squares: Array
    counted: Array
    """(set, 1, 1): 1, but 0 in a spare lane."""
    sums: Array
    """(step, target and source, 1): the responses, summed over each lane's draws."""


def suits_lanes(slopes: Array, horizon: int) -> bool:
    draws, n, regressors = slopes.shape
    return bool(draws >= LANES and n * (2 * regressors + n * (horizon + 2)) <= MOST_CELLS)


def steady_squares(slopes: Array, covariances: Array, horizon: int, nodes: int) -> tuple[Array, Array]:
    """Summed over the steps: the mean response's square (shock, target, source), and each draw's (draw, shock, ...)."""
    draws, shocks, n, _ = covariances.shape
    slopes = np.require(slopes, np.float64, ["C", "W"])
    impacts = np.require(covariances, np.float64, ["C", "W"]).reshape(-1, n, n)
    sets = lanes.in_sets(np.arange(draws))
    recent = lanes.empty(slopes.shape[2] // n + 1, n, nodes)
    work = _Workspace(
        slopes=lanes.empty(*slopes.shape[1:]),
        recent=recent,
        recent_flat=recent.reshape(len(recent), -1, 1, LANES),
        squares=lanes.empty(nodes, nodes),
        counted=(np.arange(sets.size) < draws).astype(np.float64).reshape(-1, 1, 1, LANES),
        sums=lanes.empty(horizon, nodes * nodes, 1),
    )
    of_means = np.empty((shocks, nodes * nodes))
    of_draws = np.empty((draws * shocks, nodes, nodes))
    for shock in range(shocks):
        work.sums[:] = 0
        _respond(slopes, impacts, sets, sets * shocks + shock, work, of_draws)
        of_means[shock] = ((work.sums.sum(axis=(2, 3)) / draws) ** 2).sum(axis=0)
    return of_means.reshape(shocks, nodes, nodes), of_draws.reshape(draws, shocks, nodes, nodes)


@lane_kernel
def _respond(slopes: Array, impacts: Array, sets: Integers, places: Integers, work: _Workspace, squares: Array) -> None:
    """places: where the draws of `sets` lie in `impacts` and in `squares`."""
    recent = work.recent
    kept, n = recent.shape[0], recent.shape[1]
    for own in range(len(sets)):
        gather(work.slopes, slopes, sets[own])
        gather(recent[0], impacts, places[own])
        clear(work.squares)
        for step in range(len(work.sums)):
            now = step % kept
            for lag in range(1, min(kept, step + 1)):
                block = work.slopes[:, (lag - 1) * n : lag * n]
                add_product(recent[now], block, recent[(step - lag) % kept], 1.0, FULL if lag > 1 else REPLACE)
            add_squares(work.squares, recent[now])
            add_product(work.sums[step], work.recent_flat[now], work.counted[own], 1.0, FULL)
        scatter(work.squares, squares, places[own])
