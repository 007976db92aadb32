"""Gating: the data is set to zero around each sample whose magnitude is over `level`.

The gate is an inverse Tukey window, as in PyCBC's search (arXiv 1508.02357). It is zero within
`pad` of a loud sample, and rises back to one over `taper`.
"""

import numpy as np
from pydantic import Field

from harness.arrays import Array
from harness.conditioning.base import Change, Stage, Step
from harness.conditioning.truncate import Truncation
from harness.kernels.jit import kernel
from harness.kernels.radial import Influence
from harness.models.sampling import Sampling
from harness.settings import Positive, Settings


@kernel
def _gate(series: Array, level: float, window: Array) -> Array:
    """`window` is the gate at each distance from a loud sample. The nearest such sample rules."""
    out, gate = series.copy(), np.empty(series.shape[1])
    for i in range(len(series)):
        x, loud = series[i], 0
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
            out[i, j] *= min(gate[j], window[min(distance, window.size - 1)])
    return out


class GateSettings(Settings):
    """Those of the step, and of the statistic `gated`."""

    level: Positive = 6.0
    pad: float | None = Field(default=None, ge=0)
    taper: float | None = Field(default=None, ge=0)


class Gate(GateSettings, Step):
    name = "gate"

    def influence(self, parts: int) -> Influence | None:
        return Truncation(self.level) if parts == 1 else None

    def discontinuities(self) -> list[float]:
        return [self.level]

    def _pad_and_taper(self, sampling: Sampling) -> list[float]:
        default = 1 / 32 if sampling.sample_rate else 4.0
        return [default if time is None else time for time in (self.pad, self.taper)]

    def reach(self, sampling: Sampling) -> float:
        return sum(self._pad_and_taper(sampling))

    def prepare(self, stage: Stage) -> Change:
        sampling = stage.sampling
        pad, taper = (time * sampling.rate for time in self._pad_and_taper(sampling))
        distances = np.arange(min(pad + taper, sampling.samples) + 2)
        window = np.sin(np.pi / 2 * np.clip((distances - pad) / (taper + 1), 0, 1)) ** 2
        window[-1] = 1.0
        return lambda series: _gate(np.ascontiguousarray(series), self.level, window)
