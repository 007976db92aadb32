"""The choice of method for the Bayes factor of a background in the frequency domain.

Each method marginalises over the background's strength. They differ in the noise, which may be
Gaussian or a mixture, and whose PSD may be known or unknown.
"""

from harness.arrays import Array
from harness.models.noise.base import profile
from harness.searches.stochastic.assumptions import PairScorer
from harness.searches.stochastic.binned.assumptions import MEASURED, SpectralSearch
from harness.searches.stochastic.binned.likelihoods.known_psd import (
    known_spectra,
    known_spectral_mixtures,
)
from harness.searches.stochastic.binned.likelihoods.unknown_psd import unknown_levels


def bayes_scorer(search: SpectralSearch) -> PairScorer:
    """The function that gives each trial's ln Λ."""
    weight, segments, gaussian = search.prior.weight(), search.segments, search.is_gaussian
    tails = None if gaussian else search.tails()

    def score(data: Array) -> Array:
        rows = search.rescale_moments(data) if gaussian else search.rows(data)
        shape, edges, repeats = search.layout(rows)
        if not search.known:
            levels = search.levels(rows)
            return unknown_levels(rows, shape[2], edges, levels, float(repeats), tails, weight)
        if tails is None:
            return known_spectra(rows, shape, segments, weight)
        one, two = (profile(noise, 2).information for noise in search.noises)
        information = one * two + ((one * shape[0]) ** 2 + (two * shape[1]) ** 2).sum()
        return known_spectral_mixtures(rows, shape, tails, segments, information, weight)

    return PairScorer(score, from_moments=gaussian)


def _laplace_was_measured(search: SpectralSearch) -> bool:
    rare = all(p <= 0.1 or r == 1 for p, r in search.components())
    weak = 2 * search.prior_scale * abs(search.shape[2]).max() <= 1
    return rare and weak and search.space.size * search.segments >= MEASURED


def approximation(search: SpectralSearch) -> str | None:
    """What that function approximates, if its accuracy was not measured for these settings."""
    if search.known or _laplace_was_measured(search):
        return None
    return (
        "marginalises over the unknown PSDs by Laplace's approximation, which was measured only "
        f"for bins × segments of {MEASURED} or more, tail_probability up to 0.1, and a prior so "
        "narrow that twice its scale gives no bin a coherence over 1"
    )
