"""The matched filter, or cross-correlation, after zeroing each sample larger than `level`."""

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

    def is_ordinary(self) -> bool:
        return self.domain == "frequency" and self.level >= 3

    def influence(self, noise: Family, parts: int) -> Influence:
        return Truncation(self.level)

    def breaks(self) -> list[float]:
        return [self.level]
