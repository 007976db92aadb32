"""A point in the plane from each random word: 41 bits for its size and 23 for its direction.

The size is given as an exponential variate E = −ln u. E, the cosine and the sine are in single
precision, which doubles the width of a vector, and each is good to 3e-7. A sample is a product of
two of them in double precision, so samples are no more likely to tie than the words are.
"""

import math

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from harness.kernels.bits import random_words
from harness.kernels.jit import kernel
from harness.kernels.single import F, Singles, minus_log, sine

_COARSE = F(20 * math.log(2))  # beyond this E has too few of the 41 bits left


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
        value = minus_log(F(np.int32(high >> 9)) * F(2.0**-23), F(rest) * F(2.0**-42))
        steps = np.int32(np.int32(((low & 0x7FFFFF) << 1) | 1) - (1 << 23))
        size = np.int32(max(steps, np.int32(-steps)))
        folded = F(min(size, np.int32((1 << 23) - size))) * F(2.0**-24)
        exponentials[j] = value
        cosines[j] = sine(F(np.int32((1 << 22) - size)) * F(2.0**-24))
        sines[j] = sine(-folded if steps < 0 else folded)
        coarse = np.int32(coarse + (value > _COARSE))
    return coarse


def polar(rng: Generator, count: int) -> tuple[Singles, Singles, Singles]:
    """Exponential variates, and the cosine and sine of an even direction for each."""
    exponentials, cosines, sines = np.empty((3, count), F)
    halves = random_words(rng, count).astype("<u8", copy=False).view("<u4")
    if _polar(halves, exponentials, cosines, sines):
        # An exponential variate has no memory, so starting afresh keeps the far tail exact.
        far = np.flatnonzero(exponentials > _COARSE)
        exponentials[far] = _COARSE + rng.standard_exponential(far.size)
    return exponentials, cosines, sines
