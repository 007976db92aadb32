"""ln Λ = ln ∫ p(ε) e^ℓ(ε) dε with the exact likelihood, averaged over the bank."""

import numpy as np

from harness.kernels.jit import Array
from harness.kernels.vector import energies
from harness.likelihoods import background, gaussian
from harness.likelihoods.mixture_fit import unknown_mixtures
from harness.likelihoods.mixture_pair import known_mixtures
from harness.noise.base import profile
from harness.statistics.background_search import BackgroundSearch, PairScorer
from harness.statistics.base import Scorer, Statistic
from harness.statistics.waveform_search import WaveformSearch


class BayesFactor(Statistic):
    name = "bayes_factor"

    def for_waveform(self, search: WaveformSearch) -> Scorer:
        search.require_small_bank()
        weight = search.prior.weight()

        def members(block: Array) -> Array:
            if not search.noise.is_gaussian:
                return search.solve(block, weight, peak_only=False)
            data = search.rescale(block)
            matched = search.bank.correlate(data)
            if search.known:
                return gaussian.known_variance(matched, weight)
            count = float(data[:, 0].size)
            return gaussian.unknown_variance(matched, energies(data), count, weight)

        def score(block: Array) -> Array:
            logs = members(block)
            if logs.shape[1] == 1:
                return logs[:, 0]
            top = logs.max(axis=1)
            return top + np.log(np.exp(logs - top[:, None]).mean(axis=1))

        return score

    def for_background(self, search: BackgroundSearch) -> PairScorer:
        weight, ratio, count = search.prior.weight(), search.ratio, float(search.samples)
        if search.is_gaussian:
            integrate = background.known_variances if search.known else background.unknown_variances
            return PairScorer(
                lambda rows: integrate(search.rescale_moments(rows), count, ratio, weight),
                from_moments=True,
            )
        if not search.known:
            belief = search.mixture_belief()
            return PairScorer(lambda data: unknown_mixtures(search.equalise(data), belief, weight))
        noise = search.mixture_parameters()

        def score(data: Array) -> Array:
            first, second = (profile(family, 1).information for family in search.noises)
            information = (first * ratio + second / ratio) ** 2 / 2
            return known_mixtures(search.equalise(data), noise, information, weight)

        return PairScorer(score)
