"""The highest value of the exact ℓ(ε), over all strengths of the signs that the prior allows."""

import numpy as np

from harness.arrays import Array
from harness.searches.waveform import WaveformSearch
from harness.statistics.base import Scorer, Statistic


class MaximumLikelihood(Statistic):
    name = "maximum_likelihood"
    uses_likelihood = True

    def for_waveform(self, search: WaveformSearch) -> Scorer:
        search.require_small_bank()

        def score(block: Array) -> Array:
            if not search.noise.is_gaussian:
                return search.solve(block, search.prior.flat(), peak_only=True).max(axis=1)
            a = search.matched(block)
            if search.known:
                return a * a / 2
            count = block[:, 0].size
            return -count / 2 * np.log1p(-np.minimum(a * a / count, 1 - 1e-15))

        return score
