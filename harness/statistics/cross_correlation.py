"""The mean of x₁x₂ (section IV.A) or, with unknown noise, the correlation coefficient (IV.B)."""

from harness.arrays import Array
from harness.kernels.radial import Influence
from harness.models.noise.base import Family
from harness.models.noise.gaussian import GaussianDensity
from harness.searches.stochastic.assumptions import PairScorer
from harness.searches.stochastic.binned.assumptions import SpectralSearch
from harness.searches.stochastic.binned.statistic import BinnedStatistic
from harness.searches.stochastic.white.assumptions import BackgroundSearch
from harness.searches.stochastic.white.statistic import WhiteStatistic


class CrossCorrelation(WhiteStatistic, BinnedStatistic):
    name = "cross_correlation"
    needs_only_width = True

    def is_ordinary(self) -> bool:
        return True

    def influences(self, noise: Family, parts: int) -> list[Influence]:
        return [GaussianDensity()]

    def for_background(self, search: BackgroundSearch) -> PairScorer:
        return PairScorer(
            lambda rows: search.correlation(search.rescale_moments(rows)), from_moments=True
        )

    def for_spectra(self, search: SpectralSearch) -> PairScorer:
        def score(sums: Array) -> Array:
            rows = search.rescale_moments(sums)
            return search.correlate(
                rows, [GaussianDensity()] * 2, search.levels(rows, robust=False)
            )

        return PairScorer(score, from_moments=True)
