"""The constants of `exp` and `log`, which work on a float's bits."""

import math

EXPONENT_BIAS = 1023
FRACTION_BITS = 52
BITS_OF_ROOT_HALF = 0x3FE6A09E667F3BCD
# Adding this rounds a number to a whole one, which then lies in the lowest bits.
ROUNDER = 1.5 * 2**52
# Keeps 2^k a normal number.
LARGEST_POWER = 700.0
LN2 = math.log(2)
# The first part has so few digits that k times it is exact.
LN2_PARTS = (0.693359375, -2.1219444005469058e-4)
EXP_SERIES = [1 / math.factorial(term) for term in range(13)]
LOG_SERIES = [2 / (2 * term + 1) for term in range(10)]
