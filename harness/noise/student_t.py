"""Student's t noise, with power-law tails: (1 + q/ν)^(−(ν + parts)/2)."""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from pydantic import Field

from harness.arrays import Array
from harness.kernels.draws import fill_polar
from harness.kernels.jit import kernel
from harness.kernels.radial import Density
from harness.kernels.vector import circle, decay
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
def _shape(x: Array, y: Array, dof: float) -> None:
    """From `fill_polar`'s E and direction: the squared size ν(e^(2E/ν) − 1) is a bivariate t's."""
    for j in range(x.size):
        t = 2 * x[j] / dof
        growth = 1 / decay(-t) - 1 if t > 0.03 else t * (1 + t / 2 + t * t / 6 + t * t * t / 24)
        size = math.sqrt(dof * growth)
        cosine, sine = circle(y[j])
        x[j], y[j] = size * cosine, size * sine


class StudentT(Family):
    name = "student_t"

    dof: float = Field(default=3.0, ge=0.5, le=1e6)

    def draw(self, rng: Generator, out: Array) -> None:
        # Either part of a bivariate t is a t variate, so white noise keeps one and drops the other.
        x = out[0].reshape(-1)
        y = out[1].reshape(-1) if len(out) == 2 else np.empty(x.size)
        fill_polar(rng, x, y)
        _shape(x, y, self.dof)

    def density(self, parts: int) -> Density:
        return StudentDensity(1 / self.dof, (self.dof + parts) / 2)

    def gentle_step(self) -> float:
        return 0.08 * min(math.sqrt(self.dof), 3.0)

    def is_ordinary(self) -> bool:
        return self.dof >= 2

    def max_bend(self, parts: int) -> float:
        return (self.dof + parts) / self.dof
