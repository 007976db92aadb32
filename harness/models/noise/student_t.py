"""Student's t noise, with power-law tails: (1 + q/ν)^(−(ν + parts)/2)."""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from pydantic import Field

from harness.arrays import Array, SeriesBlock
from harness.kernels.jit import kernel
from harness.kernels.polar import polar
from harness.kernels.radial import Density
from harness.kernels.single import F, Singles, power_less_one
from harness.kernels.vector import LOG2_E, halving
from harness.models.noise.base import Family


class StudentDensity(NamedTuple):
    inverse_dof: float
    power: float
    quadratic: float = 0.0

    def terms(self, q: float) -> tuple[float, float]:
        return 0.0, 1 + q * self.inverse_dof

    def weight(self, q: float) -> float:
        return 2 * self.power * self.inverse_dof / (1 + q * self.inverse_dof)

    def weight_slope(self, q: float) -> float:
        return -4 * self.power * (self.inverse_dof / (1 + q * self.inverse_dof)) ** 2


@kernel
def _sizes(exponentials: Singles, dof: float) -> Singles:
    """A bivariate t's squared size is ν(e^(2E/ν) − 1). For ν ≥ 2 no E takes that out of range."""
    out = np.empty(exponentials.size, F)
    for j in range(out.size):
        out[j] = np.sqrt(F(dof) * power_less_one(exponentials[j] * F(2 / dof * LOG2_E)))
    return out


@kernel
def _vast_sizes(exponentials: Singles, dof: float) -> Array:
    """`_sizes` in double precision, for ν < 2. e^t − 1 would lose its digits where t is small."""
    out = np.empty(exponentials.size)
    for j in range(out.size):
        t = exponentials[j] * (2 / dof)
        small = t * (1 + t * (1 / 2 + t * (1 / 6 + t * (1 / 24))))
        out[j] = math.sqrt(dof * (halving(t * LOG2_E) - 1 if t > 0.03 else small))
    return out


@kernel
def _multiply(sizes: Singles | Array, factors: Singles, out: Array) -> None:
    for j in range(out.size):
        out[j] = np.float64(sizes[j]) * factors[j]


class StudentT(Family):
    name = "student_t"

    dof: float = Field(default=3.0, ge=0.5, le=1e6)

    def draw(self, rng: Generator, out: SeriesBlock) -> None:
        # Either part of a bivariate t is a t variate, so white noise keeps one and drops the other.
        exponentials, *directions = polar(rng, out[0].size)
        sizes = (_sizes if self.dof >= 2 else _vast_sizes)(exponentials, self.dof)
        for part, factors in zip(out, directions, strict=False):
            _multiply(sizes, factors, part.reshape(-1))

    def density(self, parts: int) -> Density:
        return StudentDensity(1 / self.dof, (self.dof + parts) / 2)

    def max_smooth_shift(self) -> float:
        return 0.08 * min(math.sqrt(self.dof), 3.0)

    def suits_default_proposal(self) -> bool:
        return self.dof >= 2

    def max_curvature(self, parts: int) -> float:
        return (self.dof + parts) / self.dof
