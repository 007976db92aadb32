"""The locally optimal statistic, or score test: the log likelihood's slope at zero strength.

It is the best statistic for weak signals. For a waveform it is Σ ψ(x)·ŝ, where ψ = f′ is the
noise's score function. See sections III.C and III.D of Allen et al. (arXiv gr-qc/0205015).

In a network it is either a trigger's value, or, in its coherent form, the Bayes factor with the log
likelihood ratio expanded to second order.

For a white background it is the mean of the cross term ψ₁ψ₂ and each detector's auto-correlation
term (ψ² − ψ′)/2, scaled to estimate the background's variance in Gaussian noise (their sections
IV.A and IV.C). In the frequency domain it is the slope itself.
"""

import numpy as np

from harness.arrays import Array, PairBlock
from harness.errors import InputError
from harness.kernels.radial import Influence, auto_terms
from harness.models.noise.base import Family
from harness.searches.core.statistic import Scorer
from harness.searches.network.assumptions import NetworkAssumptions
from harness.searches.network.coherent.bayes import locally_optimal_scorer
from harness.searches.network.statistic import NetworkStatistic
from harness.searches.stochastic.assumptions import PairAssumptions, PairScorer
from harness.searches.stochastic.binned.assumptions import BinnedAssumptions
from harness.searches.stochastic.binned.products import binned_auto_terms
from harness.searches.stochastic.binned.statistic import BinnedStatistic
from harness.searches.stochastic.white.assumptions import WhiteAssumptions
from harness.searches.stochastic.white.likelihoods.gaussian import surplus
from harness.searches.stochastic.white.statistic import WhiteStatistic, correlate_detectors
from harness.searches.waveform.assumptions import WaveformAssumptions
from harness.searches.waveform.statistic import Linear


def _require_auto_terms(assumed: PairAssumptions) -> None:
    if not assumed.known:
        raise InputError(
            "its auto-correlation terms need noise that is known. With known = false use "
            "cross_correlation or generalized_cross_correlation."
        )
    for noise in assumed.noises:
        if not noise.is_gaussian and noise.has_cusp():
            raise InputError(
                f"its auto-correlation terms need f″, which {noise.name} noise lacks at the cusp "
                "of its density. Use generalized_cross_correlation."
            )


class LocallyOptimal(Linear, NetworkStatistic, WhiteStatistic, BinnedStatistic):
    name = "locally_optimal"
    has_auto_terms = True
    can_be_coherent = True

    def suits_default_proposal(self) -> bool:
        return True

    def influence(self, noise: Family, parts: int) -> Influence:
        return noise.density(parts)

    def for_waveform(self, assumed: WaveformAssumptions) -> Scorer:
        if assumed.noise.outlier_length == 1:
            return super().for_waveform(assumed)
        return lambda block: assumed.filtered(assumed.score_function(block))

    def for_network(self, assumed: NetworkAssumptions) -> Scorer:
        return locally_optimal_scorer(assumed)

    def for_white_background(self, assumed: WhiteAssumptions) -> PairScorer:
        _require_auto_terms(assumed)
        ratio = assumed.ratio

        def combine(rows: Array) -> Array:
            return surplus(rows, ratio, ratio + 1 / ratio)

        if assumed.is_gaussian:
            return PairScorer(
                lambda rows: combine(assumed.rescale_moments(rows)), from_moments=True
            )
        densities = [noise.density(1) for noise in assumed.noises]
        correlate = correlate_detectors(assumed, [*densities]).score

        def score(samples: PairBlock) -> Array:
            first, second = map(auto_terms, densities, assumed.standardise(samples))
            return combine(np.array([first + 1, second + 1, correlate(samples)]))

        return PairScorer(score)

    def for_binned_background(self, assumed: BinnedAssumptions) -> PairScorer:
        _require_auto_terms(assumed)
        densities, gaussian = [noise.density(2) for noise in assumed.noises], assumed.is_gaussian

        def score(data: Array) -> Array:
            rows = assumed.rescale_moments(data) if gaussian else assumed.rows(data)
            covariance, _, repeats = assumed.layout(rows)
            own = sum(binned_auto_terms(densities[k], rows[k], covariance[k]) for k in range(2))
            return assumed.correlate(rows, densities, assumed.psds(rows)) + repeats * own / 2

        return PairScorer(score, from_moments=gaussian)
