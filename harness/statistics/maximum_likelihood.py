"""The highest value of the exact ℓ(ε), over all strengths of the signs that the prior allows.

For a white background it is the highest over the duty cycle too.
"""

import numpy as np

from harness.arrays import Array
from harness.errors import InputError
from harness.searches.core.statistic import Scorer
from harness.searches.stochastic.assumptions import PairScorer
from harness.searches.stochastic.white.assumptions import BackgroundSearch
from harness.searches.stochastic.white.likelihoods.popcorn_fit import (
    fit_in_known_noise,
    fit_in_unknown_noise,
)
from harness.searches.stochastic.white.statistic import WhiteStatistic
from harness.searches.waveform.assumptions import WaveformSearch
from harness.searches.waveform.statistic import WaveformStatistic


class MaximumLikelihood(WaveformStatistic, WhiteStatistic):
    name = "maximum_likelihood"
    uses_likelihood = True
    seeks_bursts = True

    def for_waveform(self, search: WaveformSearch) -> Scorer:
        search.require_small_bank()

        def score(block: Array) -> Array:
            if not search.noise.is_gaussian:
                return search.solve(block, peak_only=True).max(axis=1)
            a = search.matched(block)
            if search.known:
                return a * a / 2
            count = block[:, 0].size
            return -count / 2 * np.log1p(-np.minimum(a * a / count, 1 - 1e-15))

        return score

    def for_background(self, search: BackgroundSearch) -> PairScorer:
        if not search.is_gaussian:
            raise InputError(
                "for a background it is that of Gaussian noise. Give it "
                'assume = { model = "gaussian" }, or use bayes_factor.'
            )
        if search.known:
            return PairScorer(lambda samples: fit_in_known_noise(search.combined_squares(samples)))
        return PairScorer(lambda samples: fit_in_unknown_noise(search.equalise(samples)))
