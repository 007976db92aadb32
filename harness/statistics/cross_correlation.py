"""Cross-correlation: the mean of x₁x₂, or with unknown noise the correlation coefficient.

See sections IV.A and IV.B of Allen et al. (arXiv gr-qc/0205015). In the frequency domain it has the
optimal filter of Allen and Romano (arXiv gr-qc/9710117).
"""

from harness.arrays import Array
from harness.kernels.radial import Influence
from harness.models.noise.base import Family
from harness.models.noise.gaussian import GaussianDensity
from harness.searches.stochastic.assumptions import PairScorer
from harness.searches.stochastic.binned.assumptions import BinnedAssumptions
from harness.searches.stochastic.binned.statistic import BinnedStatistic
from harness.searches.stochastic.white.assumptions import WhiteAssumptions
from harness.searches.stochastic.white.statistic import WhiteStatistic


class CrossCorrelation(WhiteStatistic, BinnedStatistic):
    name = "cross_correlation"
    needs_only_scale = True

    def suits_default_proposal(self) -> bool:
        return True

    def influences(self, noise: Family, parts: int) -> list[Influence]:
        return [GaussianDensity()]

    def for_white_background(self, assumed: WhiteAssumptions) -> PairScorer:
        return PairScorer(
            lambda rows: assumed.correlation(assumed.rescale_moments(rows)), from_moments=True
        )

    def for_binned_background(self, assumed: BinnedAssumptions) -> PairScorer:
        def score(sums: Array) -> Array:
            rows = assumed.rescale_moments(sums)
            return assumed.correlate(
                rows, [GaussianDensity()] * 2, assumed.psds(rows, robust=False)
            )

        return PairScorer(score, from_moments=True)
