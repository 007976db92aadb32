"""The matched filter, or cross-correlation, after each sample over `level` is set to zero."""

from harness.conditioning.truncate import DEFAULT_LEVEL, Truncate
from harness.settings import Positive
from harness.statistics.limited import Limited


class Truncated(Limited):
    name = "truncated"

    level: Positive = DEFAULT_LEVEL

    def suits_default_proposal(self) -> bool:
        return self.domain == "frequency" and self.level >= 3

    def step(self) -> Truncate:
        return Truncate(level=self.level)
