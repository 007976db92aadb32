"""The mean of ψ₁(x₁) ψ₂(x₂), where each ψ = f′ is the score function of that detector's noise.

See section IV.C of Allen et al. (arXiv gr-qc/0205015). With unknown noise each f is estimated from
its own detector's trial: all three parameters of a mixture, or the scale of any other family. The
result is then a correlation coefficient. In the frequency domain only the PSDs are estimated.
"""

from harness.arrays import Array, PairBlock
from harness.searches.stochastic.assumptions import PairScorer
from harness.searches.stochastic.binned.assumptions import BinnedAssumptions
from harness.searches.stochastic.binned.statistic import BinnedStatistic, correlate_spectra
from harness.searches.stochastic.white.assumptions import WhiteAssumptions, moments
from harness.searches.stochastic.white.likelihoods.mixture_fit import fitted_psi
from harness.searches.stochastic.white.statistic import WhiteStatistic, correlate_detectors
from harness.statistics.cross_correlation import CrossCorrelation


class GeneralizedCrossCorrelation(WhiteStatistic, BinnedStatistic):
    name = "generalized_cross_correlation"

    def for_white_background(self, assumed: WhiteAssumptions) -> PairScorer:
        if assumed.is_gaussian:
            return CrossCorrelation().for_white_background(assumed)
        if assumed.known or not assumed.is_mixture:
            return correlate_detectors(assumed, [noise.density(1) for noise in assumed.noises])
        noise_prior = assumed.mixture_prior()

        def score(samples: PairBlock) -> Array:
            return assumed.correlation(moments(fitted_psi(samples, noise_prior)))

        return PairScorer(score)

    def for_binned_background(self, assumed: BinnedAssumptions) -> PairScorer:
        if assumed.is_gaussian:
            return CrossCorrelation().for_binned_background(assumed)
        return correlate_spectra(assumed, [noise.density(2) for noise in assumed.noises])
