import numpy as np
import pytest

from spillnet.models.quantile.lane_sums import TILE, Scratch, sum_over_dates
from spillnet.numerics import lockstep
from spillnet.numerics.lockstep import WIDTH, folded, lockstep_kernel


@lockstep_kernel
def summed(lagged, used, all_scratch, all_own):
    scratch, own = folded((all_scratch, all_own), all_own)
    sum_over_dates(lagged, own, used, scratch)


@pytest.mark.parametrize(("shared", "own", "used"), [(4, 4, 5), (12, 4, 15), (8, 4, 12), (4, 8, 10)])
def test_the_sums_are_numpys(shared, own, used):
    random, dates, size = np.random.default_rng(0), 30, shared + own
    lagged, columns = random.normal(size=(shared, dates)), lockstep.aligned(random.normal(size=(own, dates, WIDTH)))
    shapes = (dates,), (dates,), (TILE, dates), (size, size), (size,), (used,)
    scratch = Scratch(*(lockstep.aligned(random.normal(size=(*shape, WIDTH))) for shape in shapes))
    summed(lagged, used, scratch, columns)
    for lane in range(WIDTH):
        design = np.vstack([lagged, columns[..., lane]])[:used]
        products = (design * scratch.precision[:, lane]) @ design.T
        np.testing.assert_allclose(np.tril(scratch.products[:used, :used, lane]), np.tril(products), atol=1e-12)
        np.testing.assert_allclose(scratch.shift[:used, lane], design @ scratch.weighted[:, lane], atol=1e-12)
