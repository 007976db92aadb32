"""The matched filter, or cross-correlation, after each sample larger than `level` is set to zero.

In robust statistics this influence function is called hard rejection, or the skipped mean.
"""

from typing import NamedTuple

from harness.kernels.radial import Influence
from harness.models.noise.base import Family
from harness.settings import Positive
from harness.statistics.limited import Limited


class Truncation(NamedTuple):
    level: float

    def weight(self, q: float) -> float:
        return 1.0 if q <= self.level * self.level else 0.0


class Truncated(Limited):
    name = "truncated"

    level: Positive = 3.5

    def suits_default_proposal(self) -> bool:
        return self.domain == "frequency" and self.level >= 3

    def influence(self, noise: Family, parts: int) -> Influence:
        return Truncation(self.level)

    def discontinuities(self) -> list[float]:
        return [self.level]
