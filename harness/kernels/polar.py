"""A point in the plane from each random word: 41 bits for its size and 23 for its direction.

The size is given as an exponential variate E = −ln u. E, the cosine and the sine are in single
precision, which doubles the width of a vector, and each is good to 3e-7. A sample is a product of
two of them in double precision, so samples are no more likely to tie than the words are.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from harness.kernels.bits import random_words
from harness.kernels.jit import inline, kernel
from harness.kernels.single import F, Singles, minus_log, sine

_Halves = NDArray[np.uint32]  # the words' lower and upper 32 bits in turn

_COARSE = F(20 * math.log(2))  # beyond this E has too few of the 41 bits left


@inline
def _exponential(low: np.uint32, high: np.uint32) -> F:
    """From a word's lower and upper 32 bits. u is the middle of a step."""
    rest = np.int32(((high & 511) << 10) | ((low >> 23) << 1) | 1)
    return minus_log(F(np.int32(high >> 9)) * F(2.0**-23), F(rest) * F(2.0**-42))


@inline
def _direction(low: np.uint32) -> np.int32:
    """In 2^−24 of a turn, up to half a turn either way. It is odd, so the middle of a step too."""
    return np.int32(np.int32(((low & 0x7FFFFF) << 1) | 1) - (1 << 23))


@kernel
def _polar(halves: _Halves, exponentials: Singles, cosines: Singles, sines: Singles) -> np.int32:
    """Returns how many E are coarse."""
    coarse = np.int32(0)
    for j in range(exponentials.size):
        value, steps = _exponential(halves[2 * j], halves[2 * j + 1]), _direction(halves[2 * j])
        size = np.int32(max(steps, np.int32(-steps)))
        folded = F(min(size, np.int32((1 << 23) - size))) * F(2.0**-24)
        exponentials[j] = value
        cosines[j] = sine(F(np.int32((1 << 22) - size)) * F(2.0**-24))
        sines[j] = sine(-folded if steps < 0 else folded)
        coarse = np.int32(coarse + (value > _COARSE))
    return coarse


@kernel
def _with_turns(halves: _Halves, exponentials: Singles, turns: Singles) -> np.int32:
    coarse = np.int32(0)
    for j in range(exponentials.size):
        exponentials[j] = value = _exponential(halves[2 * j], halves[2 * j + 1])
        turns[j] = F(_direction(halves[2 * j])) * F(2.0**-24)
        coarse = np.int32(coarse + (value > _COARSE))
    return coarse


def _draw(rng: Generator, convert: Callable[..., np.int32], rows: int, count: int) -> tuple:
    out = tuple(np.empty((rows, count), F))
    if convert(random_words(rng, count).astype("<u8", copy=False).view("<u4"), *out):
        # An exponential variate has no memory, so starting afresh keeps the far tail exact.
        far = np.flatnonzero(out[0] > _COARSE)
        out[0][far] = _COARSE + rng.standard_exponential(far.size)
    return out


def polar(rng: Generator, count: int) -> tuple[Singles, Singles, Singles]:
    """Exponential variates, and the cosine and sine of an even direction for each."""
    return _draw(rng, _polar, 3, count)


def exponentials_and_turns(rng: Generator, count: int) -> tuple[Singles, Singles]:
    """The same points, with each direction as an angle from −½ to ½ of a turn."""
    return _draw(rng, _with_turns, 2, count)
