"""Laplace noise: f = |u|, whose locally optimal statistic is the sign detector."""

import math
from typing import NamedTuple

from numpy.random import Generator

from harness.kernels.draws import fill_normal
from harness.kernels.jit import Array, kernel
from harness.kernels.radial import Density
from harness.kernels.search import SINGLE_PEAK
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
def _draw(rng: Generator, out: Array) -> None:
    """The size is a sum of one exponential variate a part, and the direction is even."""
    x, y = out[0].ravel(), out[-1].ravel()
    if len(out) == 1:
        for j in range(x.size):
            x[j] = math.copysign(rng.standard_exponential(), rng.random() - 0.5)
        return
    fill_normal(rng, out)
    for j in range(x.size):
        # Half the squared size of a normal pair is exponential, whatever its direction.
        q = x[j] * x[j] + y[j] * y[j]
        stretch = (q / 2 + rng.standard_exponential()) / math.sqrt(q)
        x[j], y[j] = x[j] * stretch, y[j] * stretch


class Laplace(Family):
    name = "laplace"

    def draw(self, rng: Generator, out: Array) -> None:
        _draw(rng, out)

    def density(self, parts: int) -> Density:
        return LaplaceDensity()

    def max_bend(self, parts: int) -> float:
        return SINGLE_PEAK

    def knots(self) -> list[tuple[float, float, float]]:
        return [(0.0, 2.0, 0.0)]
