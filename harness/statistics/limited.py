"""What clipping and truncation share: a level, and the domain in which it applies."""

import functools
from typing import Any, Literal

from harness.arrays import Array
from harness.kernels.radial import Influence, soften
from harness.models.noise.base import Family
from harness.models.noise.gaussian import GaussianDensity
from harness.searches.core.statistic import Scorer
from harness.searches.stochastic.assumptions import PairScorer
from harness.searches.stochastic.binned.assumptions import SpectralSearch
from harness.searches.stochastic.binned.statistic import BinnedStatistic, correlate_spectra
from harness.searches.stochastic.white.assumptions import BackgroundSearch
from harness.searches.stochastic.white.statistic import WhiteStatistic, correlate_detectors
from harness.searches.waveform.assumptions import WaveformSearch
from harness.searches.waveform.statistic import Linear


class Limited(Linear, WhiteStatistic, BinnedStatistic):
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
