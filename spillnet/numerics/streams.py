"""Random numbers for `lockstep` kernels: from a NumPy generator for one problem, and from their own streams for lanes.

Each lane has its own xoshiro256++ (Blackman and Vigna, 2021). A draw that only some problems want says so with a
mask, and the others' streams stand still. So what a lane draws does not depend on the other lanes.
"""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba.extending import intrinsic
from numpy.typing import NDArray

from spillnet.arrays import Array
from spillnet.numerics.compiled import inner_kernel
from spillnet.numerics.elementary import log, polynomial, sqrt
from spillnet.numerics.lockstep import LANES, MASK, anywhere, either, first_lane, where
from spillnet.numerics.vectors import WIDTH

Generator = np.random.Generator
Random = Any
"""A `Generator`, or the lanes' streams: their `first_words` side by side."""
_OWN, _SHARED = range(2)
_WORDS = 4
_BITS_OF_ONE = 0x3FF0000000000000


def first_words(own: Generator, shared: Generator) -> NDArray[np.uint64]:
    """(own or shared, word): one lane's streams. `shared` must be the same for all lanes."""
    return np.array([one.bit_generator.random_raw(_WORDS) for one in (own, shared)])


def _type_next(_: Any, words: Any, wanted: Any) -> Any:
    """Uniform in the open interval from 0 to 1. words: (word,), whose lanes hold bits and not floats."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        whole = ir.VectorType(ir.IntType(64), WIDTH)
        number = ir.VectorType(ir.DoubleType(), WIDTH)

        def rotated(word: Any, places: int) -> Any:
            return builder.or_(builder.shl(word, whole(places)), builder.lshr(word, whole(64 - places)))

        first = builder.bitcast(context.make_array(words)(context, builder, values[0]).data, whole.as_pointer())
        addresses = [builder.gep(first, [ir.IntType(32)(word)]) for word in range(_WORDS)]
        a, b, c, d = old = [builder.load(address, align=8) for address in addresses]
        bits = builder.add(rotated(builder.add(a, d), 23), a)
        c = builder.xor(c, a)
        d = builder.xor(d, b)
        new = builder.xor(a, d), builder.xor(b, c), builder.xor(c, builder.shl(b, whole(17))), rotated(d, 45)
        for address, before, after in zip(addresses, old, new, strict=True):
            builder.store(builder.select(values[1], after, before), address, align=8)
        one_to_two = builder.bitcast(builder.or_(builder.lshr(bits, whole(12)), whole(_BITS_OF_ONE)), number)
        return builder.fsub(one_to_two, number(1 - 2.0**-53))

    return LANES(words, MASK), emit


_next = intrinsic(_type_next)
# sin(x) / x and cos(x), by x², up to an eighth of a turn.
_sine_ratio = polynomial([(-1) ** term / math.factorial(2 * term + 1) for term in range(8)])
_cosine = polynomial([(-1) ** term / math.factorial(2 * term) for term in range(9)])


@inner_kernel
def _two_normals(first: float, second: float) -> tuple[float, float]:
    """From two uniforms, by Box and Muller. The angle is a small one, doubled twice."""
    radius = sqrt(-2 * log(first))
    angle = (second - 0.5) * (np.pi / 2)
    sine = angle * _sine_ratio(angle * angle)
    cosine = _cosine(angle * angle)
    for _ in range(2):
        sine, cosine = 2 * sine * cosine, (cosine - sine) * (cosine + sine)
    return radius * cosine, radius * sine


@inner_kernel
def _lane_uniform(random: Array, wanted: bool) -> float:
    number: float = _next(random[_OWN], wanted)
    return number


@inner_kernel
def _lane_normal(random: Array, wanted: bool) -> float:
    return _two_normals(_next(random[_OWN], wanted), _next(random[_OWN], wanted))[0]


@inner_kernel
def _lane_normals(random: Array, normals: Array) -> None:
    words = random[_OWN]
    paired = len(normals) - len(normals) % 2
    # Two short loops overlap better in the processor than one long one.
    for k in range(paired):
        normals[k] = _next(words, True)
    for k in range(0, paired, 2):
        normals[k], normals[k + 1] = _two_normals(normals[k], normals[k + 1])
    if paired < len(normals):
        normals[paired] = _two_normals(_next(words, True), _next(words, True))[0]


@inner_kernel
def _lane_gamma(random: Array, shape: float) -> float:
    """By Marsaglia and Tsang (2000)."""
    centre = shape - 1 / 3
    spread = 1 / sqrt(9 * centre)
    found = -1.0
    wanted = True
    while anywhere(wanted):
        score = _two_normals(_next(random[_OWN], wanted), _next(random[_OWN], wanted))[0]
        cube = (1 + spread * score) ** 3
        accepted = log(_next(random[_OWN], wanted)) < score * score / 2 + centre * (1 - cube + log(cube))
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
