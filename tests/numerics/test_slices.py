from itertools import product

import numpy as np

from spillnet.numerics.compiled import kernel


@kernel
def sliced(vector, start, stop):
    return vector[start:stop], vector[start:], vector[:stop], vector[start:stop:-2]


def test_slices_in_a_kernel_are_those_of_numpy():
    for size, start, stop in product((0, 4), range(-6, 7), range(-6, 7)):
        vector = np.arange(size)
        for ours, theirs in zip(sliced(vector, start, stop), sliced.py_func(vector, start, stop), strict=True):
            np.testing.assert_array_equal(ours, theirs)
