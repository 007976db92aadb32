"""The choice of method for the Bayes factor of a white background.

Each method marginalises over the background's strength. They differ in the noise, which may be
Gaussian or a mixture and known or unknown, and in whether the background is steady or popcorn.
"""

from harness.arrays import Array
from harness.errors import InputError
from harness.models.noise.base import profile
from harness.searches.stochastic.assumptions import PairScorer
from harness.searches.stochastic.white.assumptions import BackgroundSearch
from harness.searches.stochastic.white.likelihoods import gaussian as background
from harness.searches.stochastic.white.likelihoods.mixture_fit import unknown_mixtures
from harness.searches.stochastic.white.likelihoods.mixture_pair import known_mixtures
from harness.searches.stochastic.white.likelihoods.popcorn import gaussian_popcorn, mixture_popcorn


def bayes_scorer(search: BackgroundSearch) -> PairScorer:
    """The function that gives each trial's ln Λ."""
    weight, ratio, count = search.prior.weight(), search.ratio, float(search.samples)
    duty = search.duty_cycle
    if duty < 1 and not search.known:
        raise InputError(
            "for popcorn it needs noise that is known. Give it assume = { known = true }, or "
            "use maximum_likelihood."
        )
    if duty < 1 and search.is_gaussian:
        size = ratio + 1 / ratio
        return PairScorer(
            lambda x: gaussian_popcorn(search.combined_squares(x), duty, size, weight)
        )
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
        if duty < 1:
            return mixture_popcorn(search.equalise(data), noise, duty, information, weight)
        return known_mixtures(search.equalise(data), noise, information, weight)

    return PairScorer(score)


def _laplace_was_measured(search: BackgroundSearch) -> bool:
    count = search.samples
    tails = [noise.components() for noise in search.noises if not noise.is_gaussian]
    usual = all(p * count >= 20 and p <= 0.1 and 8 <= r <= 100 for p, r in filter(None, tails))
    narrow = search.prior_scale <= count**0.5 / 4
    return usual and narrow and count >= 512 and 0.5 <= search.ratio <= 2


def approximation(search: BackgroundSearch) -> str | None:
    """What that function approximates, if its accuracy was not measured for these settings."""
    if search.known or search.is_gaussian or _laplace_was_measured(search):
        return None
    return (
        "marginalises over the unknown mixtures by Laplace's approximation, which was measured "
        "only for 512 samples or more, 20 outliers or more in each detector, tail_probability up "
        "to 0.1, tail_scale from 8 to 100, sigmas within a factor of 2, and a prior whose scale "
        "is up to √N/4. With fewer samples it can be off by 2 in ln Λ"
    )
