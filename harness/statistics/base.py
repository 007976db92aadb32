"""What a statistic must provide: a way to score a waveform search, a background search, or both."""

import functools
from abc import abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar, Literal

from harness.arrays import Array
from harness.errors import InputError
from harness.kernels.radial import Influence, soften
from harness.noise.base import Family
from harness.noise.gaussian import GaussianDensity
from harness.searches.background import BackgroundSearch, PairScorer, moments
from harness.searches.spectral import SpectralSearch
from harness.searches.waveform import WaveformSearch
from harness.settings import Model

Scorer = Callable[[Array], Array]
"""From a block of data to one score a trial, larger meaning signal."""

Search = WaveformSearch | BackgroundSearch | SpectralSearch


class Statistic(Model):
    """A detection statistic. Its methods raise `InputError` for a search that it cannot score."""

    users_code: ClassVar[bool] = False
    needs_only_width: ClassVar[bool] = False
    """Whether all that it takes from the assumed noise is the unit of its data."""
    uses_likelihood: ClassVar[bool] = False
    """Whether noise that looks like a signal makes false alarms, however loud that signal is."""
    has_own_terms: ClassVar[bool] = False
    """Whether, for a background, each detector's f′² − f″ is added to the cross term."""
    divides_by_curvature: ClassVar[bool] = False
    """Whether a small Σ f″ŝ² makes false alarms, which importance sampling must then draw."""
    seeks_bursts: ClassVar[bool] = False
    """Whether, for a background, a few samples or segments make its false alarms."""

    takes_many_outliers: ClassVar[bool] = False
    """Whether its false alarms take several outliers in a pattern that no proposal follows."""

    def is_by_sample(self, parts: int) -> bool:
        """Whether it acts on the noise's own independent samples, which have so many parts."""
        return True

    def influences(self, noise: Family, parts: int) -> list[Influence]:
        """Functions g such that a large Σ g(u)ŝ makes false alarms, given the assumed noise."""
        return [noise.density(parts)]

    def is_ordinary(self) -> bool:
        """Whether its false alarms are so like the linear sum's, or the likelihood's, that noise
        which is weighted for those serves it too. If in doubt it is not, and trials stay plain."""
        return False

    def breaks(self) -> list[float]:
        """The sizes at which those functions jump."""
        return []

    def caveat(self, search: Search) -> str | None:
        """How its value is approximate here, beyond the accuracy that was measured."""
        return None

    def for_waveform(self, search: WaveformSearch) -> Scorer:
        raise InputError(
            'it needs two detectors. Set signal.model = "stochastic", or use matched_filter or '
            "locally_optimal."
        )

    def for_background(self, search: BackgroundSearch) -> PairScorer:
        raise InputError(
            "it needs a known waveform. For a stochastic signal use cross_correlation, clipped, "
            "truncated, generalized_cross_correlation, locally_optimal or bayes_factor."
        )

    def for_spectra(self, search: SpectralSearch) -> PairScorer:
        raise InputError(
            "it does not apply to a background that is sought bin by bin. Use cross_correlation, "
            "clipped, truncated, delta_sigma_cut, generalized_cross_correlation, locally_optimal "
            "or bayes_factor."
        )


class Linear(Statistic):
    """Passes each sample through a function, then correlates with the template."""

    @abstractmethod
    def influence(self, noise: Family, parts: int) -> Influence:
        """That function, given the assumed noise."""

    def influences(self, noise: Family, parts: int) -> list[Influence]:
        return [self.influence(noise, parts)]

    def for_waveform(self, search: WaveformSearch) -> Scorer:
        influence = self.influence(search.noise, search.parts)
        return lambda block: search.snr(influence, block)


class Limited(Linear):
    """One with a level, which in coloured noise may apply to time samples or to frequency bins."""

    needs_only_width = True

    domain: Literal["frequency", "time"] = "frequency"

    def describe(self) -> dict[str, Any]:
        return {k: v for k, v in super().describe().items() if (k, v) != ("domain", "frequency")}

    def is_by_sample(self, parts: int) -> bool:
        return parts == 1 or self.domain == "frequency"

    def influences(self, noise: Family, parts: int) -> list[Influence]:
        return super().influences(noise, parts) if self.is_by_sample(parts) else [GaussianDensity()]

    def for_waveform(self, search: WaveformSearch) -> Scorer:
        if self.is_by_sample(search.parts):
            return super().for_waveform(search)
        change = functools.partial(soften, self.influence(search.noise, 1))
        return lambda block: search.in_time(block, change)

    def for_background(self, search: BackgroundSearch) -> PairScorer:
        return correlate_detectors(search, [self.influence(noise, 1) for noise in search.noises])

    def for_spectra(self, search: SpectralSearch) -> PairScorer:
        if self.is_by_sample(2):
            return correlate_spectra(search, [self.influence(noise, 2) for noise in search.noises])
        change = functools.partial(soften, self.influence(search.noises[0], 1))

        def score(block: Array) -> Array:
            levels = search.levels(search.rows(block))
            rows = search.rows(search.in_time(block, levels, change))
            return search.correlate(rows, [GaussianDensity()] * 2, levels)

        return PairScorer(score)


def correlate_detectors(search: BackgroundSearch, influences: list[Influence]) -> PairScorer:
    """Pass each detector's samples through its function, then correlate the two."""

    def score(samples: Array) -> Array:
        data = search.standardise(samples)
        softened = [soften(influence, data[k : k + 1])[0] for k, influence in enumerate(influences)]
        return search.correlation(moments(softened))

    return PairScorer(score)


def correlate_spectra(search: SpectralSearch, influences: list[Influence]) -> PairScorer:
    """The same for each detector's frequency bins, through the optimal filter."""

    def score(block: Array) -> Array:
        rows = search.rows(block)
        return search.correlate(rows, influences, search.levels(rows))

    return PairScorer(score)
