"""Products with a matrix that may be mostly zeros, as the elastic net's slopes are."""

from typing import Any

import numpy as np
import scipy

from spillnet.utils.arrays import Array

# With more of its entries in use, a matrix is quicker in BLAS.
MOST_NONZERO = 0.12


def sparse_if_quicker(matrix: Array) -> Any:
    """Either way it has `@`."""
    if np.count_nonzero(matrix) > MOST_NONZERO * matrix.size:
        return np.ascontiguousarray(matrix)
    return scipy.sparse.csr_array(matrix)
