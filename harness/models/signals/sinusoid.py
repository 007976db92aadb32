"""A steady tone: cos(2π·frequency·t + phase)."""

import numpy as np

from harness.arrays import Complex
from harness.models.sampling import Sampling
from harness.models.signals.base import Waveform
from harness.settings import Positive


class Sinusoid(Waveform):
    name = "sinusoid"
    lasts_the_trial = True

    frequency: Positive | None = None
    phase: float = 0.0

    def series(self, sampling: Sampling) -> Complex:
        frequency = sampling.frequency(self.frequency, 0.1, "frequency")
        return np.exp(1j * (2 * np.pi * frequency * sampling.times + self.phase))
