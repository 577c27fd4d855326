"""Bootstrap replicates of a VAR: simulate, fit, decompose, and check stability.

Steps 2 and 3 of Greenwood-Nimmo, Kocenda and Nguyen (2021), section 2.2. For each replicate:

    simulate     y_t = A x_t + (c + a resampled shock),    x_t = (y_(t-p), ..., y_(t-1))
    fit          A* = L_yx L_xx⁻¹,    where L L' is the centred cross-products of (x_t, y_t)
    decompose    orthogonal[i, j] ∝ sum_h (Φ_h L_yy)[i, j]²
                 generalized[i, j] ∝ sum_h (Φ_h S)[i, j]² / S[j, j],    S = L_yy L_yy'
    check        that every root of A* lies inside the unit circle

`LANES` replicates advance together, so every matrix has a last axis of lanes. Lags run oldest
first here, so that a row's regressors lie side by side in the sample.
"""

from typing import NamedTuple

import numpy as np

from spillnet.arrays import Array, Integers, Mask
from spillnet.models.var.least_squares import COLLINEARITY_FLOOR
from spillnet.numerics import lanes
from spillnet.numerics.compiled import inner_kernel, kernel
from spillnet.numerics.lanes import (
    FULL,
    LANES,
    LOWER_RESULT,
    LOWER_RIGHT,
    UPPER_RIGHT,
    add_product,
    add_squares,
    clear,
    copy,
    scale_column,
    transposed,
)

# Rows of the sample that are multiplied at a time, so that they stay in the nearest cache.
SLAB_BYTES = 28_000
SHORTEST_SLAB = 16
# Enough to decide a root that differs from 1 in the eighth digit.
MAX_SQUARINGS = 28
UNDECIDED, STABLE, REJECTED = range(3)
ORTHOGONAL, GENERALIZED = range(2)


class Workspace(NamedTuple):
    """Each has a last axis of lanes."""

    sample: Array
    stacked: Array
    """The sample again, as one column."""
    ones: Array
    joint: Array
    """The cross-products of (y_(t-p), ..., y_t), then their Cholesky factor."""
    sums: Array
    inverse_pivots: Array
    slopes: Array
    impact: Array
    """The Cholesky factor of the residuals' cross-products."""
    forecasts: Array
    """Two buffers for the weights of y_(t-p), ..., y_(t-1) in the forecast of y_(t+h)."""
    powers: Array
    """Two buffers for powers of the companion matrix."""
    responses: Array
    """To orthogonal shocks, then to generalized ones."""
    squares: Array
    scratch: Array

    @classmethod
    def of(cls, rows: int, n: int, lags: int, nodes: int) -> "Workspace":
        sample = lanes.empty(rows, n)
        regressors = n * lags
        return cls(
            sample=sample,
            stacked=sample.reshape(rows * n, 1, LANES),
            ones=lanes.empty(rows, 1) + 1,
            joint=lanes.empty(regressors + n, regressors + n),
            sums=lanes.empty(regressors + n, 1),
            inverse_pivots=lanes.empty(regressors + n, 1),
            slopes=lanes.empty(n, regressors),
            impact=lanes.empty(n, n),
            forecasts=lanes.empty(2, n, regressors),
            powers=lanes.empty(2, regressors, regressors),
            responses=lanes.empty(2, nodes, nodes),
            squares=lanes.empty(2, nodes, nodes),
            scratch=lanes.empty(1, regressors),
        )


def workspace_bytes(rows: int, n: int, lags: int) -> int:
    """The sample, and the n x n blocks of the other buffers."""
    blocks = 3 * lags**2 + 5 * lags + 6
    return 8 * LANES * (rows * n + n * n * blocks)


def multiplications(rows: int, n: int, lags: int, horizon: int) -> float:
    """Multiply-adds in one replicate, with two squarings."""
    sample = (rows - lags) * n * n * (2 * lags + 0.5)
    solving = (n * (lags + 1)) ** 3 / 6 + n * (n * lags) ** 2 / 2
    responses = (max(horizon - 2, 0) * lags + horizon) * n**3
    squarings = 2 * (n * lags) ** 3
    return sample + solving + responses + squarings


def replicate(
    start: Array, slopes: Array, shocks: Array, picks: Integers, horizon: int, work: Workspace
) -> tuple[Array, Mask]:
    """Shares (replicate, decomposition, target, source), orthogonal first, and which are stable.

    start: (lags, n), the window's first rows. slopes: (n, n * lags), oldest lag first.
    shocks: (any, n), with the intercept added. picks: (replicate, row), indices into `shocks`.
    """
    count = len(picks)
    nodes = work.squares.shape[1]
    shares = np.empty((count, 2, nodes, nodes))
    verdicts = np.zeros(count + LANES, np.int64)
    work.sample[: len(start)] = start[:, :, None]
    _replicate(slopes, shocks, picks, horizon, work, shares, verdicts)
    return shares, verdicts[:count] == STABLE


@kernel
def _replicate(
    slopes: Array, shocks: Array, picks: Integers, horizon: int, work: Workspace, shares: Array, verdicts: Integers
) -> None:
    for first in range(0, len(picks), LANES):
        stop = first + LANES
        simulate(slopes, shocks, picks[first:stop], work)
        multiply_first_blocks(work)
        complete_products(work)
        factorise(work, verdicts[first:stop])
        solve(work)
        decompose(work, horizon)
        check_stability(work, verdicts[first:stop])
        divide_by_variances(work)
        write_shares(work, shares[first:stop])


@inner_kernel
def simulate(slopes: Array, shocks: Array, picks: Integers, work: Workspace) -> None:
    """Fill the sample (row, series, lane) after its first `lags` rows."""
    sample = work.sample
    stacked = work.stacked
    n = len(slopes)
    lags = len(sample) - picks.shape[1]
    for t in range(lags, len(sample)):
        for lane in range(LANES):
            row = picks[min(lane, len(picks) - 1), t - lags]  # Spare lanes repeat the last one.
            for i in range(n):
                sample[t, i, lane] = shocks[row, i]
        add_product(stacked[t * n : (t + 1) * n], slopes, stacked[(t - lags) * n : t * n], 1.0, FULL)


@inner_kernel
def multiply_first_blocks(work: Workspace) -> None:
    """The sums of the oldest lag, and of its products with every lag: the first column of blocks."""
    sample = work.sample
    joint = work.joint
    sums = work.sums
    n = sample.shape[1]
    lags = len(joint) // n - 1
    count = len(sample) - lags
    slab = max(SHORTEST_SLAB, SLAB_BYTES // (8 * LANES * n))
    clear(joint[:, :n])
    clear(sums[:n, :])
    for first in range(0, count, slab):
        stop = min(first + slab, count)
        add_product(sums[:n], transposed(sample[first:stop]), work.ones[first:stop], 1.0, FULL)
        for i in range(lags + 1):
            later = transposed(sample[first + i : stop + i])
            shape = FULL if i else LOWER_RESULT
            add_product(joint[i * n : (i + 1) * n, :n], later, sample[first:stop], 1.0, shape)


@inner_kernel
def complete_products(work: Workspace) -> None:
    """The rest of the lower triangle, and then all of it centred.

    Each block is its upper left neighbour, less that one's first row of the sample, plus its own last.
    """
    sample = work.sample
    joint = work.joint
    sums = work.sums
    n = sample.shape[1]
    lags = len(joint) // n - 1
    count = len(sample) - lags
    for j in range(1, lags + 1):
        own = slice(j * n, (j + 1) * n)
        before = slice((j - 1) * n, j * n)
        copy(joint[j * n :, own], joint[(j - 1) * n : lags * n, before])
        copy(sums[own, :], sums[before, :])
        for t, weight in ((j - 1, -1.0), (j - 1 + count, 1.0)):
            later = work.stacked[t * n : (t + lags + 1 - j) * n]
            add_product(joint[j * n :, own], later, sample[t : t + 1], weight, LOWER_RESULT)
            add_product(sums[own], later, work.ones[:1], weight, FULL)
    add_product(joint, sums, transposed(sums), -1.0 / count, LOWER_RESULT)


@inner_kernel
def factorise(work: Workspace, verdicts: Integers) -> None:
    """Overwrite the cross-products with L, and reject the lanes in which a pivot vanishes."""
    joint = work.joint
    inverse = work.inverse_pivots
    before = work.scratch[0, 0]
    for j in range(len(joint)):
        for lane in range(LANES):
            before[lane] = abs(joint[j, j, lane])
        column = joint[j:, j : j + 1]
        add_product(column, joint[j:, :j], transposed(joint[j : j + 1, :j]), -1.0, FULL)
        for lane in range(LANES):
            inverse[j, 0, lane] = 1.0 / np.sqrt(joint[j, j, lane])
            if not joint[j, j, lane] > COLLINEARITY_FLOOR * before[lane]:
                verdicts[lane] = REJECTED
        scale_column(column, inverse[j:])


@inner_kernel
def solve(work: Workspace) -> None:
    """The impact is L_yy, and the slopes are L_yx L_xx⁻¹, by back substitution."""
    joint = work.joint
    slopes = work.slopes
    n, regressors, _ = slopes.shape
    for i in range(n):
        row = joint[regressors + i : regressors + i + 1]
        copy(work.impact[i : i + 1, : i + 1], row[:, regressors:])
    copy(slopes[:, :], joint[regressors:, :regressors])
    for j in range(regressors - 1, -1, -1):
        column = slopes[:, j : j + 1]
        add_product(column, slopes[:, j + 1 :], joint[j + 1 : regressors, j : j + 1], -1.0, FULL)
        scale_column(column, work.inverse_pivots[j:])


@inner_kernel
def decompose(work: Workspace, horizon: int) -> None:
    """Sum the squared responses, and leave a power of the companion matrix in `powers[0]`.

    At step h, `now` holds the weights of x_t in the forecast h rows past y_(t-1), and its newest
    block is Φ_h. The last `lags` of these, stacked, are that power.
    """
    n, regressors, _ = work.slopes.shape
    nodes = work.squares.shape[1]
    newest = regressors - n
    now = work.forecasts[0]
    then = work.forecasts[1]
    impact = work.impact[:, :nodes]
    orthogonal = work.responses[ORTHOGONAL]
    generalized = work.responses[GENERALIZED]
    last = max(horizon - 1, regressors // n)
    copy(now[:, :], work.slopes[:, :])
    copy(orthogonal[:, :], impact)
    for kind in range(2):
        clear(work.squares[kind, :, :])
    for step in range(last + 1):
        if step > 1:
            _forecast_further(now, work.slopes, then)
            now, then = then, now
        row_of_power = newest - (last - step) * n
        if row_of_power >= 0:
            copy(work.powers[0, row_of_power : row_of_power + n, :], now[:, :])
        if 0 < step < horizon:
            clear(orthogonal[:, :])
            add_product(orthogonal, now[:nodes, newest:], impact, 1.0, LOWER_RIGHT)
        if step < horizon:
            clear(generalized[:, :])
            add_product(generalized, orthogonal, transposed(impact[:nodes]), 1.0, UPPER_RIGHT)
            for kind in range(2):
                add_squares(work.squares[kind, :, :], work.responses[kind, :, :])


@inner_kernel
def _forecast_further(weights: Array, slopes: Array, result: Array) -> None:
    """result = weights @ companion: the lags move by one, and the newest is replaced by its own forecast."""
    n, regressors, _ = slopes.shape
    newest = regressors - n
    clear(result[:, :n])
    copy(result[:, n:], weights[:, :newest])
    add_product(result, weights[:, newest:], slopes, 1.0, FULL)


@inner_kernel
def check_stability(work: Workspace, verdicts: Integers) -> None:
    """Square the power until its norm is below 1, or its trace too large for roots below 1."""
    power = work.powers[0]
    spare = work.powers[1]
    sums = work.scratch
    size = len(power)
    for _ in range(MAX_SQUARINGS):
        clear(sums[:, :])
        for i in range(size):
            add_squares(sums[:, :], power[i : i + 1, :])
        open_lanes = 0
        for lane in range(LANES):
            norm = trace = 0.0
            for i in range(size):
                norm += sums[0, i, lane]
                trace += power[i, i, lane]
            if verdicts[lane] != UNDECIDED:
                continue
            if norm < 1:
                verdicts[lane] = STABLE
            elif abs(trace) < size:
                open_lanes += 1
            else:
                verdicts[lane] = REJECTED
        if not open_lanes:
            return
        clear(spare[:, :])
        add_product(spare, power, power, 1.0, FULL)
        power, spare = spare, power


@inner_kernel
def divide_by_variances(work: Workspace) -> None:
    """Divide each source's generalized squares by S[source, source]."""
    squares = work.squares
    variances = work.scratch
    nodes = work.squares.shape[1]
    clear(variances[:, :])
    for k in range(nodes):
        add_squares(variances[:, :nodes], transposed(work.impact[:, k : k + 1]))
    for source in range(nodes):
        for lane in range(LANES):
            variances[0, source, lane] = 1.0 / variances[0, source, lane]
        scale_column(squares[GENERALIZED, :, source : source + 1], variances[:, source:])


@inner_kernel
def write_shares(work: Workspace, shares: Array) -> None:
    """Each lane's squares, as rows that sum to 100."""
    squares = work.squares
    nodes = shares.shape[2]
    for lane in range(len(shares)):
        for kind in range(2):
            for target in range(nodes):
                total = 0.0
                for source in range(nodes):
                    total += squares[kind, target, source, lane]
                percent = 100.0 / total
                for source in range(nodes):
                    shares[lane, kind, target, source] = percent * squares[kind, target, source, lane]
