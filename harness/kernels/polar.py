"""A point in the plane from each random word: 41 bits for its size and 23 for its direction.

The size is given as an exponential variate E = −ln u. E, the cosine and the sine are in single
precision, which doubles the width of a vector, and each is good to 3e-7. A sample is a product of
two of them in double precision, so samples are no more likely to tie than the words are.
"""

import math

import numba
import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from harness.kernels.bits import random_words
from harness.kernels.jit import inline, kernel, strict
from harness.kernels.vector import fit_polynomial, reinterpret

Singles = NDArray[np.float32]

_F = np.float32
_COARSE = _F(20 * math.log(2))  # beyond this E has too few of the 41 bits left
_ROOT_HALF = _F(0.5**0.5).view(np.int32)
_ATANH = tuple(map(_F, fit_polynomial(lambda w: 2 * np.arctanh(w**0.5) / w**0.5, 3, 0, 0.0295)))
_SINE = tuple(map(_F, fit_polynomial(lambda w: np.sin(2 * np.pi * w**0.5) / w**0.5, 4, 0, 1 / 16)))

_bits_of, _single_of = reinterpret(numba.int32), reinterpret(numba.float32)


@strict
def _minus_log(coarse: _F, fine: _F) -> _F:
    """−ln(coarse + fine). They are added after 1 is taken off, so a small E keeps its digits."""
    power = np.int32(np.int32(_bits_of(coarse + fine) - _ROOT_HALF) >> 23)
    scale = _single_of(np.int32((127 - power) << 23))
    over_one = (coarse * scale - _F(1)) + fine * scale
    z = over_one / (over_one + _F(2))
    return _F(power) * _F(-math.log(2)) - z * _odd_part(_ATANH, z)


@inline
def _odd_part(coefficients: tuple, x: _F) -> _F:
    value = coefficients[0]
    for coefficient in coefficients[1:]:
        value = value * (x * x) + coefficient
    return value


@strict
def _sine(turn: _F) -> _F:
    """Of up to a quarter of a turn either way."""
    return turn * _odd_part(_SINE, turn)


@kernel
def _polar(
    halves: NDArray[np.uint32], exponentials: Singles, cosines: Singles, sines: Singles
) -> np.int32:
    """`halves` are the words' lower and upper 32 bits in turn. Returns how many E are coarse."""
    coarse = np.int32(0)
    for j in range(exponentials.size):
        low, high = halves[2 * j], halves[2 * j + 1]
        # u and the direction are each the middle of a step.
        rest = np.int32(((high & 511) << 10) | ((low >> 23) << 1) | 1)
        value = _minus_log(_F(np.int32(high >> 9)) * _F(2.0**-23), _F(rest) * _F(2.0**-42))
        steps = np.int32(np.int32(((low & 0x7FFFFF) << 1) | 1) - (1 << 23))
        size = np.int32(max(steps, np.int32(-steps)))
        folded = _F(min(size, np.int32((1 << 23) - size))) * _F(2.0**-24)
        exponentials[j] = value
        cosines[j] = _sine(_F(np.int32((1 << 22) - size)) * _F(2.0**-24))
        sines[j] = _sine(-folded if steps < 0 else folded)
        coarse = np.int32(coarse + (value > _COARSE))
    return coarse


def polar(rng: Generator, count: int) -> tuple[Singles, Singles, Singles]:
    """Exponential variates, and the cosine and sine of an even direction for each."""
    exponentials, cosines, sines = np.empty((3, count), _F)
    halves = random_words(rng, count).astype("<u8", copy=False).view("<u4")
    if _polar(halves, exponentials, cosines, sines):
        # An exponential variate has no memory, so starting afresh keeps the far tail exact.
        far = np.flatnonzero(exponentials > _COARSE)
        exponentials[far] = _COARSE + rng.standard_exponential(far.size)
    return exponentials, cosines, sines
