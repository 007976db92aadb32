"""Normal and χ² variates, and the gaps between rare events, for the samplers."""

import math

import numpy as np
from numpy.random import Generator

from harness.arrays import Array
from harness.kernels.jit import inline, kernel
from harness.kernels.polar import polar
from harness.kernels.single import Singles
from harness.kernels.vector import clamp


@kernel
def _normal_pairs(
    exponentials: Singles, cosines: Singles, sines: Singles, x: Array, y: Array
) -> None:
    """The method of Box and Muller: the size is √(2E)."""
    for j in range(x.size):
        size = np.float64(np.sqrt(exponentials[j] + exponentials[j]))
        x[j], y[j] = size * cosines[j], size * sines[j]


def fill_normal(rng: Generator, out: Array) -> None:
    """Fill a contiguous array with unit normal variates."""
    flat, half = out.reshape(-1), out.size // 2
    _normal_pairs(*polar(rng, half), flat[:half], flat[half : 2 * half])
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
def _reject(rng: Generator, exponential: float, d: float, normals: Array, out: Array) -> None:
    """Mark rejected variates with −1. An exponential variate is memoryless, so the remainder is
    reused."""
    for j in range(out.size):
        y = normals[j] / math.sqrt(9 * d)
        if exponential > _hazard_bound(d, y):
            exponential -= _hazard_bound(d, y)
            continue
        if y <= -1 or exponential < d * (y * (3 - 1.5 * y + y * y) - 3 * math.log1p(y)):
            out[j] = -1.0
        exponential = rng.standard_exponential()


def fill_chi_square(rng: Generator, dof: float, out: Array) -> None:
    """Fill a flat array with χ² variates, for dof ≥ 2, by the method of Marsaglia and Tsang."""
    normals, d, exponential = np.empty(out.size), dof / 2 - 1 / 3, rng.standard_exponential()
    fill_normal(rng, normals)
    # With many degrees of freedom, one exponential variate passes the whole array at once.
    if _cube(d, normals, out) >= exponential:
        _reject(rng, exponential, d, normals, out)
        rejected = np.flatnonzero(out < 0)
        out[rejected] = rng.chisquare(dof, rejected.size)


@inline
def gap_to_next(rng: Generator, mean_gap: float) -> int:
    """How many samples to step to the next rare event; mean_gap = −1/ln(1 − its probability)."""
    return 1 + int(min(rng.standard_exponential() * mean_gap, 1e15))
