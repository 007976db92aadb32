"""The matched filter after gating, which zeroes the data around each loud sample.

The gate is an inverse Tukey window, as in PyCBC's search (arXiv 1508.02357).
"""

import numpy as np
from pydantic import Field

from harness.arrays import Array, SeriesBlock
from harness.kernels.jit import kernel
from harness.kernels.radial import Influence
from harness.models.noise.base import Family
from harness.models.noise.gaussian import GaussianDensity
from harness.searches.core.statistic import Scorer
from harness.searches.waveform.assumptions import WaveformAssumptions
from harness.searches.waveform.statistic import WaveformStatistic
from harness.settings import Positive
from harness.statistics.truncated import Truncation


@kernel
def _gate(data: SeriesBlock, level: float, window: Array) -> Array:
    """`window` is the gate at each distance from a loud sample. The nearest such sample rules."""
    out, gate = data.copy(), np.empty(data.shape[2])
    for i in range(data.shape[1]):
        x, loud = data[0, i], 0
        for j in range(x.size):
            loud += abs(x[j]) > level
        if not loud:
            continue
        distance = window.size
        for j in range(x.size):
            distance = 0 if abs(x[j]) > level else distance + 1
            gate[j] = window[min(distance, window.size - 1)]
        distance = window.size
        for j in range(x.size - 1, -1, -1):
            distance = 0 if abs(x[j]) > level else distance + 1
            out[0, i, j] *= min(gate[j], window[min(distance, window.size - 1)])
    return out


class Gated(WaveformStatistic):
    name = "gated"
    needs_only_scale = True

    level: Positive = 6.0
    pad: float | None = Field(default=None, ge=0)
    taper: float | None = Field(default=None, ge=0)

    def is_by_sample(self, parts: int) -> bool:
        return parts == 1

    def influences(self, noise: Family, parts: int) -> list[Influence]:
        return [Truncation(self.level) if parts == 1 else GaussianDensity()]

    def discontinuities(self) -> list[float]:
        return [self.level]

    def for_waveform(self, assumed: WaveformAssumptions) -> Scorer:
        sampling = assumed.bank.sampling
        default = 1 / 32 if sampling.sample_rate else 4.0
        pad, taper = ((default if t is None else t) * sampling.rate for t in (self.pad, self.taper))
        distances = np.arange(min(pad + taper, sampling.samples) + 2)
        window = np.sin(np.pi / 2 * np.clip((distances - pad) / (taper + 1), 0, 1)) ** 2
        window[-1] = 1.0

        return lambda block: assumed.in_time(block, lambda data: _gate(data, self.level, window))
