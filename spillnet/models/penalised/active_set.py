"""One elastic-net regression at one penalty, exactly, from correlations alone.

With G = X'X / T and c = X'y / T, it minimises

    b'G b / 2 - c'b + lasso * sum_j w_j |b_j| + ridge * b'b / 2

At the optimum, the set S of nonzero slopes and their signs s satisfy

    (G_SS + ridge I) b_S = c_S - lasso w_S s_S,    and outside S    |c - G b| ≤ lasso w

An active-set method solves the first, and changes S until the second holds. Unlike coordinate descent, it is not slowed
by correlated regressors, and leaves no error that depends on their order.

It works on S and on the candidates that a screening rule expects to enter, which together are the working set W. The
Cholesky factor has a row for each member of S and a column for each member of W:

    U = L⁻¹ (G + ridge I)_SW,    L L' = G_SS + ridge I,    z = L⁻¹ (c_S - lasso w_S s_S)

So the candidates' pull at the system's solution is c - U'z, an entrant costs one row, and a leaver some rotations.
Screening cannot change the result: all regressors are checked at the end, and any that breaks its bound joins W.
"""

from typing import NamedTuple

import numpy as np

from spillnet.numerics.compiled import inner_kernel, kernel
from spillnet.numerics.lockstep import reshaped
from spillnet.numerics.rows import WIDTH, add_rows
from spillnet.numerics.vectors import dot
from spillnet.utils.arrays import Array, Integers

# A regressor enters only when it breaks its bound by more than this.
SLACK = 1e-10
# Or by this share of the ridge, so that a lasso treats identical regressors alike.
SLACK_OF_RIDGE = 1e-4
# The objective falls in every round, so only rounding could use these up.
ROUNDS_PER_REGRESSOR = 100
# And half as many more as S holds.
ENTRANTS_AT_A_TIME = 8
# A candidate's expected pull is over this share of its bound.
NEAR_BOUND = 0.93
# And as many more as S holds. Far from the optimum, most regressors break their bounds, and few of those will enter.
MOST_CANDIDATES = 16
# Each cut drops the weakest candidates. Those that tie stay together, so no cut may be enough.
MOST_CUTS = 16
# The last bits of a candidate's excess, which hold its place while the largest is sought.
PLACE_BITS = 2**20 - 1


class Search(NamedTuple):
    """One equation's state. Rows are padded with zeros to whole vectors."""

    # By regressor.
    gram: Array
    target: Array
    """c."""
    weights: Array
    """w."""
    pull: Array
    """c - G b."""
    earlier_pull: Array
    """That of the penalty before."""
    excess: Array
    """By how much the expected pull passes the screening rule."""
    # By column of U. Those of S come first, as S was when W was chosen.
    members: Integers
    """The regressors in W."""
    bounds: Array
    """lasso * w; infinite in S and in the padding."""
    goal_pull: Array
    """c - U'z."""
    # By place in S, which is the order of entry.
    active: Integers
    """The regressors in S."""
    columns: Integers
    slopes: Array
    signs: Array
    reciprocal: Array
    """1 / L's diagonal."""
    forward: Array
    """z."""
    goal: Array
    """The system's solution."""
    places: Integers
    """0, 1, 2 and so on."""
    # Room for matrices, whose rows lie as close together as they can.
    factor: Array
    inverse: Array


@kernel
def new_search(gram: Array) -> Search:
    size = len(gram)
    padded = _padded(size)
    rows = np.zeros((size + 12, padded))
    for j in range(size):
        for k in range(size):
            rows[j, k] = gram[j, k]
    vectors = rows[size:]
    indices = np.zeros((4, padded + 1), np.int64)  # `_screen` writes one past the last member.
    for place in range(padded):
        indices[3, place] = place
    return Search(
        gram=rows[:size],
        target=vectors[0],
        weights=vectors[1],
        pull=vectors[2],
        earlier_pull=vectors[3],
        excess=vectors[4],
        members=indices[0],
        bounds=vectors[5],
        goal_pull=vectors[6],
        active=indices[1],
        columns=indices[2],
        slopes=vectors[7],
        signs=vectors[8],
        reciprocal=vectors[9],
        forward=vectors[10],
        goal=vectors[11],
        places=indices[3],
        factor=np.empty(padded * padded),
        inverse=np.empty(padded * padded),
    )


@inner_kernel
def start(search: Search, target: Array, weights: Array) -> None:
    """Turn to another equation, with S empty."""
    for j in range(len(target)):
        search.target[j] = search.pull[j] = search.earlier_pull[j] = target[j]
        search.weights[j] = weights[j]


@inner_kernel
def optimise(search: Search, count: int, lasso: float, ridge: float, trend: float) -> tuple[int, Array]:
    """Move the slopes to the optimum. Takes the size of S, and returns its new size and U.

    trend: the share of its last change by which the pull is expected to change again.
    """
    size = len(search.gram)
    stalled = False
    for attempt in range(ROUNDS_PER_REGRESSOR * size):
        _expect_pull(search, lasso, trend, attempt == 0)
        width = _screen(search, count, lasso, size if stalled else MOST_CANDIDATES + count)
        factor = reshaped(search.factor, (width, width))
        count, entered = _optimise_working_set(search, factor, count, lasso, ridge)
        # If none enters although all that break their bounds were candidates, they do so by rounding alone.
        if not _is_bound_broken(search, count, lasso) or (stalled and not entered):
            break
        stalled = not entered
    return count, factor


@inner_kernel
def freedom(search: Search, factor: Array, count: int, ridge: float, enough: float) -> float:
    """The trace of G_SS (G_SS + ridge I)⁻¹, or a lower bound of it that is over `enough`.

    It is the sum of 1 - ridge |row|² over the rows of L⁻¹, and no term is negative.
    """
    inverse = reshaped(search.inverse, (count, _padded(count)))
    total = 0.0
    for place in range(count):
        row = inverse[place]
        for k in range(len(row)):
            row[k] = 0.0
        reciprocal = search.reciprocal[place]
        row[place] = reciprocal
        add_rows(row, inverse, search.places[:place], factor[:, search.columns[place]], -reciprocal, 0, _padded(place))
        total += 1 - ridge * dot(row, row, place + 1)
        if total > enough:
            break
    return total


@inner_kernel
def _padded(length: int) -> int:
    return (length + WIDTH - 1) // WIDTH * WIDTH


@inner_kernel
def _expect_pull(search: Search, lasso: float, trend: float, is_new_penalty: bool) -> None:
    """Fill `excess`."""
    pull, earlier, weights, excess = search.pull, search.earlier_pull, search.weights, search.excess
    share = trend if is_new_penalty else 0.0
    for j in range(len(pull)):
        excess[j] = abs(pull[j] + share * (pull[j] - earlier[j])) - NEAR_BOUND * lasso * weights[j]
    for j in range(len(pull) if is_new_penalty else 0):
        earlier[j] = pull[j]


@inner_kernel
def _screen(search: Search, count: int, lasso: float, most_candidates: int) -> int:
    """Choose W, and return its padded size."""
    members, weights, excess = search.members, search.weights, search.excess
    for place in range(count):
        members[place] = search.active[place]
        excess[members[place]] = -1.0
    stop = count
    for j in range(len(search.gram)):  # With no branch, which could not be predicted.
        members[np.uint64(stop)] = j
        stop += excess[j] > 0
    cut = 0.0
    for _ in range(MOST_CUTS):
        if stop - count <= most_candidates:
            break
        candidates = members[count:stop]
        highest = 0.0
        for j in candidates:
            highest = max(highest, excess[j])
        cut += (highest - cut) / 8
        stop = count
        for j in candidates:
            members[stop] = j
            stop += excess[j] >= cut
    width = _padded(stop)
    for column in range(width):
        j = members[column]  # In the padding, whichever regressor was there before.
        search.goal_pull[column] = search.target[j]
        search.bounds[column] = lasso * weights[j] if count <= column < stop else np.inf
    return width


@inner_kernel
def _optimise_working_set(search: Search, factor: Array, count: int, lasso: float, ridge: float) -> tuple[int, bool]:
    """Returns the size of S, and whether any candidate entered."""
    first_candidate = count
    slack = min(SLACK, SLACK_OF_RIDGE * ridge)
    entered = False
    factored = int(np.int64(0))  # So the first round factors S too.
    most = count + ENTRANTS_AT_A_TIME + count // 2
    for turn in range(ROUNDS_PER_REGRESSOR * len(search.gram)):
        before = count
        while factored < most:
            if factored < count:
                search.columns[factored] = factored
            elif _admit(search, count, first_candidate, len(factor), slack):
                count += 1
                entered = True
            else:
                break
            _add_row(search, factor, factored, first_candidate, lasso, ridge)
            factored += 1
        if turn and count == before:
            break
        for _ in range(factored):
            leaver = _move_to_goal(search, factor, count)
            if leaver < 0:
                break
            search.bounds[search.columns[leaver]] = lasso * search.weights[search.active[leaver]]
            count -= 1
            _remove_row(search, factor, leaver, count, first_candidate)
        factored = count
        # Several entrants can all leave again before the slopes have moved, but a single one cannot.
        most = count + (ENTRANTS_AT_A_TIME + count // 2 if count > before else 1)
    return count, entered


@inner_kernel
def _admit(search: Search, place: int, first: int, stop: int, slack: float) -> bool:
    """Give this place to the candidate that breaks its bound most, if any does."""
    pull = search.goal_pull[first:stop]
    bounds = search.bounds[first:stop]
    # Positive floats are ordered as their bits are, and only a maximum of integers runs in vector registers.
    most = 0
    for k in range(len(pull)):
        bits = int(np.float64(abs(pull[k]) - bounds[k] - slack).view(np.int64))
        most = max(most, bits & ~PLACE_BITS | k)
    if most <= PLACE_BITS:
        return False
    chosen = most & PLACE_BITS
    bounds[chosen] = np.inf
    search.columns[place] = first + chosen
    search.active[place] = search.members[first + chosen]
    search.signs[place] = 1.0 if pull[chosen] > 0 else -1.0
    search.slopes[place] = 0.0
    return True


@inner_kernel
def _add_row(search: Search, factor: Array, place: int, first_candidate: int, lasso: float, ridge: float) -> None:
    """Of U and z. The columns before its own and before the candidates' are zero, and are never read."""
    column = search.columns[place]
    j = search.active[place]
    first = min(column, first_candidate) // WIDTH * WIDTH
    row = factor[place]
    entries = row[first:]
    members = search.members[first:]
    correlations = search.gram[j]
    for k in range(len(entries)):
        entries[k] = correlations[np.uint64(members[k])]  # Unsigned, so that no index counts from the end.
    add_rows(row, factor, search.places[:place], factor[:, column], -1.0, first, len(row))
    diagonal = np.sqrt(max(row[column] + ridge, ridge))
    reciprocal = search.reciprocal[place] = 1 / diagonal
    forward = (search.goal_pull[column] - lasso * search.weights[j] * search.signs[place]) * reciprocal
    search.forward[place] = forward
    row[column] = diagonal * diagonal
    pull = search.goal_pull[first:]
    for k in range(len(entries)):
        entries[k] *= reciprocal
        pull[k] -= forward * entries[k]


@inner_kernel
def _remove_row(search: Search, factor: Array, leaver: int, count: int, first_candidate: int) -> None:
    """Givens rotations move the leaver's row to the end, where it is dropped. count: the size of S without it."""
    forward = search.forward
    for place in range(leaver, count):
        column = search.columns[place] = search.columns[place + 1]
        search.active[place] = search.active[place + 1]
        search.slopes[place] = search.slopes[place + 1]
        search.signs[place] = search.signs[place + 1]
        above, below = factor[place, column], factor[place + 1, column]
        reciprocal = search.reciprocal[place] = 1 / np.sqrt(above * above + below * below)
        cosine, sine = above * reciprocal, below * reciprocal
        first = min(column, first_candidate)
        upper, lower = factor[place, first:], factor[place + 1, first:]
        for k in range(len(upper)):
            upper[k], lower[k] = cosine * upper[k] + sine * lower[k], cosine * lower[k] - sine * upper[k]
        above, below = forward[place], forward[place + 1]
        forward[place], forward[place + 1] = cosine * above + sine * below, cosine * below - sine * above
    dropped = factor[count, first_candidate:]
    pull = search.goal_pull[first_candidate:]
    weight = forward[count]
    for k in range(len(dropped)):
        pull[k] += weight * dropped[k]


@inner_kernel
def _move_to_goal(search: Search, factor: Array, count: int) -> int:
    """Solve the system, and move toward its solution until a slope reaches zero. Returns its place, or -1."""
    slopes = search.slopes
    goal = search.goal
    for place in range(count):
        goal[place] = search.forward[place]
    for place in range(count - 1, -1, -1):
        solved = goal[place] = goal[place] * search.reciprocal[place]
        above = factor[:, search.columns[place]]
        for k in range(place):
            goal[k] -= solved * above[k]
    reach = 1.0
    leaver = -1
    for place in range(count):
        if goal[place] * search.signs[place] < 0:
            crossing = slopes[place] / (slopes[place] - goal[place])
            if crossing <= reach:
                reach = crossing
                leaver = place
    for place in range(count):
        slopes[place] += reach * (goal[place] - slopes[place])
    return leaver


@inner_kernel
def _is_bound_broken(search: Search, count: int, lasso: float) -> bool:
    """Outside S. It renews the pull of all regressors."""
    pull, weights, active = search.pull, search.weights, search.active[:count]
    for j in range(len(pull)):
        pull[j] = search.target[j]
    add_rows(pull, search.gram, active, search.slopes, -1.0, 0, len(pull))
    broken = 0
    for j in range(len(pull)):
        broken += abs(pull[j]) - lasso * weights[j] > SLACK
    for j in active:
        broken -= abs(pull[j]) - lasso * weights[j] > SLACK
    return broken > 0
