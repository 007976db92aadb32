"""Huber's distribution: f = u²/2 up to |u| = k, and k|u| − k²/2 beyond (Huber 1964).

It is Gaussian in the middle, with exponential tails. Its score function is a clip at ±k.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from pydantic import Field

from harness.arrays import Array, SeriesBlock
from harness.kernels.branch_and_bound import SINGLE_PEAK
from harness.kernels.draws import fill_normal, gap_to_next
from harness.kernels.jit import kernel
from harness.kernels.radial import Density
from harness.kernels.vector import beyond, clamp
from harness.models.noise.base import Family

_CHUNK = 1024


class HuberDensity(NamedTuple):
    boundary: float
    quadratic: float = 0.0
    power: float = 0.0

    def terms(self, q: float) -> tuple[float, float]:
        size = math.sqrt(q)
        inside = min(size, self.boundary)
        return inside * (size - inside / 2), 1.0

    def weight(self, q: float) -> float:
        return self.boundary / max(math.sqrt(q), self.boundary)

    def psi(self, u: float) -> float:
        return clamp(u, -self.boundary, self.boundary)

    def weight_slope(self, q: float) -> float:
        size = max(math.sqrt(q), self.boundary)
        return -self.boundary / size**3 if size > self.boundary else 0.0


@kernel
def _thicken(rng: Generator, out: Array, k: float, mean_gap: float) -> None:
    """Turn Gaussian samples into Huber ones by giving some a size drawn from the tail.

    That is every sample beyond k, and at random enough of the others to fill the heavier tail.
    """
    rows, both = out.reshape(len(out), -1), len(out) - 1.0
    squares, chosen = np.empty(_CHUNK), np.empty(_CHUNK, np.uint32)
    extra = gap_to_next(rng, mean_gap) - 1
    for start in range(0, rows.shape[1], _CHUNK):
        x, y = rows[0][start : start + _CHUNK], rows[-1][start : start + _CHUNK]
        for j in range(x.size):
            squares[j] = x[j] * x[j] + both * y[j] * y[j]
        while extra < start + x.size:
            squares[extra - start] = np.inf
            extra += gap_to_next(rng, mean_gap)
        for j in chosen[: beyond(squares[: x.size], k * k, chosen)]:
            size = k + rng.standard_exponential() / k
            if not both:
                x[j] = math.copysign(size, x[j])
                continue
            # In two dimensions the size has the density r·e^(−kr).
            if rng.random() * (1 + k * k) < 1:
                size += rng.standard_exponential() / k
            stretch = size / math.sqrt(x[j] * x[j] + y[j] * y[j])
            x[j] *= stretch
            y[j] *= stretch


class Huber(Family):
    name = "huber"

    boundary: float = Field(default=1.5, ge=0.01, le=30)

    def draw(self, rng: Generator, out: SeriesBlock) -> None:
        k, edge = self.boundary, math.exp(-(self.boundary**2) / 2)
        # How much larger ∫e^(−f) is than the Gaussian's, as a fraction of it.
        if len(out) == 1:
            surplus = math.sqrt(2 / math.pi) * edge / k - math.erfc(k / math.sqrt(2))
        else:
            surplus = edge / k**2
        fill_normal(rng, out)
        _thicken(rng, out, k, 1 / math.log1p(surplus))

    def density(self, parts: int) -> Density:
        return HuberDensity(self.boundary)

    def suits_default_proposal(self) -> bool:
        return self.boundary >= 1

    def max_curvature(self, parts: int) -> float:
        return SINGLE_PEAK

    def max_smooth_shift(self) -> float:
        return 0.036 * min(self.boundary, 1.5)

    def knots(self) -> list[tuple[float, float, float]]:
        return [(-self.boundary, 0.0, 1.0), (self.boundary, 0.0, -1.0)]
