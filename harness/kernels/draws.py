"""Random numbers for the samplers. The bits always come from a NumPy generator.

Fetching 64 bits costs more than the vector arithmetic that shapes them, so each word makes a whole
pair of samples, by the method of Box and Muller: 41 bits for its size and 23 for its direction.
"""

import math

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from harness.arrays import Array
from harness.kernels.jit import inline, kernel
from harness.kernels.vector import as_float, circle, clamp, logarithm

_TURN_BITS = 23
_COARSE = 20 * math.log(2)  # beyond this an exponential variate has too few of the 41 bits left


@kernel
def _split(words: NDArray[np.uint64], exponentials: Array, turns: Array) -> int:
    coarse = 0
    for j in range(words.size):
        high = np.int64(words[j] >> np.uint64(_TURN_BITS))
        low = np.int64(words[j]) & ((1 << _TURN_BITS) - 1)
        # Each is the middle of its step. Added as a float, the half would be reordered away.
        value = -logarithm(as_float(2 * high + 1) * 2.0 ** (_TURN_BITS - 65))
        exponentials[j], turns[j] = value, as_float(2 * low + 1) * 2.0 ** (-_TURN_BITS - 1) - 0.5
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


@inline
def _hazard_bound(d: float, y: float) -> float:
    """At least −ln of the chance that the method keeps the cube of 1 + y."""
    return 0.75 * d * y**4 / clamp(1 + y, 1e-100, 1.0)


@kernel
def _cube(d: float, normals: Array, out: Array) -> float:
    total, scale = 0.0, 1 / math.sqrt(9 * d)
    for j in range(out.size):
        out[j] = 2 * d * (1 + normals[j] * scale) ** 3
        total += _hazard_bound(d, normals[j] * scale)
    return total


@kernel
def _reject(rng: Generator, luck: float, d: float, normals: Array, out: Array) -> None:
    """Mark rejected variates with −1. What one test leaves of `luck` is as good as a new draw."""
    for j in range(out.size):
        y = normals[j] / math.sqrt(9 * d)
        if luck > _hazard_bound(d, y):
            luck -= _hazard_bound(d, y)
            continue
        if y <= -1 or luck < d * (y * (3 - 1.5 * y + y * y) - 3 * math.log1p(y)):
            out[j] = -1.0
        luck = rng.standard_exponential()


def fill_chi_square(rng: Generator, dof: float, out: Array) -> None:
    """Fill a flat array with χ² variates, for dof ≥ 2, by the method of Marsaglia and Tsang."""
    normals, d, luck = np.empty(out.size), dof / 2 - 1 / 3, rng.standard_exponential()
    fill_normal(rng, normals)
    # With many degrees of freedom, one exponential variate passes the whole array at once.
    if _cube(d, normals, out) >= luck:
        _reject(rng, luck, d, normals, out)
        rejected = np.flatnonzero(out < 0)
        out[rejected] = rng.chisquare(dof, rejected.size)


@inline
def gap_to_next(rng: Generator, mean_gap: float) -> int:
    """How many samples to step to the next rare event; mean_gap = −1/ln(1 − its probability)."""
    return 1 + int(min(rng.standard_exponential() * mean_gap, 1e15))
