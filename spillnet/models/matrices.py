"""Functions of symmetric matrices."""

from contextlib import suppress

import numpy as np

from spillnet.utils.arrays import Array

WELL_CONDITIONED = 1e5

# Of the largest eigenvalue. Smaller ones count as this, so that a singular matrix has a root and an inverse.
LEAST_EIGENVALUE = 1e-12


def matrix_power(matrix: Array, exponent: float) -> Array:
    """Of a symmetric matrix with no negative eigenvalue."""
    values, vectors = np.linalg.eigh(matrix)
    return np.asarray((vectors * np.maximum(values, LEAST_EIGENVALUE * values[-1]) ** exponent) @ vectors.T)


def pseudo_inverse(matrices: Array) -> Array:
    """Of (..., n, n) cross-products. Where all are well conditioned it is their inverse, which is far quicker."""
    with suppress(np.linalg.LinAlgError):
        inverses = np.linalg.inv(matrices)
        if np.abs(matrices).max() < WELL_CONDITIONED / np.abs(inverses).max():
            return np.asarray(inverses, np.float64)
    return np.asarray(np.linalg.pinv(matrices, hermitian=True), np.float64)
