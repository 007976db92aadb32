"""The matched filter, or cross-correlation, after each sample's magnitude is limited to `level`.

It is locally optimal in `huber` noise with that boundary.
"""

from harness.conditioning.clip import DEFAULT_LEVEL, Clip
from harness.settings import Positive
from harness.statistics.limited import Limited


class Clipped(Limited):
    name = "clipped"

    level: Positive = DEFAULT_LEVEL

    def suits_default_proposal(self) -> bool:
        return self.domain == "frequency" and self.level >= 1.5

    def step(self) -> Clip:
        return Clip(level=self.level)
