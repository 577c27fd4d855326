"""Bootstrap replicates of a VAR: simulate, fit, decompose, and check stability.

Steps 2 and 3 of Greenwood-Nimmo, Kocenda and Nguyen (2021), section 2.2. For each replicate:

    simulate     y_t = A x_t + a drawn shock (+ any memory), x_t = (y_(t-p), ..., y_(t-1))
    fit          A* = L_yx L_xx⁻¹,    where L L' is the centred cross-products of (x_t, y_t)
    decompose    orthogonal[i, j] ∝ sum_h (Φ_h L_yy)[i, j]²
                 generalized[i, j] ∝ sum_h (Φ_h S)[i, j]² / S[j, j],    S = L_yy L_yy'
    check        that every root of A* lies inside the unit circle

`LANES` replicates advance together, so every matrix has a last axis of lanes. Lags run oldest
first here, so that a row's regressors lie side by side in the sample.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from spillnet.arrays import Array, Integers, Mask
from spillnet.models.var.experiments import Experiment, Memory, Shocks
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
# Samples are simulated in so many groups of lanes at once, so that each slope is loaded once for eight.
GROUPS = 8 // LANES
UNDECIDED, STABLE, REJECTED = range(3)
ORTHOGONAL, GENERALIZED = range(2)


class Workspace(NamedTuple):
    """Each has a last axis of lanes."""

    samples: Array
    """(group, row, series)."""
    stacked: Array
    """The samples again, each group as one column."""
    memories: Array
    """(group, series)."""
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
    inverse_variances: Array

    @classmethod
    def of(cls, rows: int, n: int, lags: int, nodes: int) -> "Workspace":
        samples = lanes.empty(GROUPS, rows, n)
        regressors = n * lags
        return cls(
            samples=samples,
            stacked=samples.reshape(GROUPS, rows * n, LANES).transpose(1, 0, 2),
            memories=lanes.empty(GROUPS, n),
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
            inverse_variances=lanes.empty(1, nodes),
        )


def workspace_bytes(rows: int, n: int, lags: int) -> int:
    """The sample, and the n x n blocks of the other buffers."""
    blocks = 3 * lags**2 + 5 * lags + 6
    return 8 * LANES * (GROUPS * rows * n + n * n * blocks)


def multiplications(rows: int, n: int, lags: int, horizon: int) -> float:
    """Multiply-adds in one replicate, with two squarings."""
    sample = (rows - lags) * n * n * (2 * lags + 0.5)
    solving = (n * (lags + 1)) ** 3 / 6 + n * (n * lags) ** 2 / 2
    responses = (max(horizon - 2, 0) * lags + horizon) * n**3
    squarings = 2 * (n * lags) ** 3
    return sample + solving + responses + squarings


class Replicates(NamedTuple):
    shares: Array
    """(replicate, window, horizon, decomposition, target, source), orthogonal first."""
    sound: Mask
    """(replicate, window): which could be fitted and, if that was asked, are stable."""
    factors: Array
    """(replicate, n, n * lags + n): the last window's slopes beside its L_yy. Empty unless asked for."""


def replicate(
    experiment: Experiment,
    shocks: Shocks,
    horizons: Sequence[int],
    work: Workspace,
    stable_only: bool = True,
    factors: bool = False,
) -> Replicates:
    """horizons: rising."""
    count = len(shocks.picks)
    nodes = work.squares.shape[1]
    firsts = np.array(experiment.firsts)
    shares = np.empty((count, len(firsts), len(horizons), 2, nodes, nodes))
    fits = np.empty((count if factors else 0, experiment.n, len(work.joint)))
    verdicts = np.zeros((len(firsts), count + LANES), np.int64)
    work.samples[:, : experiment.lags] = experiment.start[:, :, None]
    _replicate(
        experiment.slopes,
        experiment.memory,
        shocks,
        firsts,
        experiment.length,
        np.array(horizons),
        stable_only,
        work,
        shares,
        fits,
        verdicts,
    )
    sound = np.equal(verdicts[:, :count].T, STABLE if stable_only else UNDECIDED)
    return Replicates(shares, sound, fits)


@kernel
def _replicate(
    slopes: Array,
    memory: Memory,
    shocks: Shocks,
    firsts: Integers,
    length: int,
    horizons: Integers,
    stable_only: bool,
    work: Workspace,
    shares: Array,
    fits: Array,
    verdicts: Integers,
) -> None:
    n = len(slopes)
    for first in range(0, len(shares), LANES):
        stop = first + LANES
        group = first // LANES % GROUPS
        if group == 0:
            simulate(slopes, memory, shocks, first, work)
        for w in range(len(firsts)):
            top = firsts[w]
            sample = work.samples[group, top : top + length]
            multiply_first_blocks(sample, work)
            complete_products(sample, work.stacked[top * n :, group : group + 1], work)
            factorise(work, verdicts[w, first:stop])
            solve(work)
            decompose(work, horizons, shares[first:stop, w])
            if stable_only:
                check_stability(work, verdicts[w, first:stop])
        write_factors(work, fits[first:stop])


@inner_kernel
def simulate(slopes: Array, memory: Memory, shocks: Shocks, first: int, work: Workspace) -> None:
    """Fill the samples after their first `lags` rows, for the replicates from `first` on."""
    stacked = work.stacked
    n = len(slopes)
    lags = slopes.shape[1] // n
    last = len(shocks.picks) - 1
    for t in range(shocks.picks.shape[1]):
        for group in range(GROUPS):
            row = work.samples[group, lags + t]
            for lane in range(LANES):
                own = min(first + group * LANES + lane, last)  # Spare lanes repeat the last one.
                shock = shocks.rows[shocks.picks[own, t]]
                size = shocks.sizes[own, t]
                for i in range(n):
                    row[i, lane] = size * shock[i]
            _remember(memory, t, work.memories[group], work.samples[group, t], row)
        add_product(stacked[(t + lags) * n : (t + lags + 1) * n], slopes, stacked[t * n : (t + lags) * n], 1.0, FULL)


@inner_kernel
def _remember(memory: Memory, t: int, states: Array, oldest_lag: Array, row: Array) -> None:
    """Add the memory's part to the t-th new row, and take in the lag that leaves."""
    for i in range(len(memory.weights)):
        for lane in range(LANES):
            state = states[i, lane] if t else memory.start[i]
            row[i, lane] += memory.weights[i] * state
            states[i, lane] = memory.fading[i] * state + oldest_lag[i, lane]


@inner_kernel
def multiply_first_blocks(sample: Array, work: Workspace) -> None:
    """The sums of the oldest lag, and of its products with every lag: the first column of blocks."""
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
def complete_products(sample: Array, stacked: Array, work: Workspace) -> None:
    """The rest of the lower triangle, and then all of it centred.

    Each block is its upper left neighbour, less that one's first row of the sample, plus its own last.
    """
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
            later = stacked[t * n : (t + lags + 1 - j) * n]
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
def write_factors(work: Workspace, fits: Array) -> None:
    n, regressors, _ = work.slopes.shape
    for lane in range(len(fits)):
        for i in range(n):
            for j in range(regressors):
                fits[lane, i, j] = work.slopes[i, j, lane]
            for j in range(n):
                fits[lane, i, regressors + j] = work.impact[i, j, lane]


@inner_kernel
def decompose(work: Workspace, horizons: Integers, shares: Array) -> None:
    """Write the shares at each horizon, and leave a power of the companion matrix in `powers[0]`.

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
    horizon = horizons[-1]
    last = max(horizon - 1, regressors // n)
    written = 0
    invert_variances(work)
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
            if step + 1 == horizons[written]:
                write_shares(work, shares[:, written])
                written += 1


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
def invert_variances(work: Workspace) -> None:
    """1 / S[source, source]."""
    variances = work.inverse_variances
    nodes = work.squares.shape[1]
    clear(variances[:, :])
    for k in range(nodes):
        add_squares(variances[:, :], transposed(work.impact[:, k : k + 1]))
    for source in range(nodes):
        for lane in range(LANES):
            variances[0, source, lane] = 1.0 / variances[0, source, lane]


@inner_kernel
def write_shares(work: Workspace, shares: Array) -> None:
    """Each lane's squares, as rows that sum to 100. The generalized ones are first divided by S[source, source]."""
    squares = work.squares
    nodes = shares.shape[2]
    for lane in range(len(shares)):
        for kind in range(2):
            for target in range(nodes):
                row = shares[lane, kind, target]
                total = 0.0
                for source in range(nodes):
                    weight = work.inverse_variances[0, source, lane] if kind == GENERALIZED else 1.0
                    row[source] = weight * squares[kind, target, source, lane]
                    total += row[source]
                percent = 100.0 / total
                for source in range(nodes):
                    row[source] *= percent
