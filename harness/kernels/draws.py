"""Random numbers for the samplers. The bits always come from a NumPy generator.

Fetching 64 bits costs more than the vector arithmetic that shapes them, so each word makes a whole
pair of samples, by the method of Box and Muller: 41 bits for its size and 23 for its direction.
"""

import math

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from harness.kernels.jit import Array, inline, kernel
from harness.kernels.vector import as_float, circle, logarithm

_TURN_BITS = 23
_COARSE = 20 * math.log(2)  # beyond this an exponential variate has too few of the 41 bits left


@kernel
def _split(words: NDArray[np.uint64], exponentials: Array, turns: Array) -> int:
    coarse = 0
    for j in range(words.size):
        high = np.int64(words[j] >> np.uint64(_TURN_BITS))
        low = np.int64(words[j]) & ((1 << _TURN_BITS) - 1)
        value = -logarithm((as_float(high) + 0.5) * 2.0 ** (_TURN_BITS - 64))
        exponentials[j], turns[j] = value, (as_float(low) + 0.5) * 2.0**-_TURN_BITS - 0.5
        coarse += value > _COARSE
    return coarse


def fill_polar(rng: Generator, exponentials: Array, turns: Array) -> None:
    """Fill one flat array with exponential variates, and another with uniform ones on ±1/2."""
    if _split(rng.bit_generator.random_raw(turns.size), exponentials, turns):
        # An exponential variate has no memory, so starting afresh keeps the far tail exact.
        far = np.flatnonzero(exponentials > _COARSE)
        exponentials[far] = _COARSE + rng.standard_exponential(far.size)


@kernel
def _normal_pairs(x: Array, y: Array) -> None:
    for j in range(x.size):
        size = math.sqrt(2 * x[j])
        cosine, sine = circle(y[j])
        x[j], y[j] = size * cosine, size * sine


def fill_normal(rng: Generator, out: Array) -> None:
    """Fill a contiguous array with unit normal variates."""
    flat, half = out.reshape(-1), out.size // 2
    x, y = flat[:half], flat[half : 2 * half]
    fill_polar(rng, x, y)
    _normal_pairs(x, y)
    if out.size % 2:
        flat[-1] = rng.standard_normal()


@kernel
def _cube(d: float, normals: Array, exponentials: Array) -> None:
    """Turn each normal variate into a χ² one, or into −1 if it is rejected."""
    scale = 1 / math.sqrt(9 * d)
    for j, x in enumerate(normals):
        y = x * scale
        normals[j] = 2 * d * (1 + y) ** 3
        # The first test is a bound on the second, and nearly always spares its logarithm.
        if exponentials[j] * min(1 + y, 1.0) > 0.75 * d * y**4:
            continue
        if y <= -1 or exponentials[j] < d * (y * (3 - 1.5 * y + y * y) - 3 * math.log1p(y)):
            normals[j] = -1.0


def fill_chi_square(rng: Generator, dof: float, out: Array) -> None:
    """Fill a flat array with χ² variates, for dof ≥ 2, by the method of Marsaglia and Tsang."""
    exponentials, unused = np.empty((2, out.size))
    fill_normal(rng, out)
    fill_polar(rng, exponentials, unused)
    _cube(dof / 2 - 1 / 3, out, exponentials)
    rejected = np.flatnonzero(out < 0)
    out[rejected] = rng.chisquare(dof, rejected.size)


@inline
def gap_to_next(rng: Generator, mean_gap: float) -> int:
    """How many samples to step to the next rare event; mean_gap = −1/ln(1 − its probability)."""
    return 1 + int(min(rng.standard_exponential() * mean_gap, 1e15))
