"""A population of sources that is uniform in Euclidean volume, so that SNRs ρ have the density ρ⁻⁴.

Drawn from that density, nearly every injection would be too weak to find. So they are importance
sampled. The volume inside ρ goes as ρ⁻³. Each halving of it, a shell, gets as many injections as
any other, which is close to drawing uniformly in ln ρ. A weight is then a power of two, so sums of
weights are exact.
"""

import math
from typing import Self

import numpy as np
from numpy.random import Generator
from pydantic import Field, model_validator

from harness.arrays import Array, Indices
from harness.settings import Settings

_BINS = 30  # at least
WIDEST = 1000


class Population(Settings):
    """The sources with SNRs from `min` to `max`."""

    min: float = Field(default=3.0, ge=1e-3, le=1e6)
    max: float = Field(default=30.0, ge=1e-3, le=1e6)

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if not 1.001 <= self.max / self.min <= WIDEST * (1 + 1e-9):
            raise ValueError(
                f"max ({self.max:g}) must be more than min ({self.min:g}), and at most "
                f"{WIDEST:,} times it"
            )
        return self

    @property
    def volume(self) -> float:
        """The volume of a statistic that finds every source."""
        return self.min**-3 - self.max**-3

    def _shells(self, snrs: Array | float) -> Array:
        return 3 * np.log2(np.divide(snrs, self.min))

    def draw(self, rng: Generator, count: int) -> Array:
        """(count,) SNRs. The weight of each is `weights[bins(snr)]`."""
        whole, part = divmod(float(self._shells(self.max)), 1)
        shell, place = np.divmod((whole + 2 - 2 ** (1 - part)) * rng.random(count), 1)
        return self.min / np.cbrt(0.5**shell * (1 - place / 2))

    @property
    def _bins_in_a_shell(self) -> int:
        return math.ceil(_BINS / self._shells(self.max))

    @property
    def edges(self) -> Array:
        """The edges of the bins of SNR for efficiency. No bin straddles two shells."""
        steps = self._bins_in_a_shell
        count = math.ceil(self._shells(self.max) * steps - 1e-9)
        return np.append(self.min * 2 ** (np.arange(count) / (3 * steps)), self.max)

    @property
    def weights(self) -> Array:
        """The weight of an injection in each bin."""
        return np.ldexp(1.0, -(np.arange(self.edges.size - 1) // self._bins_in_a_shell))

    def bins(self, snrs: Array) -> Indices:
        return np.searchsorted(self.edges[1:-1], snrs, "right")
