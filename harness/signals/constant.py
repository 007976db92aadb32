"""A constant offset: the simplest long template."""

import numpy as np

from harness.arrays import Complex
from harness.signals.base import Sampling, Waveform


class Constant(Waveform):
    name = "constant"

    def shape(self, sampling: Sampling) -> Complex:
        return np.ones(sampling.samples, dtype=complex)
