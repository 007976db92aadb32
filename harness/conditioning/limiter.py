"""What clipping and truncation share: an influence function, applied in time or in frequency."""

from abc import abstractmethod
from typing import Any, Literal, Self

import numpy as np
import scipy  # its subpackages load when first used

from harness.arrays import Array
from harness.conditioning.base import Change, Stage, Step
from harness.conditioning.segments import in_segments, limit_bins
from harness.errors import InputError
from harness.kernels.radial import Influence, apply_psi
from harness.models.sampling import Sampling
from harness.settings import Context, Positive

_SEGMENT = 2.0  # seconds


class Limiter(Step):
    """A step that limits each time sample, or each bin of a Fourier transform.

    That is the whole trial's transform, unless there is a `segment` or the data is continuous.

    A bin's magnitude is measured in standard deviations of its real or its imaginary part.
    """

    domain: Literal["time", "frequency"] = "time"
    segment: Positive | None = None

    def opened(self, context: Context) -> Self:
        if self.segment and self.domain == "time":
            raise InputError('segment needs domain = "frequency". Add that, or remove it.')
        return self

    def describe(self) -> dict[str, Any]:
        return {k: v for k, v in super().describe().items() if v or k != "segment"}

    def _segment(self, sampling: Sampling) -> float | None:
        if self.domain == "time":
            return None
        return self.segment or (_SEGMENT if sampling.trial else None)

    def reach(self, sampling: Sampling) -> float:
        return 0.0 if self.domain == "time" else (self.segment or _SEGMENT) / 2

    @abstractmethod
    def psi(self) -> Influence:
        """What becomes of a value of each magnitude."""

    def influence(self, parts: int) -> Influence | None:
        own_samples = (parts == 1) == (self.domain == "time") and not self.segment
        return self.psi() if own_samples else None

    def prepare(self, stage: Stage) -> Change:
        psi, samples = self.psi(), stage.sampling.samples
        if self.domain == "time":
            return lambda series: apply_psi(psi, np.ascontiguousarray(series)[None])[0]
        if seconds := self._segment(stage.sampling):
            return in_segments(psi, stage, seconds)
        scales = np.sqrt(stage.bin_parts * (stage.bandwidth or 1.0) / samples)

        def change(series: Array) -> Array:
            bins = scipy.fft.rfft(series)
            limit_bins(psi, bins, scales)
            return scipy.fft.irfft(bins, samples)

        return change
