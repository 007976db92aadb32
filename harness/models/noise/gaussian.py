"""Gaussian noise: f = u²/2."""

from typing import NamedTuple

from numpy.random import Generator

from harness.arrays import SeriesBlock
from harness.kernels.branch_and_bound import SINGLE_PEAK
from harness.kernels.draws import fill_normal
from harness.kernels.radial import Density
from harness.models.noise.base import Family


class GaussianDensity(NamedTuple):
    quadratic: float = 1.0
    power: float = 0.0

    def terms(self, q: float) -> tuple[float, float]:
        return 0.0, 1.0

    def weight(self, q: float) -> float:
        return 1.0

    def weight_slope(self, q: float) -> float:
        return 0.0


class Gaussian(Family):
    name = "gaussian"

    def draw(self, rng: Generator, out: SeriesBlock) -> None:
        fill_normal(rng, out)

    def density(self, parts: int) -> Density:
        return GaussianDensity()

    def suits_default_proposal(self) -> bool:
        return True

    def max_curvature(self, parts: int) -> float:
        return SINGLE_PEAK

    def components(self) -> tuple[float, float]:
        return 0.0, 1.0
