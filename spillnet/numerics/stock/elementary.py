"""Functions of a float. The C library's `exp` and `log` have no form for lanes, and would round differently."""

from collections.abc import Callable

import numpy as np

from spillnet.numerics.float_constants import (
    BITS_OF_ROOT_HALF,
    EXP_SERIES,
    EXPONENT_BIAS,
    FRACTION_BITS,
    LARGEST_POWER,
    LN2,
    LN2_PARTS,
    LOG_SERIES,
    ROUNDER,
)
from spillnet.numerics.stock.compiled import inner_kernel
from spillnet.numerics.stock.vectors import multiply_add


@inner_kernel
def _horner(x: float, terms: tuple[float, ...]) -> float:
    """terms: from the highest power down."""
    total = terms[0]
    for k in range(1, len(terms)):
        total = multiply_add(total, x, terms[k])
    return total


def polynomial(coefficients: list[float]) -> Callable[[float], float]:
    """For kernels. The coefficients start with the constant."""
    odd, even = (tuple(reversed(coefficients[first::2])) for first in (1, 0))

    def evaluate(x: float) -> float:
        """The odd and the even terms apart, each in x²: the processor overlaps the two."""
        return multiply_add(x, _horner(x * x, odd), _horner(x * x, even))

    # Machine code is linked by name, even when it comes from several processes.
    evaluate.__qualname__ = f"polynomial_{abs(hash((odd, even)))}"
    return inner_kernel(evaluate)


_exp_near_zero = polynomial(EXP_SERIES)
_log_series = polynomial(LOG_SERIES)


@inner_kernel
def exp(x: float) -> float:
    """exp(x) = 2^k exp(r), where k is x / ln 2 rounded, and r = x - k ln 2 is small. x is cut at 700 either way."""
    if abs(x) > LARGEST_POWER:
        x = LARGEST_POWER if x > 0 else -LARGEST_POWER
    shifted = multiply_add(x, 1 / LN2, ROUNDER + EXPONENT_BIAS)
    k = shifted - (ROUNDER + EXPONENT_BIAS)
    for part in LN2_PARTS:
        x = multiply_add(k, -part, x)
    two_to_the_k: float = np.int64(np.float64(shifted).view(np.int64) << FRACTION_BITS).view(np.float64)
    return _exp_near_zero(x) * two_to_the_k


@inner_kernel
def log(x: float) -> float:
    """ln x = k ln 2 + 2 artanh((m - 1) / (m + 1)), where x = 2^k m, and m lies between the roots of 1/2 and 2.

    x is a finite, normal number. The result is NaN unless it is positive.
    """
    if not x > 0:
        return np.float64(np.nan)
    bits = np.float64(x).view(np.int64)
    k = (bits - BITS_OF_ROOT_HALF) >> FRACTION_BITS
    m: float = np.int64(bits - (k << FRACTION_BITS)).view(np.float64)
    ratio = (m - 1) / (m + 1)
    return multiply_add(float(k), LN2, _log_series(ratio * ratio) * ratio)


@inner_kernel
def sqrt(x: float) -> float:
    root: float = np.sqrt(x)
    return root


@inner_kernel
def at_least(x: float, floor: float) -> float:
    """NaN stays NaN."""
    return floor if x < floor else x
