"""The generalized Gaussian, or exponential power, distribution: f = |u|^β/β for the `shape` β.

A shape of 1 is Laplace noise and a shape of 2 is Gaussian noise. Beyond 2 the tails are lighter
than a Gaussian's. Its score function is ψ = sign(u)·|u|^(β − 1).
"""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from pydantic import Field

from harness.arrays import SeriesBlock
from harness.kernels.branch_and_bound import SINGLE_PEAK
from harness.kernels.jit import inline
from harness.kernels.radial import Density
from harness.kernels.vector import LOG2_E, clamp, halving, logarithm
from harness.models.noise.base import Family
from harness.models.noise.gaussian import GaussianDensity
from harness.models.noise.laplace import Laplace

_LARGEST = 1e100  # a limit on q and 1/q, which keeps their powers from −2 to 2 finite


@inline
def _power(q: float, exponent: float) -> float:
    """q^exponent to about nine figures, in vector instructions."""
    return halving(exponent * LOG2_E * logarithm(clamp(q, 1 / _LARGEST, _LARGEST)))


class GeneralizedGaussianDensity(NamedTuple):
    shape: float
    quadratic: float = 0.0
    power: float = 0.0

    def terms(self, q: float) -> tuple[float, float]:
        # f may be huge, and ℓ is a difference of its values, so `_power` is too rough here.
        return min(q, _LARGEST) ** (self.shape / 2) / self.shape, 1.0

    def weight(self, q: float) -> float:
        return _power(q, self.shape / 2 - 1)

    def weight_slope(self, q: float) -> float:
        return (self.shape - 2) * _power(q, self.shape / 2 - 2)


class GeneralizedGaussian(Family):
    name = "generalized_gaussian"

    # Under 1 the likelihood has a spike at every sample, and no bound on its curvature exists.
    shape: float = Field(default=1.5, ge=1, le=4)

    def draw(self, rng: Generator, out: SeriesBlock) -> None:
        """|u|^β/β has the distribution Gamma(parts/β), and the direction is uniform."""
        gammas = rng.standard_gamma(len(out) / self.shape, out.shape[1:])
        magnitudes, turns = (self.shape * gammas) ** (1 / self.shape), rng.random(gammas.shape)
        if len(out) == 1:
            out[0] = np.copysign(magnitudes, turns - 0.5)
        else:
            out[:] = magnitudes * [np.cos(2 * np.pi * turns), np.sin(2 * np.pi * turns)]

    def density(self, parts: int) -> Density:
        if self.shape == 1:
            return Laplace().density(parts)
        return GaussianDensity() if self.is_gaussian else GeneralizedGaussianDensity(self.shape)

    def max_curvature(self, parts: int) -> float:
        return SINGLE_PEAK

    def knots(self) -> list[tuple[float, float, float]]:
        return Laplace().knots() if self.shape == 1 else []

    def components(self) -> tuple[float, float] | None:
        return (0.0, 1.0) if self.shape == 2 else None
