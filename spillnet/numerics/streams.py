"""Random numbers for `lockstep` kernels: from a NumPy generator for one problem, and from their own streams for lanes.

Each lane has its own xoshiro256++ (Blackman and Vigna, 2021). A draw that only some problems want says so with a
mask, and the others' streams stand still. So what a lane draws does not depend on the other lanes.
"""

import math
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from spillnet.numerics.compiled import inner_kernel
from spillnet.numerics.elementary import log, polynomial, sqrt
from spillnet.numerics.lockstep import anywhere, either, first_lane, where
from spillnet.numerics.mode import STOCK
from spillnet.utils.arrays import Array

if TYPE_CHECKING or STOCK:
    from spillnet.numerics.stock.streams import step
else:
    from spillnet.numerics.tuned.streams import step

Generator = np.random.Generator
Random = Any
"""A `Generator`, or the lanes' streams: their `first_words` side by side."""
_OWN, _SHARED = range(2)
_WORDS = 4


def first_words(own: Generator, shared: Generator) -> NDArray[np.uint64]:
    """(own or shared, word): one lane's streams. `shared` must be the same for all lanes."""
    return np.array([one.bit_generator.random_raw(_WORDS) for one in (own, shared)])


# sin(x) / x and cos(x), by x², up to an eighth of a turn.
_sine_ratio = polynomial([(-1) ** term / math.factorial(2 * term + 1) for term in range(8)])
_cosine = polynomial([(-1) ** term / math.factorial(2 * term) for term in range(9)])


@inner_kernel
def _next(stream: Array, wanted: bool) -> float:
    number, words = step((stream[0], stream[1], stream[2], stream[3]))
    for k in range(_WORDS):
        stream[k] = where(wanted, words[k], stream[k])
    return number


@inner_kernel
def _on_circle(radius: float, turn: float) -> tuple[float, float]:
    """turn: from 0 to 1. The angle is a small one, doubled twice."""
    angle = (turn - 0.5) * (np.pi / 2)
    sine = angle * _sine_ratio(angle * angle)
    cosine = _cosine(angle * angle)
    for _ in range(2):
        sine, cosine = 2 * sine * cosine, (cosine - sine) * (cosine + sine)
    return radius * cosine, radius * sine


@inner_kernel
def _lane_uniform(random: Array, wanted: bool) -> float:
    return _next(random[_OWN], wanted)


@inner_kernel
def _lane_normal(random: Array, wanted: bool) -> float:
    """By Box and Muller."""
    radius = sqrt(-2 * log(_lane_uniform(random, wanted)))
    return _on_circle(radius, _lane_uniform(random, wanted))[0]


@inner_kernel
def _lane_normals(random: Random, normals: Array) -> None:
    """The same in pairs. The processor overlaps the rounds of short loops better than those of a long one."""
    stream = random[_OWN]
    words = stream[0], stream[1], stream[2], stream[3]
    paired = len(normals) - len(normals) % 2
    for k in range(paired):
        normals[k], words = step(words)
    for k in range(_WORDS):
        stream[k] = words[k]
    for k in range(0, paired, 2):
        normals[k] = sqrt(-2 * log(normals[k]))
    for k in range(0, paired, 2):
        normals[k], normals[k + 1] = _on_circle(normals[k], normals[k + 1])
    if paired < len(normals):
        normals[paired] = normal(random, True)


@inner_kernel
def _lane_gamma(random: Random, shape: float) -> float:
    """By Marsaglia and Tsang (2000)."""
    centre = shape - 1 / 3
    spread = 1 / sqrt(9 * centre)
    found = -1.0
    wanted = True
    while anywhere(wanted):
        score = normal(random, wanted)
        cube = (1 + spread * score) ** 3
        accepted = log(uniform(random, wanted)) < score * score / 2 + centre * (1 - cube + log(cube))
        found = where(wanted & accepted, centre * cube, found)
        wanted = found < 0
    return found


@inner_kernel
def _lane_shared_uniform(random: Array) -> float:
    return first_lane(_next(random[_SHARED], True))


@inner_kernel
def _uniform(random: Generator, wanted: bool) -> float:
    return random.random() if wanted else 0.5


@inner_kernel
def _normal(random: Generator, wanted: bool) -> float:
    return random.standard_normal() if wanted else 0.0


@inner_kernel
def _normals(random: Generator, normals: Array) -> None:
    for k in range(len(normals)):
        normals[k] = random.standard_normal()


@inner_kernel
def _gamma(random: Generator, shape: float) -> float:
    return random.standard_gamma(shape)


@inner_kernel
def _shared_uniform(random: Generator) -> float:
    return random.random()


uniform = either(_uniform, _lane_uniform)
"""uniform(random, wanted)."""
normal = either(_normal, _lane_normal)
"""normal(random, wanted)."""
fill_normals = either(_normals, _lane_normals)
"""fill_normals(random, vector)."""
gamma = either(_gamma, _lane_gamma)
"""gamma(random, shape), for a shape of at least 1."""
shared_uniform = either(_shared_uniform, _lane_shared_uniform)
"""One float for all lanes, on which a kernel may branch."""
