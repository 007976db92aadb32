"""The matched filter after gating, which zeroes the data around each loud sample."""

from harness.conditioning.gate import Gate, GateSettings
from harness.kernels.radial import Influence
from harness.models.noise.base import Family
from harness.models.noise.gaussian import GaussianDensity
from harness.models.sampling import Sampling
from harness.searches.core.statistic import Scorer
from harness.searches.waveform.assumptions import WaveformAssumptions
from harness.searches.waveform.conditioned import matched_filter_after
from harness.searches.waveform.statistic import WaveformStatistic


class Gated(GateSettings, WaveformStatistic):
    name = "gated"
    needs_only_scale = True

    @property
    def reads_as_snr(self) -> bool:
        return True

    def _step(self) -> Gate:
        return Gate(level=self.level, pad=self.pad, taper=self.taper)

    def reach(self, sampling: Sampling) -> float:
        return self._step().reach(sampling)

    def is_by_sample(self, parts: int) -> bool:
        return parts == 1

    def influences(self, noise: Family, parts: int) -> list[Influence]:
        return [self._step().influence(parts) or GaussianDensity()]

    def discontinuities(self) -> list[float]:
        return self._step().discontinuities()

    def for_waveform(self, assumed: WaveformAssumptions) -> Scorer:
        return matched_filter_after(self._step(), assumed)
