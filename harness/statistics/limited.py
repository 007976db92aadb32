"""What clipping and truncation share: a level, and the domain in which it applies."""

import functools
from abc import abstractmethod
from typing import Any, Literal

from harness.arrays import Array, BinnedBlock
from harness.conditioning.limiter import Limiter
from harness.kernels.radial import Influence, apply_psi
from harness.models.noise.base import Family
from harness.models.noise.gaussian import GaussianDensity
from harness.searches.core.statistic import Scorer
from harness.searches.stochastic.assumptions import PairScorer
from harness.searches.stochastic.binned.assumptions import BinnedAssumptions
from harness.searches.stochastic.binned.statistic import BinnedStatistic, correlate_spectra
from harness.searches.stochastic.white.assumptions import WhiteAssumptions
from harness.searches.stochastic.white.statistic import WhiteStatistic, correlate_detectors
from harness.searches.waveform.assumptions import WaveformAssumptions
from harness.searches.waveform.conditioned import matched_filter_after
from harness.searches.waveform.statistic import Linear


class Limited(Linear, WhiteStatistic, BinnedStatistic):
    """A statistic with a level, which in coloured noise applies to frequency bins or to time
    samples.
    """

    needs_only_scale = True

    domain: Literal["frequency", "time"] = "frequency"

    @abstractmethod
    def step(self) -> Limiter:
        """The conditioning step that does the same to time samples."""

    def influence(self, noise: Family, parts: int) -> Influence:
        return self.step().psi()

    def discontinuities(self) -> list[float]:
        return self.step().discontinuities()

    def describe(self) -> dict[str, Any]:
        return {k: v for k, v in super().describe().items() if (k, v) != ("domain", "frequency")}

    def is_by_sample(self, parts: int) -> bool:
        return parts == 1 or self.domain == "frequency"

    def influences(self, noise: Family, parts: int) -> list[Influence]:
        return super().influences(noise, parts) if self.is_by_sample(parts) else [GaussianDensity()]

    def for_waveform(self, assumed: WaveformAssumptions) -> Scorer:
        if self.is_by_sample(assumed.parts) and not (assumed.events and assumed.parts == 2):
            return super().for_waveform(assumed)
        return matched_filter_after(self.step().holding(domain=self.domain), assumed)

    def for_white_background(self, assumed: WhiteAssumptions) -> PairScorer:
        return correlate_detectors(assumed, [self.influence(noise, 1) for noise in assumed.noises])

    def for_binned_background(self, assumed: BinnedAssumptions) -> PairScorer:
        if self.is_by_sample(2):
            return correlate_spectra(
                assumed, [self.influence(noise, 2) for noise in assumed.noises]
            )
        change = functools.partial(apply_psi, self.influence(assumed.noises[0], 1))

        def score(block: BinnedBlock) -> Array:
            psds = assumed.psds(assumed.rows(block))
            rows = assumed.rows(assumed.in_time(block, psds, change))
            return assumed.correlate(rows, [GaussianDensity()] * 2, psds)

        return PairScorer(score)
