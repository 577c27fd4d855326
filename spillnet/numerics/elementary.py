"""Functions of a float or of `lockstep`'s lanes, for kernels."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.polynomial import chebyshev
from scipy.special import erfcx

from spillnet.numerics.compiled import inner_kernel
from spillnet.numerics.lockstep import where
from spillnet.numerics.mode import STOCK

if TYPE_CHECKING or STOCK:
    from spillnet.numerics.stock.elementary import at_least, exp, log, polynomial, sqrt
else:
    from spillnet.numerics.tuned.elementary import at_least, exp, log, polynomial, sqrt

__all__ = ["at_least", "exp", "log", "log_gamma", "normal_law", "polynomial", "sqrt"]

# The normal's tail over its density is smooth in (z - this) / (z + this), for all z from 0 up.
_TAIL_CENTRE = 5.0
_TAIL_DEGREE = 22
# Stirling's series is accurate from about here.
_GAMMA_SHIFT = 10


def _tail_series() -> list[float]:
    def ratio(u: Any) -> Any:
        z = _TAIL_CENTRE * (1 + u) / (1 - u)
        return erfcx(z / math.sqrt(2)) * (z + _TAIL_CENTRE) / 2

    return [float(term) for term in chebyshev.cheb2poly(chebyshev.chebinterpolate(ratio, _TAIL_DEGREE))]


_tail_ratio = polynomial(_tail_series())
_stirling = polynomial([1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188, -691 / 360360])


@inner_kernel
def normal_law(z: float) -> tuple[float, float]:
    """The standard normal's density at z, and its probability below z."""
    bell = exp(-z * z / 2)
    inverse = 1 / (abs(z) + _TAIL_CENTRE)
    tail = bell * inverse * _tail_ratio((abs(z) - _TAIL_CENTRE) * inverse)
    return bell * (2 * np.pi) ** -0.5, where(z < 0, tail, 1 - tail)


@inner_kernel
def log_gamma(x: float) -> float:
    """For a positive x, by Stirling's series at x + 10."""
    product = 1.0
    for _ in range(_GAMMA_SHIFT):
        product *= x
        x += 1
    return (x - 0.5) * log(x) - x + _stirling(1 / (x * x)) / x - log(product * (2 * np.pi) ** -0.5)
