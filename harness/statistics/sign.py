"""The sign correlator Σ sign(u)·ŝ, which keeps only each sample's sign, or each bin's phase.

It needs no knowledge of the noise's scale, and is locally optimal in Laplace noise. For a
background it is the polarity coincidence correlator: the mean of sign(x₁)·sign(x₂).
"""

from harness.kernels.radial import Influence
from harness.models.noise.base import Family
from harness.models.noise.laplace import LaplaceDensity
from harness.searches.stochastic.assumptions import PairScorer
from harness.searches.stochastic.binned.assumptions import BinnedAssumptions
from harness.searches.stochastic.binned.statistic import BinnedStatistic, correlate_spectra
from harness.searches.stochastic.white.assumptions import WhiteAssumptions
from harness.searches.stochastic.white.statistic import WhiteStatistic, correlate_detectors
from harness.searches.waveform.statistic import Linear

_SIGN = LaplaceDensity()  # whose score function is u/|u|


class Sign(Linear, WhiteStatistic, BinnedStatistic):
    name = "sign"
    needs_only_scale = True

    def influence(self, noise: Family, parts: int) -> Influence:
        return _SIGN

    def limits_every_bin(self, noise: Family) -> bool:
        return True

    def for_white_background(self, assumed: WhiteAssumptions) -> PairScorer:
        return correlate_detectors(assumed, [_SIGN, _SIGN])

    def for_binned_background(self, assumed: BinnedAssumptions) -> PairScorer:
        return correlate_spectra(assumed, [_SIGN, _SIGN])
