"""Truncation: a value whose magnitude is over `level` is set to zero.

In robust statistics this influence function is called hard rejection, or the skipped mean.
"""

from typing import NamedTuple

from harness.conditioning.limiter import Limiter
from harness.kernels.radial import Influence
from harness.settings import Positive

DEFAULT_LEVEL = 3.5


class Truncation(NamedTuple):
    level: float

    def weight(self, q: float) -> float:
        return 1.0 if q <= self.level * self.level else 0.0


class Truncate(Limiter):
    name = "truncate"

    level: Positive = DEFAULT_LEVEL

    def psi(self) -> Influence:
        return Truncation(self.level)

    def discontinuities(self) -> list[float]:
        return [self.level]
