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

from spillnet.models.var.experiments import Experiment, Memory, Shocks
from spillnet.models.var.lane_steps import factorise, multiply_lags, solve, with_lags
from spillnet.models.var.least_squares import COLLINEARITY_FLOOR
from spillnet.numerics import lanes
from spillnet.numerics.compiled import inner_kernel, lane_kernel
from spillnet.numerics.lanes import (
    FULL,
    LANES,
    LOWER_RESULT,
    LOWER_RIGHT,
    REPLACE,
    SQUARED,
    UPPER_RIGHT,
    add_product,
    add_squares,
    clear,
    copy,
    copy_diagonal,
    invert,
    multiply,
    scale_column,
    transposed,
)
from spillnet.utils.arrays import Array, Integers, Mask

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
    rows: Array
    """And as rows of (y_(t-p), ..., y_t)."""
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
    """To orthogonal shocks."""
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
            rows=with_lags(samples, lags),
            memories=lanes.empty(GROUPS, n),
            ones=lanes.empty(rows, 1) + 1,
            joint=lanes.empty(regressors + n, regressors + n),
            sums=lanes.empty(regressors + n, 1),
            inverse_pivots=lanes.empty(regressors + n, 1),
            slopes=lanes.empty(n, regressors),
            impact=lanes.empty(n, n),
            forecasts=lanes.empty(2, n, regressors),
            powers=lanes.empty(2, regressors, regressors),
            responses=lanes.empty(nodes, nodes),
            squares=lanes.empty(2, nodes, nodes),
            scratch=lanes.empty(2, regressors + n),
            inverse_variances=lanes.empty(nodes, 1),
        )


def workspace_bytes(rows: int, n: int, lags: int) -> int:
    """The sample, and the n x n blocks of the other buffers."""
    blocks = 3 * lags**2 + 5 * lags + 6
    return 8 * LANES * (GROUPS * rows * n + n * n * blocks)


def multiplications(rows: int, n: int, lags: int, horizon: int) -> float:
    """Multiply-adds in one replicate, with one squaring."""
    sample = (rows - lags) * n * n * (2 * lags + 0.5)
    solving = (n * (lags + 1)) ** 3 / 6 + n * (n * lags) ** 2 / 2
    responses = (max(horizon - 2, 0) * lags + horizon) * n**3
    squaring = (2 * lags - 1) * lags * n**3
    return sample + solving + responses + squaring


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


@lane_kernel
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
    count = length - slopes.shape[1] // n
    for first in range(0, len(shares), LANES):
        stop = first + LANES
        group = first // LANES % GROUPS
        if group == 0:
            simulate(slopes, memory, shocks, first, work)
        for w in range(len(firsts)):
            fit(work.rows[group, firsts[w] : firsts[w] + count], work, verdicts[w, first:stop])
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
            _add_memory(memory, t, work.memories[group], work.samples[group, t], row)
        add_product(stacked[(t + lags) * n : (t + lags + 1) * n], slopes, stacked[t * n : (t + lags) * n], 1.0, FULL)


@inner_kernel
def _add_memory(memory: Memory, t: int, states: Array, oldest_lag: Array, row: Array) -> None:
    """Add the memory's part to the t-th new row, and take in the lag that leaves."""
    for i in range(len(memory.weights)):
        for lane in range(LANES):
            state = states[i, lane] if t else memory.start[i]
            row[i, lane] += memory.weights[i] * state
            states[i, lane] = memory.fading[i] * state + oldest_lag[i, lane]


@inner_kernel
def fit(rows: Array, work: Workspace, verdicts: Integers) -> None:
    """Find the slopes and the impact, and reject the lanes in which a pivot vanishes."""
    joint = work.joint
    multiply_lags(rows, work.slopes.shape[0], work.ones, joint, work.sums)
    add_product(joint, work.sums, transposed(work.sums), -1.0 / rows.shape[0], LOWER_RESULT)
    copy_diagonal(work.scratch, joint)
    factorise(joint, work.inverse_pivots)
    for j in range(joint.shape[0]):
        for lane in range(LANES):
            if not joint[j, j, lane] * joint[j, j, lane] > COLLINEARITY_FLOOR * abs(work.scratch[0, j, lane]):
                verdicts[lane] = REJECTED
    solve(joint, work.inverse_pivots, work.slopes, work.impact)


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
    orthogonal = work.responses
    horizon = horizons[-1]
    last = max(horizon - 1, regressors // n)
    written = 0
    invert_variances(work)
    copy(now, work.slopes)
    copy(orthogonal, impact)
    for kind in range(2):
        clear(work.squares[kind])
    for step in range(last + 1):
        if step > 1:
            _forecast_further(now, work.slopes, then)
            now, then = then, now
        row_of_power = newest - (last - step) * n
        if row_of_power >= 0:
            copy(work.powers[0, row_of_power : row_of_power + n, :], now)
        if 0 < step < horizon:
            add_product(orthogonal, now[:nodes, newest:], impact, 1.0, LOWER_RIGHT | REPLACE)
        if step < horizon:
            add_squares(work.squares[ORTHOGONAL], orthogonal)
            add_product(work.squares[GENERALIZED], orthogonal, transposed(impact), 1.0, UPPER_RIGHT | SQUARED)
            if step + 1 == horizons[written]:
                write_shares(work, shares[:, written])
                written += 1


@inner_kernel
def _forecast_further(weights: Array, slopes: Array, result: Array) -> None:
    """result = weights @ companion: the lags move by one, and the newest is replaced by its own forecast."""
    n, regressors, _ = slopes.shape
    newest = regressors - n
    add_product(result[:, :n], weights[:, newest:], slopes, 1.0, REPLACE)
    copy(result[:, n:], weights)
    add_product(result[:, n:], weights[:, newest:], slopes[:, n:], 1.0, FULL)


@inner_kernel
def check_stability(work: Workspace, verdicts: Integers) -> None:
    """Square the power until its norm is below 1, or its trace too large for roots below 1.

    Only the first block row is multiplied out. Each further one looks one row further ahead.
    """
    power = work.powers[0]
    spare = work.powers[1]
    n = work.slopes.shape[0]
    size = len(power)
    sums = work.scratch[:1, :size]
    for _ in range(MAX_SQUARINGS):
        clear(sums)
        for i in range(size):
            add_squares(sums, power[i : i + 1, :])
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
        add_product(spare[:n], power, power, 1.0, REPLACE)
        for top in range(n, size, n):
            _forecast_further(spare[top - n : top], work.slopes, spare[top : top + n])
        power, spare = spare, power


@inner_kernel
def invert_variances(work: Workspace) -> None:
    """1 / S[source, source]."""
    variances = work.inverse_variances
    clear(variances)
    for k in range(len(variances)):
        add_squares(variances, work.impact[:, k : k + 1])
    invert(variances)


@inner_kernel
def write_shares(work: Workspace, shares: Array) -> None:
    """Each lane's squares, as rows that sum to 100. The generalized ones are first divided by S[source, source]."""
    nodes = shares.shape[2]
    row = transposed(work.scratch[:1, :nodes])
    total = work.scratch[1:, :1]
    for kind in range(2):
        for target in range(nodes):
            copy(row, transposed(work.squares[kind, target:]))
            if kind == GENERALIZED:
                multiply(row, work.inverse_variances)
            add_product(total, transposed(row), work.ones, 0.01, REPLACE)
            invert(total)
            scale_column(row, total)
            for lane in range(len(shares)):
                for source in range(nodes):
                    shares[lane, kind, target, source] = row[source, 0, lane]
