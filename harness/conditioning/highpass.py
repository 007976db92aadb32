"""An ideal high-pass filter, which zeroes the trial's Fourier transform under `frequency`.

The statistic's templates go through it too, and are normalised again. So an SNR still has unit
variance in noise, and a χ² test does not reject a signal for lacking what the filter removed.
"""

import math

import scipy  # its subpackages load when first used

from harness.conditioning.base import Change, Stage, Step
from harness.errors import InputError
from harness.settings import Positive


class Highpass(Step):
    name = "highpass"

    frequency: Positive

    @property
    def cutoff(self) -> float:
        return self.frequency

    def prepare(self, stage: Stage) -> Change:
        sampling, left = stage.sampling, stage.high_passed(self.frequency)
        if left.filled.sum() < 2:
            unit = "Hz" if sampling.sample_rate else "cycles per sample, as there is no sample_rate"
            raise InputError(
                f"frequency = {self.frequency:g} leaves under two frequency bins of the data, "
                f"which ends at {stage.context.band[1]:g} {unit}. Lower it."
            )
        # What is left is scaled up to unit variance, which later steps' levels are measured in.
        passed = sampling.frequencies >= self.frequency
        gains = passed * math.sqrt(stage.bandwidth / left.bandwidth)
        return lambda series: scipy.fft.irfft(scipy.fft.rfft(series) * gains, sampling.samples)
