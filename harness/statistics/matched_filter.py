"""The matched filter Σ u ŝ: optimal in Gaussian noise (sections III.A and III.B)."""

from harness.kernels.radial import Influence
from harness.models.noise.base import Family
from harness.models.noise.gaussian import GaussianDensity
from harness.searches.waveform.statistic import Linear


class MatchedFilter(Linear):
    name = "matched_filter"
    needs_only_width = True

    def is_ordinary(self) -> bool:
        return True

    def influence(self, noise: Family, parts: int) -> Influence:
        return GaussianDensity()
