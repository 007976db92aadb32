"""The choice of method for the Bayes factor of a white background.

Each method marginalises over the background's strength. They differ in the noise, which may be
Gaussian or a mixture and known or unknown, and in whether the background is steady or popcorn.
"""

from harness.arrays import Array, PairBlock
from harness.errors import InputError
from harness.models.noise.base import profile
from harness.searches.stochastic.assumptions import PairScorer
from harness.searches.stochastic.white.assumptions import WhiteAssumptions
from harness.searches.stochastic.white.likelihoods import gaussian as background
from harness.searches.stochastic.white.likelihoods.mixture_fit import unknown_mixtures
from harness.searches.stochastic.white.likelihoods.mixture_pair import known_mixtures
from harness.searches.stochastic.white.likelihoods.popcorn import gaussian_popcorn, mixture_popcorn


def bayes_scorer(assumed: WhiteAssumptions) -> PairScorer:
    """The function that gives each trial's ln Λ."""
    prior, ratio, count = assumed.prior.density(), assumed.ratio, float(assumed.samples)
    duty = assumed.duty_cycle
    if duty < 1 and not assumed.known:
        raise InputError(
            "for popcorn it needs noise that is known. Give it assume = { known = true }, or "
            "use maximum_likelihood."
        )
    if duty < 1 and assumed.is_gaussian:
        size = ratio + 1 / ratio
        return PairScorer(
            lambda x: gaussian_popcorn(assumed.combined_squares(x), duty, size, prior)
        )
    if assumed.is_gaussian:
        integrate = background.known_variances if assumed.known else background.unknown_variances
        return PairScorer(
            lambda rows: integrate(assumed.rescale_moments(rows), count, ratio, prior),
            from_moments=True,
        )
    if not assumed.known:
        noise_prior = assumed.mixture_prior()
        return PairScorer(lambda data: unknown_mixtures(assumed.equalise(data), noise_prior, prior))
    noise = assumed.mixture_parameters()

    def score(data: PairBlock) -> Array:
        first, second = (profile(family, 1).information for family in assumed.noises)
        information = (first * ratio + second / ratio) ** 2 / 2
        if duty < 1:
            return mixture_popcorn(assumed.equalise(data), noise, duty, information, prior)
        return known_mixtures(assumed.equalise(data), noise, information, prior)

    return PairScorer(score)


def _laplace_was_measured(assumed: WhiteAssumptions) -> bool:
    count = assumed.samples
    tails = [noise.components() for noise in assumed.noises if not noise.is_gaussian]
    usual = all(p * count >= 20 and p <= 0.1 and 8 <= r <= 100 for p, r in filter(None, tails))
    narrow = assumed.prior_scale <= count**0.5 / 4
    return usual and narrow and count >= 512 and 0.5 <= assumed.ratio <= 2


def approximation(assumed: WhiteAssumptions) -> str | None:
    """What that function approximates, if its accuracy was not measured for these settings."""
    if assumed.known or assumed.is_gaussian or _laplace_was_measured(assumed):
        return None
    return (
        "marginalises over the unknown mixtures by Laplace's approximation, which was measured "
        "only for 512 samples or more, 20 outliers or more in each detector, tail_probability up "
        "to 0.1, tail_scale from 8 to 100, sigmas within a factor of 2, and a prior whose scale "
        "is up to √N/4. With fewer samples it can be off by 2 in ln Λ"
    )
