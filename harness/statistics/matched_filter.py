"""The matched filter Σ u·ŝ, which correlates the whitened data with the template.

It is optimal in Gaussian noise. See sections III.A and III.B of Allen et al. (arXiv gr-qc/0205015).
"""

from harness.kernels.radial import Influence
from harness.models.noise.base import Family
from harness.models.noise.gaussian import GaussianDensity
from harness.searches.waveform.statistic import Linear


class MatchedFilter(Linear):
    name = "matched_filter"
    needs_only_scale = True

    def suits_default_proposal(self) -> bool:
        return True

    def influence(self, noise: Family, parts: int) -> Influence:
        return GaussianDensity()
