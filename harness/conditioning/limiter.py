"""What clipping and truncation share: an influence function, applied in time or in frequency."""

from abc import abstractmethod
from typing import Literal

import numpy as np
import scipy  # its subpackages load when first used

from harness.arrays import Array
from harness.conditioning.base import Change, Stage, Step
from harness.kernels.radial import Influence, apply_psi


class Limiter(Step):
    """A step that limits each time sample, or each bin of the whole trial's Fourier transform.

    A bin's magnitude is measured in standard deviations of its real or its imaginary part.
    """

    domain: Literal["time", "frequency"] = "time"

    @abstractmethod
    def psi(self) -> Influence:
        """What becomes of a value of each magnitude."""

    def influence(self, parts: int) -> Influence | None:
        return self.psi() if (parts == 1) == (self.domain == "time") else None

    def prepare(self, stage: Stage) -> Change:
        psi, samples = self.psi(), stage.sampling.samples
        if self.domain == "time":
            return lambda series: apply_psi(psi, np.ascontiguousarray(series)[None])[0]
        scales = np.sqrt(stage.bin_parts * (stage.bandwidth or 1.0) / samples)

        def change(series: Array) -> Array:
            bins = scipy.fft.rfft(series)
            bins *= scales
            bins.real, bins.imag = apply_psi(psi, np.array([bins.real, bins.imag]))
            bins *= 1 / scales
            return scipy.fft.irfft(bins, samples)

        return change
