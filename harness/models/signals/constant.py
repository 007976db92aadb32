"""A constant offset: the simplest long template."""

import numpy as np

from harness.arrays import Complex
from harness.models.sampling import Sampling
from harness.models.signals.base import Waveform


class Constant(Waveform):
    name = "constant"
    lasts_the_trial = True

    def series(self, sampling: Sampling) -> Complex:
        return np.ones(sampling.samples, dtype=complex)
