"""Products with a matrix that may be mostly zeros, as the elastic net's slopes are."""

from typing import Any, NamedTuple

import numpy as np
import scipy

from spillnet.utils.arrays import Array, Integers

# With more of its entries in use, a matrix is quicker in BLAS.
MOST_NONZERO = 0.12
# So is a smaller one, since the sparse form takes time to build.
FEWEST_ENTRIES = 2**11


class SparseRows(NamedTuple):
    """Compressed sparse rows, as kernels take them. Row i's entries are those from `starts[i]` to `starts[i + 1]`."""

    starts: Integers
    columns: Integers
    values: Array


def sparse_rows(matrix: Array) -> SparseRows | None:
    """None where the dense matrix is quicker."""
    if matrix.size < FEWEST_ENTRIES:
        return None
    in_use = matrix != 0
    if np.count_nonzero(in_use) > MOST_NONZERO * matrix.size:
        return None
    rows, columns = np.divmod(np.flatnonzero(in_use), matrix.shape[1])
    return SparseRows(np.searchsorted(rows, np.arange(len(matrix) + 1)), columns, matrix[rows, columns])


def sparse_if_quicker(matrix: Array) -> Any:
    """Either way it has `@`."""
    if sparse := sparse_rows(matrix):
        return scipy.sparse.csr_array((sparse.values, sparse.columns, sparse.starts), shape=matrix.shape)
    return np.ascontiguousarray(matrix)
