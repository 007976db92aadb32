"""A mixture of two Gaussians, (1 − p) N(0, 1) + p N(0, r²): Tukey's contaminated normal.

The first is the Gaussian component, or `core` in the code. The second gives the outliers, or
`tail`. p is `tail_probability` and r is `tail_scale`. With a `tail_length`, whole blocks of that
many samples are outliers together.
"""

import math
from typing import Any, NamedTuple

from numpy.random import Generator
from pydantic import Field

from harness.arrays import Array, SeriesBlock
from harness.kernels.draws import fill_normal, gap_to_next
from harness.kernels.jit import inline, kernel
from harness.kernels.radial import Density
from harness.kernels.vector import LOG2_E, clamp, halving
from harness.models.noise.base import Family
from harness.models.noise.block_outliers import block_density, block_information
from harness.models.noise.gaussian import GaussianDensity
from harness.settings import Count

FADE = 12.0  # e-folds


@inline
def _core(density: "MixtureDensity", q: float) -> float:
    return halving(density.log2_core - density.excess * (LOG2_E / 2) * q)


class MixtureDensity(NamedTuple):
    """f = q/2r² − ln(tail + core·e^(−excess·q/2)).

    `tail` and `core` are the two components' shares of the density at q = 0.
    """

    tail: float
    log2_core: float
    excess: float  # 1 − 1/r²
    quadratic: float
    knee: float  # a q at which the core is no more likely than the tail
    chord: float  # the slope of the line from zero to the logarithm there
    far_chord: float  # the same from there to where the core is negligible
    power: float = -1.0

    def terms(self, q: float) -> tuple[float, float]:
        return 0.0, self.tail + _core(self, q)

    def least_terms(self, q: float) -> tuple[float, float]:
        # The logarithm rises and is concave, so it stays above its chords.
        beyond = clamp(q - self.knee, 0.0, 2 * FADE / self.excess)
        return self.chord * min(q, self.knee) + self.far_chord * beyond, 1.0

    def weight(self, q: float) -> float:
        core = _core(self, q)
        return self.quadratic + self.excess * core / (self.tail + core)

    def weight_slope(self, q: float) -> float:
        share = self.tail / (self.tail + _core(self, q))
        return -self.excess * self.excess * share * (1 - share)


@kernel
def _widen(rng: Generator, out: Array, mean_gap: float, scale: float, length: int) -> None:
    """Multiply random blocks of `length` samples by `scale`, at geometrically distributed gaps."""
    rows = out.reshape(len(out), -1, length)
    j = gap_to_next(rng, mean_gap) - 1
    while j < rows.shape[1]:
        for part in range(len(rows)):
            for k in range(length):
                rows[part, j, k] *= scale
        j += gap_to_next(rng, mean_gap)


class GaussianMixture(Family):
    name = "gaussian_mixture"

    tail_probability: float = Field(default=0.01, ge=0, lt=1)
    tail_scale: float = Field(default=10.0, ge=1, le=1e6)
    tail_length: Count = Field(default=1, ge=1, le=1 << 22)

    def describe(self) -> dict[str, Any]:
        return {k: v for k, v in super().describe().items() if (k, v) != ("tail_length", 1)}

    @property
    def outlier_length(self) -> int:
        return 1 if self.is_gaussian else self.tail_length

    def joint(self, parts: int) -> tuple[Density, float]:
        if self.outlier_length == 1:
            return super().joint(parts)
        tail = self.tail_probability, self.tail_scale, self.tail_length
        return block_density(*tail), block_information(*tail)

    def draw(self, rng: Generator, out: SeriesBlock) -> None:
        fill_normal(rng, out)
        if not self.is_gaussian:
            _widen(
                rng, out, -1 / math.log1p(-self.tail_probability), self.tail_scale, self.tail_length
            )

    def density(self, parts: int) -> Density:
        if self.is_gaussian:
            return GaussianDensity()
        p, r = self.tail_probability, self.tail_scale
        odds = max(p / (1 - p) / r**parts, 1e-150)
        excess, log_odds = 1 - r**-2, max(-math.log(odds), 1.0)
        knee, height = 2 * log_odds / excess, math.log((1 + odds) / (odds + math.exp(-log_odds)))
        shares = odds / (1 + odds), -math.log2(1 + odds)
        rise = math.log((odds + math.exp(-log_odds)) / (odds + math.exp(-log_odds - FADE)))
        return MixtureDensity(*shares, excess, r**-2, knee, height / knee, rise * excess / 2 / FADE)

    def suits_default_proposal(self) -> bool:
        return self.tail_probability <= 0.2 and self.tail_scale <= 30 and self.outlier_length == 1

    def max_curvature(self, parts: int) -> float:
        return 1.0

    def max_smooth_shift(self) -> float:
        # f′ turns over within about 1/u of the size u at which core and tail are equally likely.
        odds = self.tail_scale / max(self.tail_probability, 1e-150)
        return min(0.12, 0.45 / math.sqrt(2 * math.log(odds)))

    def components(self) -> tuple[float, float]:
        return self.tail_probability, self.tail_scale
