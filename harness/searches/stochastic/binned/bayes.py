"""The choice of method for the Bayes factor of a background in the frequency domain.

Each method marginalises over the background's strength. They differ in the noise, which may be
Gaussian or a mixture, and whose PSD may be known or unknown.
"""

from harness.arrays import Array
from harness.models.noise.base import profile
from harness.searches.stochastic.assumptions import PairScorer
from harness.searches.stochastic.binned.assumptions import VALUES_PER_PSD, BinnedAssumptions
from harness.searches.stochastic.binned.likelihoods.known_psd import (
    gaussian_known_psds,
    mixture_known_psds,
)
from harness.searches.stochastic.binned.likelihoods.unknown_psd import unknown_psds


def bayes_scorer(assumed: BinnedAssumptions) -> PairScorer:
    """The function that gives each trial's ln Λ."""
    prior, segments, gaussian = assumed.prior.density(), assumed.segments, assumed.is_gaussian
    tails = None if gaussian else assumed.tails()

    def score(data: Array) -> Array:
        rows = assumed.rescale_moments(data) if gaussian else assumed.rows(data)
        covariance, edges, repeats = assumed.layout(rows)
        if not assumed.known:
            psds = assumed.psds(rows)
            return unknown_psds(rows, covariance[2], edges, psds, float(repeats), tails, prior)
        if tails is None:
            return gaussian_known_psds(rows, covariance, segments, prior)
        one, two = (profile(noise, 2).information for noise in assumed.noises)
        information = one * two + ((one * covariance[0]) ** 2 + (two * covariance[1]) ** 2).sum()
        return mixture_known_psds(rows, covariance, tails, segments, information, prior)

    return PairScorer(score, from_moments=gaussian)


def _laplace_was_measured(assumed: BinnedAssumptions) -> bool:
    rare = all(p <= 0.1 or r == 1 for p, r in assumed.components())
    weak = 2 * assumed.prior_scale * abs(assumed.covariance[2]).max() <= 1
    return rare and weak and assumed.space.size * assumed.segments >= VALUES_PER_PSD


def approximation(assumed: BinnedAssumptions) -> str | None:
    """What that function approximates, if its accuracy was not measured for these settings."""
    if assumed.known or _laplace_was_measured(assumed):
        return None
    return (
        "marginalises over the unknown PSDs by Laplace's approximation, which was measured only "
        f"for bins × segments of {VALUES_PER_PSD} or more, tail_probability up to 0.1, and a prior "
        "so narrow that twice its scale gives no bin a coherence over 1"
    )
