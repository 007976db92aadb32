"""Laplace noise: f = |u|, whose locally optimal statistic is the sign detector."""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from harness.arrays import Array
from harness.kernels.draws import fill_polar
from harness.kernels.jit import kernel
from harness.kernels.radial import Density
from harness.kernels.search import SINGLE_PEAK
from harness.kernels.vector import circle
from harness.noise.base import Family


class LaplaceDensity(NamedTuple):
    quadratic: float = 0.0
    power: float = 0.0

    def terms(self, q: float) -> tuple[float, float]:
        return math.sqrt(q), 1.0

    def weight(self, q: float) -> float:
        return 1 / max(math.sqrt(q), 1e-100)

    def bend(self, q: float) -> float:
        return -1 / max(math.sqrt(q), 1e-100) ** 3 if q > 1e-200 else 0.0


@kernel
def _turn(x: Array, y: Array) -> None:
    for j in range(x.size):
        cosine, sine = circle(y[j])
        x[j], y[j] = x[j] * cosine, x[j] * sine


class Laplace(Family):
    name = "laplace"

    def draw(self, rng: Generator, out: Array) -> None:
        """The size is a sum of one exponential variate a part, and the direction is even."""
        x, turns = out[0].reshape(-1), np.empty(out[0].size)
        fill_polar(rng, x, turns)
        if len(out) == 1:
            np.copysign(x, turns, out=x)
            return
        more, y = turns, out[1].reshape(-1)
        fill_polar(rng, more, y)
        x += more
        _turn(x, y)

    def density(self, parts: int) -> Density:
        return LaplaceDensity()

    def max_bend(self, parts: int) -> float:
        return SINGLE_PEAK

    def knots(self) -> list[tuple[float, float, float]]:
        return [(0.0, 2.0, 0.0)]
