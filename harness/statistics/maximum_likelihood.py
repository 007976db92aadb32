"""The generalized likelihood-ratio test: the maximum of the exact ℓ(ε) over the signal's strength.

The strength may have the signs that the prior allows. For a white background the maximum is over
the duty cycle too, as in Drasco and Flanagan (arXiv gr-qc/0210032).
"""

import numpy as np

from harness.arrays import Array, SeriesBlock
from harness.errors import InputError
from harness.searches.core.statistic import Scorer
from harness.searches.stochastic.assumptions import PairScorer
from harness.searches.stochastic.white.assumptions import WhiteAssumptions
from harness.searches.stochastic.white.likelihoods.popcorn_fit import (
    fit_in_known_noise,
    fit_in_unknown_noise,
)
from harness.searches.stochastic.white.statistic import WhiteStatistic
from harness.searches.waveform.assumptions import WaveformAssumptions
from harness.searches.waveform.statistic import WaveformStatistic


class MaximumLikelihood(WaveformStatistic, WhiteStatistic):
    name = "maximum_likelihood"
    uses_likelihood = True
    seeks_bursts = True

    def for_waveform(self, assumed: WaveformAssumptions) -> Scorer:
        assumed.require_small_bank()

        def score(block: SeriesBlock) -> Array:
            if not assumed.noise.is_gaussian:
                return assumed.largest(assumed.solve(block, peak_only=True))
            a = assumed.matched(block)
            if assumed.known:
                return a * a / 2
            count = block[:, 0].size
            return -count / 2 * np.log1p(-np.minimum(a * a / count, 1 - 1e-15))

        return assumed.bank.in_pieces(score)

    def for_white_background(self, assumed: WhiteAssumptions) -> PairScorer:
        if not assumed.is_gaussian:
            raise InputError(
                "for a background it is that of Gaussian noise. Give it "
                'assume = { model = "gaussian" }, or use bayes_factor.'
            )
        if assumed.known:
            return PairScorer(lambda samples: fit_in_known_noise(assumed.combined_squares(samples)))
        return PairScorer(lambda samples: fit_in_unknown_noise(assumed.equalise(samples)))
