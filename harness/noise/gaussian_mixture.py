"""A Gaussian core with rare, wider Gaussian outliers: (1 − p) N(0, 1) + p N(0, r²)."""

import math
from typing import NamedTuple

from numpy.random import Generator
from pydantic import Field

from harness.kernels.draws import fill_normal, gap_to_next
from harness.kernels.jit import Array, inline, kernel
from harness.kernels.radial import Density
from harness.kernels.vector import decay
from harness.noise.base import Family
from harness.noise.gaussian import Gaussian, GaussianDensity


@inline
def _core_share(log_odds: float) -> float:
    small = decay(-abs(log_odds))
    return (1.0 if log_odds > 0 else small) / (1 + small)


class MixtureDensity(NamedTuple):
    """f = q/2r² − ln(1 + e^t), where t = log_odds − excess·q/2 is the log odds of the core."""

    log_odds: float
    excess: float  # 1 − 1/r²
    quadratic: float
    power: float = -1.0

    def terms(self, q: float) -> tuple[float, float]:
        t = self.log_odds - self.excess / 2 * q
        return -max(t, 0.0), 1 + decay(-abs(t))

    def weight(self, q: float) -> float:
        return self.quadratic + self.excess * _core_share(self.log_odds - self.excess / 2 * q)

    def bend(self, q: float) -> float:
        share = _core_share(self.log_odds - self.excess / 2 * q)
        return -self.excess * self.excess * share * (1 - share)


@kernel
def _draw(rng: Generator, out: Array, mean_gap: float, scale: float) -> None:
    fill_normal(rng, out)
    rows = out.reshape(len(out), -1)
    j = gap_to_next(rng, mean_gap) - 1
    while j < rows.shape[1]:
        for part in range(len(rows)):
            rows[part, j] *= scale
        j += gap_to_next(rng, mean_gap)


class GaussianMixture(Family):
    name = "gaussian_mixture"

    tail_probability: float = Field(default=0.01, ge=0, lt=1)
    tail_scale: float = Field(default=10.0, ge=1, le=1e6)

    def draw(self, rng: Generator, out: Array) -> None:
        if self.is_gaussian:
            Gaussian().draw(rng, out)
        else:
            _draw(rng, out, -1 / math.log1p(-self.tail_probability), self.tail_scale)

    def density(self, parts: int) -> Density:
        if self.is_gaussian:
            return GaussianDensity()
        p, r = self.tail_probability, self.tail_scale
        log_odds = math.log1p(-p) - math.log(p) + parts * math.log(r)
        return MixtureDensity(log_odds, 1 - r**-2, r**-2)

    def max_bend(self, parts: int) -> float:
        return 1.0

    def components(self) -> tuple[float, float]:
        return self.tail_probability, self.tail_scale
