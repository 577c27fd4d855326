"""A step of xoshiro256++ in one lane."""

from typing import Any

import numpy as np

from spillnet.numerics.stock.compiled import inner_kernel

Words = tuple[Any, Any, Any, Any]
"""Each has 64 bits and no sign. A sum wraps around."""


@inner_kernel
def _rotated(word: Any, places: int) -> Any:
    return word << np.uint64(places) | word >> np.uint64(64 - places)


@inner_kernel
def step(words: Words) -> tuple[float, Words]:
    """A uniform in the open interval from 0 to 1, and the next words."""
    a, b, c, d = words
    bits = _rotated(a + d, 23) + a
    c ^= a
    d ^= b
    uniform = (np.float64(bits >> np.uint64(12)) + 0.5) / 2.0**52
    return uniform, (a ^ d, b ^ c, c ^ b << np.uint64(17), _rotated(d, 45))
