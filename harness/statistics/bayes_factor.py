"""ln Λ = ln ∫ p(ε) e^ℓ(ε) dε with the exact likelihood, averaged over the bank."""

from harness.arrays import Array
from harness.errors import InputError
from harness.likelihoods import background
from harness.likelihoods.levels import unknown_levels
from harness.likelihoods.mixture_fit import unknown_mixtures
from harness.likelihoods.mixture_pair import known_mixtures
from harness.likelihoods.popcorn import gaussian_popcorn, mixture_popcorn
from harness.likelihoods.spectral import known_spectra, known_spectral_mixtures
from harness.noise.base import profile
from harness.searches.background import BackgroundSearch, PairScorer
from harness.searches.bayes import bayes_scorer
from harness.searches.spectral import MEASURED, SpectralSearch
from harness.searches.waveform import WaveformSearch
from harness.statistics.base import Scorer, Search, Statistic

_MEASURED = (
    "512 samples or more, 20 outliers or more in each detector, tail_probability up to 0.1, "
    "tail_scale from 8 to 100, sigmas within a factor of 2, and a prior of a width up to √N/4"
)

_LEVELS_MEASURED = (
    f"bins × segments of {MEASURED} or more, tail_probability up to 0.1, and a prior so narrow "
    "that twice its width gives no bin a coherence over 1"
)


def _prior_width(search: BackgroundSearch | SpectralSearch) -> float:
    prior = search.prior.weight()
    return prior.precision**-0.5 if prior.precision else prior.high / 2


def _levels_were_measured(search: SpectralSearch) -> bool:
    rare = all(p <= 0.1 or r == 1 for p, r in search.components())
    weak = 2 * _prior_width(search) * abs(search.shape[2]).max() <= 1
    return rare and weak and search.space.size * search.segments >= MEASURED


def _laplace_was_measured(search: BackgroundSearch) -> bool:
    width, count = _prior_width(search), search.samples
    tails = [noise.components() for noise in search.noises if not noise.is_gaussian]
    usual = all(p * count >= 20 and p <= 0.1 and 8 <= r <= 100 for p, r in filter(None, tails))
    return usual and count >= 512 and 0.5 <= search.ratio <= 2 and width <= count**0.5 / 4


class BayesFactor(Statistic):
    name = "bayes_factor"
    uses_likelihood = True

    def is_ordinary(self) -> bool:
        return True

    def caveat(self, search: Search) -> str | None:
        if search.known:
            return None
        if isinstance(search, WaveformSearch):
            if search.noise.is_gaussian:
                return None
            how = "uses each trial's measured width, and does not integrate over it"
        elif isinstance(search, SpectralSearch):
            if _levels_were_measured(search):
                return None
            how = (
                "integrates over the unknown levels by Laplace's approximation, which was "
                f"measured only for {_LEVELS_MEASURED}"
            )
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

    def for_spectra(self, search: SpectralSearch) -> PairScorer:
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
