"""The matched filter, or cross-correlation, after limiting each sample's size to `level`."""

from harness.kernels.radial import Influence
from harness.noise.base import Family
from harness.noise.huber import HuberDensity
from harness.searches.background import BackgroundSearch, PairScorer
from harness.settings import Positive
from harness.statistics.base import Limited, correlate_detectors


class Clipped(Limited):
    name = "clipped"

    level: Positive = 2.5

    def influence(self, noise: Family, parts: int) -> Influence:
        return HuberDensity(self.level)

    def for_background(self, search: BackgroundSearch) -> PairScorer:
        return correlate_detectors(search, [HuberDensity(self.level)] * 2)
