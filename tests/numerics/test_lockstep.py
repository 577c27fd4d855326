import numpy as np
import pytest
from scipy import special, stats

from spillnet.numerics.elementary import at_least, exp, log, log_gamma, normal_law, sqrt
from spillnet.numerics.lockstep import WIDTH, anywhere, folded, lockstep_kernel, side_by_side, where, zeros
from spillnet.numerics.streams import fill_normals, first_words, gamma, normal, shared_uniform, uniform


def streams(seeds=range(WIDTH)):
    return side_by_side([first_words(np.random.default_rng(one), np.random.default_rng(99)) for one in seeds], WIDTH)


@lockstep_kernel
def evaluate(x, found, random):
    x, found = folded((x, found), random)
    for k in range(len(x)):
        total = 1.0
        if anywhere(x[k] > 0):
            total += where((x[k] > 0) & (x[k] < 5), x[k] ** 3 / 7, -0.0)
        found[0, k] = total - at_least(-abs(x[k]), -2) * x[k]
        found[1, k] = exp(x[k])
        found[2, k] = log(x[k])
        found[3, k] = sqrt(abs(x[k]))
        found[4, k], found[5, k] = normal_law(x[k])
        found[6, k] = log_gamma(abs(x[k]))


def test_lanes_and_floats_give_the_same_bits_and_match_scipy():
    random = np.random.default_rng(0)
    x = random.uniform(-30, 30, 4000) * random.choice([1, 0.1, 1e-6], 4000)
    alone, together = zeros(7, len(x), 1), zeros(7, len(x) // WIDTH, WIDTH)
    evaluate(x.reshape(-1, 1), alone, random)
    evaluate(x.reshape(-1, WIDTH), together, streams())
    found = alone[..., 0]
    np.testing.assert_array_equal(together.reshape(7, -1), found)
    arithmetic = 1 + np.where((x > 0) & (x < 5), x**3 / 7, 0) - np.maximum(-abs(x), -2) * x
    logs = np.log(np.where(x > 0, x, np.nan))
    np.testing.assert_allclose(found[:4], [arithmetic, np.exp(x), logs, np.sqrt(abs(x))], rtol=2e-15, atol=0)
    np.testing.assert_allclose(found[4:6], [stats.norm.pdf(x), special.ndtr(x)], rtol=1e-12)
    np.testing.assert_allclose(found[6], special.gammaln(abs(x)), atol=1e-13)


def test_spare_lanes_repeat_the_last_problem_on_whole_cache_lines():
    joined = side_by_side([[1.0, 2.0], [3.0, 4.0]], 4)
    assert joined.tolist() == [[1, 3, 3, 3], [2, 4, 4, 4]]
    assert joined.ctypes.data % 64 == 0


@lockstep_kernel
def draw(shapes, found, random):
    shapes, found, own = folded((shapes, found, random), random)
    fill_normals(own, found[0])
    for k in range(found.shape[1]):
        found[1, k] = uniform(own, True)
        found[2, k] = normal(own, found[1, k] < 0.5)
        found[3, k] = gamma(own, shapes)
        found[4, k] = shared_uniform(own)


def drawn(count, seeds=range(WIDTH), shapes=(1, 1.5, 2, 3, 5, 10, 100, 5000)):
    found = zeros(5, count, WIDTH)
    draw(side_by_side(np.array(shapes, float), WIDTH), found, streams(seeds))
    return found


def test_each_lane_draws_from_the_right_laws():
    normals, uniforms, singles, gammas, shared = drawn(200_001)
    samples = [stats.norm.cdf(normals.ravel()), uniforms.ravel(), stats.norm.cdf(singles[uniforms < 0.5]), shared[:, 0]]
    samples += list(stats.gamma.cdf(gammas, [1, 1.5, 2, 3, 5, 10, 100, 5000]).T)
    assert min(stats.kstest(sample, "uniform").pvalue for sample in samples) > 0.001
    assert (np.abs(normals) > 3.5).mean() == pytest.approx(2 * stats.norm.sf(3.5), rel=0.12)
    neighbours = np.hstack([normals[:-1:2], normals[1::2]])
    for values in (neighbours, neighbours**2):
        assert np.abs(np.corrcoef(values.T) - np.eye(2 * WIDTH)).max() < 4 / np.sqrt(len(values))
    assert (shared == shared[:, :1]).all()


def test_the_uniforms_are_those_of_xoshiro():
    def rotated(word, places):
        return (word << places | word >> 64 - places) % 2**64

    @lockstep_kernel
    def uniforms(found, random):
        found, own = folded((found, random), random)
        for k in range(len(found)):
            found[k] = uniform(own, True)

    words = streams()[0, :, 3].tolist()
    uniforms(found := zeros(20, WIDTH), streams())
    for value in found[:, 3]:
        assert value == ((rotated((words[0] + words[3]) % 2**64, 23) + words[0]) % 2**64 >> 12) / 2**52 + 2**-53
        shifted = (words[1] << 17) % 2**64
        for target, source in ((2, 0), (3, 1), (1, 2), (0, 3)):
            words[target] ^= words[source]
        words[2] ^= shifted
        words[3] = rotated(words[3], 45)


def test_a_lanes_draws_do_not_depend_on_the_other_lanes():
    among_others = drawn(501)[..., 2]
    alone = drawn(501, seeds=[2], shapes=[2])[..., 0]
    wanted = alone[1] < 0.5
    np.testing.assert_array_equal(among_others[[0, 1, 3, 4]], alone[[0, 1, 3, 4]])
    np.testing.assert_array_equal(among_others[2, wanted], alone[2, wanted])
