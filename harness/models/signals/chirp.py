"""A tone of constant amplitude whose frequency moves linearly across the trial."""

import numpy as np

from harness.arrays import Complex
from harness.models.sampling import Sampling
from harness.models.signals.base import Waveform
from harness.settings import Positive


class Chirp(Waveform):
    name = "chirp"
    lasts_the_trial = True

    start_frequency: Positive | None = None
    end_frequency: Positive | None = None
    phase: float = 0.0

    def series(self, sampling: Sampling) -> Complex:
        start = sampling.frequency(self.start_frequency, 0.02, "start_frequency")
        end = sampling.frequency(self.end_frequency, 0.2, "end_frequency")
        t, duration = sampling.times, sampling.samples / sampling.rate
        cycles = t * (start + (end - start) * t / (2 * duration))
        return np.exp(1j * (2 * np.pi * cycles + self.phase))
