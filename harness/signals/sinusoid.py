"""A steady tone: cos(2π·frequency·t + phase)."""

import numpy as np

from harness.arrays import Complex
from harness.settings import Positive
from harness.signals.base import Sampling, Waveform


class Sinusoid(Waveform):
    name = "sinusoid"

    frequency: Positive | None = None
    phase: float = 0.0

    def shape(self, sampling: Sampling) -> Complex:
        frequency = sampling.frequency(self.frequency, 0.1, "frequency")
        return np.exp(1j * (2 * np.pi * frequency * sampling.times + self.phase))
