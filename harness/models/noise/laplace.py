"""Laplace noise: f = |u|, whose locally optimal statistic is the sign detector."""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from harness.arrays import Array, SeriesBlock
from harness.kernels.branch_and_bound import SINGLE_PEAK
from harness.kernels.jit import kernel
from harness.kernels.polar import exponentials_and_turns, polar
from harness.kernels.radial import Density
from harness.kernels.single import Singles
from harness.models.noise.base import Family


class LaplaceDensity(NamedTuple):
    quadratic: float = 0.0
    power: float = 0.0

    def terms(self, q: float) -> tuple[float, float]:
        return math.sqrt(q), 1.0

    def weight(self, q: float) -> float:
        return 1 / max(math.sqrt(q), 1e-100)

    def psi(self, u: float) -> float:
        return math.copysign(1.0, u) if u != 0 else 0.0

    def weight_slope(self, q: float) -> float:
        return -1 / max(math.sqrt(q), 1e-100) ** 3 if q > 1e-200 else 0.0


@kernel
def _signed(exponentials: Singles, turns: Singles, out: Array) -> None:
    """The direction gives the sign, and fills in the digits that E lacks."""
    for j in range(out.size):
        out[j] = math.copysign(exponentials[j] * (1 + 2.0**-23 * turns[j]), turns[j])


class Laplace(Family):
    name = "laplace"

    def draw(self, rng: Generator, out: SeriesBlock) -> None:
        """The size is a sum of one exponential variate a part, and the direction is even."""
        if len(out) == 1:
            _signed(*exponentials_and_turns(rng, out.size), out.reshape(-1))
            return
        exponentials, _ = exponentials_and_turns(rng, out[0].size)
        more, *directions = polar(rng, out[0].size)
        sizes = np.add(exponentials, more, dtype=float)
        for part, factors in zip(out, directions, strict=True):
            np.multiply(sizes, factors, out=part.reshape(-1))

    def density(self, parts: int) -> Density:
        return LaplaceDensity()

    def max_curvature(self, parts: int) -> float:
        return SINGLE_PEAK

    def knots(self) -> list[tuple[float, float, float]]:
        return [(0.0, 2.0, 0.0)]
