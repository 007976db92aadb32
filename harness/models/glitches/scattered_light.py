"""Scattered light: an arch of frequency f·sin(πt/D), under a Gaussian envelope of width D/6."""

import numpy as np
from pydantic import Field

from harness.arrays import Array, Complex
from harness.models.glitches.base import Glitch, Grid, SnrPowerLaw, Span


class ScatteredLight(Glitch):
    name = "scattered_light"
    default_snr = SnrPowerLaw(max=600.0, slope=1.42)

    rate: float = Field(default=3.3e-3, ge=0, le=1e6)
    frequency: Span = (26.0, 26.0)
    duration: Span = (1.75, 1.75)

    def seconds(self) -> float:
        return 2 * self.duration[1]

    def spectrum(self, grid: Grid, phase: Array, values: dict[str, Array]) -> Complex:
        # The envelope is not cut at the arch's feet, where a step would spread over every band.
        t = grid.times / values["duration"]
        turns = 2 * values["frequency"] * values["duration"] * np.sin(np.pi * t)
        return np.fft.rfft(np.exp(-18 * t * t) * np.cos(turns + phase))
