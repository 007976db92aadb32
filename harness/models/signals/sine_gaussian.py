"""A short burst in the middle of the trial: a tone under the envelope e^(−t²/2·width²)."""

import numpy as np

from harness.arrays import Complex
from harness.models.sampling import Sampling
from harness.models.signals.base import Waveform
from harness.settings import Positive

_CUT = 6.0  # widths; beyond it the burst is exactly zero, so kernels can skip those samples


class SineGaussian(Waveform):
    name = "sine_gaussian"

    frequency: Positive | None = None
    width: Positive | None = None
    phase: float = 0.0

    def _width(self, sampling: Sampling) -> float:
        return self.width or 2.5 / sampling.rate

    def samples_to_hold(self, sampling: Sampling) -> int:
        return int(min(2 * _CUT * self._width(sampling) * sampling.rate, 1e15)) + 2

    def series(self, sampling: Sampling) -> Complex:
        frequency = sampling.frequency(self.frequency, 0.1, "frequency")
        t = sampling.times - sampling.samples // 2 / sampling.rate
        widths = t / self._width(sampling)
        envelope = np.exp(-(np.minimum(abs(widths), _CUT) ** 2) / 2) * (abs(widths) <= _CUT)
        return envelope * np.exp(1j * (2 * np.pi * frequency * t + self.phase))
