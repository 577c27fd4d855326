import numpy as np
from numba import njit

from spillnet.numerics.vectors import dot


def test_dot_reads_exactly_its_length():
    compiled = njit(lambda left, right, length: dot(left, right, length))
    left, right = np.random.default_rng(0).normal(size=(2, 40))
    for length in range(30):
        spoiled = np.append(left[:length], np.full(9, np.nan))
        assert abs(compiled(spoiled, right, length) - left[:length] @ right[:length]) < 1e-14
