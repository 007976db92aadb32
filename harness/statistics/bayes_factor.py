"""ln Λ = ln ∫ p(ε) e^ℓ(ε) dε with the exact likelihood, averaged over the bank."""

from harness.arrays import Array
from harness.likelihoods import background
from harness.likelihoods.mixture_fit import unknown_mixtures
from harness.likelihoods.mixture_pair import known_mixtures
from harness.noise.base import profile
from harness.searches.background import BackgroundSearch, PairScorer
from harness.searches.bayes import bayes_scorer
from harness.searches.waveform import WaveformSearch
from harness.statistics.base import Scorer, Statistic

_MEASURED = (
    "512 samples or more, 20 outliers or more in each detector, tail_probability up to 0.1, "
    "tail_scale from 8 to 100, sigmas within a factor of 2, and a prior of a width up to √N/4"
)


def _laplace_was_measured(search: BackgroundSearch) -> bool:
    prior, count = search.prior.weight(), search.samples
    width = prior.precision**-0.5 if prior.precision else prior.high / 2
    tails = [noise.components() for noise in search.noises if not noise.is_gaussian]
    usual = all(p * count >= 20 and p <= 0.1 and 8 <= r <= 100 for p, r in filter(None, tails))
    return usual and count >= 512 and 0.5 <= search.ratio <= 2 and width <= count**0.5 / 4


class BayesFactor(Statistic):
    name = "bayes_factor"
    uses_likelihood = True

    def caveat(self, search: WaveformSearch | BackgroundSearch) -> str | None:
        if search.known:
            return None
        if isinstance(search, WaveformSearch):
            if search.noise.is_gaussian:
                return None
            how = "uses each trial's measured width, and does not integrate over it"
        elif search.is_gaussian or _laplace_was_measured(search):
            return None
        else:
            how = (
                "integrates over the unknown mixtures by Laplace's approximation, which was "
                f"measured only for {_MEASURED}. With fewer samples it can be off by 2 in ln Λ"
            )
        return f"{how}. Its curves are those of this approximation, not of the full Bayes factor."

    def for_waveform(self, search: WaveformSearch) -> Scorer:
        return bayes_scorer(search)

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
