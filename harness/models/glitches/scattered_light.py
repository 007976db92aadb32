"""Scattered light: an arch of frequency f·sin(πt/D), under a Gaussian envelope of width D/6."""

import numpy as np
import scipy  # its subpackages load when first used
from pydantic import Field

from harness.arrays import Array, Complex
from harness.kernels.jit import kernel
from harness.kernels.vector import circle, decay
from harness.models.glitches.base import Glitch, Grid, SnrPowerLaw, Span


@kernel
def _arches(times: Array, phases: Array, frequencies: Array, durations: Array) -> Array:
    """(glitches, times) values of the strain."""
    out = np.empty((phases.size, times.size))
    for k, row in enumerate(out):
        start, rate = phases[k] / (2 * np.pi), 1 / durations[k]
        cycles = frequencies[k] * durations[k] / np.pi
        for j in range(row.size):
            t = times[j] * rate
            # The envelope is not cut at the arch's feet, where a step would spread over every band.
            row[j] = decay(-18 * t * t) * circle(start + cycles * circle(t / 2)[1])[0]
    return out


class ScatteredLight(Glitch):
    name = "scattered_light"
    default_snr = SnrPowerLaw(max=600.0, slope=1.42)

    rate: float = Field(default=3.3e-3, ge=0, le=1e6)
    frequency: Span = (26.0, 26.0)
    duration: Span = (1.75, 1.75)

    def seconds(self) -> float:
        return 2 * self.duration[1]

    def spectrum(self, grid: Grid, phase: Array, values: dict[str, Array]) -> Complex:
        columns = (each.ravel() for each in (phase, values["frequency"], values["duration"]))
        return scipy.fft.rfft(_arches(grid.times, *columns))
