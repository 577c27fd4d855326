"""Functions of symmetric matrices."""

import numpy as np

from spillnet.arrays import Array

# Of the largest eigenvalue. Smaller ones count as this, so that a singular matrix has a root and an inverse.
LEAST_EIGENVALUE = 1e-12


def matrix_power(matrix: Array, exponent: float) -> Array:
    """Of a symmetric matrix with no negative eigenvalue."""
    values, vectors = np.linalg.eigh(matrix)
    return np.asarray((vectors * np.maximum(values, LEAST_EIGENVALUE * values[-1]) ** exponent) @ vectors.T)
