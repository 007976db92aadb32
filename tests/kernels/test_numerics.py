"""Random numbers and elementary functions, against NumPy and SciPy."""

import numba
import numpy as np
import pytest
from scipy import stats

from harness.kernels import bits, draws, medians, polar, vector

COUNT = 4_000_000


@pytest.mark.parametrize("dof", [3, 4, 63, 1e4, 1e12])
def test_chi_square_variates(dof):
    out = np.empty(COUNT)
    draws.fill_chi_square(np.random.default_rng(1), dof, out)
    tail = np.geomspace(1e-5, 0.45, 20)
    levels = np.r_[0, tail, 1 - tail[::-1], 1]

    def p_value(values):
        counts = np.histogram(values, stats.chi2.ppf(levels, dof))[0]
        return stats.chisquare(counts, np.diff(levels) * COUNT).pvalue

    assert p_value(out) > 1e-4
    assert p_value(out + 0.01 * (2 * dof) ** 0.5) < 1e-4


def test_the_tail_goes_on_past_the_bits_of_a_word():
    class AllZeros:
        standard_exponential = np.random.default_rng(1).standard_exponential
        bit_generator = property(lambda self: self)

        def random_raw(self, count):
            return np.zeros(count, np.uint64)

    exponentials, *_ = polar.polar(AllZeros(), 10_000)
    assert stats.kstest(exponentials - 20 * np.log(2), "expon").pvalue > 1e-4


def fast_generator():
    return np.random.Generator(np.random.SFC64(3))


def test_our_generator_gives_numpys_bits_and_leaves_its_state():
    ours, theirs = fast_generator(), fast_generator()
    for count in (5000, 7, 100_001):
        expected = theirs.bit_generator.random_raw(count)
        np.testing.assert_array_equal(bits.random_words(ours, count), expected)
        assert ours.random(dtype=np.float32) == theirs.random(dtype=np.float32)


def test_single_precision_points_match_their_formulas():
    words = fast_generator().bit_generator.random_raw(1 << 20)
    exact = -np.log(((words >> np.uint64(23)) + 0.5) * 2.0**-41)
    angles = 2 * np.pi * (((words & np.uint64(2**23 - 1)) + 0.5) * 2.0**-23 - 0.5)
    found, fine = np.array(polar.polar(fast_generator(), words.size)), exact < 13.8
    expected = np.array([exact, np.cos(angles), np.sin(angles)])
    np.testing.assert_allclose(found[:, fine], expected[:, fine], rtol=3e-7)


def test_vector_functions_match_numpy():
    @numba.njit
    def evaluate(x):
        out = np.empty((4, x.size))
        for j in range(x.size):
            out[0, j], out[1, j] = vector.decay(-600 * x[j]), vector.logarithm(x[j] ** 8)
            out[2, j], out[3, j] = vector.circle(x[j] - 0.5)
        return out

    x = np.random.default_rng(1).random(100_000)
    decay, logarithm, cosine, sine = evaluate(x)
    np.testing.assert_allclose(decay, np.exp(-600 * x), rtol=4e-9)
    np.testing.assert_allclose(logarithm, np.log(x**8), rtol=1e-9)
    np.testing.assert_allclose(cosine + 1j * sine, np.exp(2j * np.pi * (x - 0.5)), atol=1e-9)


@pytest.mark.parametrize("size", [1, 2, 7, 64, 1001])
def test_the_median_matches_a_sort(size):
    data = np.random.default_rng(size).standard_cauchy((1, 50, size))
    data[0, :10] = data[0, :10].round()
    expected = np.sort(data[0] ** 2, axis=1)[:, size // 2]
    np.testing.assert_array_equal(medians.median_squares(data), expected)
