"""Clipping: a value whose magnitude is over `level` is scaled down to it.

This is Huber's influence function.
"""

from harness.conditioning.limiter import Limiter
from harness.kernels.radial import Influence
from harness.models.noise.huber import HuberDensity
from harness.settings import Positive

DEFAULT_LEVEL = 2.5


class Clip(Limiter):
    name = "clip"

    level: Positive = DEFAULT_LEVEL

    def psi(self) -> Influence:
        return HuberDensity(self.level)
