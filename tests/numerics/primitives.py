"""Small kernels that between them use every operation which `stock` and `tuned` both define."""

from typing import NamedTuple

import numpy as np

from spillnet.numerics import lanes, lockstep, vectors
from spillnet.numerics.compiled import kernel, lane_kernel
from spillnet.numerics.elementary import at_least, exp, log, normal_law
from spillnet.numerics.lockstep import WIDTH, folded, lockstep_kernel, reshaped, side_by_side
from spillnet.numerics.rows import add_rows
from spillnet.numerics.streams import fill_normals, first_words, gamma, normal, shared_uniform


@kernel
def dots(left, right, found):
    for length in range(len(found)):
        found[length] = vectors.dot(left, right, length)


@kernel
def row_sums(matrix, rows, weights, found):
    for vectors_used in range(len(found)):
        add_rows(found[vectors_used], matrix, rows, weights[:, 0], -0.7, 3, 3 + vectors_used * WIDTH)


@lane_kernel
def products(left, shared, right, found):
    for options in range(len(found)):
        lanes.add_product(found[options], left, lanes.transposed(right), 0.3, options)
        lanes.add_product(found[options, :, :1], shared, right, -1.0, lanes.FULL)


@lane_kernel
def entrywise(source, found):
    lanes.clear(found[0])
    lanes.copy(found[1], source)
    lanes.add_squares(found[2], source)
    lanes.multiply(found[3], source)
    lanes.scale_column(found[4], source)
    lanes.invert(found[5])
    lanes.inverse_root(found[6], source)


class Problem(NamedTuple):
    shape: float
    """Each problem's own."""
    values: np.ndarray
    found: np.ndarray


@lockstep_kernel
def draws(problem, random):
    problem, own = folded((problem, random), random)
    values, found = problem.values, problem.found
    fill_normals(own, reshaped(found, (2, 1, len(values)))[1, 0])
    for k in range(len(values)):
        found[0, k] = gamma(own, problem.shape) + shared_uniform(own)
        found[2, k] = lockstep.where(values[k] > 0, normal(own, values[k] > 0), 0.0)
        found[3, k] = lockstep.dot(values, found[1], k)
        found[4, k] = exp(values[k] * 400)
        found[5, k] = log(values[k])
        found[6, k] = normal_law(at_least(values[k], -1.0))[1]


def results():
    random = np.random.default_rng(0)

    def on_lanes(*shape):
        return lanes.empty(*shape) + random.uniform(0.5, 2, (*shape, lanes.LANES))

    found = {"dots": np.zeros(30), "products": on_lanes(2 * lanes.SQUARED, 9, 9), "entrywise": on_lanes(7, 3, 2)}
    dots(*random.normal(size=(2, 30)), found["dots"])
    products(on_lanes(9, 9), random.normal(size=(9, 9)), on_lanes(9, 9), found["products"])
    entrywise(on_lanes(3, 2), found["entrywise"])
    streams = side_by_side([first_words(own, np.random.default_rng(1)) for own in random.spawn(WIDTH)], WIDTH)
    for name, width, source in (("one problem", 1, random), ("lockstep", WIDTH, streams)):
        found[name] = lockstep.zeros(7, 101, width)
        draws(Problem(random.uniform(1, 5, width), random.normal(size=(101, width)), found[name]), source)
    found["row sums"] = random.normal(size=(9, 70))
    row_sums(random.normal(size=(5, 70)), np.array([4, 0, 2]), random.normal(size=(3, 2)), found["row sums"])
    return found | {"streams": streams}
