"""The mean of f₁′(x₁) f₂′(x₂) (section IV.C).

With unknown noise each f is measured from its own detector's trial: all three parameters of a
mixture, or the width of any other family. The result is then a correlation coefficient. Bin
by bin only the levels are measured.
"""

from harness.arrays import Array
from harness.searches.stochastic.assumptions import PairScorer
from harness.searches.stochastic.binned.assumptions import SpectralSearch
from harness.searches.stochastic.binned.statistic import BinnedStatistic, correlate_spectra
from harness.searches.stochastic.white.assumptions import BackgroundSearch, moments
from harness.searches.stochastic.white.likelihoods.mixture_fit import measured_gradients
from harness.searches.stochastic.white.statistic import WhiteStatistic, correlate_detectors
from harness.statistics.cross_correlation import CrossCorrelation


class GeneralizedCrossCorrelation(WhiteStatistic, BinnedStatistic):
    name = "generalized_cross_correlation"

    def for_background(self, search: BackgroundSearch) -> PairScorer:
        if search.is_gaussian:
            return CrossCorrelation().for_background(search)
        if search.known or not search.is_mixture:
            return correlate_detectors(search, [noise.density(1) for noise in search.noises])
        belief = search.mixture_belief()

        def score(samples: Array) -> Array:
            return search.correlation(moments(measured_gradients(samples, belief)))

        return PairScorer(score)

    def for_spectra(self, search: SpectralSearch) -> PairScorer:
        if search.is_gaussian:
            return CrossCorrelation().for_spectra(search)
        return correlate_spectra(search, [noise.density(2) for noise in search.noises])
