"""Student's t noise, with power-law tails: (1 + q/ν)^(−(ν + parts)/2)."""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from pydantic import Field

from harness.kernels.draws import fill_normal
from harness.kernels.jit import Array, kernel
from harness.kernels.radial import Density
from harness.kernels.vector import decay
from harness.noise.base import Family


class StudentDensity(NamedTuple):
    inverse_dof: float
    power: float
    quadratic: float = 0.0

    def terms(self, q: float) -> tuple[float, float]:
        return 0.0, 1 + q * self.inverse_dof

    def weight(self, q: float) -> float:
        return 2 * self.power * self.inverse_dof / (1 + q * self.inverse_dof)

    def bend(self, q: float) -> float:
        return -4 * self.power * (self.inverse_dof / (1 + q * self.inverse_dof)) ** 2


@kernel
def _draw(rng: Generator, out: Array, dof: float) -> None:
    """Stretch a normal pair of squared size q to ν(e^(q/ν) − 1), which makes it a bivariate t.

    Either part of a bivariate t is a t variate, so white noise keeps one and drops the other.
    """
    fill_normal(rng, out)
    x, y = out[0].ravel(), out[-1].ravel()
    if len(out) == 1:
        y = np.empty(x.size)
        fill_normal(rng, y)
    for j in range(x.size):
        t = (x[j] * x[j] + y[j] * y[j]) / dof
        growth = (1 / decay(-t) - 1) / t if t > 3e-3 else 1 + t / 2 + t * t / 6
        stretch = math.sqrt(growth)
        x[j], y[j] = x[j] * stretch, y[j] * stretch


class StudentT(Family):
    name = "student_t"

    dof: float = Field(default=3.0, ge=0.5, le=1e6)

    def draw(self, rng: Generator, out: Array) -> None:
        _draw(rng, out, self.dof)

    def density(self, parts: int) -> Density:
        return StudentDensity(1 / self.dof, (self.dof + parts) / 2)

    def max_bend(self, parts: int) -> float:
        return (self.dof + parts) / self.dof
