"""The matched filter, or cross-correlation, after each sample's magnitude is limited to `level`.

This is Huber's influence function, and is locally optimal in `huber` noise with that boundary.
"""

from harness.kernels.radial import Influence
from harness.models.noise.base import Family
from harness.models.noise.huber import HuberDensity
from harness.settings import Positive
from harness.statistics.limited import Limited


class Clipped(Limited):
    name = "clipped"

    level: Positive = 2.5

    def suits_default_proposal(self) -> bool:
        return self.domain == "frequency" and self.level >= 1.5

    def influence(self, noise: Family, parts: int) -> Influence:
        return HuberDensity(self.level)
