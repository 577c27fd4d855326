import numpy as np
from numba import njit

from spillnet.numerics.vectors import dot, exp, log


def test_dot_reads_exactly_its_length():
    compiled = njit(lambda left, right, length: dot(left, right, length))
    left, right = np.random.default_rng(0).normal(size=(2, 40))
    for length in range(30):
        spoiled = np.append(left[:length], np.full(9, np.nan))
        assert abs(compiled(spoiled, right, length) - left[:length] @ right[:length]) < 1e-14


def test_exp_is_accurate_to_the_last_digits():
    powers = np.append(np.random.default_rng(0).uniform(-700, 700, 20_000), [0, 1e-300, np.nan])
    np.testing.assert_allclose(list(map(njit(lambda x: exp(x)), powers)), np.exp(powers), rtol=1e-15)


def test_log_is_accurate_to_the_last_digits():
    random = np.random.default_rng(0)
    numbers = np.concatenate([np.exp(random.uniform(-700, 700, 20_000)), random.uniform(0.5, 2, 20_000), [1, 0.5**0.5]])
    np.testing.assert_allclose(list(map(njit(lambda x: log(x)), numbers)), np.log(numbers), rtol=1e-15)
