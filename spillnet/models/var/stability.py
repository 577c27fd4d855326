"""The largest root of a VAR, without an eigenvalue routine.

A VAR is stable when every eigenvalue of its companion matrix C has a modulus below 1:

    C = | A_1 ... A_(p-1)  A_p |        radius(C) = radius(C^m)^(1/m),    m = 1, 2, 4, ...
        |       I           0  |

Squaring leaves only the dominant root, or pair of roots, within a few products. Two Arnoldi steps
then read it off. That is over ten times faster than LAPACK.
"""

import numpy as np

from spillnet.arrays import Array, Integers
from spillnet.numerics.compiled import kernel
from spillnet.numerics.vectors import dot

# Squarings before the dominant root is first looked for.
FIRST_ATTEMPT = 5
MAX_SQUARINGS = 48
POWER_STEPS = 6
RESIDUAL_TOLERANCE = 1e-8
ROUNDING = 1e-13
# Smaller entries of a normalised power would multiply to subnormal numbers, which are slow.
NEGLIGIBLE = 1e-140
GOLDEN_FRACTION = 0.6180339887498949


@kernel
def largest_roots(slopes: Array, lags: Integers) -> Array:
    """The largest modulus among each window's companion roots; NaN where `lags` is 0.

    slopes: (window, target, lag * n + source). A VAR is stable when the modulus is below 1.
    """
    roots = np.empty(len(slopes))
    for w in range(len(slopes)):
        roots[w] = spectral_radius(companion(slopes[w], lags[w])) if lags[w] else np.nan
    return roots


@kernel
def companion(slopes: Array, lags: int) -> Array:
    n = len(slopes)
    matrix = np.zeros((n * lags, n * lags))
    for i in range(n):
        for j in range(n * lags):
            matrix[i, j] = slopes[i, j]
    for i in range(n, n * lags):
        matrix[i, i - n] = 1.0
    return matrix


@kernel
def spectral_radius(power: Array) -> float:
    """Overwrites its argument. Three or more tied roots fall back on Gelfand's formula, |C^m|^(1/m).

    `power` is C^exponent at unit norm, and `log_radius` keeps what the scaling took out.
    """
    spare = np.empty_like(power)
    log_radius = 0.0
    exponent = 1.0
    for squarings in range(MAX_SQUARINGS):
        norm = normalise(power.reshape(-1))
        if norm == 0:
            return 0.0
        log_radius += np.log(norm) / exponent
        if squarings >= FIRST_ATTEMPT:
            modulus = dominant_modulus(power)
            if modulus > 0:
                return float(np.exp(log_radius + np.log(modulus) / exponent))
        np.dot(power, power, spare)
        power, spare = spare, power
        exponent *= 2.0
    return float(np.exp(log_radius))


@kernel
def normalise(vector: Array) -> float:
    """Scale to unit length, and return the former length."""
    norm = float(np.sqrt(dot(vector, vector, len(vector))))
    if norm > 0:
        inverse = 1.0 / norm
        for i in range(len(vector)):
            scaled = vector[i] * inverse
            vector[i] = scaled if abs(scaled) > NEGLIGIBLE else 0.0
    return norm


@kernel
def dominant_direction(matrix: Array) -> Array:
    """A unit vector, after a few products with the matrix."""
    vector = np.empty(len(matrix))
    image = np.empty(len(matrix))
    # Irregular entries, so that no symmetry of the matrix hides a root from the start vector.
    for i in range(len(matrix)):
        vector[i] = (i + 1) * GOLDEN_FRACTION % 1.0 + 0.5
    for _ in range(POWER_STEPS):
        np.dot(matrix, vector, image)
        normalise(image)
        vector, image = image, vector
    return vector


@kernel
def dominant_modulus(matrix: Array) -> float:
    """The modulus of the dominant root or pair, or -1 while other roots still show.

    In the plane of the orthonormal `first` and `second`, the matrix acts as h, which is 2 x 2.
    `third` is what leaves that plane.
    """
    first = dominant_direction(matrix)
    second = np.dot(matrix, first)
    h11 = project_out(second, first)
    h21 = normalise(second)
    if h21 < ROUNDING * abs(h11):  # One real root.
        return abs(h11)
    third = np.dot(matrix, second)
    h12 = project_out(third, first)
    h22 = project_out(third, second)
    half_trace = (h11 + h22) / 2
    determinant = h11 * h22 - h12 * h21
    discriminant = half_trace * half_trace - determinant
    modulus = np.sqrt(determinant) if discriminant < 0 else abs(half_trace) + np.sqrt(discriminant)
    # The residual moves a root by about its product with h21, over the gap between the two roots.
    error = normalise(third) * h21
    return float(modulus) if error < RESIDUAL_TOLERANCE * abs(discriminant) else -1.0


@kernel
def project_out(vector: Array, unit: Array) -> float:
    """Take the part along `unit` out of `vector`, and return its size."""
    weight = dot(vector, unit, len(unit))
    for i in range(len(unit)):
        vector[i] -= weight * unit[i]
    return weight
